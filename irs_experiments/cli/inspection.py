"""``irs-swipt inspect``."""

import math
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from tyro.conf import Positional

from irs_env.io import (
    PICKLE_REMEDY,
    PICKLED,
    Contents,
    Reading,
    Values,
    Variable,
    candidates_in,
    described,
    is_own_file,
    load_channels,
    opened,
    parts_of,
    readings_of,
)
from irs_env.support import InputError, check_integer
from irs_env.system import LINKS, MOST_ENTRIES
from irs_experiments.cli.options import Command
from irs_experiments.reports import as_text, printable

_INDEX_HINT = 'To pick one of several users on an axis, or some of the cells, add an index: "alice_bob=Hd[:, 0:2]".'


def _gain_text(power: float) -> str:
    if math.isnan(power):
        return "holds NaN or infinity"
    return f"{10 * math.log10(power):+.1f} dB" if power else "all zero"


def _holds(variable: Variable, values: Values | None) -> tuple[str, str]:
    """What kind of values a variable holds, and their mean power gain."""
    if values:
        return "real" if values.is_real else "complex", _gain_text(values.power)
    if variable.is_readable:
        return "numbers", f"not read: the limit is {MOST_ENTRIES:,} entries"
    return "nothing" if 0 in variable.shape else variable.kind, ""


def _with_cells(contents: Contents) -> Contents:
    """The contents, with the arrays of each cell array whose entries differ listed after it."""
    variables: dict[str, Variable] = {}
    for name, variable in contents.variables.items():
        variables |= {name: variable} | parts_of(name, variable, contents.matlab)
    return contents._replace(variables=variables)


def _quoted(word: str) -> str:
    """A word in double quotes, which mean the same in POSIX shells, cmd and PowerShell.

    The last would split a bare word at a comma.
    """
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    expands_in_quotes = os.name != "nt" and set(word) & set('$`"\\!')
    return shlex.quote(word) if expands_in_quotes else f'"{word}"'


def _as_command(words: Iterable[str]) -> str:
    return printable(" ".join(map(_quoted, words)))


def _file_flags(reading: Reading, files: Mapping[Path, Contents]) -> Iterator[str]:
    """The flags --channels and --names of a reading."""
    uses = reading.uses
    names = {link: ",".join(use.candidate.names) for link, use in uses.items()}
    absent = [f"{link}=none" for link in LINKS if link not in uses]
    yield "--channels"
    if len(files) == 1:
        yield from map(str, files)
        named = [f"{link}={name}" for link, name in names.items() if name != link] + absent
    else:
        yield from (f"{link}={','.join(map(str, dict.fromkeys(use.candidate.paths)))}" for link, use in uses.items())
        yield from absent
        named = [
            f"{link}={names[link]}" for link, use in uses.items() if len(files[use.candidate.paths[0]].variables) > 1
        ]
    if named:
        yield from ["--names", *named]


def flags_for(reading: Reading, files: Mapping[Path, Contents]) -> str:
    """A reading's flags, as a shell takes them."""
    own_axes = [f"{link}={','.join(use.axes)}" for link, use in reading.uses.items() if use.axes != reading.axes]
    words = [*_file_flags(reading, files), "--axes", *reading.axes, *own_axes]
    if flipped := [link for link, use in reading.uses.items() if use.arranged.flipped]:
        words += ["--conjugate-transpose", *flipped]
    return _as_command(words)


@dataclass(frozen=True, kw_only=True)
class Inspect(Command):
    """List a channel file's variables, and the readings that fit their shapes."""

    name: ClassVar = "inspect"

    files: Positional[tuple[Path, ...]]
    """One file, or one for each link."""
    readings: int = 12
    """Show at most this many."""

    def _print_readings(self, readings: list[Reading], files: Mapping[Path, Contents]) -> None:
        if not readings:
            print(
                "No reading fits these shapes. The file must hold Alice-Bob, or both Alice-IRS and IRS-Bob, as arrays."
                f"\n{_INDEX_HINT}"
            )
            return
        print("Shapes cannot tell which reading is right. Check it against the code that made the file.")
        for number, reading in enumerate(readings[: self.readings], start=1):
            print(f"\n{number}. {reading.in_words}\n   {flags_for(reading, files)}")
        if len(readings) > self.readings:
            print(f"\nAt least {len(readings) - self.readings:,} more fit. Raise --readings to see them.")
        print(
            "\nWhere a link is transposed but not conjugated, use --transpose. A square link may be stored either way "
            "round too.\nThe surface is taken to have no fewer elements than any node has antennas."
            "\nA link with a mean gain near 0 dB lacks its path loss: add --gain-db."
            f"\n{_INDEX_HINT}"
        )

    def run(self) -> None:
        if not self.files:
            raise InputError("Give a file, as in: irs-swipt inspect channels.mat")
        check_integer("readings", self.readings, 1)
        values = {}
        with ExitStack() as stack:
            files = {path: _with_cells(stack.enter_context(opened(path))) for path in self.files}
            for path, contents in files.items():
                table = [["variable", "shape", "holds", "mean power gain"]]
                for name, variable in contents.variables.items():
                    if variable.is_readable and variable.cost <= MOST_ENTRIES:
                        values[path, name] = Values.of(variable.read())
                    table.append([name, str(variable.shape), *_holds(variable, values.get((path, name)))])
                print(printable(str(path)), as_text(table), "", sep="\n")
                if any(variable.kind == PICKLED for variable in contents.variables.values()):
                    print(PICKLE_REMEDY)
            is_ours = len(files) == 1 and is_own_file(files[self.files[0]])
        if is_ours:
            print(f"It stores its own order of axes: {described(load_channels(self.files[0]))}.")
            print(_as_command(["--channels", str(self.files[0])]))
        else:
            self._print_readings(readings_of(candidates_in(files, values)), files)
