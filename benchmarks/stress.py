"""Hunt for wrong answers in random scenarios: ``python benchmarks/stress.py FIRST LAST`` tries those seeds.

Each seed picks sizes, powers, a surface and hardware limits, and checks what must hold in any scenario:

- More power, a lower target or a weaker Eve does not cost ``direct`` or ``bcd`` much.
- ``direct`` is not below another method.
- Surface control, played by ``gradient``, does not collapse against ``direct``.
"""

import sys
from collections.abc import Iterator

import numpy as np

from baselines.registry import make_solver
from baselines.solving import run_solver
from irs_env import Channels, Scenario, evaluate, sample_channels

DRAWS = 3
ALLOWED_COST = {"direct": 0.03, "bcd": 0.10}  # of an easier scenario
ALLOWED_LAG = 0.02  # of direct behind another method
COLLAPSE = 0.5  # of direct's score
NEGLIGIBLE = 0.05  # bit/s/Hz on each subcarrier: a smaller difference is no fault, whatever its ratio

CHOICES = {
    "n_subcarriers": [1, 2, 4, 12, 48],
    "n_alice": [1, 2, 4, 4, 8],
    "n_bob": [1, 2, 2, 4],
    "n_eve": [1, 2, 2, 4, 8],
    "n_elements": [1, 4, 16, 40, 100],
    "irs": ["active", "active", "active", "passive", "none"],
    "alice_power_dbm": [10, 22, 34, 34, 46],
    "irs_power_dbm": [0, 10, 22, 22, 34],
    "harvest_target_dbm": [None, None, -20, -10, -10, 0],
    "receive_gain_db": [0, 12, 24],
    "phase_bits": [None, None, None, None, 1, 3],
    "max_gain_db": [None, None, None, None, 5, 20],
}
CHANGE_DB = 8.0


def random_scenario(rng: np.random.Generator) -> Scenario:
    return Scenario(**{name: values[rng.integers(len(values))] for name, values in CHOICES.items()})


def easier(scenario: Scenario, rng: np.random.Generator) -> dict[str, float]:
    """One change under which every design stays feasible, and none scores less."""
    changes = [
        {"alice_power_dbm": scenario.alice_power_dbm + CHANGE_DB},
        {"irs_power_dbm": scenario.irs_power_dbm + CHANGE_DB},
        {"eve_noise_dbm": scenario.eve_noise_dbm + CHANGE_DB},
    ]
    if scenario.harvest_target_dbm is not None:
        changes.append({"harvest_target_dbm": scenario.harvest_target_dbm - CHANGE_DB})
    return changes[rng.integers(len(changes))]


def mean_score(method: str, scenario: Scenario, draws: Channels) -> float:
    designs = (run_solver(make_solver(method, {}), scenario, draw).design for draw in draws)
    return float(np.mean([evaluate(scenario, draw, design).score for draw, design in zip(draws, designs, strict=True)]))


def faults(seed: int) -> Iterator[str]:
    """A line for each property that fails in this seed's scenario."""
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    change = easier(scenario, rng)
    draws = sample_channels(scenario, rng, DRAWS)
    scores = {method: mean_score(method, scenario, draws) for method in ("direct", "bcd", "zf", "gradient")}

    def falls_short(score: float, reference: float, allowed: float) -> bool:
        return score < (1 - allowed) * reference - NEGLIGIBLE * scenario.n_subcarriers

    for method, allowed in ALLOWED_COST.items():
        eased = mean_score(method, scenario.replace(**change), draws)
        if falls_short(eased, scores[method], allowed):
            yield f"{method} falls from {scores[method]:.1f} to {eased:.1f} with {change}"
    for method, score in scores.items():
        if falls_short(scores["direct"], score, ALLOWED_LAG):
            yield f"direct has {scores['direct']:.1f}, and {method} {score:.1f}"
    if scenario.irs != "none" and falls_short(scores["gradient"], scores["direct"], COLLAPSE):
        yield f"gradient has {scores['gradient']:.1f}, and direct {scores['direct']:.1f}"


def main(first: int, last: int) -> int:
    failed = 0
    for seed in range(first, last + 1):
        if found := list(faults(seed)):
            failed += 1
            scenario = random_scenario(np.random.default_rng(seed))
            fields = ", ".join(f"{name}={getattr(scenario, name)!r}" for name in CHOICES)
            print(f"Seed {seed}: {fields}", *found, sep="\n  ", flush=True)
    print(f"{last + 1 - first - failed} passed, {failed} failed")
    return min(failed, 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
