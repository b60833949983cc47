"""The equivariant network under ``jax.jit``: the same layers, without NumPy's cost for each call."""

import hashlib
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path

import jax
import numpy as np
from jax.experimental.compilation_cache import compilation_cache

from agents.networks.chooser import REVISIONS, Chooser, Revision
from agents.networks.equivariant import EquivariantNetwork
from agents.networks.expectations import Expectations
from agents.networks.features import progress_features
from agents.networks.protocol import Weights
from agents.networks.unfolding import Unfolding
from irs_env.kernels import loading
from irs_env.layer import ScaledLinks, in_double_precision
from irs_env.support import RealArray
from irs_env.system import Channels, Design, Scenario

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
    return fields if scenario.watts.need else fields | {"harvest_target_dbm": None}


def _layers(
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


def _cache_folder() -> Path:
    """JAX's own, which is chosen here unless the user has done so."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        compilation_cache.set_cache_dir(str(Path(home, "irs-swipt", "jax")))
        compilation_cache.reset_cache()
    return Path(jax.config.values["jax_compilation_cache_dir"])


def _compiled(lowered: jax.stages.Lowered) -> jax.stages.Compiled:
    """JAX does not say whether it will find a program on disk, so an empty file marks each that it has stored."""
    digest = hashlib.sha256(f"{jax.__version__} {lowered.as_text()}".encode()).hexdigest()
    mark = _cache_folder() / f"{digest}.compiled"
    if not os.path.exists(mark):
        print(f"Compiling the network with JAX, once for these sizes, into {mark.parent}.", file=sys.stderr, flush=True)
    compiled = lowered.compile()
    with suppress(OSError):
        mark.touch()
    return compiled


@cache
def _padded_progress(moves: int) -> jax.Array:
    """So that one program serves many depths."""
    progress = progress_features(moves)
    return jax.device_put(np.pad(progress, ((0, -moves % MOST_MOVES), (0, 0))))


class _Program:
    """For one structure of scenario. It is compiled when it first meets a size of batch."""

    def __init__(self, revision: Revision, **structure: object) -> None:
        self._function = jax.jit(partial(_layers, Scenario().replace(**structure), revision))
        self._compiled: dict[tuple[int, int], Callable[..., list[jax.Array]]] = {}

    def __call__(self, weights: Mapping[str, jax.Array], unfolding: Unfolding, moves: int) -> Design:
        progress = _padded_progress(moves)
        arguments = weights, unfolding.links, unfolding.expected, progress, moves
        sizes = len(unfolding.links.budget), len(progress)
        if sizes not in self._compiled:
            with loading():
                self._compiled[sizes] = _compiled(self._function.lower(*arguments))
        return Design.unchecked(*map(np.asarray, self._compiled[sizes](*arguments)))


_program = lru_cache(PROGRAMS_IN_MEMORY)(_Program)


@dataclass(frozen=True)
class CompiledNetwork(EquivariantNetwork):
    """What ``agents.load(run, backend="jax")`` holds."""

    @cached_property
    def _weights_on_device(self) -> dict[str, jax.Array]:
        return jax.device_put(dict(self.weights))

    def one_pass(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], moves: int) -> Design:
        program = _program(REVISIONS[self.revision], **_structure(scenario))
        in_batches = len(estimate) - len(estimate) % BATCH
        parts = [estimate[first : first + BATCH] for first in range(0, in_batches, BATCH)]
        parts += [estimate[draw : draw + 1] for draw in range(in_batches, len(estimate))]
        designs = [
            program(self._weights_on_device, self.unfolding(scenario, part, amplitudes), moves) for part in parts
        ]
        return in_double_precision(scenario, Design.concatenate(designs))
