"""The paper's figures and ours, each a declaration on top of the sweep."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import baselines
from irs_env import Scenario
from irs_env._checks import check_choice
from irs_env._files.documents import locked, write_csv
from irs_env._files.saving import write_bytes
from irs_env._files.scenarios import SCENARIO_FILE, save_scenario
from irs_experiments._style import LINES, add_legend, figure_at
from irs_experiments._sweep import sweep
from irs_experiments._testing import Protocol
from irs_experiments._workers import run_tasks

SURFACES = ["active", "passive", "none"]
POWERS = [30, 34, 38, 42, 46]
PAPER_METHODS = ["bcd", "zf", "rate-max"]
OUR_METHODS = ["bcd", "zf", "direct", "pretrained"]
DRAWS, QUICK_DRAWS, STARTS, QUICK_STARTS = 48, 2, 30, 4
ITERATIONS, QUICK_ITERATIONS = 3000, 200  # random starts are far from settled at the usual limit


class Declared(NamedTuple):
    preset: str
    vary: dict[str, list[Any]]
    methods: list[str]


SWEEPS = {
    "alice-power": Declared("high-gain", {"alice_power_dbm": POWERS, "irs": SURFACES}, PAPER_METHODS),
    "irs-power": Declared("high-gain", {"irs_power_dbm": [14, 18, 22, 26, 30], "irs": SURFACES}, PAPER_METHODS),
    "irs-power-active": Declared(
        "paper", {"irs_power_dbm": [14, 18, 22, 26, 30], "receive_gain_db": [0, 12]}, ["bcd", "zf", "direct"]
    ),
    "exponent": Declared("high-gain", {"exponent_alice_bob": [2.8, 3.2, 3.6, 4.0], "irs": SURFACES}, PAPER_METHODS),
    "ablations": Declared(
        "high-gain",
        {"alice_power_dbm": POWERS, "irs": SURFACES[:2]},
        ["bcd", "bcd-no-an", "bcd-fixed-split", "bcd-fixed-irs"],
    ),
    "noise-from-random-starts": Declared(
        "high-gain",
        {"alice_power_dbm": POWERS[::2], "irs": SURFACES[:2]},
        ["bcd=bcd:start=random", "bcd-no-an=bcd-no-an:start=random"],
    ),
    "elements": Declared("paper", {"n_elements": [16, 28, 40, 64, 100]}, OUR_METHODS),
    "eve-antennas": Declared("paper", {"n_eve": [1, 2, 3, 4, 6]}, OUR_METHODS),
    "harvest-target": Declared("paper", {"harvest_target_dbm": [-20, -15, -10, -5, -2, 1]}, OUR_METHODS),
    "estimation-error": Declared(
        "paper", {"csi_error_bob+csi_error_eve": [0, 0.001, 0.01, 0.1], "margin_db": [0, 0.5]}, OUR_METHODS
    ),
    "phase-bits": Declared("paper", {"phase_bits": [1, 2, 3, 4, None]}, OUR_METHODS),
}
FIGURES = ("convergence", *SWEEPS)


def _history(scenario: Scenario, seed: int, start: int, iterations: int) -> tuple[str, int, np.ndarray]:
    """BCD from one random start on test draw 0. An infeasible run scores 0 throughout."""
    channels = Protocol(seed, 1, None).problem(scenario, 0, None)[1]
    solution = baselines.solve(
        "bcd", scenario, channels, start="random", seed=start, tolerance=1e-6, max_iterations=iterations
    )
    return scenario.irs, start, solution.history * solution.metrics.feasible


def _convergence(folder: Path, scenario: Scenario, title: str, histories: list[tuple[str, int, np.ndarray]]) -> None:
    rows, entries = [], []
    with locked(folder), figure_at(folder / "figure", 2.5) as figure:
        axes = figure.subplots()
        for surface, line, colour in zip(SURFACES, LINES, ("#0072b2", "#d55e00", "#000000"), strict=False):
            runs = [history for kind, _, history in histories if kind == surface]
            finals = np.array([history[-1] for history in runs])
            spread = float(np.ptp(finals) / finals.max()) if finals.any() else np.nan
            numbers = (finals.min(), finals.mean(), finals.max(), spread, np.mean([len(run) - 1 for run in runs]))
            rows.append((surface, len(runs), *(float(f"{number:.4g}") for number in numbers)))
            entries.append(
                (
                    f"{surface}: " + (f"spread {spread:.1%}" if finals.any() else "infeasible"),
                    {"color": colour, "linestyle": line},
                )
            )
            for history in runs:
                axes.plot(history, linewidth=0.5, alpha=0.6, **entries[-1][1])
        axes.set(xlabel="BCD iteration", ylabel="Secrecy rate, bit/s/Hz", title=title)
        add_legend(figure, entries)
        write_csv(folder / "summary.csv", ["irs", "starts", "lowest", "mean", "highest", "spread", "iterations"], rows)
        steps = ((kind, start, *step) for kind, start, history in histories for step in enumerate(history.tolist()))
        write_csv(folder / "results.csv", ["irs", "start", "iteration", "score"], steps)
        save_scenario(folder / SCENARIO_FILE, scenario)


def make_figures(
    out: Path,
    names: Sequence[str],
    preset: str | None,
    fields: Mapping[str, Any],
    quick: bool,
    draws: int | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[Path]:
    """Each figure's sweep gets a subfolder; its picture and summary are copied beside them. Yields the pictures."""
    for name in [check_choice("figure", name, FIGURES) for name in names]:
        chosen = preset or (SWEEPS[name].preset if name in SWEEPS else "high-gain")
        scenario, folder = Scenario.preset(chosen).replace(**fields), out / name
        title = f"Preset {chosen}" + ", modified" * bool(fields)
        if name in SWEEPS:
            (first, values), *rest = SWEEPS[name].vary.items()
            vary = {first: [values[0], values[len(values) // 2], values[-1]] if quick else values, **dict(rest)}
            count = (QUICK_DRAWS if quick else DRAWS) if draws is None else draws
            options: dict[str, Any] = {"draws": count, "seed": seed, "workers": workers, "scheduler": scheduler}
            sweep(vary, SWEEPS[name].methods, folder, scenario, title=title, progress=True, **options)
        else:
            starts = range(QUICK_STARTS if quick else STARTS)
            tasks = [
                (scenario.replace(irs=kind), seed, start, QUICK_ITERATIONS if quick else ITERATIONS)
                for kind, start in itertools.product(SURFACES, starts)
            ]
            histories = sorted(
                run_tasks(_history, tasks, len(tasks), workers, scheduler, name), key=lambda run: run[:2]
            )
            _convergence(folder, scenario, f"{title}, {len(starts)} random starts", histories)
        write_bytes(out / f"{name}.csv", (folder / "summary.csv").read_bytes())
        write_bytes(out / f"{name}.png", (folder / "figure.png").read_bytes())
        yield out / f"{name}.png"
