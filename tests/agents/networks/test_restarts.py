import tracemalloc

import numpy as np
import pytest

import agents
from agents.networks.equivariant import moves_at
from agents.networks.restarts import Relaxation, is_hard
from irs_env import Scenario, evaluate, sample_channels

NETWORK = agents.load("pretrained-full").network


def both(scenario, channels):
    first = NETWORK.one_pass(scenario, channels, (), moves_at(scenario, NETWORK.depth))
    return first, NETWORK.design(scenario, channels, (), None)


@pytest.mark.parametrize("fields", [{}, {"normalize_taps": True, "csi_error_eve": 0.1}, {"n_eve": 6, "margin_db": 1}])
def test_an_easy_draw_an_estimate_and_a_margin_keep_the_first_design(fields):
    scenario = Scenario(**fields)
    first, final = both(scenario, sample_channels(scenario, 0, 2))
    np.testing.assert_array_equal(final.information, first.information)


def test_in_a_mixed_batch_each_hard_draw_gets_its_own_better_design():
    scenario = Scenario()
    easy = sample_channels(scenario, 0, 4)
    dimming = np.array([1, 0.4, 1, 0.45])[:, None, None, None]
    channels = easy.replace(alice_bob=dimming * easy.alice_bob, irs_bob=dimming * easy.irs_bob)
    first, final = both(scenario, channels)
    assert is_hard(scenario, channels, first).tolist() == [False, True, False, True]
    gains = evaluate(scenario, channels, final).score - evaluate(scenario, channels, first).score
    assert np.sign(gains).tolist() == [0, 1, 0, 1]


def test_alice_sends_less_where_the_surface_could_not_cancel_eve_otherwise():
    scenario = Scenario(n_subcarriers=1, n_alice=2, n_eve=4, alice_power_dbm=40, irs_power_dbm=0, receive_gain_db=12)
    scenario = scenario.replace(harvest_target_dbm=None)
    channels = sample_channels(scenario, 0, 4)
    first, final = (evaluate(scenario, channels, design) for design in both(scenario, channels))
    assert final.feasible.all()
    assert np.median(final.alice_power_w) < 0.2 * scenario.watts.alice
    assert final.score.mean() > 1.5 * first.score.mean()


def test_a_relaxation_is_the_same_as_the_other_scenario(small, any_design):
    channels, design = sample_channels(small, 0), any_design(small)
    relaxation = Relaxation(quieter_alice_db=8, noisier_eve_db=20)
    pretended = evaluate(small, relaxation.applied_to(channels), design)
    noisier = small.replace(eve_noise_dbm=small.eve_noise_dbm + 20)
    real = evaluate(noisier, channels, design.amplified(10 ** (-8 / 20)))
    for name in ("bob_rate", "eve_rate", "irs_power_w", "harvester_input_w"):
        np.testing.assert_allclose(getattr(pretended, name), getattr(real, name), rtol=1e-7)


@pytest.mark.slow
def test_the_size_of_a_batch_changes_the_memory_and_not_the_designs(monkeypatch):
    scenario = Scenario(n_eve=3, n_elements=12, n_subcarriers=4, phase_bits=2)
    channels, agent = sample_channels(scenario, 0, 12), agents.load("pretrained-full")

    def scores_and_peak():
        tracemalloc.start()
        design = agent.design(scenario, channels, steps=1)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return evaluate(scenario, channels, design).secrecy_rate, peak

    together, most = scores_and_peak()
    monkeypatch.setattr("agents.networks.protocol.MOST_ENTRIES_AT_ONCE", 1)
    alone, least = scores_and_peak()
    np.testing.assert_allclose(alone, together, rtol=1e-2, atol=0.1)
    assert least < most / 2
