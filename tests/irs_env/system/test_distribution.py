import numpy as np

from irs_env.system.distribution import PAPERS_CHOICES, random_scenario


def test_random_scenarios_take_every_listed_value_and_repeat_with_their_seed():
    rng = np.random.default_rng(0)
    scenarios = [random_scenario(rng) for _ in range(300)]
    for names, values in PAPERS_CHOICES.items():
        assert {getattr(scenario, names[-1]) for scenario in scenarios} == set(values)
    assert 0.3 < np.mean([scenario.eve_noise_dbm <= -70 for scenario in scenarios]) < 0.5
    assert random_scenario(np.random.default_rng(0)) == scenarios[0]
