"""Write every table of scores in the README and the manual, from the CSV files in ``docs/scores``: ``make tables``.

A page marks a table's place with ``<!-- table: NAME -->`` and ``<!-- end -->``. Nothing is measured here.
"""

import csv
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from claims import claims

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PLACE = re.compile(r"<!-- table: (.+?) -->\n.*?<!-- end -->", re.DOTALL)

Line = dict[str, str]  # one row of a CSV file
Cells = list[list[str]]  # the first row is the header

ALL = "all"
KNOWN = "known channels"
UNTRAINED = ", untrained"  # an untrained network's label ends in this
HEADLINE_NAMES = {
    "random": "Random phases",
    "zf": "ZF, from the paper",
    "untrained network": "PPO, before training",
    "bcd": "BCD, from the paper",
    "ppo": "PPO, after training",
    "direct": "Our best solver (L-BFGS)",
}


def _number(line: Line, column: str, spec: str) -> str:
    value = float(line[column])
    return "" if math.isnan(value) else format(value, spec)


def _interval(line: Line, spec: str, value: str, low: str, high: str) -> str:
    middle, least, most = (_number(line, column, spec) for column in (value, low, high))
    return middle if least == most else f"{middle} ({least} to {most})"


def _score(line: Line) -> str:
    return _interval(line, ".1f", "score", "score_low", "score_high")


def _share(line: Line) -> str:
    return _number(line, "share", ".3f")


def _time(line: Line) -> str:
    return _number(line, "milliseconds", ",.0f")


def _named(label: str) -> str:
    """A method's name as code, before any remark."""
    name, comma, remark = label.partition(", ")
    return f"`{name}`{comma}{remark}"


def _by(column: str, lines: Iterable[Line]) -> dict[str, list[Line]]:
    groups: dict[str, list[Line]] = {}
    for line in lines:
        groups.setdefault(line[column], []).append(line)
    return groups


def _board(lines: Sequence[Line], suite: str) -> dict[str, dict[str, Line]]:
    """A suite's rows by method, the best first, and then by task."""
    board = {
        method: {line["task"]: line for line in own}
        for method, own in _by("method", _by("suite", lines)[suite]).items()
    }
    return dict(sorted(board.items(), key=lambda item: -float(item[1][ALL]["share"])))


def _tasks(by_task: dict[str, Line]) -> list[str]:
    return [task for task in by_task if task not in (ALL, KNOWN)]


def standings(suite: str, lines: Sequence[Line]) -> Cells:
    cells = [["Method", "Help", "Mean (95% interval)", "Known channels", "Worst task", "ms per draw", "Draws"]]
    for method, own in _board(lines, suite).items():
        worst = min((own[task] for task in _tasks(own)), key=lambda line: float(line["share"]))
        mean = _interval(own[ALL], ".3f", "share", "low", "high")
        name = _named(method) + ("" if own[ALL]["seeds"] == "1" else f", {own[ALL]['seeds']} seeds")
        cells.append(
            [name, own[ALL]["help"], mean, _share(own[KNOWN]), _share(worst), _time(own[ALL]), own[ALL]["draws"]]
        )
    return cells


def by_task(suite: str, lines: Sequence[Line]) -> Cells:
    board = _board(lines, suite)
    tasks = _tasks(next(iter(board.values())))
    return [
        ["Method", *tasks],
        *([_named(method), *(_share(own[task]) for task in tasks)] for method, own in board.items()),
    ]


def hard_suite(lines: Sequence[Line]) -> Cells:
    board = _board(lines, "hard")
    tasks = _tasks(board["search"])
    cells = [["Method", "Help", "Mean (95% interval)", *tasks, "ms per draw", "Draws"]]
    for method, own in board.items():
        mean = _interval(own[ALL], ".3f", "share", "low", "high")
        shares = [_share(own[task]) for task in tasks]
        cells.append([f"`{method}`", own[ALL]["help"], mean, *shares, _time(own[ALL]), own[ALL]["draws"]])
    return cells


def small_suite(lines: Sequence[Line]) -> Cells:
    """A learner's untrained network has a column, in place of a row."""
    board = _board(lines, "small")
    tasks = _tasks(board["direct"])
    cells = [["Method", "Help", "Mean (95% interval)", *tasks, "Untrained", "ms per draw"]]
    for method, own in board.items():
        if not method.endswith(UNTRAINED):
            mean = _interval(own[ALL], ".3f", "share", "low", "high")
            untrained = _share(board[method + UNTRAINED][ALL]) if method + UNTRAINED in board else ""
            shares = [_share(own[task]) for task in tasks]
            cells.append([f"`{method}`", own[ALL]["help"], mean, *shares, untrained, _time(own[ALL])])
    return cells


def headline(lines: Sequence[Line]) -> Cells:
    by_method = {line["method"]: line for line in lines}
    cells = [["Method", "Secrecy rate, bit/s/Hz (95% interval)", "Feasible", "ms per channel"]]
    for method, name in HEADLINE_NAMES.items():
        line = by_method[method]
        cells.append([name, _score(line), _number(line, "feasible", ".0%"), _time(line)])
    return cells


def comparison(lines: Sequence[Line]) -> Cells:
    cells = [["Method", "Score (95% interval)", "Feasible", "Ratio to `bcd`"]]
    for line in lines:
        ratio = _interval(line, ".3f", "ratio", "ratio_low", "ratio_high")
        cells.append([f"`{line['method']}`", _score(line), _number(line, "feasible", ".0%"), ratio])
    return cells


def controls(methods: Sequence[str], lines: Sequence[Line]) -> Cells:
    best = float(_by("method", lines)["direct"][0]["score"])
    cells = [
        ["Method", "Score (95% interval)", "Feasible", "Share of `direct`", "Share before training", "Steps", "Minutes"]
    ]
    shown = [line for line in lines if line["method"] in methods]
    for line in shown:
        training = ["", "", ""]
        if line["training_steps"]:
            untrained = float(line["untrained_score"]) / best
            minutes = float(line["training_seconds"]) / 60
            training = [f"{untrained:.3f}", _number(line, "training_steps", ",.0f"), f"{minutes:.1f}"]
        share = f"{float(line['score']) / best:.3f}"
        cells.append([f"`{line['method']}`", _score(line), _number(line, "feasible", ".0%"), share, *training])
    return cells


def whole_design(lines: Sequence[Line]) -> Cells:
    """The trained policy's cell has the mean over its seeds, and their range."""
    columns = ["untrained", "constants alone", "trained", "stock MLP", "bcd"]
    cells = [["Scenario", "Share of", "Untrained", "Constants alone", "Trained", "Stock MLP", "`bcd`", "Minutes"]]
    for scenario, own in _by("scenario", lines).items():
        by_policy = _by("policy", own)
        row = [scenario, f"{own[0]['reference']}, {own[0]['draws']} draws"]
        for policy in columns:
            shares = [float(line["share"]) for line in by_policy.get(policy, ())]
            spread = f" ({min(shares):.3f} to {max(shares):.3f})" if len(shares) > 1 else ""
            row.append(f"{fmean(shares):.3f}{spread}" if shares else "")
        seconds = max(float(line["training_seconds"]) for line in by_policy["trained"])
        cells.append([*row, f"{seconds / 60:.1f}"])
    return cells


def beside_autograd(lines: Sequence[Line]) -> Cells:
    best = float(_by("method", lines)["autograd"][0]["score"])
    cells = [["Method", "Score (95% interval)", "Feasible", "Share of `autograd`", "ms per draw"]]
    for line in lines:
        share = f"{float(line['score']) / best:.3f}"
        cells.append([_named(line["method"]), _score(line), _number(line, "feasible", ".0%"), share, _time(line)])
    return cells


def variations(lines: Sequence[Line]) -> Cells:
    methods = ["autograd", "zf", "direct", "random"]
    cells = [["Variation", "Fields", "`autograd`", "`zf`", "`direct`, mismatched", "`random`"]]
    for name, own in _by("variation", lines).items():
        scores = {line["method"]: _number(line, "score", ".1f") for line in own}
        cells.append([name, f"`{own[0]['fields']}`", *(scores.get(method, "refused") for method in methods)])
    return cells


def large_system(lines: Sequence[Line]) -> Cells:
    cells = [["Method", "Score (95% interval)", "Feasible", "ms per draw", "Peak memory, MB"]]
    for line in lines:
        feasible = _number(line, "feasible", ".0%")
        memory = _number(line, "megabytes", ".0f")
        cells.append([f"`{line['method']}`", _score(line), feasible, _time(line), memory])
    return cells


def random_scenarios(lines: Sequence[Line]) -> Cells:
    cells = [["Network", "Weak Eve: mean", "10th percentile", "Strong Eve: mean", "Feasible where `direct` scores"]]
    for line in lines:
        weak, strong = (
            f"{_number(line, eve, '.3f')}, in {line[eve + '_scenarios']} scenarios" for eve in ("weak", "strong")
        )
        cells.append(
            [line["network"], weak, _number(line, "weak_tenth", ".3f"), strong, _number(line, "feasible", ".1%")]
        )
    return cells


def link_budget(lines: Sequence[Line]) -> Cells:
    def cell(line: Line) -> str:
        return f"{_number(line, 'median_dbm', '.1f')} dBm, {_number(line, 'enough', '.0%')}"

    header = ["Preset", *(irs.title() for irs in _by("irs", lines))]
    return [header, *([f"`{preset}`", *map(cell, own)] for preset, own in _by("preset", lines).items())]


def as_written(lines: Sequence[Line]) -> Cells:
    """The cells of a file that holds them as text, less its origin."""
    header = [column for column in lines[0] if column not in ("command", "commit")]
    return [header, *([line[column] for column in header] for line in lines)]


class Table(NamedTuple):
    file: str
    cells: Callable[[Sequence[Line]], Cells]
    suites: Sequence[str] = ("core", "hard")  # whose lines it takes, in a file that has suites


TABLES = {
    "headline": Table("headline.csv", headline),
    "core standings": Table("leaderboard.csv", partial(standings, "core")),
    "core by task": Table("leaderboard.csv", partial(by_task, "core")),
    "hard suite": Table("leaderboard.csv", hard_suite),
    "small suite": Table("leaderboard.csv", small_suite, ["small"]),
    "whole design": Table("whole-design.csv", whole_design),
    "phases control": Table(
        "controls.csv", partial(controls, ["ppo-phases", "sac-phases", "td3-phases", "ddpg-phases"])
    ),
    "surface control": Table("controls.csv", partial(controls, ["gradient", "ppo-surface"])),
    "efficiency": Table("efficiency.csv", beside_autograd),
    "variations": Table("variations.csv", variations),
    "ray-traced": Table("ray-traced.csv", comparison),
    "large system": Table("large-system.csv", large_system),
    "speed": Table("speed.csv", as_written),
    "growth": Table("growth.csv", as_written),
    "other speeds": Table("speed-others.csv", as_written),
    "waiting": Table("waiting.csv", as_written),
    "random scenarios": Table("random-scenarios.csv", random_scenarios),
    "claims": Table("paper.csv", claims),
    "link budget": Table("link-budget.csv", link_budget),
}


def as_markdown(name: str, page: Path) -> str:
    """The table, and under it where it comes from."""
    table = TABLES[name]
    path = ROOT / "docs/scores" / table.file
    with path.open(newline="", encoding="utf-8") as stream:
        lines = [line for line in csv.DictReader(stream) if "suite" not in line or line["suite"] in table.suites]
    header, *rows = table.cells(lines)
    body = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    origin = f"`{lines[0]['command']}` at {' and '.join(_by('commit', lines))}"
    link = f"[{table.file}]({path.relative_to(page.parent).as_posix()})"
    return f"<!-- table: {name} -->\n\n{body}\nFrom {origin}: {link}.\n\n<!-- end -->"


def filled(page: Path) -> str:
    """The page's text, with each of its tables written anew."""
    return PLACE.sub(lambda place: as_markdown(place[1], page), page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for each in PAGES:
        each.write_text(filled(each), encoding="utf-8")
