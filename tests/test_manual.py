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
SLOW = ("README", "tutorial", "clone_then_ppo", "compact_sb3_contrib", "compact_skrl", "animation")


def marked(paths):
    return [pytest.param(path, id=path.name, marks=[pytest.mark.slow] * (path.stem in SLOW)) for path in paths]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", marked(page for page in PAGES if blocks(page, "python")))
def test_python_snippets_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("line", "".join(blocks(PAGES[0], "sh")).splitlines())
def test_the_readmes_commands_run(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":  # one of them is this test run, so they are only resolved
        assert ".venv/bin/python" in subprocess.check_output(
            ["make", "--dry-run", *arguments], cwd=ROOT, text=True, timeout=500
        )
    else:
        assert program.endswith("irs-swipt")
        assert cli(*arguments)


@pytest.mark.parametrize("script", marked(sorted(ROOT.glob("examples/*.py"))))
def test_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert "pretrained" in capsys.readouterr().out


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
