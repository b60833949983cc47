"""The README's and the docs' snippets run, the examples run, and links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
from dataclasses import fields
from inspect import signature
from pathlib import Path

import pytest

from agents import Training, train
from irs_env import Metrics
from irs_env.controls import Control
from irs_experiments import compare, sweep
from irs_experiments.cli.commands import COMMANDS
from irs_experiments.cli.entry import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SLOW = (
    "README",
    "tutorial",
    "clone_then_ppo",
    "compact_sb3_contrib",
    "compact_skrl",
    "animation",
    "least_power",
    "downlink",
    "per_antenna_power",
    "own_network",
    "star_surface",
    "beyond_diagonal",
)
FOR_OUR_CONTROLS = ("knows_variations", "check_copies")

# In bit/s/Hz, on a few draws of the paper's scenario.
RANDOM = (0, 80)
ZF = (100, 145)
UNTRAINED = (110, 168)
NEAR_BCD = (174, 195)
BCD = (170, 190)
NEAR_THE_BEST = (178, 198)
NUMBER = r"(-?\d+\.?\d*)"
PRINTS = {
    "README.md": {
        "ppo": NEAR_BCD,
        "bcd": BCD,
        "zf": ZF,
        rf"^mine +32 +{NUMBER}": (27, 35),
        rf"^wmmse +32 +{NUMBER}": (30, 35),
    },
    "tutorial.md": {
        f"Random: reward {NUMBER}, feasible: False": (-300, 0),
        f"BCD: reward {NUMBER}, feasible: True": BCD,
        "untrained": UNTRAINED,
        "random": RANDOM,
        "ppo": NEAR_BCD,
        "zf": ZF,
    },
    "agents.md": {rf"^{NUMBER}$": (140, 205)},
    "more-methods.md": {r"(\d+\.\d+)": (185, 215)},
    "benchmark.md": {rf"^direct +{NUMBER} +\d\.\d+$": (0.99, 1.01), rf"^zf +{NUMBER} +\d\.\d+$": (0.5, 0.8)},
    "data.md": {rf"^{NUMBER}$": (24, 24)},
    "environment.md": {
        rf"Action: \({NUMBER},": (660, 660),
        rf"^{NUMBER}$": (256, 256),
        f"Validation score: {NUMBER}": (9, 13),
    },
    "experiments.md": {"quick_bcd": (150, 240), "zf": (130, 200)},
    "own-problem.md": {rf"^wmmse +8 +{NUMBER}": (7, 10), rf"^random +8 +{NUMBER}": (4, 7)},
    "model.md": {rf"\A{NUMBER}": NEAR_THE_BEST, rf"{NUMBER}\n\Z": (1 / 64, 0.2)},
    "solvers.md": {rf"max_iterations {NUMBER}": (100, 190)},
    "uncertainty.md": {rf"^robust {NUMBER}": (110, 190), rf"^direct {NUMBER}": (0, 110)},
    "animation.py": {f"Final secrecy rate: {NUMBER}": NEAR_THE_BEST},
    "clone_then_ppo.py": {"gradient": NEAR_THE_BEST, "cloned": NEAR_THE_BEST, "cloned, then PPO": NEAR_THE_BEST},
    "compact_sb3_contrib.py": {"direct": (90, 135), "trpo": (135, 180)},
    "compact_skrl.py": {"direct": (90, 135), "skrl": (135, 180)},
    "own_channels.py": {f"Elements: {NUMBER}": (24, 24), "direct": (165, 190), "zf": (90, 150)},
    "own_function.py": {"best_of_twenty": (40, 125), "bcd": BCD},
    "own_model.py": {"untrained": (2.5, 5), "mine": (6, 7.6)},
    "least_power.py": {rf"^autograd +2 +{NUMBER}": (18, 30), rf"^zf:tune_power=True +2 +{NUMBER}": (1.5, 6)},
    "own_network.py": {"untrained": (3.5, 5.5), "trained": (6, 6.6), "direct": (6.3, 6.7)},
    "star_surface.py": {"autograd": (75, 90), "zf": (40, 70)},
    "beyond_diagonal.py": {rf"^diagonal +2 +{NUMBER}": (23, 26), rf"^connected +2 +{NUMBER}": (26, 29)},
    "downlink.py": {rf"^10.0 +wmmse +50 +{NUMBER}": (25, 28), rf"^10.0 +PPO +50 +{NUMBER}": (22, 29)},
    "per_antenna_power.py": {rf"^autograd +1 +{NUMBER}": (24, 31)},
    "correlated_fading.py": {rf"^wmmse +8 +{NUMBER}": (17, 21), rf"^zf +8 +{NUMBER}": (5, 12)},
    "own_solver.py": {"null-and-fill": (100, 190), "half": (10, 100)},
}


def marked(paths):
    return [pytest.param(path, id=path.name, marks=[pytest.mark.slow] * (path.stem in SLOW)) for path in paths]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def scores_in(printed):
    """By label, from the rows of every table that was printed."""
    return {label: float(score) for label, score in re.findall(r"^(\S.*?)  +\d+  +(\d+\.\d) ", printed, re.MULTILINE)}


def assert_prints(name, printed):
    """A table's rows score within their ranges, and so does each number that a pattern finds."""
    rows = scores_in(printed)
    for what, (least, most) in PRINTS[name].items():
        found = [rows[what]] if what in rows else [float(number) for number in re.findall(what, printed, re.MULTILINE)]
        assert found, f"{what} is not in: {printed}"
        assert all(least <= number <= most for number in found), f"{what} in: {printed}"


@pytest.mark.parametrize("page", marked(page for page in PAGES if blocks(page, "python")))
@pytest.mark.renders
def test_python_snippets_print_what_their_page_leads_one_to_expect(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert_prints(page.name, capsys.readouterr().out)


def commands_of(program):
    """The lines of all pages that call this program, in a block of shell code or within a sentence."""
    lines = [line for page in PAGES for code in blocks(page, "sh") for line in code.replace("\\\n", "").splitlines()]
    lines += [code for page in PAGES for code in re.findall("`([^`\n]+)`", page.read_text(encoding="utf-8"))]
    return sorted({line for line in lines if line.startswith(f"{program} ")})


def test_the_manuals_make_targets_exist():
    targets = {shlex.split(line, comments=True)[1] for line in commands_of("make")}
    assert {"demo", "test"} <= targets
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True, timeout=500)


@pytest.mark.parametrize("line", [line for line in commands_of("irs-swipt") if "--help" not in line])
def test_the_manuals_commands_have_flags_that_exist(line):
    _, name, *flags = shlex.split(line, comments=True)
    assert parse(COMMANDS[name], flags).name == name


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("model.md", [field.name for field in fields(Metrics)]),
        ("environment.md", [name for name in vars(Control) if name[0] != "_" and name not in FOR_OUR_CONTROLS]),
        ("experiments.md", [*signature(compare).parameters, *signature(sweep).parameters]),
        ("agents.md", [*signature(train).parameters, *(field.name for field in fields(Training))]),
    ],
)
def test_a_page_names_every_field_and_argument(page, names):
    code = " ".join(re.findall("`([^`\n]+)`", (ROOT / "docs" / page).read_text(encoding="utf-8")))
    assert {name for name in names if not re.search(rf"\b{name}\b", code)} <= {"captions"}


@pytest.mark.parametrize("script", marked(sorted(ROOT.glob("examples/*.py"))))
def test_examples_score_as_they_should(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert_prints(script.name, capsys.readouterr().out)


def test_train_py_is_the_train_command():
    assert "irs-swipt train" in subprocess.check_output(
        [sys.executable, ROOT / "train.py", "--help"], text=True, timeout=500
    )


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_notebook_is_the_tutorial():
    import jupytext

    page, notebook = (jupytext.read(ROOT / "docs" / name) for name in ("tutorial.md", "tutorial.ipynb"))
    assert [cell.source for cell in page.cells] == [cell.source for cell in notebook.cells], "Run `make notebook`."
