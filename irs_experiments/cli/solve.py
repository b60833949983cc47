"""``irs-swipt solve``."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from baselines.advice import missed_constraints
from baselines.base import one_thread
from irs_env.channel import draw_marks
from irs_env.envs import gauges, users_in_words
from irs_env.io import check_array_file, check_kind, check_unused, link_arrays, save_arrays, versions
from irs_env.support import RealArray, check_integer
from irs_env.system import MILLIWATTS_PER_WATT, OBJECTIVES, Channels, Design, Metrics, Scenario, evaluate
from irs_experiments.cli.options import ReadsChannels, check_free, record
from irs_experiments.evaluation import (
    DrawAsSeen,
    Method,
    Procedure,
    SolverMethod,
    as_method,
    compensation_notes,
    mismatch_notes,
    timed_design,
)
from irs_experiments.reports import plot_solution, save_figure, score_quantity

LAST_DRAW = 2**32 - 1


class _Solved(NamedTuple):
    design: Design
    history: RealArray | None  # only a solver has one
    seconds: float
    ending: str


def _outcome(label: str, method: Method, problem: DrawAsSeen) -> _Solved:
    if isinstance(method, SolverMethod):
        with one_thread():
            solution = method.tuned(problem.scenario, problem.steps).solution(problem)
        ending = f"{solution.status} after {len(solution.history) - 1} iterations. {solution.message}"
        return _Solved(solution.design, solution.history, solution.seconds, ending.strip())
    design, _, seconds = timed_design(label, method, problem)
    return _Solved(design, None, seconds, "done")


def _print_metrics(scenario: Scenario, design: Design, metrics: Metrics, seconds: float) -> None:
    missed = " and ".join(missed_constraints(scenario, design, metrics))
    verdict = "feasible" if metrics.feasible else f"infeasible, so it scores 0: it misses {missed}"
    objective = OBJECTIVES[scenario.objective]
    score = f"{metrics.objective:.4g} {objective.unit}".strip() + f" ({objective.label})"
    lines = {
        **({} if scenario.objective == Scenario.objective else {"Objective": score}),
        "Secrecy rate": f"{metrics.secrecy_rate:.2f} bit/s/Hz, {verdict}",
        "Bob, Eve": f"{metrics.bob_rate.sum():.2f} and {metrics.eve_rate.sum():.2f} bit/s/Hz",
        **{gauge.name: gauge.text if gauge.holds else f"{gauge.text}, violated" for gauge in gauges(scenario, metrics)},
        **users_in_words(scenario, metrics),
        "Harvested": f"{MILLIWATTS_PER_WATT * metrics.harvested_power_w:.4g} mW",
        "Consumed": f"{metrics.consumed_power_w:.4g} W, for {metrics.energy_efficiency:.4g} bit/J/Hz",
        "Time": f"{seconds:.3f} s",
    }
    for name, text in lines.items():
        print(f"{name:17}{text}")


@dataclass(frozen=True, kw_only=True)
class Solve(ReadsChannels):
    """Solve one draw, and show the rates, the powers and the time."""

    name: ClassVar = "solve"

    method: str = "bcd"
    """A solver, a packaged agent, or a run folder. Options follow a colon: bcd:start=random,backend=cvxpy."""
    seed: int = 0
    """Chooses the test draws."""
    draw: int = 0
    """The test draw to solve, or the draw of the channel file, counting from 0."""
    out: Path | None = None
    """An .npz or .mat file for the design, with a .png beside it; or a folder for both."""
    overwrite: bool = False
    """Replace earlier files."""

    def _target(self) -> Path | None:
        if self.out is None:
            return None
        if not self.out.suffix or self.out.is_dir():
            check_kind(self.out, "solved draw")
            if not self.overwrite:
                check_unused(self.out)
            return self.out / "design.npz"
        check_array_file(self.out)
        check_free([self.out, self.out.with_suffix(".png")], self.overwrite)
        return self.out

    def _save(self, target: Path, scenario: Scenario, truth: Channels, outcome: _Solved, metrics: Metrics) -> None:
        history = np.array([metrics.objective]) if outcome.history is None else outcome.history
        arrays = {
            **dataclasses.asdict(outcome.design),
            **dataclasses.asdict(metrics),
            **link_arrays(truth),
            "scenario": json.dumps(scenario.to_dict()),
            "versions": json.dumps(versions()),
            "history": history,
        }
        save_arrays(target, arrays)
        objective = OBJECTIVES[scenario.objective]
        score = score_quantity({objective.name: (objective.label, objective.unit)})
        save_figure(plot_solution(self.method, history, metrics, score), target.with_suffix(""), [".png"])
        if target != self.out:
            record(self, target.parent, scenario)
        print(f"Saved {target} and {target.with_suffix('.png')}")

    def run(self) -> None:
        scenario, dataset = self.load()
        method = as_method(self.method)
        method.check_sizes(scenario)
        mismatch = mismatch_notes({self.method: method}, [scenario])
        target = self._target()
        check_integer("draw", self.draw, 0, LAST_DRAW if dataset is None else len(dataset) - 1)
        given = None if dataset is None else dataset[self.draw]
        problem, truth = Procedure(self.seed, resolve_every=1).problem(scenario, self.draw, given)

        outcome = _outcome(self.method, method, problem)
        metrics = evaluate(scenario, truth, outcome.design)
        print(f"{self.method}: {outcome.ending}")
        for caveat in method.caveats(scenario, dataset):
            print(f"{self.method} {caveat}")
        if dataset is not None and method.has_met(dataset, draw_marks(dataset))[self.draw]:
            print(f"{self.method} was trained on this draw, so this is no test.")
        _print_metrics(scenario, outcome.design, metrics, outcome.seconds)
        is_said = outcome.history is not None  # a solver's own message says what it ignores
        for note in [*([] if is_said else mismatch), *compensation_notes([scenario])]:
            print(note)
        if target is not None:
            self._save(target, scenario, truth, outcome, metrics)
