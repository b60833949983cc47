import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

import agents
import baselines
from irs_env import Design, Scenario, evaluate, sample_channels
from irs_env.precoding import fit_split, strongest_reflection
from irs_env.precoding.closed_form import solve_for_reflection
from irs_env.precoding.gradient import augmented_lagrangian, realise
from irs_env.precoding.starts import best_aligned, even_incident_power
from irs_env.system import effective_channels

VARIED = [
    {},
    {"irs": "passive"},
    {"n_eve": 4, "n_bob": 3, "n_alice": 2, "n_subcarriers": 5},
    {"receive_gain_db": 3},
    {"harvest_target_dbm": None, "n_bob": 1},
]


def solved(scenario, draws=8, function=solve_for_reflection):
    channels = sample_channels(scenario, 0, draws)
    reflection = strongest_reflection(scenario.watts, channels)
    return channels, function(scenario.watts, channels, reflection, np.full(draws, np.inf))


@pytest.mark.parametrize("fields", VARIED)
def test_the_gradient_matches_finite_differences(small, any_design, fields):
    scenario = small.replace(**fields)
    channels, point, rng = sample_channels(scenario, 2), any_design(scenario), np.random.default_rng(0)
    point = point.replace(reflection=5 * point.reflection) if scenario.irs == "active" else point
    effective = effective_channels(scenario.watts, channels, point.reflection)
    if realise(scenario.watts, effective, point, 2.5).received_w.sum() < scenario.watts.need:
        scenario = scenario.replace(harvest_target_dbm=-25)  # a starved point has no rate to differentiate

    def value(alice_w=2.5, **moved):
        return augmented_lagrangian(scenario.watts, channels, point.replace(**moved), alice_w, 30.0, 5.0).nats

    gradient = augmented_lagrangian(scenario.watts, channels, point, 2.5, 30.0, 5.0).gradient
    change = value(alice_w=2.5 * np.exp(1e-5)) - value(alice_w=2.5 * np.exp(-1e-5))
    assert 2e-5 * gradient.log_power == pytest.approx(change, rel=1e-3)
    for name in ("information", "artificial_noise", "reflection"):
        here = getattr(point, name)
        step = 1e-5 * abs(here).mean() * (rng.normal(size=here.shape) + 1j * rng.normal(size=here.shape))
        change = value(**{name: here + step}) - value(**{name: here - step})
        assert 4 * np.vdot(getattr(gradient, name), step).real == pytest.approx(change, rel=1e-3), name
    step = 1e-4 * rng.normal(size=scenario.n_bob)
    change = value(split=point.split * np.exp(step)) - value(split=point.split / np.exp(step))
    assert 2 * gradient.log_split @ step == pytest.approx(change, rel=1e-3, abs=1e-10)


def test_the_split_solves_p7():
    weights, received = np.array([9.0, 1.0, 0.5]), np.array([1.0, 2.0, 1.5])
    harvest = {"type": "ineq", "fun": lambda split: (1 - split) @ received - 1.2}
    best = minimize(
        lambda split: weights @ (1 / split), np.full(3, 0.3), bounds=[(0.01, 1)] * 3, constraints=harvest, tol=1e-12
    )
    np.testing.assert_allclose(fit_split(np.sqrt(weights / received), received, 1.2), best.x, atol=1e-5)


def test_the_closed_form_is_feasible_and_beats_equal_power_in_the_null_space():
    scenario = Scenario()
    channels, solution = solved(scenario)
    ours = evaluate(scenario, channels, solution.design.padded())
    assert ours.feasible.all()
    for draw, reflection, score in zip(channels, solution.design.reflection, ours.score, strict=True):
        eve = draw.alice_eve + (draw.irs_eve * reflection) @ draw.alice_irs
        information = np.array([null_space(each) for each in eve]) * np.sqrt(scenario.watts.alice / 24)
        received = evaluate(
            scenario, draw, Design.without_noise(information, reflection, np.zeros(2))
        ).harvester_input_w
        crude = Design.without_noise(information, reflection, np.full(2, max(1 - scenario.watts.need / received, 0)))
        assert score > evaluate(scenario, draw, crude).secrecy_rate  # even though the crude one may break C2


def test_a_hard_harvest_target_tilts_the_power():
    scenario = Scenario.preset("energy-limited")
    channels, solution = solved(scenario, 16)
    untilted = solved(scenario.replace(harvest_target_dbm=None), 16)[1].design
    received = evaluate(scenario, channels, untilted.padded().replace(split=np.zeros((16, 2)))).harvester_input_w
    assert (received > scenario.watts.need).mean() < 0.3
    assert evaluate(scenario, channels, solution.design.padded()).feasible.mean() > 0.7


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


@pytest.mark.parametrize("irs", ["active", "passive"])
def test_the_strongest_reflection_is_a_fixed_point(irs):
    scenario = Scenario(irs=irs, n_elements=400)
    c, watts = sample_channels(scenario, 0), scenario.watts

    def effective(reflection):
        return c.alice_bob + (c.irs_bob * reflection) @ c.alice_irs

    reflection = strongest_reflection(watts, c)
    slope = np.einsum("krm,krt,kmt->m", c.irs_bob.conj(), effective(reflection), c.alice_irs.conj())
    further = best_aligned(watts, slope, even_incident_power(watts, c))
    assert np.linalg.norm(effective(further)) == pytest.approx(np.linalg.norm(effective(reflection)), rel=1e-5)
