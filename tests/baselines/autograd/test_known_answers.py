"""Variations whose optimum is known, from a closed form or a convex program."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import baselines
from irs_env import Channels, Scenario

POWER_W = 10.0
PLAIN = Scenario(
    n_subcarriers=1, irs="none", n_elements=1, compensate_power=False, alice_power_dbm=40, harvest_target_dbm=None,
    antenna_noise_dbm=30, processing_noise_dbm=-200, eve_noise_dbm=30, harvester_efficiency=1,
)  # fmt: skip


def direct_links(to_bob, to_eve=None, **fields):
    """With unit noise and no surface. Without ``to_eve``, nobody listens."""
    eavesdropper, to_eve = to_eve is not None, 0 * to_bob[:1] if to_eve is None else to_eve
    (n_bob, n_alice), n_eve = to_bob.shape, len(to_eve)
    channels = Channels(
        to_bob[None], np.zeros((1, 1, n_alice)), np.zeros((1, n_bob, 1)), to_eve[None], np.zeros((1, n_eve, 1))
    )
    return PLAIN.replace(**channels.sizes, eavesdropper=eavesdropper, **fields), channels


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


@pytest.mark.parametrize("method", ["autograd", "zf"])
def test_users_on_orthogonal_channels_share_one_water_filling(method):
    gains = np.array([3, 0.4, 0.05])
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - POWER_W, 0, 100)
    problem = direct_links(np.diag(gains**0.5) @ np.linalg.qr(normal(0, 3, 3)).Q, n_users=3)
    rates = baselines.solve(method, *problem).metrics.user_rates
    assert rates.sum() == pytest.approx(np.log2(np.maximum(level * gains, 1)).sum(), rel=1e-3)
    assert rates[2] < 0.02


def test_max_min_gives_users_on_orthogonal_channels_one_snr():
    gains = np.array([3, 0.4, 0.05])
    solution = baselines.solve("autograd", *direct_links(np.diag(gains**0.5), n_users=3, objective="max-min"))
    assert solution.metrics.score == pytest.approx(np.log2(1 + POWER_W / (1 / gains).sum()), rel=3e-3)
    assert solution.status == "converged"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_against_eavesdroppers_who_do_not_collude_it_reaches_li_and_mas_capacity(seed):
    """That is the capacity without artificial noise, which can only add to it."""
    cp = pytest.importorskip("cvxpy")
    bob, eves = normal(seed, 1, 4), 0.7 * normal(seed + 10, 3, 4)
    covariance, scale = cp.Variable((4, 4), hermitian=True), cp.Variable(nonneg=True)  # Charnes and Cooper's form

    def heard(row):
        return scale + cp.real(row @ covariance @ row.conj())

    limits = [covariance >> 0, cp.real(cp.trace(covariance)) <= scale * POWER_W, *(heard(eve) <= 1 for eve in eves)]
    capacity = np.log2(cp.Problem(cp.Maximize(heard(bob[0])), limits).solve(cp.CLARABEL))
    problem = direct_links(bob, eves, eves_collude=False, eve_positions_m=[(8, 0)] * 3)
    solution = baselines.solve("autograd", *problem)
    assert solution.metrics.score > 0.998 * capacity
    assert solution.metrics.score >= baselines.solve("direct", *problem).metrics.score
    assert solution.metrics.score < np.log2(1 + POWER_W * np.sum(abs(bob) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.75, 0.95])
def test_a_decoder_and_an_energy_receiver_reach_zhang_and_hos_boundary(share):
    cp = pytest.importorskip("cvxpy")
    decoder, harvester = normal(1, 2, 3), normal(2, 2, 3)
    need_w = share * POWER_W * np.linalg.norm(harvester, 2) ** 2
    covariance = cp.Variable((3, 3), hermitian=True)
    harvested_w = cp.real(cp.trace(harvester @ covariance @ harvester.conj().T)) + 2  # with its antennas' noise
    nats = cp.log_det(np.eye(2) + decoder @ covariance @ decoder.conj().T)
    limits = [covariance >> 0, cp.real(cp.trace(covariance)) <= POWER_W, harvested_w >= need_w]
    boundary = cp.Problem(cp.Maximize(nats), limits).solve(cp.CLARABEL) / np.log(2)

    links = np.vstack([decoder, harvester])
    roles = {"n_users": 2, "n_energy_receivers": 1}
    for_rate = direct_links(links, **roles, harvest_target_dbm=10 * np.log10(need_w) + 30)
    assert baselines.solve("autograd", *for_rate).metrics.score == pytest.approx(boundary, rel=3e-3)
    for_energy = direct_links(links, **roles, objective="harvest", rate_target=boundary)
    assert baselines.solve("autograd", *for_energy).metrics.score == pytest.approx(1e3 * need_w, rel=3e-3)


def test_one_element_whose_amplitude_follows_its_phase_ends_at_the_best_phase():
    direct = np.exp(-0.3j)  # the phase that adds up with it has nearly the least amplitude

    def gain(phase):
        return abs(direct + (0.8 * ((np.sin(phase - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2) * np.exp(1j * phase)) ** 2

    best = max(-minimize_scalar(lambda phase: -gain(phase), bounds=(low, low + 1)).fun for low in range(-4, 4))
    one = np.ones((1, 1, 1))
    scenario = PLAIN.replace(n_alice=1, n_bob=1, n_eve=1, eavesdropper=False, irs="passive", element_min_amplitude=0.2)
    channels = Channels(direct * one, one, one, 0 * one, 0 * one)
    assert baselines.solve("autograd", scenario, channels, restarts=2).metrics.score == pytest.approx(
        np.log2(1 + POWER_W * best), rel=1e-3
    )
