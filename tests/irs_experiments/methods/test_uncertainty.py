import csv

import pytest

from irs_experiments import compare, replot, sweep


@pytest.mark.slow
def test_under_an_error_a_table_shows_the_reliable_rate(tmp_path, small):
    scenario = small.replace(csi_error_bob=0.02, receive_gain_db=12)
    methods = ["direct=direct:tune_margin=False", "robust"]
    comparison = compare(methods, scenario, draws=21, out=tmp_path)
    second_lowest = sorted(row.score for row in comparison.results if row.method == "robust")[1]
    assert comparison.reliable_scores["robust"] == second_lowest > 0 == comparison.reliable_scores["direct"]
    assert "95% of draws reach" in str(comparison)
    assert str(replot(tmp_path)) == str(comparison)


@pytest.mark.parametrize("fields", [{}, {"csi_error_bob": 0.02}])
def test_the_reliable_rate_is_shown_only_under_an_error(small, fields):
    table = str(compare(["zf"], small.replace(receive_gain_db=-30, **fields), draws=2))
    assert ("95% of draws reach" in table) == bool(fields)


def test_a_sweep_over_the_error_stores_the_reliable_rate(tmp_path, small):
    swept = sweep(
        {"csi_error_bob": [0, 0.02]},
        ["direct:tune_margin=False"],
        tmp_path,
        small.replace(receive_gain_db=12),
        draws=12,
        workers=1,
    )
    with (tmp_path / "summary.csv").open() as stream:
        reached = [float(row["reached_by_95_percent"]) for row in csv.DictReader(stream)]
    assert reached == pytest.approx([min(row.score for row in swept.results[0,]), 0], rel=1e-5)
