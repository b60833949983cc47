import numpy as np
import pytest

from irs_experiments import Result, compare
from irs_experiments.reports.statistics import summarise


def test_intervals_match_normal_theory_and_ratios_are_paired():
    values = np.random.default_rng(0).normal(100, 20, 400)
    results = [
        Result(name, i, factor * x, x, True, 0.002)
        for name, factor in (("bcd", 1), ("b", 1.1))
        for i, x in enumerate(values)
    ]
    reference, other = summarise(results)
    assert reference.score_high - reference.score_low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
    assert [other.ratio, other.ratio_low, other.ratio_high, other.milliseconds] == pytest.approx([1.1, 1.1, 1.1, 2])


def test_there_is_no_ratio_where_bcd_scores_zero(tmp_path, small):
    comparison = compare(["bcd", "zf"], small.replace(receive_gain_db=-40), draws=2, out=tmp_path)
    assert str(comparison).count("n/a") == 3
    assert "nan" not in str(comparison) + (tmp_path / "table.md").read_text()
    results = [Result(name, i, x, x, True, 0.0) for name in ("bcd", "b") for i, x in enumerate([0, 0, 0, 8.0])]
    _, other = summarise(results)
    assert other.ratio == 1
    assert np.isnan(other.ratio_low)  # bcd's own interval reaches 0
