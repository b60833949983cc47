"""Finding each link among the variables of the files. No name is guessed.

A name may end in an index, as in ``Hd[:, 0:2]``, which has NumPy's meaning.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from irs_env.io.layout import LayoutError, LinkRequest, Request
from irs_env.io.readers import Variable, Variables, is_matlab, reading, stacked
from irs_env.support.checks import did_you_mean

Index: TypeAlias = tuple[int | slice, ...]

_INDEXED = re.compile(r"(?P<name>[^[\]]*)\[(?P<index>[^[\]]*)\]")
_HELP = (
    "An index ends the name, stands in square brackets, counts from 0, and holds integers and slices, as in "
    '"Hd[:, 0:2]". In a shell, quote it.'
)


def _item(text: str) -> int | slice:
    ends = [int(word) if word.strip() else None for word in text.split(":")]
    if ends == [None] or len(ends) > 3 or ends[2:] == [0]:
        raise ValueError(text)
    return slice(*ends) if ":" in text else int(text)


def _name_and_index(text: str) -> tuple[str, Index]:
    try:
        if match := _INDEXED.fullmatch(text.strip()):
            return match["name"].strip(), tuple(map(_item, match["index"].split(",")))
        if set(text) & set("[]({"):
            raise ValueError(text)
    except ValueError:
        raise LayoutError(f"Cannot read the index in {text!r}. {_HELP}") from None
    return text, ()


def _part_of(variable: Variable, index: Index, matlab: bool) -> Variable:
    """The part of a variable that an index picks, not yet read."""
    if not index:
        return variable
    if variable.cells is not None:  # they may differ in shape, so they are picked first
        depth = variable.cells.ndim
        picked = variable.cells[(*index[:depth], ...)]
        return stacked([_part_of(cell, index[depth:], matlab) for cell in picked.flat], picked.shape)
    whole_shape = variable.shape + (1,) * (len(index) - len(variable.shape)) * matlab
    shape = np.broadcast_to(False, whole_shape)[index].shape
    return variable._replace(shape=shape, read=lambda: np.asarray(variable.read().reshape(whole_shape)[index]))


class Stored(NamedTuple):
    """One link's variable, or the two of its real and imaginary part."""

    name: str  # its name in messages
    parts: list[tuple[Path, Variable]]
    entries: int  # those that reading it brings into memory, before any index picks from them
    is_indexed: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0][1].shape

    @property
    def matlab(self) -> bool:
        return is_matlab(self.parts[0][0])

    def read(self, must_be_real: bool) -> np.ndarray:
        """Read the link's values. ``must_be_real`` says that one of its axes holds the real and the imaginary part."""
        parts = []
        for path, variable in self.parts:
            with reading(path):
                parts.append(variable.read())
        if not all(np.isfinite(part).all() for part in parts):
            raise LayoutError(f"{self.name} holds NaN or infinity. Remove those draws, or change names=.")
        if must_be_real + (len(parts) > 1) + any(np.iscomplexobj(part) and part.imag.any() for part in parts) > 1:
            raise LayoutError(
                f'{self.name} is complex already, so it has no second variable or "complex" axis for its imaginary '
                "part. Change names= or axes=."
            )
        return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def _missing_links(missing: list[str]) -> LayoutError:
    example = ", ".join(f'"{link}": "..."' for link in missing)
    return LayoutError(
        f"Missing links: {', '.join(missing)}. Name their variables with names={{{example}}} or --names "
        f"{missing[0]}=VARIABLE; a dot reaches into a struct. Or give one file for each link, as in --channels "
        f"{missing[0]}=FILE ... Map a link that the system lacks to None ({missing[-1]}=None): both of Eve's where "
        "nobody listens, and all three of the surface's where there is none."
    )


def _name_in(variables: Variables, path: Path, link: str, asked: str, has_one_file: bool) -> str | None:
    """The variable that was asked for, or else the link's own, or else the only one in a file for this link."""
    if asked:
        if asked not in variables:
            raise LayoutError(f"Unknown variable for {link}: {asked!r}.{did_you_mean(asked, variables)}")
        return asked
    if link in variables:
        return link
    if has_one_file:
        return None
    names = [name for name, each in variables.items() if each.entries and not each.instead] or list(variables)
    if len(names) != 1:
        raise LayoutError(
            f'{path} holds {len(names)} arrays. Name the one for {link}, with names={{"{link}": "..."}} or '
            f"--names {link}=VARIABLE."
        )
    return names[0]


def _stored(link: str, asked: LinkRequest, files: Mapping[Path, Variables], has_one_file: bool) -> Stored | None:
    """Where one link is stored, or None if it is missing."""
    if not asked.paths:
        return None
    labels = []
    parts = []
    entries = 0
    for part in range(max(len(asked.paths), len(asked.names))):
        path = asked.paths[part % len(asked.paths)]
        text = asked.names[part % len(asked.names)] if asked.names else ""
        wanted, index = (text, ()) if text in files[path] else _name_and_index(text)
        name = _name_in(files[path], path, link, wanted, has_one_file)
        if name is None:
            return None
        whole = files[path][name]
        try:
            variable = _part_of(whole, index, is_matlab(path))
        except (IndexError, OverflowError, ValueError) as error:
            raise LayoutError(f"{text} does not fit the shape {whole.description}: {error}. {_HELP}") from None
        if variable.instead or not variable.entries:
            raise LayoutError(f"{text or name}, for {link}, holds {variable.instead or 'nothing'}.")
        labels.append(text or name)
        parts.append((path, variable))
        entries += whole.entries if whole.cells is None else variable.entries
    if len({variable.shape for _, variable in parts}) > 1:
        raise LayoutError(f"The real and the imaginary part of {link} differ in shape. Change names=.")
    return Stored(f"{' with '.join(labels)}, for {link},", parts, entries, bool(index))


def find_links(request: Request, files: Mapping[Path, Variables]) -> dict[str, Stored]:
    """Every link of the request, or an error that says how to name the missing ones."""
    found = {link: _stored(link, asked, files, request.has_one_file) for link, asked in request.links.items()}
    if missing := [link for link, stored in found.items() if stored is None]:
        raise _missing_links(missing)
    return {link: stored for link, stored in found.items() if stored is not None}
