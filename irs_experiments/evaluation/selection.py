"""Which draws are a fair test of a set of methods, and what a reader must know of that test."""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from baselines.advice import ignored_in_words
from baselines.base import check_solvable
from baselines.constant import Constant
from irs_env.channel import draw_marks, fingerprint, pathless_notes
from irs_env.io import ChannelSource, as_dataset
from irs_env.support import InputError, check_integer
from irs_env.system import Channels, Scenario
from irs_experiments.evaluation.kinds import SolverMethod
from irs_experiments.evaluation.method import Method, steps_since_plan
from irs_experiments.evaluation.procedure import Procedure

USUAL_DRAWS = 32
MOST_DRAWS = 10**6


class DrawsToTest(NamedTuple):
    """The draws on which methods meet."""

    indices: Sequence[int]
    dataset: Channels | None  # the user's own channels; None where the draws come from the model

    def given(self, index: int) -> Channels | None:
        return None if self.dataset is None else self.dataset[index]

    @property
    def notes(self) -> list[str]:
        """What a reader must know of these draws."""
        return [] if self.dataset is None else pathless_notes(self.dataset, self.indices)

    @property
    def fingerprint(self) -> str | None:
        return None if self.dataset is None else fingerprint(self.dataset)


def draws_to_test(channels: ChannelSource | None, draws: int | None, methods: Mapping[str, Method]) -> DrawsToTest:
    """The first ``draws`` test draws. Of the user's own channels, those that a method was trained on are left out."""
    if draws is not None:
        check_integer("draws", draws, 1, MOST_DRAWS)
    if channels is None:
        return DrawsToTest(range(draws or USUAL_DRAWS), None)
    dataset = as_dataset(channels)
    hashes = draw_marks(dataset)
    met = {label: method.has_met(dataset, hashes) for label, method in methods.items()}
    fresh = [index for index, flags in enumerate(zip(*met.values(), strict=True)) if not any(flags)]
    learners = ", ".join(label for label, flags in met.items() if any(flags))
    if not fresh:
        raise InputError(
            f"{learners} was trained on every one of these draws, so none is left to test on. Give other channels, "
            "or train on irs_env.split_draws(channels).training alone."
        )
    if draws is not None and draws > len(fresh):
        reason = f"{learners} was trained on these channels and left" if learners else "the channels hold"
        raise InputError(f"draws={draws}, but {reason} only {len(fresh)} to test on. Ask for at most that many.")
    return DrawsToTest(fresh[:draws], dataset)


def caveats(
    methods: Mapping[str, Method], scenario: Scenario, dataset: Channels | None, varied: Collection[str] = ()
) -> list[str]:
    """The notes under a table that the methods call for."""
    notes = [
        f"{label} {each}" for label, method in methods.items() for each in method.caveats(scenario, dataset, varied)
    ]
    compact = {label: method for label, method in methods.items() if method.control_name() == Constant.control.name}
    if compact and not any(isinstance(method, SolverMethod) for method in compact.values()):
        notes.append(
            f"Under compact control a constant action may do as well as {', '.join(compact)}. "
            f"Add the method {Constant.name} to see."
        )
    return notes


def mismatch_notes(methods: Mapping[str, Method], scenarios: Iterable[Scenario]) -> list[str]:
    """The notes for methods that solve another problem than a scenario's. Those that ignore the same share one.

    A method that has no such problem to solve is refused.
    """
    labels_by_note: dict[str, dict[str, None]] = {}
    for scenario, (label, method) in itertools.product(scenarios, methods.items()):
        check_solvable(label, scenario, method.ignores(scenario))
        if note := ignored_in_words(scenario, method.ignores(scenario)):
            labels_by_note.setdefault(note, {})[label] = None
    return [f"{'; '.join(labels)}: {note}" for note, labels in labels_by_note.items()]


def ageing_notes(methods: Mapping[str, Method], scenarios: Iterable[Scenario], procedure: Procedure) -> list[str]:
    """A note for the methods that are scored on later channels than they planned for."""
    labels_by_age: dict[int, dict[str, None]] = {}
    for scenario, (label, method) in itertools.product((each for each in scenarios if each.is_ageing), methods.items()):
        if age := steps_since_plan(procedure.episode_length, method.plans_every(scenario, procedure.resolve_every)):
            labels_by_age.setdefault(age, {})[label] = None
    return [
        f"{'; '.join(labels)}: planned on an old estimate, and the channels then aged for {age} of the episode's "
        f"{procedure.episode_length} steps. To plan on the last estimate, set resolve_every=1 (--resolve-every 1)."
        for age, labels in labels_by_age.items()
    ]
