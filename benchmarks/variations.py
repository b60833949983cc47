"""The manual's measurements beyond the paper's problem: ``make efficiency`` and ``make variations``. They resume."""

import sys
from pathlib import Path

import scores

import agents
from irs_env import Scenario
from irs_experiments import compare, plot, sweep
from irs_experiments.methods.naming import MethodList

FOLDER = Path("runs/variations")
DRAWS = 8
DRAWS_BESIDE_PPO = 48
EFFICIENCY_STEPS = 100_000  # PPO trains for so many steps
HIGH_GAIN = Scenario.preset("high-gain")
SURFACES = ["active", "passive", "none"]
SIZE_INCHES = (3.5, 3.3)

VARIATIONS = {
    "Two users": {"n_users": 2},
    "The least user's rate": {"n_users": 2, "user_positions_m": [(10, 0), (14, 0)], "objective": "max-min"},
    "Energy receivers": {"n_bob": 3, "n_users": 3, "n_energy_receivers": 2},
    "Eavesdroppers who do not collude": {"eves_collude": False, "n_eve": 4, "eve_positions_m": [(8, 0)] * 4},
    "A hybrid surface": {"n_active_elements": 4},
    "An amplitude that follows the phase": {"irs": "passive", "element_min_amplitude": 0.2},
}


def summaries(name: str, methods: MethodList, scenario: Scenario, draws: int) -> list[dict[str, object]]:
    """The summaries of the comparison of that name, which is run unless it is finished."""
    if not (FOLDER / name / "table.md").exists():
        compare(methods, scenario, draws=draws, out=FOLDER / name, workers=None, progress=True)
    return scores.summaries_in(FOLDER / name)


def beside_ppo(scenario: Scenario, solvers: list[str]) -> list[dict[str, object]]:
    """The scores of these solvers, and of PPO under phases control."""
    training = agents.Training(control="phases", steps=EFFICIENCY_STEPS)
    agent = agents.train(FOLDER / "efficiency", scenario, training, resume=True)
    learned = {"ppo-phases": agent, "ppo-phases, untrained": agents.untrained(agent)}
    return summaries("efficiency-test", {label: label for label in solvers} | learned, scenario, DRAWS_BESIDE_PPO)


def efficiency() -> None:
    """Alice does not get a missing surface's budget, so that every surface is compared at the same power."""
    scenario = HIGH_GAIN.replace(objective="energy-efficiency")
    sweeps = {
        "budget": ({"alice_power_dbm": [18, 24, 30, 36, 42]}, ["autograd", "direct"], scenario),
        "elements": ({"n_elements": [10, 40, 160, 640]}, ["autograd"], scenario),
        "rate": ({"rate_target": [100, 170, 200, 230]}, ["autograd"], scenario.replace(alice_power_dbm=54)),
    }
    rows = []
    for name, (vary, methods, base) in sweeps.items():
        swept = sweep(vary | {"irs": SURFACES}, methods, FOLDER / name, base, draws=DRAWS, progress=True)
        figure = plot(swept, against="secrecy_rate" if name == "rate" else None, size=SIZE_INCHES)
        figure.savefig(scores.FIGURES / f"efficiency_{name}.png", dpi=150)
        rows += [{"sweep": name, **row} for row in scores.summaries_in(FOLDER / name)]
    scores.keep("efficiency-sweeps", "efficiency", rows)

    tuned = [f"{name}:tune_power=True" for name in ("direct", "bcd", "zf")]
    solvers = ["autograd", *tuned, "direct", "random"]
    scores.keep("efficiency", "efficiency", beside_ppo(Scenario(objective="energy-efficiency"), solvers))


def variations() -> None:
    rows = []
    for index, (name, fields) in enumerate(VARIATIONS.items()):
        scenario = HIGH_GAIN.replace(**fields)
        methods = ["autograd", "zf", "random"]
        if scenario.n_users == 1:
            methods.append("direct")
        setting = ", ".join(f"{field}={value!r}" for field, value in fields.items()).replace("'", '"')
        rows += [
            {"variation": name, "fields": setting, **row}
            for row in summaries(f"variation-{index}", methods, scenario, DRAWS)
        ]
    scores.keep("variations", "variations", rows)


if __name__ == "__main__":
    {"efficiency": efficiency, "variations": variations}[sys.argv[1]]()
