"""The equivariant network under ``jax.jit``: the same layers, without NumPy's cost for each call."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial

import jax
import numpy as np

from agents.networks.chooser import REVISIONS, Chooser, Revision
from agents.networks.equivariant import EquivariantNetwork, Unfolding
from agents.networks.features import Expectations, progress_features
from agents.networks.protocol import Weights, in_batches
from irs_env import Channels, Design, Scenario
from irs_env.support.arrays import RealArray
from irs_env.support.clock import loading
from irs_env.unfolded.limits import in_double_precision
from irs_env.unfolded.links import ScaledLinks

MOST_MOVES = 128  # that one program can take; a deeper network gets a program for a multiple of this
BATCH = 16  # each size of batch is compiled apart, so there are only two: this and 1
PROGRAMS_IN_MEMORY = 64
READ_BY_LAYERS = (
    "n_subcarriers",
    "n_alice",
    "n_bob",
    "n_eve",
    "n_elements",
    "eavesdropper",
    "irs",
    "phase_bits",
    "max_gain_db",
    "margin_db",
)


def _structure(scenario: Scenario) -> dict[str, object]:
    """The fields that shape the program. Powers, noise and errors reach it as arrays, so they need no new one."""
    fields = {name: getattr(scenario, name) for name in READ_BY_LAYERS}
    fields["fft_size"] = scenario.n_subcarriers  # no layer reads it, but a scenario needs at least so many points
    return fields if scenario.watts.need else fields | {"harvest_target_dbm": None}


def _all_layers(
    scenario: Scenario,
    revision: Revision,
    weights: Weights,
    links: ScaledLinks,
    expected: Expectations,
    progress: RealArray,
    moves: int,
) -> list[RealArray]:
    """The layers in a loop that JAX compiles once, however often it turns."""
    unfolding = Unfolding(scenario, Chooser(weights, revision), links, expected)
    state = jax.lax.fori_loop(0, moves, lambda move, state: unfolding.advance(state, progress[move]), unfolding.start())
    return unfolding.finish(state, progress[moves]).arrays()


@cache
def _padded_progress(moves: int) -> jax.Array:
    """The progress features, padded so that one program serves many depths."""
    progress = progress_features(moves)
    return jax.device_put(np.pad(progress, ((0, -moves % MOST_MOVES), (0, 0))))


class _Program:
    """The JAX program for one structure of scenario. It is compiled when it first meets a size of batch."""

    def __init__(self, revision: Revision, **structure: object) -> None:
        self._layers = jax.jit(partial(_all_layers, Scenario().replace(**structure), revision))
        self._compiled: dict[tuple[int, int], Callable[..., list[jax.Array]]] = {}

    def __call__(self, weights: Mapping[str, jax.Array], unfolding: Unfolding, moves: int) -> Design:
        progress = _padded_progress(moves)
        arguments = weights, unfolding.links, unfolding.expected, progress, moves
        sizes = len(unfolding.links.budget), len(progress)
        if sizes not in self._compiled:
            print("Preparing the network with JAX, once for these sizes.", file=sys.stderr, flush=True)
            with loading():
                self._compiled[sizes] = self._layers.lower(*arguments).compile()
        return Design.unchecked(*map(np.asarray, self._compiled[sizes](*arguments)))


_program = lru_cache(PROGRAMS_IN_MEMORY)(_Program)


@dataclass(frozen=True)
class CompiledNetwork(EquivariantNetwork):
    """What ``agents.load(run, backend="jax")`` holds."""

    def __getstate__(self) -> dict[str, object]:
        """The state without the copy on the device, so that unpickling it does not start JAX's back end."""
        return {name: value for name, value in vars(self).items() if name != "_weights_on_device"}

    @cached_property
    def _weights_on_device(self) -> dict[str, jax.Array]:
        return jax.device_put(dict(self.weights))

    def one_pass(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], moves: int) -> Design:
        program = _program(REVISIONS[self.revision], **_structure(scenario))
        batched = len(estimate) - len(estimate) % BATCH
        parts = [*in_batches(estimate[:batched], BATCH), *in_batches(estimate[batched:], 1)]
        designs = [
            program(self._weights_on_device, self.unfolding(scenario, part, amplitudes), moves) for part in parts
        ]
        return in_double_precision(scenario, Design.concatenate(designs))
