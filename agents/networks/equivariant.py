"""A network that reads raw channels and gives the whole design: an unfolded algorithm with learned weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import ClassVar

from agents.networks.chooser import REVISIONS, Chooser
from agents.networks.expectations import expectations_of
from agents.networks.features import progress_features
from agents.networks.protocol import Designer, Layer, Weights
from agents.networks.second_try import with_second_try
from agents.networks.unfolding import Unfolding
from irs_env import layer
from irs_env.controls import Control, FullControl
from irs_env.precoding import wants_rank_loss
from irs_env.support import check_integer, check_steps
from irs_env.system import Channels, Design, Scenario

STRONG_EVE_DEPTH = 2  # times the usual: making her channel lose rank takes longer
SECOND_TRY_DEPTH = 3  # times the usual


def moves_at(scenario: Scenario, depth: int) -> int:
    """The layers that move the reflection."""
    return STRONG_EVE_DEPTH * depth if wants_rank_loss(scenario) else depth


@dataclass(frozen=True)
class EquivariantNetwork(Designer):
    """``Unfolding`` has its layers, and ``Chooser`` its learned part."""

    name: ClassVar = "equivariant"

    weights: Weights
    depth: int = 8
    """The layers that move the reflection, on an easy draw."""
    revision: int = max(REVISIONS)

    def __post_init__(self) -> None:
        check_steps("depth", self.depth)
        check_integer("revision", self.revision, 1, max(REVISIONS))

    @property
    def remembers(self) -> bool:
        return REVISIONS[self.revision].remembers

    def acts_under(self, control: Control) -> bool:
        return control.name == FullControl.name

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        return REVISIONS[self.revision].layers

    def unfolding(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float]) -> Unfolding:
        """For a batch."""
        chooser = Chooser(self.weights, REVISIONS[self.revision])
        links = layer.scaled_links(scenario, estimate)
        return Unfolding(scenario, chooser, links, expectations_of(scenario, estimate, amplitudes))

    def one_pass(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], moves: int) -> Design:
        """So many layers on a batch, and nothing else."""
        unfolding = self.unfolding(scenario, estimate, amplitudes)
        *earlier, last = progress_features(moves)
        design = unfolding.finish(reduce(unfolding.advance, earlier, unfolding.start()), last)
        return layer.in_double_precision(scenario, design)

    def design(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], depth: int | None) -> Design:
        depth = depth or self.depth
        first = self.one_pass(scenario, estimate, amplitudes, moves_at(scenario, depth))
        if not REVISIONS[self.revision].tries_again:
            return first
        deeper = partial(self.one_pass, scenario, amplitudes=amplitudes, moves=SECOND_TRY_DEPTH * depth)
        return with_second_try(scenario, estimate, first, deeper)
