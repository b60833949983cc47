"""A record of the user's draws that a method has learned from, so that it is never tested on them.

A draw is recognised by its hash, or by its signature. A link's signature is the phases of its projections on a few
fixed vectors. A gain does not change them, and rounding changes them only a little. One link that matches is
enough, since a file may come back with another Eve or fewer elements.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np

from irs_env.channel.datasets import draw_marks
from irs_env.support.arrays import BoolArray, ComplexArray, IntArray
from irs_env.system.records import LINKS, Channels

PROJECTIONS = 3
PHASE_STEPS = 2**16
NEAR_SHARE = 0.01  # a link matches within this share of the way to the next known one: by chance, once in a million
TOLERANCE_STEPS = 2  # it always matches within so many steps
MOST_REPEATS = 2  # a link that more draws share, such as one Alice-IRS matrix for all, tells none of them apart
HEX_DIGITS = 4 * PROJECTIONS  # the length of one link's signature
NO_LINK = -1  # stands for each phase of a link that has no signature


def _link_phases(link: ComplexArray) -> IntArray:
    """The phases of a link's projections, (draws, PROJECTIONS), in steps.

    A link that is zero has none, nor has a single entry, which any gain fits.
    """
    entries = link.reshape(len(link), -1)
    index = np.arange(entries.shape[1])[:, None]
    chirps = np.exp(1j * np.sqrt(2 + 3 * np.arange(PROJECTIONS)) * index**2)
    steps = np.rint(np.angle(entries @ chirps) / (2 * np.pi) * PHASE_STEPS).astype(int) % PHASE_STEPS
    has_signature = entries.any(axis=1, keepdims=True) & (entries.shape[1] > 1)
    return np.where(has_signature, steps, NO_LINK)


def _phases(dataset: Channels) -> IntArray:
    """The phases of every link's projections, (draws, links, PROJECTIONS)."""
    return np.stack([_link_phases(link) for link in dataset.arrays()], axis=1)


def _signature(phases: IntArray) -> str:
    """One draw's signature: its links in hexadecimal, between slashes."""
    return "/".join("" if link[0] == NO_LINK else link.astype(">u2").tobytes().hex() for link in phases)


def _read_signature(signature: str) -> IntArray:
    links = signature.split("/")
    if len(links) != len(LINKS) or any(len(link) not in (0, HEX_DIGITS) for link in links):
        raise ValueError(f"{signature!r} is no signature of a draw")
    return np.array([np.frombuffer(bytes.fromhex(link), ">u2") if link else [NO_LINK] * PROJECTIONS for link in links])


def _telling(phases: IntArray) -> BoolArray:
    """Which draws have a link of their own, given its phases, (draws, PROJECTIONS)."""
    _, kinds, counts = np.unique(phases, axis=0, return_inverse=True, return_counts=True)
    return (phases[:, 0] != NO_LINK) & (counts[kinds.ravel()] <= MOST_REPEATS)


def _match(phases: IntArray, known: IntArray) -> BoolArray:
    """Whether each draw's link is that of a known draw, (draws,). Both are (draws, PROJECTIONS).

    The tolerance follows the spacing of the known ones, which is close where a line of sight makes all draws alike.
    """
    from scipy.spatial import KDTree

    is_static = len(known) <= MOST_REPEATS and ~_telling(phases)  # so few known draws cannot show it
    known = np.unique(known[_telling(known)], axis=0)
    if not len(known):
        return np.zeros(len(phases), bool)
    tree = KDTree(known, boxsize=PHASE_STEPS)
    spacings, _ = tree.query(known, k=[2], p=np.inf)
    tolerances = np.clip(NEAR_SHARE * spacings[:, 0], TOLERANCE_STEPS, NEAR_SHARE * PHASE_STEPS / 2)
    distances, nearest = tree.query(phases % PHASE_STEPS, p=np.inf)
    return (distances <= tolerances[nearest]) & (phases[:, 0] != NO_LINK) & np.logical_not(is_static)


class DrawsMet(frozenset[str]):
    """The draws that a method has met, as a set of their hashes (``draw_marks``) that also holds their ``signatures``.

    Agents of releases 1.1 and 1.2 stored only the hashes.
    """

    signatures: frozenset[str]

    def __new__(cls, hashes: Iterable[str] = (), signatures: Iterable[str] = ()) -> Self:
        met = super().__new__(cls, hashes)
        met.signatures = frozenset(signatures)
        return met

    @classmethod
    def of(cls, dataset: Channels) -> Self:
        """The record of all draws of a data set."""
        return cls(draw_marks(dataset), map(_signature, _phases(dataset)))

    def joined(self, other: Iterable[str]) -> "DrawsMet":
        """This record with the draws of another, or of a plain set of hashes."""
        return DrawsMet({*self, *other}, self.signatures.union(getattr(other, "signatures", ())))

    def phases(self) -> IntArray:
        """The signatures as (draws, links, PROJECTIONS). A damaged one raises ``ValueError``."""
        return np.array([_read_signature(each) for each in self.signatures], int).reshape(-1, len(LINKS), PROJECTIONS)

    def among(self, dataset: Channels) -> BoolArray:
        """Whether each draw was met, on any one link and under any gain, (draws,)."""
        if not self:
            return np.zeros(len(dataset), bool)
        met = np.array([each in self for each in draw_marks(dataset)])
        for phases, known in zip(_phases(dataset).swapaxes(0, 1), self.phases().swapaxes(0, 1), strict=True):
            met |= _match(phases, known)
        return met
