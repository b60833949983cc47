import numpy as np
import pytest

from irs_env import Design, Scenario, evaluate, sample_channels
from irs_env.precoding import fit_split
from irs_env.system import effective_channels
from irs_env.unfolded import ascent, stacks
from irs_env.unfolded.ascent import first_motion, first_split
from irs_env.unfolded.effective import CascadeJacobian, effective_view
from irs_env.unfolded.gradient import mmse_receivers, reflection_gradient
from irs_env.unfolded.limits import as_design, fit_limits, in_double_precision
from irs_env.unfolded.links import mean_gains, scaled_links, units_of
from irs_env.unfolded.precoders import layer_precoders, with_energy_beam
from irs_env.unfolded.weights import NEUTRAL, RANGES, Gates, LayerWeights, Margins, Settings

COLOURED = {"n_eve": 2, "rician_irs_bob": 10, "rician_irs_eve": 10, "irs_noise_dbm": -25}


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def usual(kind, draws, **changed):
    return kind(*(np.full((draws, 1), changed.get(name, RANGES[name].usual), np.float32) for name in kind._fields))


def one_layer(scenario, channels, settings=NEUTRAL, **changed):
    links = scaled_links(scenario, channels)
    weights = usual(LayerWeights, len(channels), **changed)
    position = first_motion(scenario, links, settings).position
    view = effective_view(scenario, links, position, first_split(scenario, links), settings)
    precoders = layer_precoders(scenario, view, weights, settings)
    precoders = with_energy_beam(scenario, links, view, precoders, weights, settings)
    fit = fit_limits(scenario, links, view, precoders, usual(Margins, len(channels), **changed))
    design = in_double_precision(scenario, as_design(scenario, links, view, precoders, fit))
    return (links, view, precoders, fit), weights, design


def test_every_weight_has_a_range_in_order():
    assert tuple(RANGES) == (*LayerWeights._fields, *Gates._fields, *Margins._fields)


@pytest.mark.parametrize("draws", [2, 1500])
@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_stacks_agree_with_numpys_linear_algebra(size, draws):
    rng = np.random.default_rng(size)
    wide, right = normal(rng, draws, 3, size, size + 3), normal(rng, draws, 3, size + 3, 4)
    covariance = wide @ wide.conj().mT + np.eye(size, dtype=np.float32)
    stack = stacks.as_stack(covariance)
    for found, expected in [
        (stacks.product(stacks.as_stack(wide), stacks.as_stack(right)), wide @ right),
        (stacks.inverse(stack), np.linalg.inv(covariance)),
        (stacks.whitener(stack), np.linalg.inv(np.linalg.cholesky(covariance))),
    ]:
        np.testing.assert_allclose(stacks.as_matrices(found), expected, rtol=0, atol=1e-3 * abs(expected).max())


def test_the_view_is_the_effective_channels_in_other_units(small):
    channels = sample_channels(small, 0, 3)
    (links, view, *_), _, _ = one_layer(small, channels)
    effective = effective_channels(small.watts, channels, links.amplitude * view.reflection)
    units = units_of(small, mean_gains(channels))
    found = stacks.as_matrices(view.channels)
    np.testing.assert_allclose(found[:, :, :2], effective.bob / np.sqrt(units.bob)[..., None, None], atol=1e-4)
    np.testing.assert_allclose(found[:, :, 2:], effective.eve / np.sqrt(units.eve)[..., None, None], atol=1e-4)


@pytest.mark.parametrize("n_bob", [1, 2, 3])
def test_the_limits_are_met_with_their_margins_and_the_split_is_algorithm_1s(small, n_bob):
    scenario = small.replace(n_bob=n_bob, margin_db=0.5, receive_gain_db=12)
    channels = sample_channels(scenario, 0, 16)
    (*_, fit), _, design = one_layer(scenario, channels, surface_margin=0.25, harvest_margin=0.5)
    metrics, watts, extra = evaluate(scenario, channels, design), scenario.watts, 10**0.05
    np.testing.assert_allclose(metrics.alice_power_w, watts.alice, rtol=1e-5)
    np.testing.assert_allclose(metrics.irs_power_w, watts.irs / 1.25 / extra, rtol=1e-4)
    np.testing.assert_allclose(metrics.harvester_input_w, watts.need * 1.5 * extra, rtol=1e-3)
    shares = (fit.received / fit.received.sum(axis=0))[..., 0].T
    for found, share, harvested in zip(design.split, shares, fit.harvested[:, 0], strict=True):
        np.testing.assert_allclose(found, fit_split(1 / (share + 0.01), share, harvested), atol=1e-4)


def test_an_energy_beam_feeds_a_harvester_that_the_streams_would_starve(small):
    scenario = small.replace(irs="none", n_eve=2, n_subcarriers=12, receive_gain_db=12)
    channels = sample_channels(scenario, 0, 64)
    with_beam, without = (one_layer(scenario, channels, hunger=hunger)[2] for hunger in (1, 1e-6))
    assert (
        evaluate(scenario, channels, with_beam).feasible.mean()
        > evaluate(scenario, channels, without).feasible.mean() + 0.1
    )


@pytest.mark.parametrize("fields", [{"irs": "passive", "n_eve": 2}, {"n_bob": 1, "n_eve": 1}, COLOURED])
def test_under_unit_weights_the_gradients_add_up_to_the_rates_slope(small, fields):
    """The neutral layer takes each receiver's noise to be white, which it is in the first two cases."""
    scenario = small.replace(harvest_target_dbm=None, receive_gain_db=0, **fields)
    channels = sample_channels(scenario, 0, 1)
    settings = Settings(coloured_noise=fields is COLOURED)
    state, weights, design = one_layer(
        scenario, channels, settings, bob_error=0, eve_error=0, eve_null=0.01, bob_null=0.01
    )
    links, view, precoders, _ = state
    gradient = reflection_gradient(
        scenario, *state, mmse_receivers(scenario, view, precoders, weights), weights, settings
    )
    slope = (gradient.bob + gradient.eve) * gradient.size * gradient.preconditioner

    def nats(reflection):
        moved = Design(design.information, design.artificial_noise, links.amplitude * reflection, design.split)
        metrics = evaluate(scenario, channels, moved)
        return np.log(2) * (metrics.bob_rate - metrics.eve_rate).sum()

    for direction in 1e-5 * normal(np.random.default_rng(0), 4, 1, 6).astype(complex):
        change = (nats(view.reflection + direction) - nats(view.reflection - direction)) / 2
        assert change == pytest.approx(2 * np.vdot(slope, direction).real, rel=0.02)


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize(("subcarriers", "most_entries"), [(1, 1000), (3, 1000), (3, 1)])
def test_damping_solves_the_same_system_in_every_form(monkeypatch, subcarriers, most_entries, is_real):
    monkeypatch.setattr(ascent, "MOST_JACOBIAN_ENTRIES", most_entries)
    rng = np.random.default_rng(0)
    leak = CascadeJacobian(normal(rng, 2, subcarriers, 2, 9) / 2, normal(rng, 2, subcarriers, 2, 9) / 2)
    steps, mobility = normal(rng, 2, 9, 2), rng.uniform(0.5, 2, (2, 9))
    jacobian = np.einsum("dkim,dkjm->dkijm", *leak).reshape(2, -1, 9)
    product = jacobian.conj().mT @ jacobian
    expected = np.linalg.solve(np.eye(9) + mobility[..., None] * (product.real if is_real else product), steps)
    np.testing.assert_allclose(ascent.levenberg_marquardt(leak, mobility, steps, is_real), expected, atol=2e-3)


@pytest.mark.parametrize(("n_eve", "least", "most"), [(1, 0, 0.01), (4, 0.9, 1)])
def test_a_surface_that_would_drown_the_direct_path_stays_quiet_unless_eve_is_strong(small, n_eve, least, most):
    scenario = small.replace(receive_gain_db=40, n_eve=n_eve)
    channels = sample_channels(scenario, 0, 8)
    spent = evaluate(scenario, channels, one_layer(scenario, channels)[2]).irs_power_w / scenario.watts.irs
    assert ((least < spent) & (spent < most)).all()


@pytest.mark.parametrize(("one_beam", "jammed"), [(False, 12), (True, 1)])
def test_under_flat_fading_one_subcarrier_can_carry_the_beam(one_beam, jammed):
    scenario = Scenario(delay_profile="flat", irs="none", n_bob=1, n_eve=3, harvest_target_dbm=-20, receive_gain_db=9)
    channels = sample_channels(scenario, 0, 1)
    (_, _, precoders, _), _, _ = one_layer(scenario, channels, Settings(one_beam=one_beam), hunger=3)
    assert (precoders.noise_power > 0.1).sum() == jammed
