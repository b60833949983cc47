import numpy as np
import pytest
from scipy.special import j0

from irs_env import Scenario, estimate_channels, sample_channels
from irs_env.channel.delays import PROFILES
from irs_env.channel.process import ChannelProcess
from irs_env.channel.streams import Stream, stream_rng
from irs_env.system.records import LINKS


def power(values):
    return np.mean(abs(values) ** 2)


def begun(scenario, copies=2000):
    process, rngs = ChannelProcess(scenario), [np.random.default_rng(0)] * copies
    process.begin(rngs)
    return process, rngs


@pytest.mark.parametrize(
    ("preset", "shift_db"), [("paper", [0] * 5), ("energy-limited", [-8.06] * 5), ("high-gain", [12, 0, 12, 12, 12])]
)
def test_mean_gains_follow_the_link_budget(preset, shift_db):
    channels = sample_channels(Scenario.preset(preset).replace(n_elements=4), 0, 3000)
    found = [10 * np.log10(power(getattr(channels, link))) for link in LINKS]
    np.testing.assert_allclose(found, np.add([-53.89, -42.82, -36.20, -50.79, -38.74], shift_db), atol=0.1)


@pytest.mark.parametrize(("profile", "spread_ns"), [("epa", 43.13), ("eva", 356.65), ("etu", 990.94), ("flat", 0)])
def test_frequency_correlation_is_the_transform_of_the_profile(profile, spread_ns):
    delays, powers = np.array(PROFILES[profile][0]), 10 ** (np.array(PROFILES[profile][1]) / 10)
    powers /= powers.sum()
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(spread_ns, abs=0.01)
    link = sample_channels(Scenario(n_subcarriers=64, n_elements=4, delay_profile=profile), 0, 800).alice_irs
    expected = np.exp(-2j * np.pi * np.outer(15e3 * np.arange(64), delays * 1e-9)) @ powers
    np.testing.assert_allclose((link * link[:, :1].conj()).mean((0, 2, 3)) / power(link), expected, atol=0.05)


def test_a_seed_gives_the_same_fading_whatever_the_budgets():
    base = sample_channels(Scenario(), 3)
    other = sample_channels(Scenario(irs="none", alice_power_dbm=10, exponent_alice_bob=4.2, csi_error_bob=0.1), 3)
    np.testing.assert_array_equal(other.irs_eve, base.irs_eve)
    np.testing.assert_allclose(other.alice_bob, base.alice_bob / np.sqrt(10), rtol=1e-12)


def test_streams_and_plain_seeds_share_nothing():
    rngs = [stream_rng(stream, seed, i) for stream in Stream for seed in range(3) for i in range(3)]
    rngs += [np.random.default_rng(seed) for seed in range(3)]
    assert len({rng.random() for rng in rngs}) == len(rngs)


def test_the_estimate_has_the_stated_error_orthogonal_to_it(small):
    process, _ = begun(small.replace(csi_error_bob=0.1, csi_error_eve=0.4))
    for link in LINKS:
        truth, estimate = getattr(process.truth, link), getattr(process.estimate, link)
        assert power(truth - estimate) / power(truth) == pytest.approx(0.4 if "eve" in link else 0.1, rel=0.05)
        assert abs(np.mean((truth - estimate) * estimate.conj())) < 0.01 * power(truth)


def test_a_side_without_error_is_known_exactly(small):
    truth = sample_channels(small, 0, 500)
    estimate = estimate_channels(small.replace(csi_error_eve=0.2), truth, 1)
    np.testing.assert_array_equal(estimate.irs_bob, truth.irs_bob)
    assert power(estimate.irs_eve - truth.irs_eve) / power(truth.irs_eve) == pytest.approx(0.2, rel=0.1)


def test_ageing_has_the_jakes_correlation_and_keeps_the_power(small):
    process, rngs = begun(small.replace(speed_mps=30, step_duration_s=2e-3))
    first, rho = process.truth.irs_bob, j0(2 * np.pi * 30 * 750e6 / 299_792_458 * 2e-3)
    for lag in (1, 2):
        assert process.advance(rngs)
        assert np.mean(process.truth.irs_bob * first.conj()) / power(first) == pytest.approx(rho**lag, abs=0.02)
        assert power(process.truth.irs_bob) == pytest.approx(power(first), rel=0.03)
    assert not begun(small, 1)[0].advance(rngs)


def test_the_line_of_sight_has_the_rician_share_and_the_array_phase(small):
    link = sample_channels(small.replace(rician_alice_irs=3), 0, 4000).alice_irs
    mean = link.mean((0, 1))
    assert power(link) == pytest.approx(10**-4.282, rel=0.02)
    assert power(mean) / power(link) == pytest.approx(0.75, abs=0.01)
    cosine, sine = np.array([8, 4]) / np.hypot(8, 4)  # half-wavelength arrays: the surface along x, Alice along y
    np.testing.assert_allclose(mean[1:] / mean[:-1], np.exp(-1j * np.pi * cosine), atol=0.05)
    np.testing.assert_allclose(mean[:, 1:] / mean[:, :-1], np.exp(1j * np.pi * sine), atol=0.05)


def test_each_eavesdropper_has_her_own_path_loss(small):
    link = sample_channels(small.replace(n_eve=4, eve_positions_m=[(8, 0), (16, 0)]), 0, 2000).alice_eve
    assert power(link[:, :, :2]) / power(link[:, :, 2:]) == pytest.approx(2**3.2, rel=0.05)
    twins = small.replace(n_eve=2, eve_positions_m=[(8, 0), (8, 0)])
    np.testing.assert_array_equal(sample_channels(twins, 0).irs_eve, sample_channels(small.replace(n_eve=2), 0).irs_eve)


def test_positions_are_uniform_in_their_disc_and_set_the_gain(small):
    process, _ = begun(small.replace(bob_region_m=3))
    bob, eve = process.positions.T
    assert (eve == 8).all()
    assert abs(bob - 10).max() <= 3
    assert np.mean(abs(bob - 10) < 3 / np.sqrt(2)) == pytest.approx(0.5, abs=0.04)
    at_ten_metres = process.truth.alice_bob * (abs(bob)[:, None, None, None] / 10) ** 1.6
    assert 10 * np.log10(power(at_ten_metres)) == pytest.approx(-53.89 + 20, abs=0.15)


@pytest.mark.parametrize(
    "changes", [{}, {"eve_region_m": 1.5}, {"eve_positions_m": ((8, 0), (6, -2)), "eve_region_m": 1}]
)
@pytest.mark.parametrize("error", [0.3, 1])
def test_only_the_scattered_part_of_the_models_draws_has_an_error(changes, error):
    rician = 10
    scenario = Scenario(csi_error_eve=error, rician_alice_eve=rician, rician_irs_eve=rician, **changes)
    truth = sample_channels(scenario, 0, 40)
    estimate = estimate_channels(scenario, truth, 1)
    shares = (abs(estimate.irs_eve - truth.irs_eve) ** 2).mean((1, 2, 3)) / (abs(truth.irs_eve) ** 2).mean((1, 2, 3))
    assert shares.mean() == pytest.approx(error / (rician + 1), rel=0.1)
    assert shares.max() < 2 * error / (rician + 1)


def test_channels_from_elsewhere_have_no_known_line_of_sight():
    scenario = Scenario(csi_error_eve=1, rician_irs_eve=10)
    elsewhere = sample_channels(scenario.replace(eve_positions_m=((3, -5),)), 0)
    assert not estimate_channels(scenario, elsewhere, 1).irs_eve.any()
