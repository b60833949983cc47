import numpy as np
import pytest

from baselines import max_harvest
from irs_env import Scenario, sample_channels


def test_the_harvest_limit_without_a_surface_is_the_top_singular_value(small):
    scenario = small.replace(irs="none")
    channels, watts = sample_channels(scenario, 0), scenario.watts
    limit = max_harvest(scenario, channels)
    expected = watts.alice * np.linalg.svd(channels.alice_bob, compute_uv=False).max() ** 2 + 6 * watts.antenna_noise
    assert limit.exact
    assert limit.harvester_input_w == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("irs", ["active", "passive"])
def test_the_harvest_limit_of_single_antennas_adds_all_paths_in_phase(irs):
    scenario = Scenario(n_subcarriers=1, n_alice=1, n_bob=1, irs=irs, irs_noise_dbm=-120)
    c, watts = sample_channels(scenario, 0), scenario.watts
    via = np.sqrt(watts.alice) * abs(c.irs_bob.ravel() * c.alice_irs.ravel()).sum()
    via = np.sqrt(watts.irs) * np.linalg.norm(c.irs_bob) if irs == "active" else via
    expected = (np.sqrt(watts.alice) * abs(c.alice_bob.item()) + via) ** 2
    assert max_harvest(scenario, c).harvester_input_w == pytest.approx(expected, rel=1e-3)
