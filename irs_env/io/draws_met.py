"""A record of the user's draws that a method has learned from, so that it is never tested on them.

A draw is recognised by its hash, or by its signature. A link's signature is the phases of its projections on a few
fixed vectors. A gain does not change them, and rounding changes them only a little. Two draws are the same if their
signatures agree on every link that both have.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np

from irs_env.channel.datasets import draw_marks
from irs_env.support.arrays import BoolArray, ComplexArray, IntArray
from irs_env.system.records import LINKS, Channels

PROJECTIONS = 3
PHASE_STEPS = 2**16
TOLERANCE_STEPS = 2  # about 2e-4 radians; two unrelated links agree that well once in 2e12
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


def _by_links_present(phases: IntArray) -> list[tuple[BoolArray, BoolArray]]:
    """Each set of links that some draws have, (links,), paired with those draws, (draws,)."""
    present = phases[:, :, 0] != NO_LINK
    return [(links, (present == links).all(axis=1)) for links in np.unique(present, axis=0)]


def _are_among(phases: IntArray, known: IntArray) -> BoolArray:
    """Whether each has the signature of a known draw, on the links that both have, (draws,)."""
    from scipy.spatial import KDTree

    found = np.zeros(len(phases), bool)
    for known_links, known_draws in _by_links_present(known):
        for links, draws in _by_links_present(phases):
            if (shared := known_links & links).any():
                tree = KDTree(known[known_draws][:, shared].reshape(known_draws.sum(), -1), boxsize=PHASE_STEPS)
                points = phases[draws][:, shared].reshape(draws.sum(), -1)
                distances, _ = tree.query(points, p=np.inf, distance_upper_bound=TOLERANCE_STEPS + 0.5)
                found[draws] |= np.isfinite(distances)
    return found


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
        """Whether each draw was met, under any gains or with links left out, (draws,)."""
        if not self:
            return np.zeros(len(dataset), bool)
        met = np.array([each in self for each in draw_marks(dataset)])
        return met | _are_among(_phases(dataset), self.phases())
