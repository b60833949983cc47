"""Water-filling, and the other iterations of the closed form, against slow and plain searches."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import agents
import baselines
from irs_env import Scenario, evaluate, sample_channels
from irs_env._hardware import capped_amplitudes
from irs_env._starts import best_aligned, even_load, strongest_reflection
from irs_env._water_filling import Modes, water_fill


def rate(modes, shares):
    return (np.log1p(modes.bob * shares) - np.log1p(modes.eve * shares)).sum()


def by_bisection(modes):
    """Bisect the price of power, and within that each share, on the marginal rate alone."""

    def shares_at(price):
        low, high = np.zeros_like(modes.bob), np.ones_like(modes.bob)
        for _ in range(70):
            middle = (low + high) / 2
            wants_more = (modes.bob - modes.eve) / (1 + modes.bob * middle) / (1 + modes.eve * middle) > price
            low, high = np.where(wants_more, middle, low), np.where(wants_more, high, middle)
        return high

    cheap, dear = -80.0, 40.0
    for _ in range(60):
        middle = (cheap + dear) / 2
        cheap, dear = (middle, dear) if shares_at(np.exp(middle)).sum() >= 1 else (cheap, middle)
    shares = shares_at(np.exp(cheap))
    return shares / shares.sum()


def random_modes(seed):
    """Up to 2,000 modes, with SNRs from -60 to 120 dB, and an Eve who is deaf, weak or often ahead."""
    rng = np.random.default_rng(seed)
    count = rng.choice([1, 2, 24, 512, 2000])
    bob = 10 ** (rng.uniform(-6, 12) + rng.choice([0.1, 1, 3]) * rng.normal(size=count).clip(-2, 1))
    eve = bob * rng.choice([0, 1e-6, 0.1, 1]) * rng.exponential(size=count)
    eve[0] = min(eve[0], bob[0] / 2)
    return Modes(bob, eve, np.zeros(count))


@pytest.mark.parametrize("seed", range(40))
def test_water_filling_equals_a_slow_bisection_from_any_guess(seed):
    modes = random_modes(seed)
    best = rate(modes, by_bisection(modes))
    for guess in (0.0, 1e-30, 1e30):
        shares = water_fill(modes, guess=guess).shares
        assert shares.min() >= 0
        assert shares.sum() == pytest.approx(1)
        assert rate(modes, shares) == pytest.approx(best, rel=1e-7)


def test_water_filling_equals_a_general_solver():
    modes = Modes(np.array([40.0, 9, 3, 0.2, 5]), np.array([1.0, 0, 2, 0, 7]), np.ones(5))
    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    best = minimize(lambda z: -rate(modes, z), np.full(5, 0.2), bounds=[(0, 1)] * 5, constraints=whole, tol=1e-12)
    np.testing.assert_allclose(water_fill(modes).shares, best.x, atol=1e-4)


@pytest.mark.parametrize(("bob", "eve"), [([0, 0], [0, 0]), ([1, 2], [5, 9]), ([1e18, 0], [1e18, 0])])
def test_useless_modes_still_share_the_budget(bob, eve):
    shares = water_fill(Modes(np.array(bob, float), np.array(eve, float), np.zeros(2))).shares
    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(1)


def test_the_compiled_water_filling_equals_a_slow_bisection():
    import numba

    from irs_env._kernels.water_filling import water_fill as twin

    @numba.njit
    def fill(bob, eve, harvest, level):
        shares = np.zeros_like(bob)
        twin(Modes(bob, eve, harvest), np.zeros(1), level, shares)
        return shares

    for seed in range(40):
        modes = random_modes(seed)
        best = rate(modes, by_bisection(modes))
        for guess in (0.0, 1e-30, 1e30):
            shares = fill(*(field[None] for field in modes), np.array([guess]))[0]
            assert rate(modes, shares) == pytest.approx(best, rel=1e-7), seed


@pytest.mark.parametrize(
    "fields",
    [
        {"n_subcarriers": 256},
        {"n_subcarriers": 120, "n_elements": 400},
        {"n_alice": 1, "n_bob": 1, "n_eve": 1, "harvest_target_dbm": None},
    ],
)
def test_the_closed_form_keeps_up_with_direct_at_any_size(fields):
    scenario = Scenario(**fields)
    channels = sample_channels(scenario, 0)
    learned = evaluate(scenario, channels, agents.load("pretrained").design(scenario, channels))
    assert learned.score > 0.9 * baselines.solve("direct", scenario, channels).metrics.score > 90


@pytest.mark.parametrize("budget_w", [0.1, 30, 700, 1e4])
def test_capped_amplitudes_spend_the_budget_or_reach_the_cap(budget_w):
    rng = np.random.default_rng(0)
    shape, load = 10 ** rng.uniform(-4, 0, 200), rng.uniform(0.5, 1.5, 200)

    def overspent(gain):
        return load @ np.minimum(gain * shape, 2) ** 2 - budget_w

    gain = brentq(overspent, 0, 1e9) if overspent(1e9) > 0 else 1e9
    np.testing.assert_allclose(capped_amplitudes(shape, load, budget_w, 2), np.minimum(gain * shape, 2), rtol=1e-6)


@pytest.mark.parametrize("irs", ["active", "passive"])
def test_the_strongest_reflection_is_a_fixed_point(irs):
    scenario = Scenario(irs=irs, n_elements=400)
    c, watts = sample_channels(scenario, 0), scenario.watts

    def effective(reflection):
        return c.alice_bob + (c.irs_bob * reflection) @ c.alice_irs

    reflection = strongest_reflection(watts, c)
    slope = np.einsum("krm,krt,kmt->m", c.irs_bob.conj(), effective(reflection), c.alice_irs.conj())
    further = best_aligned(watts, slope, even_load(watts, c))
    assert np.linalg.norm(effective(further)) == pytest.approx(np.linalg.norm(effective(reflection)), rel=1e-5)
