import csv

import pytest

from irs_experiments import compare, replot, sweep

NOTE = "mostly infeasible only from trusting the estimate"


@pytest.mark.slow
def test_under_an_error_a_table_shows_the_reliable_rate_and_names_trust(tmp_path, small):
    scenario = small.replace(csi_error_bob=0.02, receive_gain_db=12)
    methods = ["direct", "tuned=direct:tune_margin=True", "robust"]
    comparison = compare(methods, scenario, draws=21, out=tmp_path)
    second_lowest = sorted(row.score for row in comparison.results if row.method == "robust")[1]
    assert comparison.reliable_scores["robust"] == second_lowest > 0 == comparison.reliable_scores["direct"]
    assert "95% of draws reach" in str(comparison)
    assert [note.partition(",")[0] for note in comparison.notes if NOTE in note] == [f"direct: {NOTE}"]
    assert str(replot(tmp_path)) == str(comparison)


@pytest.mark.parametrize("fields", [{}, {"csi_error_bob": 0.02}])
def test_a_method_that_fails_on_its_estimate_too_is_not_said_to_trust(small, fields):
    table = str(compare(["zf"], small.replace(receive_gain_db=-30, **fields), draws=2))
    assert NOTE not in table
    assert ("95% of draws reach" in table) == bool(fields)


def test_a_sweep_over_the_error_says_the_same(tmp_path, small):
    swept = sweep(
        {"csi_error_bob": [0, 0.02]}, ["direct"], tmp_path, small.replace(receive_gain_db=12), draws=12, workers=1
    )
    assert f"direct: {NOTE}" in str(replot(tmp_path))
    with (tmp_path / "summary.csv").open() as stream:
        reached = [float(row["reached_by_95_percent"]) for row in csv.DictReader(stream)]
    assert reached == pytest.approx([min(row.score for row in swept.results[0,]), 0], rel=1e-5)
