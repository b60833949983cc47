"""The notes under a table. Those on the methods are stored with the plan, and those on the results follow from them."""

import itertools
import textwrap
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from baselines import Status
from baselines.advice import ignored_in_words
from irs_env import Channels, Scenario
from irs_env.controls.compact import CompactControl
from irs_env.system.distribution import fields_in_papers_ranges
from irs_env.system.scenario import idle_fields
from irs_experiments.methods.kinds import Method, SolverMethod
from irs_experiments.methods.procedure import NOTHING_ARRIVES_DB, Outcome

LONGEST_VALUE = 40  # characters
_FAILURES = {
    Status.SOLVER_FAILED: "Its last feasible design was scored there",
    Status.MARGIN_MISSED: "No margin was in reach there",
}


def _changes(trained: Scenario, tested: Scenario, skipped: Collection[str]) -> list[str]:
    def shortened(value: object) -> str:
        return textwrap.shorten(str(value), LONGEST_VALUE, placeholder=" ...")

    changed = {name: value for name, value in tested.changes_from(trained).items() if name not in skipped}
    return [
        f"{name}={shortened(getattr(trained, name))} there, {shortened(here)} here" for name, here in changed.items()
    ]


def notes_on_training(
    methods: Mapping[str, Method], scenario: Scenario, dataset: Channels | None, swept: Collection[str] = ()
) -> Iterator[str]:
    """How the test differs from what each method was trained or tuned for."""
    compact = {}
    for label, method in methods.items():
        facts = method.facts(dataset)
        picked_at_random = fields_in_papers_ranges(scenario) if facts.on_random_scenarios else ()
        skipped = [*swept, *picked_at_random, *idle_fields([scenario]), *method.ignores(scenario)]
        if nearest := min((_changes(each, scenario, skipped) for each in facts.trained_in), key=len, default=[]):
            yield f"{label} was trained on another scenario: {'; '.join(nearest)}."
        yield from (f"{label} {caveat}" for caveat in facts.caveats)
        if facts.control == CompactControl.name:
            compact[label] = method
    if compact and not any(isinstance(method, SolverMethod) for method in compact.values()):
        listed = ", ".join(compact)
        yield f"Under compact control a constant action may do as well as {listed}. Add the method constant to see."


def notes_on_problems(methods: Mapping[str, Method], scenarios: Iterable[Scenario]) -> Iterator[str]:
    """Which methods solve another problem than a scenario's. Those that ignore the same share a note."""
    labels_by_note: dict[str, dict[str, None]] = defaultdict(dict)
    for scenario, (label, method) in itertools.product(scenarios, methods.items()):
        if note := ignored_in_words(scenario, method.ignores(scenario)):
            labels_by_note[note][label] = None
    return (f"{'; '.join(labels)}: {note}" for note, labels in labels_by_note.items())


def _by_label(outcomes: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.result.method].append(outcome)
    return groups


def _notes_on_row(label: str, outcomes: Sequence[Outcome]) -> Iterator[str]:
    draws = f"of {len(outcomes):,} draws"
    if misses := Counter(name for _, details in outcomes for name in details.missed):
        listed = ", and ".join(f"{name} on {count:,}" for name, count in misses.most_common())
        yield f"{label} misses {listed} {draws}."
    for status, consequence in _FAILURES.items():
        if count := sum(details.status == status for _, details in outcomes):
            yield f"{label} ends in {status} on {count:,} {draws}. {consequence}."
    for error, count in Counter(result.error for result, _ in outcomes if result.error).items():
        yield f"{label} failed on {count:,} {draws}: {error}"


def _least_shortfall_db(outcomes: Sequence[Outcome]) -> float:
    """The median draw's shortfall of the harvester's input, under the method that comes nearest to the need."""
    by_draw = defaultdict(list)
    for result, details in outcomes:
        if details.shortfall_db is not None:
            by_draw[result.channel].append(details.shortfall_db)
    return float(np.median([min(each) for each in by_draw.values()] or 0))


def notes_on_results(by_point: Collection[Sequence[Outcome]], on_users_channels: bool) -> Iterator[str]:
    """Which constraints each method misses and where it failed, and what is to blame where most designs do."""
    for label, outcomes in _by_label(itertools.chain(*by_point)).items():
        yield from _notes_on_row(label, outcomes)
    starved_db = [each for each in map(_least_shortfall_db, by_point) if each > 0]
    if starved_db and on_users_channels:
        where = f"At {len(starved_db)} of {len(by_point)} points, no" if len(by_point) > 1 else "No"
        amount = " to ".join(dict.fromkeys(f"{each:.1f}" for each in (min(starved_db), max(starved_db))))
        gap = "gets nothing" if min(starved_db) >= NOTHING_ARRIVES_DB / 2 else f"is {amount} dB short of its need"
        yield (
            f"{where} method is feasible on most of these channels: on the median draw, at best, the harvester {gap}. "
            "Either the links are scaled down, as by DeepMIMO, which divides power by its FFT size (27 dB at 512): "
            "correct that with gain_db (--gain-db). Or their path loss is too high for the scenario's powers: lower "
            "harvest_target_dbm or set it to None, and check the noise powers too."
        )
