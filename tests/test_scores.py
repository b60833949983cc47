"""The manual's tables are those of the committed CSV files, and the leaderboard's claims hold."""

import re

import leaderboard
import pytest
import scores
import tables

from irs_env import TASKS
from irs_experiments import benchmark, compare


def shares(suite, method):
    lines = scores.kept("leaderboard")
    return {line["task"]: float(line["share"]) for line in lines if (line["suite"], line["method"]) == (suite, method)}


@pytest.mark.parametrize("page", tables.PAGES, ids=lambda page: page.name)
def test_a_page_agrees_with_the_files(page):
    assert page.read_text(encoding="utf-8") == tables.filled(page), "Run `make tables`."


def test_every_table_has_one_place_and_every_file_a_command_and_a_commit():
    places = [name for page in tables.PAGES for name in tables.PLACE.findall(page.read_text(encoding="utf-8"))]
    assert sorted(places) == sorted(tables.TABLES)
    makefile = (scores.ROOT / "Makefile").read_text()
    for path in scores.SCORES.glob("*.csv"):
        for command, commit in {(line["command"], line["commit"]) for line in scores.kept(path.stem)}:
            assert re.search(rf"^([\w -]+ )?{command.removeprefix('make ')}( [\w -]+)?:", makefile, re.MULTILINE)
            assert re.fullmatch("[0-9a-f]{7,}", commit)


def test_no_score_is_typed_into_a_table_by_hand():
    for page in tables.PAGES:
        text = tables.PLACE.sub("", page.read_text(encoding="utf-8"))
        assert not re.findall(r"\| \d+\.\d{3} \||\| \d+\.\d \(\d", text), page.name


def test_a_rows_interval_holds_each_seeds(tmp_path):
    row = leaderboard.Row("mixed", "None", ["zf", "random"])
    board = benchmark(row.methods(), tmp_path, tasks=["default"], draws=3, workers=1)
    better, worse = (each.mean for each in board.standings.values())
    line = leaderboard.line(row, ["default"], board)
    assert (line["low"], line["high"]) == (worse.low, better.high)
    assert line["share"] == pytest.approx((better.value + worse.value) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("row", [row for row in leaderboard.ROWS if row.like], ids=lambda row: row.label)
def test_rows_share_results_only_where_their_designs_are_the_same(row):
    for task in ("default", "uncertain-eve"):
        if not row.unless(TASKS[task].scenario):
            own, shared = compare([row.label, row.like], TASKS[task].scenario, draws=1).results
            assert own.secrecy_rate == shared.secrecy_rate
    assert all(row.unless(task.scenario) for task in TASKS.values() if task.scenario.is_ageing)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "suite", "tasks"),
    [
        ("pretrained-ppo", "core", ["uncertain-eve"]),
        ("pretrained-full", "hard", ["passive-miso"]),
    ],
)
def test_a_packaged_agent_scores_what_the_leaderboard_says(tmp_path, method, suite, tasks):
    """Against a strong Eve, rounding can send a single draw to another local optimum."""
    board = benchmark([method], tmp_path, tasks=tasks, workers=1)
    for task in tasks:
        measured = board.scores[method][task].normalised.value
        assert measured == pytest.approx(shares(suite, method)[task], abs={"core": 0.002, "hard": 0.02}[suite])
