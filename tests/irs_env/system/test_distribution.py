import numpy as np
import pytest

from irs_env import InputError, Scenario
from irs_env.system.distribution import PAPERS_CHOICES, fields_in_papers_ranges, random_scenario


def test_random_scenarios_take_every_listed_value_and_repeat_with_their_seed():
    rng = np.random.default_rng(0)
    scenarios = [random_scenario(rng) for _ in range(300)]
    for names, values in PAPERS_CHOICES.items():
        assert {getattr(scenario, names[-1]) for scenario in scenarios} == set(values)
    assert 0.3 < np.mean([scenario.eve_noise_dbm <= -70 for scenario in scenarios]) < 0.5
    assert random_scenario(np.random.default_rng(0)) == scenarios[0]


def test_a_field_is_in_range_where_it_lies_among_or_between_the_choices():
    scenario = Scenario(n_elements=50, n_subcarriers=64, irs="none", phase_bits=None, antenna_noise_dbm=-50)
    inside = set(fields_in_papers_ranges(scenario))
    assert {"n_elements", "phase_bits", "eve_noise_dbm"} <= inside
    assert not {"n_subcarriers", "irs", "antenna_noise_dbm", "csi_error_eve"} & inside


def test_a_pick_suits_the_variations_of_its_base_or_none_is_made():
    rng = np.random.default_rng(0)
    picks = [random_scenario(rng, Scenario(n_users=2, n_active_elements=20)) for _ in range(20)]
    assert {(each.n_bob, each.irs) for each in picks} == {(2, "active"), (4, "active")}
    with pytest.raises(InputError, match="train without them.*n_users=8"):
        random_scenario(rng, Scenario(n_users=8, n_bob=8))
