"""The reader of one matrix as text, as MATLAB, NumPy, editors and spreadsheets save it."""

import csv
import json
import re
from pathlib import Path

import numpy as np

from irs_env.io.readers.variables import NUMBERS, Contents, Variable
from irs_env.support import InputError

MOST_TEXT_BYTES = 2**27  # an entry takes at least two, so this keeps the limit on entries
LONGEST_QUOTED_CELL = 40  # characters of a faulty cell
_NO_ROW = re.compile(r'[ \t"]*(%|sep=|#(?!N/A|#|[A-Z/0]+[!?]))')  # a comment, but no spreadsheet's error like #NUM!
_BRACKETED_REAL = re.compile(r"\([^ij]*\)")  # a spreadsheet reads (1.5) as negative, and Python does not
_LOOKALIKES = str.maketrans({"\xa0": " ", "\u2212": "-", "\u2013": "-", "\ufeff": None, "\x1a": None})
_BLANKS_BEFORE_IMAGINARY_PART = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.,]+(?:[eE][-+]?\d+)?[ij])")
_SPLIT_BY_DECIMAL_COMMAS = re.compile(r"\(?[-+]?\d+(,\d+([eE][-+]?\d+)?([-+]\d+)?[ij]?\)?)+,*")


class _TextError(Exception):
    """The text is not a matrix. ``text_contents`` adds the file's name."""


def is_text(head: bytes) -> bool:
    """Whether a file's first bytes hold no control characters."""
    return not re.search("[\0-\x08\x0e-\x19\x1b-\x1f]", head.decode(json.detect_encoding(head), errors="ignore"))


def _lines(data: bytes) -> dict[int, str]:
    """The lines that hold a row, by their number. Numbers are ASCII, so a legacy code page can touch only comments."""
    text = data.decode(json.detect_encoding(data), errors="replace").translate(_LOOKALIKES).rstrip("\0")
    lines = enumerate(re.split("\r*\n|\r", text), start=1)
    return {
        number: _BLANKS_BEFORE_IMAGINARY_PART.sub(r"\1", line.strip(" "))
        for number, line in lines
        if line.strip(' \t,;"') and not _NO_ROW.match(line)
    }


def _separator(lines: list[str]) -> str | None:
    """What separates the numbers, or None for blanks. Beside a semicolon or a tab, a comma is a decimal comma."""
    bare = [re.sub('"[^"]*"', "quoted", line).rstrip("; \t").lstrip("\t") for line in lines]
    has_points = any("." in line for line in lines)
    for separator in ",;\t|" if has_points else ";\t|,":
        if any(separator in line for line in bare):
            if separator == "," and all(map(_SPLIT_BY_DECIMAL_COMMAS.fullmatch, bare)):
                raise _TextError(
                    f"has commas that may be decimal commas or separators, as in {lines[0][:LONGEST_QUOTED_CELL]!r}. "
                    "Save it with decimal points."
                )
            return separator
    return None


def _cells(line: str, separator: str | None) -> list[str]:
    line = line.rstrip("; \t" + (separator or ""))  # MATLAB ends a row with a semicolon, and spreadsheets pad
    if separator is None:
        return line.replace('"', "").split()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _number(cell: str, line: int) -> complex:
    spelt = cell.strip(" \t'").replace(" + ", "+").replace(" - ", "-").replace("+-", "-")
    if "." not in spelt:
        spelt = spelt.replace(",", ".")
    if _BRACKETED_REAL.fullmatch(spelt):
        raise _TextError(
            f"has {cell[:LONGEST_QUOTED_CELL]!r} on line {line}. Write a negative number with a minus sign."
        )
    try:
        return complex(re.sub(r"\*?[iI](?=\)?$)", "j", spelt))
    except ValueError:
        found = repr(cell[:LONGEST_QUOTED_CELL]) if cell.strip() else "an empty cell"
        raise _TextError(
            f"has {found} on line {line}, which is no number such as 1.5e-3-2e-4i. It must hold one matrix, with no "
            "title, header or row labels; a line that starts with # is skipped."
        ) from None


def _counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, as pandas labels rows and columns."""
    return len(cells) > 1 and all(cell.strip() == str(index) for index, cell in enumerate(cells))


def _parsed_matrix(data: bytes) -> np.ndarray:
    lines = _lines(data)
    if not lines:
        raise _TextError("holds no numbers. Save the channels again.")
    separator = _separator(list(lines.values()))
    rows: list[np.ndarray] = []
    first_column = []
    for number, line in lines.items():
        cells = _cells(line, separator)
        if not rows and _counts_up(cells):
            raise _TextError(f"seems to have column numbers on line {number}. Save it without, or write 0 as 0.0.")
        first_column.append(cells[0])
        rows.append(np.fromiter((_number(cell, number) for cell in cells), complex, len(cells)))
        if len(rows[-1]) != len(rows[0]):
            raise _TextError(
                f"has {len(rows[-1])} numbers on line {number}, and {len(rows[0])} in its first row. "
                "It must hold one matrix."
            )
    if _counts_up(first_column):
        raise _TextError("seems to have row numbers in its first column. Save it without, or write 0 as 0.0.")
    return np.stack(rows)


def text_contents(path: Path) -> Contents:
    """The contents of a text file: one variable, named after the file. Its shape is known only once it is read."""
    if path.stat().st_size > MOST_TEXT_BYTES:
        raise InputError(f"{path} passes the limit of 128 MiB for text. Save it as .npy or .mat, or with fewer draws.")
    try:
        matrix = _parsed_matrix(path.read_bytes())
    except _TextError as error:
        raise InputError(f"The text file {path} {error}") from None
    values = matrix if matrix.imag.any() else matrix.real
    return Contents({path.stem: Variable(values.shape, NUMBERS, lambda: values, values.size)})
