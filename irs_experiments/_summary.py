"""Means with intervals, and the tables that show them."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from irs_env._files.saving import write_bytes
from irs_experiments._testing import Result

REFERENCE = "bcd"
LEAST_REFERENCE = 0.05  # bit/s/Hz; a lower score is printed as 0.0
Table = list[list[str]]  # the first row is the header


class Summary(NamedTuple):
    """One method over its draws. Intervals are 95% percentile bootstraps; NaN where undefined."""

    method: str
    draws: int
    score: float
    score_low: float
    score_high: float
    feasible: float
    ratio: float  # mean score over BCD's, on the draws that both met
    ratio_low: float
    ratio_high: float
    milliseconds: float
    failed: int


def _interval(statistic: Any, *samples: np.ndarray) -> tuple[float, float, float]:
    from scipy.stats import bootstrap

    value = float(statistic(*samples, axis=-1))
    if len(samples[0]) < 2:
        return value, math.nan, math.nan
    result = bootstrap(samples, statistic, paired=True, n_resamples=2000, batch=100, method="percentile", rng=0)
    return value, float(result.confidence_interval.low), float(result.confidence_interval.high)


def _ratio(scores: np.ndarray, reference: np.ndarray, axis: int) -> np.ndarray:
    return (scores.mean(axis) + 1e-100) / (reference.mean(axis) + 1e-100)


def _ratio_interval(scores: np.ndarray, reference: np.ndarray) -> tuple[float, float, float]:
    """No ratio where the reference scores 0, and no interval where the reference's own reaches 0."""
    if not reference.size or reference.mean() < LEAST_REFERENCE:
        return math.nan, math.nan, math.nan
    ratio, low, high = _interval(_ratio, scores, reference)
    _, least_reference, _ = _interval(np.mean, reference)
    return (ratio, math.nan, math.nan) if least_reference < LEAST_REFERENCE else (ratio, low, high)


def summarise(results: Iterable[Result]) -> list[Summary]:
    """Per method, in order of first appearance. A failed draw scores 0."""
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.method, []).append(result)
    reference, summaries = {result.channel: result.score for result in groups.get(REFERENCE, [])}, []
    for method, rows in groups.items():
        pairs = np.array([(row.score, reference[row.channel]) for row in rows if row.channel in reference])
        ratio = _ratio_interval(*pairs.reshape(-1, 2).T)
        score = _interval(np.mean, np.array([row.score for row in rows]))
        feasible, seconds = np.mean([(row.feasible, row.seconds) for row in rows], axis=0).tolist()
        failed = sum(bool(row.error) for row in rows)
        summaries.append(Summary(method, len(rows), *score, feasible, *ratio, 1e3 * seconds, failed))
    return summaries


def _with_interval(digits: int, value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:.{digits}f}" + ("" if math.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})")


def tabulate(summaries: Sequence[Summary], fields: Sequence[str] = (), points: Sequence[Sequence[Any]] = ()) -> Table:
    """One row per summary, led by the values of the swept fields. Columns that say nothing are left out."""
    columns = {
        "method": [each.method for each in summaries],
        "draws": [str(each.draws) for each in summaries],
        "score (95% interval)": [_with_interval(1, each.score, each.score_low, each.score_high) for each in summaries],
        "feasible": [f"{round(100 * each.feasible, 1):g}%" for each in summaries],
        "ratio to bcd": [_with_interval(3, each.ratio, each.ratio_low, each.ratio_high) for each in summaries],
        "ms per draw": [f"{each.milliseconds:.1f}" for each in summaries],
        "failed": [str(each.failed) for each in summaries],
    }
    if not any(each.method == REFERENCE for each in summaries):
        del columns["ratio to bcd"]
    if not any(each.failed for each in summaries):
        del columns["failed"]
    columns = {field: [str(point[index]) for point in points] for index, field in enumerate(fields)} | columns
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def ratio_notes(summaries: Iterable[Summary]) -> list[str]:
    if any(each.method == REFERENCE and math.isnan(each.ratio) for each in summaries):
        return [f"n/a: there is no ratio where {REFERENCE} scores 0."]
    return []


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = (zip(map(printable, row), widths, strict=True) for row in table)
    return "\n".join("  ".join(cell.ljust(width) for cell, width in row).rstrip() for row in rows)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", printable(text))


def as_markdown(table: Table) -> str:
    header, *rows = ([markdown_text(cell) for cell in row] for row in table)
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


def as_latex(table: Table) -> str:
    escapes = str.maketrans(_LATEX)
    header, *rows = (" & ".join(printable(cell).translate(escapes) for cell in row) + r" \\" for row in table)
    lines = [rf"\begin{{tabular}}{{{'l' * len(table[0])}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def write_tables(folder: Path, table: Table, notes: Sequence[str] = ()) -> None:
    markdown = as_markdown(table) + "".join(f"\n{markdown_text(note)}\n" for note in notes)
    write_bytes(folder / "table.md", markdown.encode())
    write_bytes(folder / "table.tex", as_latex(table).encode())


def notes_under_table(folder: Path) -> list[str]:
    """The notes that ``write_tables`` wrote in this folder."""
    path = folder / "table.md"
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else []
    return [re.sub(r"\\(.)", r"\1", line) for line in lines if line and not line.startswith("|")]
