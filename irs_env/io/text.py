"""A user's text files, and one matrix in such a file, as MATLAB, NumPy, editors and spreadsheets save it."""

import csv
import itertools
import re
from pathlib import Path

import numpy as np

from irs_env.support.checks import InputError

MOST_MATRIX_BYTES = 2**27  # an entry takes at least two, so this keeps the limit on entries
LONGEST_QUOTED_CELL = 40  # characters
_LOOKALIKES = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_COMMENT = re.compile(r'[ \t"]*(%|sep=|#(?!N/A|#|[A-Z/0]+[!?]))')  # a spreadsheet's error, like #NUM!, is none
_WORD = re.compile(r"[^\W\d_eij]", re.IGNORECASE)  # a letter that no number holds
_NUMBER_OR_GAP = re.compile(r"[-+(.,]*(\d[-+\d.,eij*)]*|nan|inf|na|n/a|#.*)", re.IGNORECASE)
_BRACKETED_REAL = re.compile(r"\([^ij]*\)")  # a spreadsheet reads (1.5) as negative, and Python does not
_BLANKS_BEFORE_IMAGINARY_PART = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.,]+(?:[eE][-+]?\d+)?[ij])")
_SPLIT_BY_DECIMAL_COMMAS = re.compile(r"\(?[-+]?\d+(,\d+([eE][-+]?\d+)?([-+]\d+)?[ij]?\)?)+,*")


def read_text(path: Path, most_bytes: int) -> str:
    """The text of a user's file. An error's message is to follow the file's name."""
    if path.stat().st_size > most_bytes:
        raise InputError(f"passes the limit of {most_bytes // 2**20} MiB for such a file. Check the path.")
    try:
        return path.read_text(encoding="utf-8-sig").translate(_LOOKALIKES)
    except UnicodeDecodeError:
        raise InputError('is not UTF-8 text. Save it again as UTF-8, which a spreadsheet calls "CSV UTF-8".') from None


def _separator(lines: list[str]) -> str | None:
    """What separates the numbers, or None for blanks. Beside a semicolon or a tab, a comma is a decimal comma."""
    bare = [re.sub('"[^"]*"', "quoted", line).rstrip("; \t").lstrip("\t") for line in lines]
    has_points = any("." in line for line in lines)
    for separator in ",;\t|" if has_points else ";\t|,":
        if any(separator in line for line in bare):
            if separator == "," and all(map(_SPLIT_BY_DECIMAL_COMMAS.fullmatch, bare)):
                raise InputError(
                    f"has commas that may be decimal commas or separators, as in {lines[0][:LONGEST_QUOTED_CELL]!r}. "
                    "Save it with decimal points."
                )
            return separator
    return None


def _cells(line: str, separator: str | None) -> list[str]:
    line = line.rstrip("; \t" + (separator or ""))  # MATLAB ends a row with a semicolon, and spreadsheets pad
    if separator is None:
        return line.replace('"', "").split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _is_heading(cells: list[str], columns: int) -> bool:
    """Whether a line above the matrix is a title or a header, and not a row with a label or a mistake in it."""
    if not any(map(_NUMBER_OR_GAP.fullmatch, cells)):
        return any(map(_WORD.search, cells))
    begins_with_a_word = cells[0].isalpha() and not _NUMBER_OR_GAP.fullmatch(cells[0])
    with_digits = sum(bool(re.search(r"\d", cell)) for cell in cells)
    return begins_with_a_word and len(cells) != columns and with_digits < columns


def _number(cell: str, line: int) -> complex:
    spelt = cell.strip("'").replace(" + ", "+").replace(" - ", "-").replace("+-", "-")
    if "." not in spelt:
        spelt = spelt.replace(",", ".")
    found = repr(cell[:LONGEST_QUOTED_CELL]) if cell else "an empty cell"
    if _BRACKETED_REAL.fullmatch(spelt):
        raise InputError(f"has {found} on line {line}. Write a negative number with a minus sign.")
    try:
        return complex(re.sub(r"\*?[iI](?=\)?$)", "j", spelt))
    except ValueError:
        raise InputError(
            f"has {found} on line {line}, which is no number such as 1.5e-3-2e-4i. It must hold one matrix, with no "
            "row labels; a line that starts with # is skipped."
        ) from None


def _counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, as pandas labels rows and columns."""
    return len(cells) > 1 and cells == [str(index) for index in range(len(cells))]


def _matrix_in(text: str) -> np.ndarray:
    lines = {
        number: _BLANKS_BEFORE_IMAGINARY_PART.sub(r"\1", line.strip(" "))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"') and not _COMMENT.match(line)
    }
    separator = _separator([line for line in lines.values() if not _WORD.search(line)] or list(lines.values()))
    table = [(number, _cells(line, separator)) for number, line in lines.items()]
    rows = dict(itertools.dropwhile(lambda row: _is_heading(row[1], columns=len(table[-1][1])), table))
    if not rows:
        raise InputError("holds no numbers. Save the channels again.")
    first_number, first_row = next(iter(rows.items()))
    if _counts_up(first_row):
        raise InputError(f"seems to have column numbers on line {first_number}. Save it without, or write 0 as 0.0.")
    matrix = []
    for number, cells in rows.items():
        matrix.append(np.array([_number(cell, number) for cell in cells]))
        if len(cells) != len(first_row):
            raise InputError(
                f"has {len(cells)} numbers on line {number}, and {len(first_row)} in its first row. "
                "It must hold one matrix."
            )
    if _counts_up([cells[0] for cells in rows.values()]):
        raise InputError("seems to have row numbers in its first column. Save it without, or write 0 as 0.0.")
    return np.stack(matrix)


def read_matrix(path: Path) -> np.ndarray:
    """The matrix in a text file, below any title or header of words."""
    try:
        matrix = _matrix_in(read_text(path, MOST_MATRIX_BYTES))
    except InputError as error:
        raise InputError(f"The text file {path} {error}") from None
    return matrix if matrix.imag.any() else matrix.real
