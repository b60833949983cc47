"""Hunt for wrong answers in random scenarios: ``python benchmarks/stress.py FIRST LAST`` tries those seeds.

Two seeds in three pick a scenario as papers set them, and the third picks one of far corners. It checks that:

- More power, a lower target or a weaker Eve does not cost ``direct`` or ``bcd`` much.
- ``direct`` is not below another solver, nor ``bcd`` below itself without artificial noise.
- Surface control, played by ``gradient``, does not collapse against ``direct``.
- Over the scenarios of papers, ``direct`` comes near the long search.

All solvers are local searches, so most checks are known to fail now and then. The run reports how often, and ends in an
error where that is more often than ``KNOWN_SHARES`` explains.

Each outcome is added to ``runs/stress.jsonl``, so a stopped run goes on. Delete that file after changing a solver.
"""

import json
import sys
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from baselines.registry import make_solver
from baselines.solving import run_solver
from irs_env import Channels, Design, Scenario, evaluate, sample_channels
from irs_env.system import random_scenario
from irs_experiments.methods.kinds import LongSearch

JOURNAL = Path("runs/stress.jsonl")
DRAWS = 3
ALLOWED_COST = {"direct": 0.03, "bcd": 0.10}  # an easier scenario may lower a method's score by this share
ALLOWED_LAG = 0.02  # direct may lie this share behind another method
COLLAPSE = 0.5  # gradient has collapsed below this share of direct's score
NEGLIGIBLE = 0.05  # bit/s/Hz on each subcarrier: a smaller difference is no fault, whatever its ratio

# The share of the scenarios in which each check is known to fail. docs/solvers.md says where.
KNOWN_SHARES = {
    "direct falls": 0,
    "direct is behind": 1 / 225,
    "bcd falls": 3 / 225,
    "bcd is behind": 3 / 225,
    "gradient collapses": 12 / 225,
}
CONFIDENCE = 0.99  # rounding steers the searches, so the counts differ between processors

WORTHWHILE = 0.5  # bit/s/Hz on each subcarrier: a scenario with less is left out of the shares of the long search
LEAST_MEAN_SHARE = 0.99  # direct's least mean share of the long search
NEAR_SHARE = 0.96
KNOWN_FAR = 4 / 126  # the share of the scenarios in which direct is known to stay below NEAR_SHARE

CORNERS = {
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


class Case(NamedTuple):
    """What a seed picks."""

    scenario: Scenario
    change: dict[str, float]  # a change that makes the scenario easier
    draws: Channels


class Outcome(NamedTuple):
    """The result of one seed."""

    seed: int
    faults: list[str]  # a line for each check that fails, led by its name
    direct: list[float]  # direct's score on each draw
    search: list[float]  # the long search's score on each draw; empty in a corner


def is_corner(seed: int) -> bool:
    return seed % 3 == 2


def corner_scenario(rng: np.random.Generator) -> Scenario:
    return Scenario(**{name: values[rng.integers(len(values))] for name, values in CORNERS.items()})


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


def designs_of(method: str, scenario: Scenario, draws: Channels) -> list[Design]:
    solver = make_solver(method, {})
    return [run_solver(solver, scenario, draw, {}).design for draw in draws]


def scores_of(scenario: Scenario, draws: Channels, designs: list[Design]) -> list[float]:
    return evaluate(scenario, draws, Design.stack(designs)).score.tolist()


def case_of(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    scenario = corner_scenario(rng) if is_corner(seed) else random_scenario(rng)
    scenario = scenario.replace(compensate_power=True)  # the known shares were counted so
    return Case(scenario, easier(scenario, rng), sample_channels(scenario, rng, DRAWS))


def outcome(seed: int, search: bool = True) -> Outcome:
    scenario, change, draws = case_of(seed)
    designs = {name: designs_of(name, scenario, draws) for name in ("direct", "bcd", "bcd-no-an", "zf", "gradient")}
    scores = {method: fmean(scores_of(scenario, draws, each)) for method, each in designs.items()}

    def falls_short(score: float, reference: float, allowed: float) -> bool:
        return score < (1 - allowed) * reference - NEGLIGIBLE * scenario.n_subcarriers

    faults = []
    eased = scenario.replace(**change)
    for method, allowed in ALLOWED_COST.items():
        score = fmean(scores_of(eased, draws, designs_of(method, eased, draws)))
        if falls_short(score, scores[method], allowed):
            faults.append(f"{method} falls: from {scores[method]:.1f} to {score:.1f} with {change}")
    for method, rival in [*(("direct", rival) for rival in scores), ("bcd", "bcd-no-an")]:
        if falls_short(scores[method], scores[rival], ALLOWED_LAG):
            faults.append(f"{method} is behind: it has {scores[method]:.1f}, and {rival} {scores[rival]:.1f}")
    if scenario.irs != "none" and falls_short(scores["gradient"], scores["direct"], COLLAPSE):
        faults.append(f"gradient collapses: it has {scores['gradient']:.1f}, and direct {scores['direct']:.1f}")

    direct = scores_of(scenario, draws, designs["direct"])
    if is_corner(seed) or not search:
        return Outcome(seed, faults, direct, [])
    rng = np.random.default_rng(seed).spawn(1)[0]
    searched = [LongSearch().beyond(scenario, *each, rng) for each in zip(draws, designs["direct"], strict=True)]
    return Outcome(seed, faults, direct, scores_of(scenario, draws, searched))


def journalled() -> dict[int, Outcome]:
    """The outcomes so far, by seed."""
    lines = JOURNAL.read_text().splitlines() if JOURNAL.exists() else []
    return {each.seed: each for each in (Outcome(**json.loads(line)) for line in lines)}


def counts(found: Outcome) -> bool:
    """Whether the long search has run, and found a rate of which a share means something."""
    return bool(found.search) and fmean(found.search) > WORTHWHILE * case_of(found.seed).scenario.n_subcarriers


def new_faults(outcomes: list[Outcome]) -> list[str]:
    """Report how often each check failed. Returns those that failed more often than is known."""
    new = []
    for check, share in KNOWN_SHARES.items():
        count = sum(any(fault.startswith(check) for fault in found.faults) for found in outcomes)
        allowed = int(binom.ppf(CONFIDENCE, len(outcomes), share))
        print(f"{check}: in {count} of {len(outcomes)} scenarios, where up to {allowed} are no surprise")
        new += [check] * (count > allowed)
    if shares := [fmean(found.direct) / fmean(found.search) for found in outcomes if counts(found)]:
        far = sum(share < NEAR_SHARE for share in shares)
        print(
            f"direct has {fmean(shares):.4f} of search, and less than {NEAR_SHARE} in {far} of {len(shares)} scenarios"
        )
        if fmean(shares) < LEAST_MEAN_SHARE or far > binom.ppf(CONFIDENCE, len(shares), KNOWN_FAR):
            new.append("direct is far from search")
    return new


def main(first: int, last: int) -> None:
    JOURNAL.parent.mkdir(exist_ok=True)
    outcomes = []
    for seed in range(first, last + 1):
        if (found := journalled().get(seed)) is None:
            found = outcome(seed)
            with JOURNAL.open("a") as stream:
                print(json.dumps(found._asdict()), file=stream)
        outcomes.append(found)
        if found.faults:
            changed = case_of(seed).scenario.changes_from(Scenario())
            print(f"Seed {seed}: {changed}", *found.faults, sep="\n  ", flush=True)
    if new := new_faults(outcomes):
        raise SystemExit(f"More often than is known: {'; '.join(new)}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
