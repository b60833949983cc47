"""BCD's options, its choice of start, and its refit to real hardware."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from baselines.base.feasible import Restrictions, is_feasible, reach_target, repair
from baselines.base.solver import PapersSolver, Run, one_thread
from baselines.base.starts import random_design, random_phases, with_traces
from baselines.bcd.blocks import BLOCK_BACKENDS, Blocks
from baselines.bcd.descent import descend
from baselines.bcd.start import Starts, fair_starts
from irs_env import Channels, Design, InputError, Scenario, evaluate
from irs_env.precoding.starts import best_aligned, even_incident_power
from irs_env.support.arrays import ComplexArray, to_numpy
from irs_env.support.checks import check_choice, check_flag, check_integer, check_number, import_extra
from irs_env.system.hardware import has_hardware_limits, nearest_realisable, without_hardware_limits
from irs_env.system.scenario import MOST_ENTRIES

TRACE = 1e-4  # this share of Alice's power fills the unused columns of a start
PAPERS_SPLIT = 0.1  # the fixed split of the paper's ablation
LOW_SPLIT = 0.3  # below this mean split, a start's harvester takes most of what arrives
MOST_ELEMENTS = 4096  # a few GiB, and minutes for each iteration


def _random_reflection(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> ComplexArray:
    """Random phases at one common gain, which spends the budget when Alice spreads her power evenly."""
    incident_w = even_incident_power(scenario.watts, channels)
    slope = random_phases(scenario, rng) * incident_w
    return nearest_realisable(scenario, best_aligned(scenario.watts, slope, incident_w))


def _best_run(scenario: Scenario, channels: Channels, runs: list[Run]) -> Run:
    return max(runs, key=lambda run: float(evaluate(scenario, channels, run.design).score))


@dataclass(frozen=True, kw_only=True)
class Bcd(PapersSolver):
    """Block coordinate descent on the WMMSE surrogate of the secrecy rate."""

    name: ClassVar = "bcd"
    label: ClassVar = "BCD"

    start: Literal["zf", "random"] | Design = "zf"
    """``"zf"`` is the best of a few cheap designs, usually ZF's."""
    tolerance: float = 1e-4
    """Relative, on the gain of an iteration and on what the trend of the gains still promises."""
    max_iterations: int = 200
    backend: Literal["dual", "cvxpy"] = "dual"
    """What solves the two large blocks: Newton's method on their multipliers, or the paper's convex programmes."""
    artificial_noise: bool = True
    fixed_split: float | None = None
    """A split for all antennas, which is then not optimised."""
    fixed_irs: bool = False
    """Keep a random reflection, or that of a given start."""

    def __post_init__(self) -> None:
        if not isinstance(self.start, Design):
            check_choice("start (a Design or a name)", self.start, ("zf", "random"))
        elif self.start.batch_shape:
            raise InputError(f"start must be one design, not a batch of shape {self.start.batch_shape}. Pass start[i].")
        check_number("tolerance", self.tolerance, 0, 1)
        check_integer("max_iterations", self.max_iterations, 0)
        if check_choice("backend", self.backend, BLOCK_BACKENDS) == "cvxpy":
            import_extra("cvxpy", "cvxpy")
        check_flag("artificial_noise", self.artificial_noise)
        if self.fixed_split is not None:
            check_number("fixed_split", self.fixed_split, 0, 1)
        check_flag("fixed_irs", self.fixed_irs)

    def check_sizes(self, scenario: Scenario) -> None:
        """Refuse sizes at which P11 would not fit.

        It is built from every path through the surface, and may have to be solved as a dense M x M problem.
        """
        if self.fixed_irs or scenario.irs == "none":
            return
        paths = scenario.n_subcarriers * scenario.n_alice * (scenario.n_bob + scenario.n_eve)
        most = min(MOST_ELEMENTS, MOST_ENTRIES // paths)
        if scenario.n_elements > most:
            raise InputError(
                f"BCD may solve a dense system in the elements, so at these sizes its limit is n_elements={most:,}, "
                f"not {scenario.n_elements:,}. Use direct or zf, whose cost is linear in the elements."
            )

    @property
    def _restrictions(self) -> Restrictions:
        split = None if self.fixed_split is None else float(self.fixed_split)
        return Restrictions(no_noise=not self.artificial_noise, fixed_split=split, fixed_reflection=self.fixed_irs)

    def _first_designs(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> list[Design]:
        if isinstance(self.start, Design):
            Design.check_fits(scenario, self.start)
            return [self.start.map(to_numpy)]
        if self.start == "random":
            return [random_design(scenario, _random_reflection(scenario, channels, rng), rng)]
        reflection = _random_reflection(scenario, channels, rng) if self.fixed_irs else None
        return fair_starts(scenario, channels, self._restrictions, rng, reflection)

    def _descend(
        self,
        scenario: Scenario,
        channels: Channels,
        design: Design,
        restrictions: Restrictions,
        rng: np.random.Generator,
    ) -> Run:
        """Make the design feasible, give its unused columns a trace of power, and run Algorithm 3."""
        start = reach_target(scenario, channels, design, restrictions)
        traced = repair(scenario, channels, with_traces(scenario, start, rng, TRACE), restrictions)
        if not is_feasible(scenario, channels, traced):
            traced = start
        if not is_feasible(scenario, channels, traced):
            return Run([start])
        blocks = Blocks(scenario, channels, restrictions, self.backend)
        with one_thread():
            return descend(blocks, start, traced, self.tolerance, self.max_iterations)

    def _refit_to_hardware(
        self, scenario: Scenario, channels: Channels, ideal: Design, rng: np.random.Generator
    ) -> Run:
        """Descend with the reflection held: at the ideal one, projected, and at a start made for this hardware."""

        def score(design: Design) -> float:
            return float(evaluate(scenario, channels, design).score)

        restrictions = self._restrictions
        starts = Starts(scenario, channels, restrictions, rng)
        projected = repair(scenario, channels, ideal, restrictions)
        # Projecting moves Eve's null space, so the old precoder competes with a new one.
        refitted = max(projected, starts.at(projected.reflection), key=score)
        runs = []
        for design in (refitted, *fair_starts(scenario, channels, restrictions, rng)):
            feasible = reach_target(scenario, channels, design, restrictions)
            runs.append(self._descend(scenario, channels, feasible, restrictions._replace(fixed_reflection=True), rng))
        return _best_run(scenario, channels, runs)

    def _ideal_run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        """BCD's run on an ideal surface.

        Where the harvester takes most of the power, BCD trades the split away early. So there it also runs with the
        split held first, and free afterwards.
        """
        starts = self._first_designs(scenario, channels, rng)
        may_choose = self.start == "zf" and self.fixed_split is None and not self.fixed_irs
        if may_choose and starts[0].split.mean() < LOW_SPLIT:
            starts.append(replace(self, fixed_split=PAPERS_SPLIT).run(scenario, channels, rng).design)
        runs = [self._descend(scenario, channels, start, self._restrictions, rng) for start in starts]
        return _best_run(scenario, channels, runs)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        """Solve for an ideal surface, and then for the real one if its hardware has limits."""
        if self.fixed_irs or not has_hardware_limits(scenario):
            return self._ideal_run(scenario, channels, rng)
        ideal = self._ideal_run(without_hardware_limits(scenario), channels, rng)
        return self._refit_to_hardware(scenario, channels, ideal.design, rng)


@dataclass(frozen=True, kw_only=True)
class RateMax(Bcd):
    """The paper's RM: BCD as if Eve were not there. She is, when the design is scored."""

    name: ClassVar = "rate-max"
    label: ClassVar = "Rate maximisation (RM)"

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        without_eve = channels.replace(alice_eve=0 * channels.alice_eve, irs_eve=0 * channels.irs_eve)
        return super().run(scenario, without_eve, rng)


@dataclass(frozen=True, kw_only=True)
class BcdWithoutNoise(Bcd):
    """BCD with A = 0."""

    name: ClassVar = "bcd-no-an"
    label: ClassVar = "BCD without AN"
    artificial_noise: bool = False


@dataclass(frozen=True, kw_only=True)
class BcdFixedSplit(Bcd):
    """BCD with d = 0.1."""

    name: ClassVar = "bcd-fixed-split"
    label: ClassVar = "BCD, fixed PS"
    fixed_split: float | None = PAPERS_SPLIT


@dataclass(frozen=True, kw_only=True)
class BcdFixedSurface(Bcd):
    """BCD with a random reflection."""

    name: ClassVar = "bcd-fixed-irs"
    label: ClassVar = "BCD, random IRS"
    fixed_irs: bool = True
