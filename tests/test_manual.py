"""The README's and the docs' snippets run, the examples run, and links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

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
)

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
        "untrained": UNTRAINED,
        "ppo": NEAR_BCD,
        "bcd": BCD,
        "zf": ZF,
        rf"^best +2 +{NUMBER}": (80, 100),
    },
    "tutorial.md": {
        f"Random: reward {NUMBER}, feasible: False": (-300, 0),
        f"BCD: reward {NUMBER}, feasible: True": BCD,
        "untrained": UNTRAINED,
        "random": RANDOM,
        "ppo": NEAR_BCD,
        "zf": ZF,
    },
    "agents.md": {r"(\d+\.\d+)": (185, 215)},
    "benchmark.md": {rf"^pretrained-full +{NUMBER} +\d\.\d+$": (0.97, 1.01), rf"^zf +{NUMBER} +\d\.\d+$": (0.5, 0.8)},
    "data.md": {rf"^{NUMBER}$": (24, 24)},
    "environment.md": {rf"^{NUMBER}$": (256, 256), f"Validation score: {NUMBER}": (9, 13)},
    "experiments.md": {"quick_bcd": (150, 240), "pretrained": (200, 250)},
    "model.md": {rf"\A{NUMBER}": NEAR_THE_BEST, rf"{NUMBER}\n\Z": (1 / 64, 0.2)},
    "solvers.md": {rf"max_iterations {NUMBER}": (100, 190), rf"^{NUMBER}$": (100, 150)},
    "uncertainty.md": {rf"^robust {NUMBER}": (110, 190), rf"^direct {NUMBER}": (0, 110)},
    "compare": {"zf": ZF, "bcd": BCD, "direct": NEAR_THE_BEST, "pretrained-full": NEAR_THE_BEST},
    "benchmark": {rf"^pretrained-ppo +4 +{NUMBER}": (0.9, 1), rf"^zf +4 +{NUMBER}": (0.2, 0.5)},
    "solve": {rf"Secrecy rate +{NUMBER} bit/s/Hz, feasible": BCD},
    "animation.py": {f"Final secrecy rate: {NUMBER}": NEAR_THE_BEST},
    "clone_then_ppo.py": {"gradient": NEAR_THE_BEST, "cloned": NEAR_THE_BEST, "cloned, then PPO": NEAR_THE_BEST},
    "compact_sb3_contrib.py": {"direct": (90, 135), "trpo": (135, 180)},
    "compact_skrl.py": {"direct": (90, 135), "skrl": (135, 180)},
    "own_channels.py": {f"Elements: {NUMBER}": (24, 24), "direct": (165, 190), "zf": (90, 150)},
    "own_function.py": {"best_of_twenty": (40, 125), "bcd": BCD},
    "own_model.py": {"mine": (100, 198), "bcd": BCD},
    "least_power.py": {rf"^autograd +2 +{NUMBER}": (18, 30), rf"^zf:tune_power=True +2 +{NUMBER}": (1.5, 6)},
    "own_network.py": {"untrained": (3.5, 5.5), "trained": (6, 6.6), "direct": (6.3, 6.7)},
    "star_surface.py": {"autograd": (75, 90), "zf": (40, 70)},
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


@pytest.mark.parametrize("line", "".join(blocks(PAGES[0], "sh")).splitlines())
@pytest.mark.slow
def test_the_readmes_commands_run(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":  # one of them is this test run, so they are only resolved
        assert ".venv/bin/python" in subprocess.check_output(
            ["make", "--dry-run", *arguments], cwd=ROOT, text=True, timeout=500
        )
    else:
        assert program.endswith("irs-swipt")
        assert_prints(arguments[0], cli(*arguments))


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
