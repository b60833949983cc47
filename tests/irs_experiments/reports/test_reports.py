import csv
import itertools
import warnings

import pytest
from PIL import Image

import baselines
from agents.learners.protocol import ALGORITHMS
from irs_env import InputError, InputWarning
from irs_env.system.scenario import FIELDS
from irs_experiments import Summary, compare, plot, replot, sweep
from irs_experiments.reports.canvas import look_of, paper_name
from irs_experiments.reports.plots import plot_score_against_time
from irs_experiments.reports.quantities import quantity_of

pytestmark = pytest.mark.renders


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_labels_stay_text(tmp_path, small):
    label = "=1+1 | $\\bad_{x}$ 50%"
    compare({label: "zf", "_hidden": "random"}, small, draws=2, out=tmp_path)
    assert rows(tmp_path / "results.csv")[0]["method"] == "'" + label
    assert r"=1+1 \| \$\\bad\_{x}\$ 50%" in (tmp_path / "table.md").read_text()
    assert r"\$\textbackslash{}bad\_\{x\}\$ 50\%" in (tmp_path / "table.tex").read_text()
    with pytest.raises(InputError, match="not empty"):
        compare(["zf"], small, draws=1, out=tmp_path)


def test_a_label_that_no_font_can_draw_gets_a_warning(tmp_path, small):
    with pytest.warns(UserWarning, match="missing from font"):
        compare({"\U00030000": "zf"}, small, draws=1, out=tmp_path / "rare")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compare({"Λύση Метод": "zf"}, small, draws=1, out=tmp_path / "common")


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_sweeps_figure_has_the_papers_words_and_takes_the_users(cli, tmp_path, small):
    vary = {"alice_power_dbm": [30, 34], "irs": ["active", "passive"]}
    result = sweep(vary, ["zf", "bcd-no-an:max_iterations=1"], tmp_path / "s", small, draws=2, workers=1)
    figure = plot(result)
    (axes,) = figure.axes  # every design is feasible, so that has no panel
    assert axes.get_xlabel() == r"Transmit power $P_\mathrm{A}$ (dBm)"
    assert axes.get_ylabel() == r"Secrecy sum-rate $R_\mathrm{Sec}$ (bit/s/Hz)"
    assert legend_of(figure) == ["ZF", "BCD without AN (max_iterations=1)", "Active IRS", "Passive IRS"]

    hostile = r"$\bad{$ 50%"
    figure = plot(tmp_path / "s", xlabel=hostile, ylabel="y", title=hostile, labels={"zf": hostile}, size=(5, 3))
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_title(), legend_of(figure)[0]) == (hostile,) * 3
    figure.savefig(tmp_path / "own.pdf")
    for pdf in (tmp_path / "own.pdf", tmp_path / "s/figure.pdf"):
        assert b"/CIDFontType2" in pdf.read_bytes()
        assert b"/Type3" not in pdf.read_bytes()

    cli("replot", "s", "--size", 5, 3, "--xlabel", "x", "--title", "t", "--labels", "zf=Low complexity")
    assert Image.open(tmp_path / "s/figure.png").size == (1000, 600)
    with pytest.warns(InputWarning, match="the figure has only: zf"):
        replot(tmp_path / "s", labels={"fz": "ZF"})


def test_the_legend_of_score_against_time_lists_the_best_method_first():
    summaries = [Summary(f"method {i}", 9, 180 + i, 179, 190, 1, 1, 1, 1, 8 + i, 0) for i in range(3)]
    (legend,) = plot_score_against_time(summaries).legends
    assert [text.get_text() for text in legend.get_texts()] == ["method 2", "method 1", "method 0"]


@pytest.mark.parametrize(("quick_ms", "slow_ms"), [(90, 110), (70, 140), (35, 160), (400, 1900), (3, 400)])
def test_the_numbers_on_the_time_axis_do_not_touch(quick_ms, slow_ms):
    summaries = [Summary(str(ms), 9, 188, 187, 189, 1, 1, 1, 1, ms, 0) for ms in (quick_ms, slow_ms)]
    figure = plot_score_against_time(summaries)
    figure.draw_without_rendering()
    low, high = figure.axes[0].get_xlim()
    labels = figure.axes[0].get_xticklabels(which="both")
    shown = [label for label in labels if label.get_text() and low <= label.get_position()[0] <= high]
    boxes = [label.get_window_extent().padded(1) for label in shown]
    assert len(boxes) >= 2
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_every_built_in_method_has_its_own_name_and_marker():
    methods = [*baselines.METHODS, *ALGORITHMS, "pretrained", "pretrained-full", "pretrained-ppo", "search"]
    assert len({look_of(method).marker for method in methods}) == len(methods)
    assert len({paper_name(method) for method in methods} - set(methods)) == len(methods)


def test_every_field_has_an_axis_label_that_can_be_drawn():
    from matplotlib.mathtext import MathTextParser

    for field in [*FIELDS, "alice_power_dbm+irs_power_dbm"]:
        quantity = quantity_of(field)
        assert MathTextParser("path").parse(quantity.on_axis).width > 0
        assert "_" not in quantity.name.split("$")[0]
        assert quantity.unit or not field.endswith(("_dbm", "_db", "_hz", "_m", "_w", "_ns", "_s", "_mps"))
