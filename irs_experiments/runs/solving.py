"""One method on one draw, with its rates, its powers and its time."""

import dataclasses
import json
from pathlib import Path

import numpy as np

from baselines.advice import missed_constraints
from baselines.base.solver import one_thread
from irs_env import Channels, Design, Metrics, Scenario, evaluate
from irs_env.channel.datasets import pathless_notes
from irs_env.envs.rendering import gauges, users_in_words
from irs_env.io.writing import (
    check_array_file,
    check_free,
    check_kind,
    check_unused,
    link_arrays,
    save_arrays,
    versions,
)
from irs_env.support.checks import check_integer
from irs_env.system.objectives import score_name
from irs_env.system.powers import MILLIWATTS_PER_WATT
from irs_experiments.methods.kinds import SolverMethod
from irs_experiments.methods.naming import as_method
from irs_experiments.methods.procedure import Procedure, check_can_run, timed_design
from irs_experiments.reports.canvas import save_figure
from irs_experiments.reports.plots import plot_solution
from irs_experiments.reports.quantities import score_quantity
from irs_experiments.runs.notes import notes_on_problems, notes_on_training

LAST_DRAW = 2**32 - 1
DESIGN_FILE = "design.npz"


def _metrics_in_words(
    scenario: Scenario, truth: Channels, design: Design, metrics: Metrics, seconds: float
) -> list[str]:
    missed = " and ".join(missed_constraints(scenario, truth, design, metrics))
    verdict = "feasible" if metrics.feasible else f"infeasible, so it scores 0: it misses {missed}"
    label, unit = score_name(scenario)
    score = f"{metrics.objective:.4g} {unit}".strip() + f" ({label})"
    lines = {
        **({} if scenario.has_rate_as_objective else {"Objective": score}),
        "Secrecy rate" if scenario.eavesdropper else "Sum-rate": f"{metrics.secrecy_rate:.2f} bit/s/Hz, {verdict}",
        "Bob, Eve": f"{metrics.bob_rate.sum():.2f} and {metrics.eve_rate.sum():.2f} bit/s/Hz",
        **{gauge.name: gauge.text if gauge.holds else f"{gauge.text}, violated" for gauge in gauges(scenario, metrics)},
        **users_in_words(scenario, metrics),
        "Harvested": f"{MILLIWATTS_PER_WATT * metrics.harvested_power_w:.4g} mW",
        "Consumed": f"{metrics.consumed_power_w:.4g} W, for {metrics.energy_efficiency:.4g} bit/J/Hz",
        "Time": f"{seconds:.3f} s",
    }
    return [f"{name:17}{text}" for name, text in lines.items()]


def _design_file(out: Path, overwrite: bool) -> Path:
    """The file for the design, where ``out`` is that file or its folder."""
    if not out.suffix or out.is_dir():
        check_kind(out, "solved draw")
        if not overwrite:
            check_unused(out)
        return out / DESIGN_FILE
    check_array_file(out)
    check_free([out, out.with_suffix(".png")], overwrite)
    return out


def solve_draw(
    name: str, scenario: Scenario, dataset: Channels | None, seed: int, draw: int, out: Path | None, overwrite: bool
) -> str:
    """Run the method of that name on a test draw, save its design and a figure in ``out``, and describe the result."""
    method = as_method(name)
    check_can_run({name: method}, [scenario])
    file = None if out is None else _design_file(out, overwrite)
    check_integer("draw", draw, 0, LAST_DRAW if dataset is None else len(dataset) - 1)
    procedure = Procedure(seed)
    problem, truth = procedure.problem(scenario, draw, None if dataset is None else dataset[draw])

    if isinstance(method, SolverMethod):
        with one_thread():
            solution = method.solution(problem)
        design, seconds, history = solution.design, solution.seconds, solution.history
        lines = [f"{name}: {solution.status} after {len(history) - 1} iterations. {solution.message}".strip()]
    else:
        design, _, seconds = timed_design(name, method, problem)
        history = np.array([evaluate(scenario, truth, design).objective])
        lines = [f"{name}: done", *notes_on_problems({name: method}, [scenario])]
    metrics = evaluate(scenario, truth, design)
    lines += notes_on_training({name: method}, scenario, dataset)
    if dataset is not None and method.facts(dataset).trained_on.among(dataset)[draw]:
        lines.append(f"{name} was trained on this draw, so this is no test.")
    if dataset is not None:
        lines += pathless_notes(dataset, scenario.n_users, [draw])
    lines += _metrics_in_words(scenario, truth, design, metrics, seconds)

    if file is not None:
        origin = {"scenario": json.dumps(scenario.to_dict()), "versions": json.dumps(versions())}
        records = dataclasses.asdict(design) | dataclasses.asdict(metrics) | link_arrays(truth)
        save_arrays(file, records | origin | {"history": history})
        score = score_quantity({scenario.objective: score_name(scenario)})
        save_figure(plot_solution(name, history, metrics, score), file.with_suffix(""), [".png"])
        lines.append(f"Saved {file} and {file.with_suffix('.png')}")
    return "\n".join(lines)
