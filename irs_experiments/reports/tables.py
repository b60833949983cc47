"""Tables of summaries, as text, Markdown and LaTeX."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from irs_env.io.writing import write_bytes
from irs_experiments.reports.quantities import SECRECY_RATE, Quantity
from irs_experiments.reports.statistics import REFERENCE, Summary

MOST_DECIMALS = 15
LATEX_LINE = 100  # the characters in a line of a note, since a cell does not break its own

Table: TypeAlias = list[list[str]]  # the first row is the header
SweepPoint: TypeAlias = tuple[object, ...]  # the values of the swept fields
Rows: TypeAlias = list[tuple[SweepPoint, Summary]]  # a summary for each point and method
Roles: TypeAlias = dict[str, list[str]]  # what each agent sets and is given, by label


def with_interval(digits: int, value: float, low: float = math.nan, high: float = math.nan) -> str:
    """A value with its interval, as in "1.04 (1.02 to 1.05)". What is NaN is left out."""
    if math.isnan(value):
        return "n/a"
    return f"{value:.{digits}f}" + ("" if math.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})")


def digits_for(score: Quantity, values: Iterable[float]) -> int:
    """The decimals of a column of scores: one for a rate, and otherwise four significant digits of the largest."""
    largest = max((value for value in values if not math.isnan(value)), default=0.0)
    if score == SECRECY_RATE or not largest > 0:
        return 1
    return min(max(3 - math.floor(math.log10(largest)), 0), MOST_DECIMALS)


def _with_intervals(quantity: Quantity, rows: Rows) -> list[str]:
    digits = digits_for(quantity, [each.score for _, each in rows])
    return [with_interval(digits, each.score, each.score_low, each.score_high) for _, each in rows]


def tabulate(
    fields: Sequence[str],
    scores: tuple[Quantity, Rows],
    further: Iterable[tuple[Quantity, Rows]],
    reliable: Sequence[float],
) -> Table:
    """A table with one row per summary, led by the values of the swept fields. Columns that say nothing are left out.

    ``further`` has other quantities to show. ``reliable`` holds, under CSI error, the score that 95% of draws reach.
    """
    score, rows = scores
    summaries = [each for _, each in rows]
    digits = digits_for(score, [each.score for each in summaries])
    columns = {
        **{field: [str(point[index]) for point, _ in rows] for index, field in enumerate(fields)},
        "method": [each.method for each in summaries],
        "draws": [str(each.draws) for each in summaries],
        f"{'score' if score == SECRECY_RATE else score.in_table} (95% interval)": _with_intervals(score, rows),
        "95% of draws reach": [with_interval(digits, each) for each in reliable],
        **{quantity.in_table: _with_intervals(quantity, own) for quantity, own in further},
        "feasible": ["n/a" if each.failed else f"{round(100 * each.feasible, 1):g}%" for each in summaries],
        "ratio to bcd": [with_interval(3, each.ratio, each.ratio_low, each.ratio_high) for each in summaries],
        "ms per draw": [with_interval(1, each.milliseconds) for each in summaries],
        "failed": [str(each.failed) for each in summaries],
    }
    if not any(each.method == REFERENCE for each in summaries):
        del columns["ratio to bcd"]
    if not reliable:
        del columns["95% of draws reach"]
    if not any(each.failed for each in summaries):
        del columns["failed"]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def legend_of(roles: Roles) -> list[str]:
    """The lines that say what each agent sets and is given. Agents with the same role share one."""
    labels_by_role: dict[str, list[str]] = {}
    for label, own in roles.items():
        for role in own:
            labels_by_role.setdefault(role, []).append(label)
    return [printable(f"{'; '.join(labels)}: {role}") for role, labels in labels_by_role.items()]


def printable(text: str) -> str:
    """The text with a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def as_text(table: Table) -> str:
    """The table in columns, for a terminal."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = (zip(map(printable, row), widths, strict=True) for row in table)
    return "\n".join("  ".join(cell.ljust(width) for cell, width in row).rstrip() for row in rows)


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", printable(text))


def _as_markdown(table: Table) -> str:
    header, *rows = ([_markdown_text(cell) for cell in row] for row in table)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def _as_latex(table: Table, notes: Sequence[str]) -> str:
    escapes = str.maketrans(_LATEX)
    header, *rows = (" & ".join(printable(cell).translate(escapes) for cell in row) + r" \\" for row in table)
    lines = [rf"\begin{{tabular}}{{{'l' * len(table[0])}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    for part in (part for note in notes for part in textwrap.wrap(printable(note), LATEX_LINE)):
        lines.append(rf"\multicolumn{{{len(table[0])}}}{{l}}{{\footnotesize {part.translate(escapes)}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])


def write_tables(folder: Path, table: Table, notes: Sequence[str], stem: str = "table") -> None:
    """Write ``table.md`` and ``table.tex``, each with the notes under it."""
    markdown = _as_markdown(table) + "".join(f"\n{_markdown_text(note)}\n" for note in notes)
    write_bytes(folder / f"{stem}.md", markdown.encode())
    write_bytes(folder / f"{stem}.tex", _as_latex(table, notes).encode())
