"""The paper's figures and ours. Most are declared as a sweep."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import baselines
from irs_env import Scenario, save_scenario
from irs_env.io.scenarios import SCENARIO_FILE
from irs_env.io.writing import check_kind, locked, write_bytes, write_csv
from irs_env.support.arrays import RealArray
from irs_env.support.checks import check_choice
from irs_experiments.methods.procedure import Procedure
from irs_experiments.reports.canvas import CaptionOptions, Captions, save_figure
from irs_experiments.reports.plots import plot_convergence, plot_noise_share
from irs_experiments.reports.quantities import legend_text
from irs_experiments.runs.experiments import sweep
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.workers import Workers

SURFACE_TYPES = ["active", "passive", "none"]
BCD_TOLERANCE = 1e-6

WITH_A_SURFACE = ["active", "passive"]
POWERS = [30, 34, 38, 42, 46]
PAPER_METHODS = ["bcd", "zf", "rate-max"]
OUR_METHODS = ["bcd", "zf", "direct", "pretrained", "pretrained-full"]
UNDER_ERROR = [
    "bcd",
    "direct",
    "BCD, no margin=bcd:tune_margin=False",
    "Direct, no margin=direct:tune_margin=False",
    "robust",
    "pretrained-full",
]
PRESET_TITLES = {
    "paper": "Default parameters",
    "high-gain": "12 dB of receive gain",
    "energy-limited": "Normalised taps",
    "downlink": "Four users",
}
ERRORS = [0, 0.001, 0.01, 0.1, 0.3]


class _BcdHistory(NamedTuple):
    irs: str
    start: int
    scores: RealArray  # the score at each iteration


class _Ends(NamedTuple):
    """Where the runs of one surface type ended: a row of ``summary.csv``."""

    irs: str
    starts: int
    lowest: float
    mean: float
    highest: float
    spread: float  # (highest - lowest) / highest
    iterations: float


def _descend(scenario: Scenario, seed: int, start: int, iterations: int) -> _BcdHistory:
    """Run BCD from one random start on test draw 0. An infeasible run scores 0 throughout."""
    _, channels = Procedure(seed, episode_length=1).problem(scenario, 0)
    solution = baselines.solve(
        "bcd", scenario, channels, start="random", seed=start, tolerance=BCD_TOLERANCE, max_iterations=iterations
    )
    return _BcdHistory(scenario.irs, start, np.where(solution.metrics.feasible, solution.history, 0))


def _ends(irs: str, histories: list[RealArray]) -> _Ends:
    finals = np.array([history[-1] for history in histories])
    spread = np.ptp(finals) / finals.max() if finals.any() else math.nan
    numbers = finals.min(), finals.mean(), finals.max(), spread, np.mean([len(history) - 1 for history in histories])
    return _Ends(irs, len(histories), *(float(f"{number:.4g}") for number in numbers))


def draw_convergence(
    folder: Path,
    scenario: Scenario,
    title: str,
    *,
    captions: Captions,
    starts: int,
    iterations: int,
    seed: int,
    workers: Workers,
) -> None:
    """Draw BCD from many random starts, for each surface type.

    The folder gets the figure, ``summary.csv`` and ``results.csv``.
    """
    check_kind(folder, "figure")
    jobs = [
        partial(_descend, scenario.replace(irs=irs), seed, start, iterations)
        for irs, start in itertools.product(SURFACE_TYPES, range(starts))
    ]
    descents = sorted(workers.run(jobs, len(jobs)), key=lambda run: (run.irs, run.start))
    histories = {irs: [run.scores for run in descents if run.irs == irs] for irs in SURFACE_TYPES}
    summary = [_ends(irs, runs) for irs, runs in histories.items()]
    labelled = {}
    for ends in summary:
        outcome = f"spread {ends.spread:.1%}" if ends.highest else "infeasible"
        labelled[f"{legend_text('irs', ends.irs)}, {outcome}"] = histories[ends.irs]
    with locked(folder):
        save_figure(plot_convergence(labelled, f"{title}, {starts} random starts", captions), folder / "figure")
        write_csv(folder / "summary.csv", _Ends._fields, summary)
        steps = ((run.irs, run.start, *step) for run in descents for step in enumerate(run.scores.tolist()))
        write_csv(folder / "results.csv", ["irs", "start", "iteration", "score"], steps)
        save_scenario(folder / SCENARIO_FILE, scenario)


def draw_noise_share(
    folder: Path, sweeps: Mapping[str, Path], methods: Sequence[str], title: str, captions: Captions
) -> None:
    """Draw the share of artificial noise. ``sweeps`` are finished ones over an error, by the links that have it."""
    curves: dict[tuple[str, str], dict[object, float]] = {}
    for links, sweep_folder in sweeps.items():
        for (error,), outcomes in Journal.read(sweep_folder, "sweep").by_point().items():
            for method in methods:
                shares = [
                    details.noise_share for result, details in outcomes if result.method == method and not result.error
                ]
                curves.setdefault((method, links), {})[error] = float(np.mean(shares))
    rows = [(*key, error, round(share, 4)) for key, curve in curves.items() for error, share in curve.items()]
    check_kind(folder, "figure")
    with locked(folder):
        write_csv(folder / "summary.csv", ["method", "links", "error", "noise_share"], rows)
        save_figure(plot_noise_share(curves, title, captions), folder / "figure")


class FigureEffort(NamedTuple):
    """How much work each figure gets."""

    draws: int
    starts: int  # the random starts of the convergence figure
    iterations: int  # BCD's most iterations from each start


FULL = FigureEffort(draws=48, starts=30, iterations=3000)  # random starts are far from settled at BCD's usual limit
QUICK_FIGURES = FigureEffort(draws=2, starts=4, iterations=200)


class Declared(NamedTuple):
    """The declaration of one figure."""

    preset: str
    vary: dict[str, Sequence[object]]
    methods: list[str]
    title: str = ""  # it replaces the preset's title


SWEEPS = {
    "alice-power": Declared("high-gain", {"alice_power_dbm": POWERS, "irs": SURFACE_TYPES}, PAPER_METHODS),
    "irs-power": Declared("high-gain", {"irs_power_dbm": [14, 18, 22, 26, 30], "irs": SURFACE_TYPES}, PAPER_METHODS),
    "irs-power-active": Declared(
        "paper",
        {"irs_power_dbm": [14, 18, 22, 26, 30], "receive_gain_db": [0, 12]},
        ["bcd", "zf", "direct"],
        "Active IRS",
    ),
    "exponent": Declared(
        "high-gain", {"exponent_alice_bob": [2.8, 3.2, 3.6, 4.0], "irs": SURFACE_TYPES}, PAPER_METHODS
    ),
    "ablations": Declared(
        "high-gain",
        {"alice_power_dbm": POWERS, "irs": WITH_A_SURFACE},
        ["bcd", "bcd-no-an", "bcd-fixed-split", "bcd-fixed-irs"],
    ),
    "noise-from-random-starts": Declared(
        "high-gain",
        {"alice_power_dbm": POWERS[::2], "irs": WITH_A_SURFACE},
        ["bcd=bcd:start=random", "bcd-no-an=bcd-no-an:start=random"],
        "12 dB of receive gain, random starts",
    ),
    "elements": Declared("paper", {"n_elements": [16, 28, 40, 64, 100]}, OUR_METHODS),
    "eve-antennas": Declared("paper", {"n_eve": [1, 2, 3, 4, 6]}, OUR_METHODS),
    "harvest-target": Declared("paper", {"harvest_target_dbm": [-20, -15, -10, -5, -2, 1]}, OUR_METHODS),
    "estimation-error": Declared("paper", {"csi_error_bob+csi_error_eve": ERRORS}, UNDER_ERROR),
    "estimation-error-eve": Declared("paper", {"csi_error_eve": [*ERRORS, 1]}, UNDER_ERROR),
    "phase-bits": Declared("paper", {"phase_bits": [1, 2, 3, 4, None]}, OUR_METHODS),
}
FIGURES = ("convergence", *SWEEPS, "noise-share")
NOISE_SHARE_SWEEPS = {"Eve's links": "estimation-error-eve", "All links": "estimation-error"}
FOLDERS = {"estimation-error": "estimation-error-all"}  # a stored folder of its own name may hold another sweep


class FigureSettings(NamedTuple):
    """What the user chose, for all figures."""

    preset: str | None  # it replaces each figure's own preset
    fields: Mapping[str, object]  # changes to the scenario
    quick: bool
    draws: int | None
    seed: int
    workers: int | None
    scheduler: str | None
    captions: CaptionOptions

    @property
    def effort(self) -> FigureEffort:
        return QUICK_FIGURES if self.quick else FULL


def _thinned(vary: dict[str, Sequence[object]]) -> dict[str, Sequence[object]]:
    """The swept values, with only the ends and the middle of the first field."""
    first, values = next(iter(vary.items()))
    return vary | {first: [values[0], values[len(values) // 2], values[-1]]}


def _scenario_and_title(
    own_preset: str, settings: FigureSettings, own_title: str = "", compares_surfaces: bool = False
) -> tuple[Scenario, str]:
    """A figure's scenario and its title. Where surface types are compared, all get the same total power."""
    preset = settings.preset or own_preset
    scenario = Scenario.preset(preset).replace(**{"compensate_power": compares_surfaces, **settings.fields})
    title = own_title if own_title and preset == own_preset else PRESET_TITLES[preset]
    if settings.fields:
        title += ", modified"
    return scenario, f"{title}\nWithout an active IRS, Alice gets its budget" if scenario.compensate_power else title


def _draw_sweep(name: str, out: Path, settings: FigureSettings) -> Path:
    declared = SWEEPS[name]
    folder = out / FOLDERS.get(name, name)
    scenario, title = _scenario_and_title(declared.preset, settings, declared.title, "irs" in declared.vary)
    sweep(
        _thinned(declared.vary) if settings.quick else declared.vary,
        declared.methods,
        folder,
        scenario,
        draws=settings.effort.draws if settings.draws is None else settings.draws,
        seed=settings.seed,
        workers=settings.workers,
        scheduler=settings.scheduler,
        progress=True,
        **settings.captions | CaptionOptions(title=settings.captions.get("title") or title),
    )
    return folder


def _draw_convergence(name: str, out: Path, settings: FigureSettings) -> Path:
    draw_convergence(
        out / name,
        *_scenario_and_title("high-gain", settings, compares_surfaces=True),
        captions=Captions.of(settings.captions),
        starts=settings.effort.starts,
        iterations=settings.effort.iterations,
        seed=settings.seed,
        workers=Workers(settings.workers, settings.scheduler, name),
    )
    return out / name


def _draw_noise_share(name: str, out: Path, settings: FigureSettings) -> Path:
    sweeps = {links: _draw_sweep(figure, out, settings) for links, figure in NOISE_SHARE_SWEEPS.items()}
    _, title = _scenario_and_title("paper", settings)
    draw_noise_share(out / name, sweeps, ["bcd", "robust"], title, Captions.of(settings.captions))
    return out / name


_NOT_SWEEPS = {"convergence": _draw_convergence, "noise-share": _draw_noise_share}


def make_figures(out: Path, names: Sequence[str], settings: FigureSettings) -> Iterator[Path]:
    """Draw the figures, and yield their pictures.

    Each gets a subfolder, and its picture and summary are copied beside those.
    """
    for name in names:
        check_choice("figure", name, FIGURES)
    for name in names:
        folder = _NOT_SWEEPS.get(name, _draw_sweep)(name, out, settings)
        write_bytes(out / f"{name}.csv", (folder / "summary.csv").read_bytes())
        for suffix in (".png", ".pdf"):
            write_bytes(out / f"{name}{suffix}", (folder / f"figure{suffix}").read_bytes())
        yield out / f"{name}.png"
