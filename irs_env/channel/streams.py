"""Seed streams, which keep the draws for training, validation and testing apart."""

from collections.abc import Sequence
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from irs_env.support.checks import check_integer

SEED_LIMIT = 2**63  # a seed that is drawn from a generator is below this

Generators: TypeAlias = Sequence[np.random.Generator]  # one for each draw of a batch


class Stream(IntEnum):
    """Disjoint families of random numbers. A plain ``env.reset(seed=...)`` belongs to none of them."""

    TRAIN = 1
    VALIDATION = 2
    TEST = 3


def stream_rng(stream: Stream, seed: int, *index: int) -> np.random.Generator:
    """A generator that is independent of those for every other stream, seed or index."""
    return np.random.default_rng(
        np.random.SeedSequence(check_integer("seed", seed, 0), spawn_key=(int(stream), *index))
    )
