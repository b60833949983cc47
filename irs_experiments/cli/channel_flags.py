"""The flags that describe a user's channel files."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from irs_env.io import Document, as_dataset, described
from irs_env.support import InputError
from irs_env.system import LINKS, Channels
from irs_experiments.reports import printable

ValueT = TypeVar("ValueT")


def _link_values(flag: str, words: Sequence[str], example: str, read: Callable[[str], ValueT]) -> dict[str, ValueT]:
    """A value for each link, from words such as LINK=VALUE."""
    values = {}
    for word in words:
        link, equals, text = word.partition("=")
        if not equals or link in values:
            raise InputError(f"Cannot read {flag} {word}. Write each link once, as in {example}.")
        values[link] = read(text)
    return values


def _one_or_pair(text: str) -> str | list[str] | None:
    if text.lower() == "none":
        return None
    parts = re.split(r",(?![^[({]*[])}])", text)  # an index keeps its commas
    return parts if len(parts) > 1 and not os.path.exists(text) else text


def _decibels(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"Cannot read {text!r} in --gain-db. Write a number with a decimal point, such as -40.5."
        ) from None


def _with_common(flag: str, words: Sequence[str], example: str, read: Callable[[str], ValueT]) -> object:
    """A flag's value, where plain words hold for all links, and LINK=VALUE for one."""
    common = ",".join(word for word in words if "=" not in word)
    own = _link_values(flag, [word for word in words if "=" in word], example, read)
    if not own:
        return read(common)
    return (dict.fromkeys(LINKS, read(common)) if common else {}) | own


@dataclass(frozen=True)
class Source:
    """Your own channels. They set the sizes. irs-swipt inspect FILE suggests these flags."""

    channels: tuple[str, ...] = ()
    """A NumPy, MATLAB, HDF5, torch or safetensors file; or one file, also text, for each link: alice_bob=Hd.csv ..."""
    names: tuple[str, ...] = ()
    """Each link's variable, with any index, as in: "alice_bob=chan.Hd[:, 0:2]" irs_bob=Hr_re,Hr_im alice_eve=none."""
    axes: tuple[str, ...] = ()
    """The file's order of axes, and that of any link which differs, as in: rx tx subcarrier draw alice_irs=rx,tx."""
    conjugate_transpose: tuple[str, ...] = ()
    """The links that are stored that way round, as in irs_bob."""
    transpose: tuple[str, ...] = ()
    """The links that are transposed and not conjugated."""
    gain_db: tuple[str, ...] = ()
    """A power gain to apply to all links or to some, in dB, as in: -50 irs_bob=-40."""

    def _files(self, absolute: bool) -> object:
        def place(text: str) -> str:
            return os.path.abspath(text) if absolute else text

        def places(text: str) -> str | list[str] | None:
            files = _one_or_pair(text)
            return list(map(place, files)) if isinstance(files, list) else files and place(files)

        first, *rest = self.channels
        if not rest and (os.path.exists(first) or first.partition("=")[0] not in LINKS):
            return place(first)
        return _link_values("--channels", self.channels, "alice_bob=Hd.csv alice_irs=G.csv", places)

    def description(self, absolute: bool = False) -> Document | None:
        """The files and how to read them, as the environment's ``channels`` argument takes them."""
        if self.channels in ((), ("None",)):
            if self.names or self.axes or self.conjugate_transpose or self.transpose or self.gain_db:
                raise InputError(
                    "--names, --axes, --conjugate-transpose, --transpose and --gain-db describe a file. "
                    "Add --channels FILE."
                )
            return None
        axes = _with_common("--axes", self.axes, "alice_irs=rx,tx", lambda text: text.split(","))
        return {
            "path": self._files(absolute),
            "names": _link_values(
                "--names", self.names, '"alice_bob=Hd[:, 0:2]", quoted if it has a blank', _one_or_pair
            ),
            "axes": axes if self.axes else None,
            "conjugate_transpose": self.conjugate_transpose,
            "transpose": self.transpose,
            "gain_db": _with_common("--gain-db", self.gain_db or ("0",), "irs_bob=-40", _decibels),
        }

    def load(self) -> Channels | None:
        """The draws, after one line that says what was read."""
        description = self.description()
        if description is None:
            return None
        dataset = as_dataset(description)
        print(printable(f"Read {' '.join(self.channels)}: {described(dataset)}."), flush=True)
        return dataset
