import numpy as np
import pytest
from scipy.optimize import minimize

from irs_env.precoding import Modes, water_fill
from irs_env.precoding.streams import tilted_fill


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


@pytest.mark.slow
def test_the_compiled_water_filling_equals_a_slow_bisection():
    import numba

    from irs_env.kernels.streams import water_fill as twin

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


@pytest.mark.parametrize("draws", [1, 40])
def test_the_tilt_is_that_of_a_plain_bisection(draws):
    rng = np.random.default_rng(draws)
    for _ in range(40 // draws):
        bob, eve, harvest = 10 ** rng.uniform(-2, 3, (3, draws, 9))
        need_w = harvest.max(-1, keepdims=True) * rng.choice([0, 0.01, 0.3, 0.9, 2], (draws, 1))
        found = tilted_fill(Modes(bob, eve, harvest), need_w)
        for draw, modes in enumerate(map(Modes, bob, eve, harvest)):
            depth, best = 0.0, modes.harvest.max()
            filling = water_fill(modes)
            for stride in 6 / 2 ** np.arange(1, 7):
                too_flat = -np.expm1(-depth) * (filling.shares @ modes.harvest) ** 2 < need_w[draw, 0] * best
                depth = max(depth + (stride if too_flat else -stride), 0)
                filling = water_fill(modes, 1 + np.expm1(-depth) * modes.harvest / best)
            np.testing.assert_allclose(found.shares[draw], filling.shares, atol=1e-7)
