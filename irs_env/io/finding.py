"""Finding each link among the variables of the open files. No name is guessed.

A name may end in an index, as in ``Hd[:, 0:2]``, which has NumPy's meaning.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from irs_env.io.axes import LayoutError
from irs_env.io.readers import NUMBERS, PICKLE_REMEDY, PICKLED, RAGGED, Contents, Variable, guarded, stacked
from irs_env.io.request import LinkRequest, Request
from irs_env.support import did_you_mean

MOST_PARTS = 16  # at most so many parts of a cell array are listed one by one

Index: TypeAlias = tuple[int | slice, ...]

_OURS = re.compile(r"(?P<name>[^[\]]*)\[(?P<index>[^[\]]*)\]")
_MATLABS = re.compile(r"(?P<name>[^({]+)(?P<bracket>[({])(?P<index>[-\d\s,:end]+)[)}]")
_HELP = (
    'An index ends the name, counts from 0, and holds integers and slices, as in "Hd[:, 0:2]". In a shell, quote it.'
)

_REMEDIES = {
    PICKLED: PICKLE_REMEDY,
    RAGGED: 'Pick entries of one shape with an index that counts from 0, as in "NAME[:, 0]" or "NAME[2]".',
}


def _as_ours(item: str, keeps_axis: bool) -> str:
    """Translate one item of MATLAB's index, which counts from 1 and includes its end, into NumPy's."""
    if item.strip(" :") == "":
        return ":"
    first, *others = (int(word.replace("end", "") or 0) for word in item.replace(" ", "").split(":"))
    if not others and not keeps_axis:
        return str(first - 1)
    *step, last = others or [first]
    return ":".join(map(str, [first - 1, last or "", *step]))


def _item(text: str) -> int | slice:
    ends = [int(word) if word.strip() else None for word in text.split(":")]
    if ends == [None] or len(ends) > 3 or ends[2:] == [0]:
        raise ValueError(text)
    return slice(*ends) if ":" in text else int(text)


def _fitted_to_cells(items: list[str], cells: np.ndarray) -> list[str]:
    """Our index for MATLAB's on a cell array. We drop its axes of length 1, and have no index that runs through all."""
    if len(items) == 1 < cells.ndim and items[0].isdigit() and int(items[0]) < cells.size:
        return [str(each) for each in np.unravel_index(int(items[0]), cells.shape, order="F")]
    kept = list(items)
    for only_entry in ("0", "0:1", "-1", ":"):
        while len(kept) > cells.ndim and only_entry in kept:
            kept.remove(only_entry)
    return kept


def split_name(text: str, variables: Mapping[str, Variable]) -> tuple[str, Index]:
    """The variable's name, and its index or ``()``. The file's ``variables`` help to translate MATLAB's spelling."""
    try:
        if matlab := _MATLABS.fullmatch(text):
            items = [_as_ours(item, matlab["bracket"] == "(") for item in matlab["index"].split(",")]
            if (variable := variables.get(matlab["name"])) and variable.cells is not None:
                items = _fitted_to_cells(items, variable.cells)
            raise LayoutError(f'{text} is MATLAB\'s spelling. Write "{matlab["name"]}[{", ".join(items)}]". {_HELP}')
        if ours := _OURS.fullmatch(text.strip()):
            return ours["name"].strip(), tuple(map(_item, ours["index"].split(",")))
        if set(text) & set("[]"):
            raise ValueError(text)
    except ValueError:
        raise LayoutError(f"Cannot read the index in {text!r}. {_HELP}") from None
    return text, ()


def _part_of(variable: Variable, index: Index, matlab: bool) -> Variable:
    if variable.cells is not None:  # they may differ in shape, so they are picked first
        depth = variable.cells.ndim
        picked = variable.cells[(*index[:depth], ...)]
        parts = [_part_of(cell, index[depth:], matlab) for cell in picked.flat]
        return stacked([{"": part} for part in parts], picked.shape)[""]
    if not index:
        return variable
    whole_shape = variable.shape + (1,) * (len(index) - len(variable.shape)) * matlab  # MATLAB drops trailing ones
    shape = np.broadcast_to(False, whole_shape)[index].shape
    return variable._replace(shape=shape, read=lambda: np.asarray(variable.read().reshape(whole_shape)[index]))


def indexed(text: str, variable: Variable, index: Index, matlab: bool) -> Variable:
    """The part of a variable that an index picks, not yet read. ``text`` names it in a message."""
    try:
        part = _part_of(variable, index, matlab)
    except (IndexError, OverflowError, ValueError) as error:
        raise LayoutError(f"{text} does not fit the shape {variable.description}: {error}. {_HELP}") from None
    return part._replace(cost=variable.cost)


def parts_of(name: str, variable: Variable, matlab: bool) -> dict[str, Variable]:
    """The arrays in a container whose entries differ in shape, each under its name with an index.

    They are its whole columns, or else its whole rows, or else its single entries.
    """
    if variable.kind != RAGGED or variable.cells is None:
        return {}
    shape = variable.cells.shape
    slicings: list[list[Index]] = [
        [(*[slice(None)] * axis, entry) for entry in range(shape[axis])] for axis in reversed(range(len(shape)))
    ]
    for indices in (*slicings, list(np.ndindex(shape))):
        if len(indices) > MOST_PARTS:
            continue
        texts = [", ".join(":" if isinstance(item, slice) else str(item) for item in index) for index in indices]
        parts = [indexed(name, variable, index, matlab) for index in indices]
        if not any(part.kind == RAGGED for part in parts):
            return {f"{name}[{text}]": part for text, part in zip(texts, parts, strict=True)}
    return {}


class Stored(NamedTuple):
    """One link's variable, or the two of its real and imaginary part."""

    name: str  # its name in messages
    parts: tuple[Variable, ...]
    matlab: bool
    is_indexed: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape

    def read(self, must_be_real: bool) -> np.ndarray:
        """Read the link's values. ``must_be_real`` says that one of its axes holds the real and the imaginary part."""
        parts = [part.read() for part in self.parts]
        if not all(np.isfinite(part).all() for part in parts):
            raise LayoutError(f"{self.name} holds NaN or infinity. Remove those draws, or change names=.")
        if must_be_real + (len(parts) > 1) + any(np.iscomplexobj(part) and part.imag.any() for part in parts) > 1:
            raise LayoutError(
                f'{self.name} is complex already, so it has no second variable or "complex" axis for its imaginary '
                "part. Change names= or axes=."
            )
        return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def _missing_links(request: Request, files: Mapping[Path, Contents], missing: list[str]) -> LayoutError:
    variables = [variable for contents in files.values() for variable in contents.variables.values()]
    example = ", ".join(f'"{link}": "..."' for link in missing)
    message = f"Missing links: {', '.join(missing)}."
    if request.has_one_file and len(variables) > 1:
        message += (
            f" Name their variables with names={{{example}}} or --names {missing[0]}=VARIABLE; a dot reaches into a "
            "struct."
        )
    else:
        message += (
            f" Give one file for each link, as in load_channels({{{example}}}) or --channels {missing[0]}=FILE ..."
        )
    message += (
        f" Map a link that the system lacks to None ({missing[-1]}=None): both of Eve's where nobody listens, and all "
        "three of the surface's where there is none."
    )
    if any(variable.kind == PICKLED for variable in variables):
        message += f" {PICKLE_REMEDY}"
    return LayoutError(message)


def _name_in(contents: Contents, path: Path, link: str, asked: str, has_one_file: bool) -> str | None:
    """The variable that was asked for, or else the link's own, or else the only one in a file for this link."""
    if asked:
        if asked not in contents.variables:
            raise LayoutError(f"Unknown variable for {link}: {asked!r}.{did_you_mean(asked, contents.variables)}")
        return asked
    if link in contents.variables:
        return link
    if has_one_file:
        return None
    names = [name for name, each in contents.variables.items() if each.is_readable] or list(contents.variables)
    if len(names) != 1:
        raise LayoutError(
            f'{path} holds {len(names)} arrays. Name the one for {link}, with names={{"{link}": "..."}} or '
            f"--names {link}=VARIABLE."
        )
    return names[0]


def _stored(link: str, asked: LinkRequest, files: Mapping[Path, Contents], has_one_file: bool) -> Stored | None:
    """Where one link is stored, or None if it is missing."""
    if not asked.paths:
        return None
    labels = []
    parts = []
    for part in range(max(len(asked.paths), len(asked.names))):
        path = asked.paths[part % len(asked.paths)]
        text = asked.names[part % len(asked.names)] if asked.names else ""
        wanted, index = (text, ()) if text in files[path].variables else split_name(text, files[path].variables)
        name = _name_in(files[path], path, link, wanted, has_one_file)
        if name is None:
            return None
        variable = files[path].variables[name]
        if index:
            name += text[text.index("[") :]
            variable = guarded(path, indexed(name, variable, index, files[path].matlab))
        if not variable.is_readable:
            held = "nothing" if variable.kind == NUMBERS else variable.kind
            remedy = _REMEDIES.get(variable.kind, "Save it as a plain array, or change names=.")
            raise LayoutError(f"{name}, for {link}, holds {held}. {remedy}")
        labels.append(name)
        parts.append(variable)
    if parts[0].shape != parts[-1].shape:
        raise LayoutError(f"The real and the imaginary part of {link} differ in shape. Change names=.")
    return Stored(f"{' with '.join(labels)}, for {link},", tuple(parts), files[asked.paths[0]].matlab, bool(index))


def find_links(request: Request, files: Mapping[Path, Contents]) -> dict[str, Stored]:
    """Every link of the request, or an error that says how to name the missing ones."""
    found = {link: _stored(link, asked, files, request.has_one_file) for link, asked in request.links.items()}
    if missing := [link for link, stored in found.items() if stored is None]:
        raise _missing_links(request, files, missing)
    return {link: stored for link, stored in found.items() if stored is not None}
