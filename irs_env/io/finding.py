"""Find each link among the variables of the open files. No name is guessed."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irs_env.io.axes import LayoutError
from irs_env.io.indexing import indexed, split_name
from irs_env.io.readers import NUMBERS, PICKLE_REMEDY, PICKLED, RAGGED, Contents, Variable, guarded
from irs_env.io.request import LinkRequest, Request
from irs_env.support import did_you_mean

_REMEDIES = {
    PICKLED: PICKLE_REMEDY,
    RAGGED: 'Pick entries of one shape with an index that counts from 0, as in "NAME[:, 0]" or "NAME[2]".',
}


class Stored(NamedTuple):
    """One link's variable, or the two of its real and imaginary part."""

    name: str  # for messages
    parts: tuple[Variable, ...]
    matlab: bool
    is_indexed: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape

    def read(self, must_be_real: bool) -> np.ndarray:
        """``must_be_real`` says that one of its axes holds the real and the imaginary part."""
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
    """None where the link is missing."""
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
