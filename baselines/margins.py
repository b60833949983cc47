"""The margins that a solver keeps where it has only an estimate of the channels. They are chosen anew for each draw.

On posterior samples, each constrained quantity is a sum of many squares or rates, so its square root is nearly normal.
A design that keeps z standard deviations from a limit therefore meets it with the probability Phi(z).
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from baselines.base.solver import Run, Status
from irs_env import Channels, Design, Scenario, evaluate
from irs_env.channel.streams import SEED_LIMIT
from irs_env.channel.under_error import Posterior
from irs_env.precoding.nulls import per_matrix
from irs_env.precoding.reflections import design_along
from irs_env.precoding.starts import strongest_reflection
from irs_env.support.arrays import TINY, ComplexArray, RealArray
from irs_env.system.constraints import Excess, excesses_of
from irs_env.system.effective import EffectiveChannels, effective_in, irs_power, received_power
from irs_env.system.evaluation import NO_RATE, metrics_on
from irs_env.system.hardware import TOLERANCE
from irs_env.system.scenario import MOST_ENTRIES_PER_DRAW
from irs_env.system.targets import with_margins
from irs_env.system.users import selections_of, sum_by_harvester

SAMPLES = 48
AIMED_DEVIATIONS = 2.5  # the z that a solver aims at, where it is given tighter limits
DEVIATIONS = np.array([1.0, 2.0, 2.5, 3.0, 4.0])  # the z to choose from
POWER_SHARES = (0.97, 0.9, 0.8, 0.6, 0.4, 0.2)  # of Alice's power, to try under a user's constraint
LEAST_ROOT = 0.05  # a root that lies z deviations below its mean is taken to keep at least this share of it
LIKELY = 0.5  # a design that is feasible less often has missed its margin
ENOUGH_KEPT = 0.95  # where the margins leave less of the score, the solver aims at them in a second solve
REFITS = 2  # a split changes how much each antenna's error counts, so it is fitted so many times


def _may_depend_on_eve(scenario: Scenario) -> bool:
    return scenario.has_rate_targets or bool(scenario.constraints)


def is_at_risk(scenario: Scenario) -> bool:
    """Whether the estimation error can make a design miss a constraint. Eve's error cannot cost C2 or C5."""
    powers = scenario.watts
    has_uncertain_power = scenario.csi_error_bob > 0 and bool(powers.active or powers.need)
    return has_uncertain_power or (scenario.has_csi_error and _may_depend_on_eve(scenario))


def _quantile(values: RealArray, deviations: RealArray | float) -> RealArray:
    """The value that lies so many deviations above the mean, over the samples on the first axis."""
    roots = np.sqrt(np.maximum(values, 0))
    return np.maximum(roots.mean(axis=0) + deviations * roots.std(axis=0), LEAST_ROOT * roots.mean(axis=0)) ** 2


def _chance_to_hold(excess: Excess) -> RealArray:
    """The probability that all parts of a constraint hold, from the samples on the first axis."""
    from scipy.special import ndtr

    side = -1 if excess.is_target else 1
    roots = np.sqrt(np.maximum(1 + side * excess.values, 0))
    slack = side * (math.sqrt(1 + side * TOLERANCE) - roots.mean(axis=0))
    return ndtr(slack / (roots.std(axis=0) + TINY)).prod(axis=-1)


class Assessed(NamedTuple):
    """A design, and how it fares on the samples."""

    design: Design
    chance: float  # that it meets every constraint
    expected_score: float
    kept: float  # that score's share of what the solver's own design would get if it always met them


class Margins:
    """The true channels that may stand behind one estimate, and what a design must keep in hand for them."""

    def __init__(self, scenario: Scenario, estimate: Channels, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._estimate = estimate
        uncertain = scenario if _may_depend_on_eve(scenario) else scenario.replace(eavesdropper=False, csi_error_eve=0)
        self._posterior = Posterior(uncertain, estimate, rng)
        self._seed = int(rng.integers(SEED_LIMIT))
        self._kept = list(self._batches()) if SAMPLES * scenario.entries_per_draw <= MOST_ENTRIES_PER_DRAW else None

    def _batches(self) -> Iterator[Channels]:
        return self._posterior.batches(np.random.default_rng(self._seed), SAMPLES)

    def _effective(self, reflection: ComplexArray) -> EffectiveChannels:
        """Each sample's effective channels, with the batch axes (samples, 1)."""
        parts = [
            effective_in(self._scenario, batch[:, None], reflection[None]) for batch in self._kept or self._batches()
        ]
        return EffectiveChannels(
            *(np.concatenate(field) if field[0].ndim > 1 else field[0] for field in zip(*parts, strict=True))
        )

    @cached_property
    def _channels(self) -> Channels:
        """The samples themselves, which only a user's constraint reads. Otherwise the estimate stands in for them."""
        if not self._scenario.constraints:
            return self._estimate
        return Channels.concatenate(list(self._kept or self._batches()))[:, None]

    def aim(self, design: Design) -> Scenario:
        """The scenario with each limit moved by as much as the truth may differ from the estimate for this design."""
        scenario = self._scenario.without(["objective"])
        planned = evaluate(scenario, self._estimate, design)
        true = metrics_on(scenario, self._channels, self._effective(design.reflection), design)
        irs_w = _quantile(true.irs_power_w, AIMED_DEVIATIONS).item()
        inputs_w = _quantile(true.harvester_inputs_w, -AIMED_DEVIATIONS)
        irs_db = 10 * np.log10(np.max(irs_w / (planned.irs_power_w + TINY), initial=1))
        harvest_db = 10 * np.log10(np.max(planned.harvester_inputs_w / (inputs_w + TINY), initial=1))
        aim = with_margins(self._scenario, irs_db, harvest_db)
        if scenario.rate_target:
            lost = planned.secrecy_rate - _quantile(true.secrecy_rate, -AIMED_DEVIATIONS).item()
            aim = aim.replace(rate_target=scenario.rate_target + max(float(lost), 0))
        if targets := scenario.user_rate_targets:
            lost = np.maximum(planned.user_rates - _quantile(true.user_rates, -AIMED_DEVIATIONS)[0], 0)
            aim = aim.replace(user_rate_targets=np.where(targets, targets + lost, 0))
        return aim

    def _kept_from_limits(self, effective: EffectiveChannels, design: Design) -> Design:
        """The design for each of the ``DEVIATIONS``. Alice backs off for C2, and the splits fall for C5."""
        scenario = self._scenario
        powers = scenario.watts
        designs = Design.stack([design] * len(DEVIATIONS))
        if powers.active:
            signal_w = _quantile(irs_power(effective, design.covariance) - effective.surface_noise_w, DEVIATIONS)
            back_off = np.clip((powers.irs - effective.surface_noise_w) / (signal_w + TINY), 0, 1)
            designs = designs.amplified(per_matrix(np.sqrt(back_off)))
        if scenario.n_energy_receivers or not powers.need:
            return designs
        received_w = received_power(effective, designs.covariance)
        mean_w = received_w.mean(axis=0)
        split = designs.split
        for _ in range(REFITS):
            inputs_w = sum_by_harvester(scenario, (1 - split) * received_w)
            need_w = powers.need * inputs_w.mean(axis=0) / (_quantile(inputs_w, -DEVIATIONS[:, None]) + TINY)
            by_user = (sum_by_harvester(scenario, mean_w) - need_w) / (
                sum_by_harvester(scenario, split * mean_w) + TINY
            )
            split = np.clip(split * (by_user @ selections_of(scenario).harvesters), 0, design.split)
        return designs.replace(split=split)

    def best(self, design: Design) -> Assessed:
        """The design, or one that keeps other margins, whichever has the best expected score."""
        scenario = self._scenario
        effective = self._effective(design.reflection)
        candidates = [design[None], self._kept_from_limits(effective, design)]
        if scenario.constraints:  # nothing is known of them, but less power may help
            candidates += [candidates[-1].amplified(share**0.5) for share in POWER_SHARES]
        designs = Design.concatenate(candidates)
        metrics = metrics_on(scenario, self._channels, effective, designs)
        chance = np.prod(list(map(_chance_to_hold, excesses_of(scenario, self._channels, designs, metrics))), axis=0)
        objectives = np.maximum(metrics.objective, 0).mean(axis=0) + NO_RATE
        scores = chance * objectives
        best = scores.argmax()
        return Assessed(designs[best], float(chance[best]), float(scores[best]), float(scores[best] / objectives[0]))


def run_with_margins(
    solve: Callable[[Scenario], Run], scenario: Scenario, estimate: Channels, rng: np.random.Generator, aims: bool
) -> Run:
    """A solver's run, with one more design that keeps the best margins.

    Backing off and lowering the splits keep Alice's nulls, so C2 and C5 mostly need no second solve. A rate target
    does, if the solver ``aims`` at it in place of the highest rate. Its first solve then allows for what a plain design
    would lose on the true channels. A second solve allows for what the first one's design loses.
    """
    margins = Margins(scenario, estimate, rng)
    aim = scenario
    if aims:
        plain = design_along(scenario, estimate, strongest_reflection(scenario.watts, estimate))
        aim = margins.aim(plain)
    run = solve(aim)
    best = margins.best(run.design)
    if aims or best.kept < ENOUGH_KEPT:
        second_run = solve(margins.aim(run.design))
        second_best = margins.best(second_run.design)
        if second_best.expected_score > best.expected_score:
            run, best = second_run, second_best
    run = run._replace(designs=[*run.designs, best.design])
    if best.chance >= LIKELY:
        return run
    note = f"The design is feasible on only about {best.chance:.0%} of the true channels behind this estimate."
    return Run(run.designs, Status.MARGIN_MISSED, f"{note} {run.note}".strip())
