"""Every way in which the shapes of some arrays could be the five links. It is advice: nothing is loaded by it."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irs_env.io.axes import COMPLEX, SPARE, Arrangement, LayoutError, arrangement, common_sizes, in_words
from irs_env.io.readers import Contents
from irs_env.system import LINKS

MOST_CANDIDATES = 16  # the largest arrays of a workspace
MOST_TRIALS = 300_000  # the search tries an array as a link at most so many times
MOST_READINGS = 2000
MOST_ANTENNAS = 64
HIGHEST_LINK_GAIN = 1e-2  # no link that has its path loss has a higher mean power gain
LOW_GAIN = 1e-4  # such a gain shows that a file's links have theirs
_REAL_PART = re.compile(r"(real|Real|re|Re|RE)(?![a-z])")
_IMAGINARY_WORDS = {"real": "imag", "Real": "Imag", "re": "im", "Re": "Im", "RE": "IM"}

# The sets of links that a file may hold, with Eve and without. Of each list, the first that fits is offered.
_WITH_EVE = (
    ("alice_irs", "irs_bob", "alice_bob", "irs_eve", "alice_eve"),
    ("alice_irs", "irs_bob", "irs_eve", "alice_eve"),
    ("alice_irs", "irs_bob", "irs_eve"),
    ("alice_bob", "alice_eve"),
)
_WITHOUT_EVE = (("alice_irs", "irs_bob", "alice_bob"), ("alice_irs", "irs_bob"), ("alice_bob",))


class Values(NamedTuple):
    """What an array's values say of it."""

    is_real: bool
    power: float  # the mean power gain; NaN unless all entries are finite
    is_normalised: bool  # every entry has unit modulus, or the whole has unit norm

    @classmethod
    def of(cls, array: np.ndarray) -> "Values":
        is_real = not np.iscomplexobj(array)
        if not np.isfinite(array).all():
            return cls(is_real, math.nan, False)
        powers = abs(array.astype(complex)) ** 2
        return cls(is_real, float(powers.mean()), bool(np.allclose(powers, 1) or np.isclose(powers.sum(), 1)))


class Candidate(NamedTuple):
    """An array that may be a link, or two that may be its real and imaginary part."""

    paths: tuple[Path, ...]
    names: tuple[str, ...]
    shape: tuple[int, ...]
    matlab: bool
    is_real: bool
    is_like_a_design: bool = False  # whether its values look like a phase vector or a beamformer


class Use(NamedTuple):
    """A candidate as one link."""

    candidate: Candidate
    axes: tuple[str, ...]
    arranged: Arrangement


class Reading(NamedTuple):
    """One way to read the arrays."""

    axes: tuple[str, ...]  # the axes of the links that have none of their own
    uses: dict[str, Use]  # the array that serves as each link
    sizes: dict[str, int]

    @property
    def in_words(self) -> str:
        """The reading's sizes, in words."""
        has_eve = any("eve" in link for link in self.uses)
        return in_words(self.sizes, has_eve, "alice_irs" in self.uses)

    @property
    def evidence(self) -> int:
        """A ranking of readings: +1 for each matched array, and -1 if it looks like a beamformer."""
        return sum(-1 if use.candidate.is_like_a_design else 1 for use in self.uses.values())

    def with_vectors_conjugated(self) -> "Reading":
        """The reading with its vectors conjugated.

        Papers write a single antenna's row as h^H, and save the column h.
        """
        uses = dict(self.uses)
        for link, (candidate, axes, _) in self.uses.items():
            if "rx" not in axes:
                as_column = tuple("rx" if axis == "tx" else axis for axis in axes)
                arranged = arrangement(link, "", candidate.shape, as_column, candidate.matlab, flipped=True)
                uses[link] = Use(candidate, as_column, arranged)
        return self._replace(uses=uses)

    @property
    def result(self) -> tuple[object, ...]:
        """A key that is equal for readings that give the same channels: those that differ only in axes of length 1."""
        return tuple(
            (
                link,
                use.candidate,
                use.arranged.flipped,
                *(axis for axis, size in use.arranged.lengths.items() if size > 1),
            )
            for link, use in self.uses.items()
        )

    @property
    def oddities(self) -> int:
        """How unusual it is: links that are transposed, have axes of their own or are real, and rx apart from tx."""
        named = [axis for axis in self.axes if axis != SPARE]
        count = int(named.index("tx") - named.index("rx") > 1)
        for link, use in self.uses.items():
            *_, receive_antennas, _ = use.arranged.shape
            is_column = link != "alice_irs" and receive_antennas == 1  # the usual form of a single antenna's link
            count += use.arranged.flipped and not is_column
            count += use.axes != self.axes
            count += use.candidate.is_real and COMPLEX not in use.axes
        return count


def _imaginary_names(name: str) -> list[str]:
    return [name[: part.start()] + _IMAGINARY_WORDS[part[1]] + name[part.end() :] for part in _REAL_PART.finditer(name)]


def _is_like_a_design(values: Values, least_power: float) -> bool:
    """Whether an array looks like a beamformer or a reflection.

    It has unit moduli or a unit norm or, beside links that have their path loss, a gain that no link has.
    """
    return values.is_normalised or (values.power > HIGHEST_LINK_GAIN and least_power < LOW_GAIN)


def candidates_in(files: Mapping[Path, Contents], values: Mapping[tuple[Path, str], Values]) -> list[Candidate]:
    """The largest arrays, in the files' order. Of the real ones, those named like H_re and H_im are paired."""
    real = {key for key, each in values.items() if each.is_real}
    least_power = min((each.power for each in values.values() if each.power and not each.is_real), default=1.0)
    designs = {key for key, each in values.items() if _is_like_a_design(each, least_power) and key[1] not in LINKS}
    singles = [
        Candidate((path,), (name,), variable.shape, contents.matlab, (path, name) in real, (path, name) in designs)
        for path, contents in files.items()
        for name, variable in contents.variables.items()
        if variable.is_readable and (math.prod(variable.shape) > 1 or name in LINKS)
    ]
    by_name = {each.names[0]: each for each in singles if each.is_real}
    for name, first in by_name.items():
        for second in (by_name[other] for other in _imaginary_names(name) if other in by_name):
            if first.shape == second.shape and first in singles and second in singles:
                pair = first._replace(paths=first.paths + second.paths, names=first.names + second.names, is_real=False)
                singles = [pair if each == first else each for each in singles if each != second]
    largest = sorted(singles, key=lambda each: (each.is_real, -math.prod(each.shape)))[:MOST_CANDIDATES]
    return [each for each in singles if each in largest]


def _orders(candidates: Sequence[Candidate]) -> Iterator[tuple[str, ...]]:
    """The orders of axes to try. rx stands before tx, since the other way round is a transposed link.

    An axis that is always 1 is spare.
    """
    for rank in sorted({len(each.shape) for each in candidates} | {2}, reverse=True):
        shapes = [each.shape for each in candidates if len(each.shape) == rank]
        spare = [axis for axis in range(rank) if rank > 2 and all(shape[axis] == 1 for shape in shapes)]
        others = ["draw", "subcarrier", *([COMPLEX] if any(each.is_real for each in candidates) else [])]
        for kept in {rank - len(spare), rank} & {2, 3, 4, 5}:
            for extra in itertools.combinations(others, kept - 2):
                for order in itertools.permutations((*extra, "rx", "tx")):
                    if order.index("rx") < order.index("tx"):
                        named = iter(order)
                        yield tuple(SPARE if kept < rank and axis in spare else next(named) for axis in range(rank))
        if rank == 2:
            yield "draw", "rx", "tx"  # for vectors, and one Alice-IRS matrix


def _uses(link: str, candidate: Candidate, order: tuple[str, ...]) -> Iterator[Use]:
    """The ways to use a candidate as this link.

    It has the common axes or, if it has fewer, lacks the receiver's axis or (Alice-IRS) the draws'.
    """
    axes = order
    if len(candidate.shape) < len(order) and not (candidate.matlab and order[-1] != "tx" and len(candidate.shape) > 2):
        lacking = "draw" if link == "alice_irs" else "rx"
        axes = tuple(axis for axis in order if axis != lacking)
    if len(candidate.shape) > len(axes) or (COMPLEX in axes and not candidate.is_real):
        return
    with suppress(LayoutError):
        arranged = arrangement(link, "", candidate.shape, axes, candidate.matlab, flipped=False)
        yield Use(candidate, axes, arranged)
        *_, rows, columns = arranged.shape
        if rows != columns and {"rx", "tx"} <= set(axes):
            yield Use(candidate, axes, arranged._replace(flipped=True))


def _is_plausible(sizes: Mapping[str, int], uses: Mapping[str, Use]) -> bool:
    """Whether no node has more antennas than the model allows, or than the surface has elements."""
    antennas = max(sizes[name] for name in ("n_alice", "n_bob", "n_eve"))
    return antennas <= min(MOST_ANTENNAS, sizes["n_elements"] if "alice_irs" in uses else MOST_ANTENNAS)


class _ReadingSearch:
    """Gives the links their arrays in turn, and drops a branch as soon as its sizes disagree."""

    def __init__(self, candidates: Sequence[Candidate]) -> None:
        self._candidates = candidates
        self._trials = 0

    def _options(self, link: str, order: tuple[str, ...]) -> list[Use]:
        """The arrays that could be this link. An array that has one of our link names is that link."""
        own = [each for each in self._candidates if each.names == (link,)]
        free = [each for each in self._candidates if each.names[0] not in LINKS]
        return [use for candidate in own or free for use in _uses(link, candidate, order)]

    def _extended(
        self, order: tuple[str, ...], uses: dict[str, Use], options: Mapping[str, list[Use]]
    ) -> Iterator[Reading]:
        link = list(options)[len(uses)]
        taken = [use.candidate for use in uses.values()]
        for use in options[link]:
            self._trials += 1
            if self._trials > MOST_TRIALS or use.candidate in taken:
                continue
            more = uses | {link: use}
            sizes = common_sizes({name: each.arranged for name, each in more.items()})
            if sizes is None or not _is_plausible(sizes, more):
                continue
            if len(more) < len(options):
                yield from self._extended(order, more, options)
            else:
                yield Reading(order, {name: more[name] for name in LINKS if name in more}, sizes)

    def readings(self, links: tuple[str, ...]) -> list[Reading]:
        """Every reading of this set of links."""
        found = (
            reading
            for order in dict.fromkeys(_orders(self._candidates))
            for reading in self._extended(order, {}, {link: self._options(link, order) for link in links})
        )
        return list(itertools.islice(found, MOST_READINGS))


def _orders_in_turn(readings: list[Reading]) -> list[Reading]:
    """Interleave equally plain readings, so that each order of axes shows one before any shows a second."""
    turns: dict[tuple[str, ...], Iterator[int]] = defaultdict(itertools.count)
    return sorted(readings, key=lambda reading: (-reading.evidence, reading.oddities, next(turns[reading.axes])))


def _first_that_fit(systems: Sequence[tuple[str, ...]], candidates: Sequence[Candidate]) -> list[Reading]:
    """The readings of the first system that fits, the plainest first. Real arrays are tried only if need be."""
    complex_ones = [each for each in candidates if not each.is_real or each.names[0] in LINKS]
    for links, pool in itertools.product(systems, (complex_ones, candidates)):
        distinct: dict[object, Reading] = {}
        for reading in sorted(_ReadingSearch(pool).readings(links), key=lambda reading: reading.oddities):
            distinct.setdefault(reading.result, reading)
        if distinct:
            return _orders_in_turn(list(distinct.values()))
    return []


def readings_of(candidates: Sequence[Candidate]) -> list[Reading]:
    """The readings with Eve and without in turn, since a beamformer and a phase vector have the shapes of her links."""
    names_eve = any(each.names[0] in ("alice_eve", "irs_eve") for each in candidates)
    kinds = [_first_that_fit(systems, candidates) for systems in (_WITH_EVE, () if names_eve else _WITHOUT_EVE)]
    likelier_first = sorted(filter(None, kinds), key=lambda readings: -readings[0].evidence)
    in_turn = filter(None, itertools.chain(*itertools.zip_longest(*likelier_first)))
    both_ways = (each for reading in in_turn for each in (reading, reading.with_vectors_conjugated()))
    return list({reading.result: reading for reading in both_ways}.values())
