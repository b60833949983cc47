import pytest

from irs_experiments.methods.naming import parse_axis


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("n_eve=1:4", [1, 2, 3, 4]),
        ("margin_db=0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("harvest_target_dbm=-10,none", [-10, None]),
        ("irs=active,none", ["active", "none"]),
        ("bob_position_m=(9,0),(12,1)", [(9, 0), (12, 1)]),
    ],
)
def test_lists_and_ranges(text, values):
    assert parse_axis(text)[1] == values
