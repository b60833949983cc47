import numpy as np
import pytest

from baselines.base.lbfgs import Penalty
from baselines.robust.objective import ExpectedLagrangian
from irs_env import evaluate_under_error
from irs_env.channel import Posterior
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream

ERRORS = {"csi_error_bob": 0.05, "csi_error_eve": 0.3}
VARIED = [
    ERRORS,
    {"csi_error_eve": 1, "eve_region_m": 2},
    {"csi_error_bob": 0.1, "n_eve": 3, "n_bob": 3, "n_alice": 2, "receive_gain_db": 30},
    ERRORS | {"irs": "passive", "n_eve": 2, "eve_positions_m": [(8, 0), (5, 5)]},
    ERRORS | {"irs": "none", "harvest_target_dbm": None},
]


def objective_near(scenario, design, samples):
    (estimate,) = make_trials(scenario, Stream.VALIDATION, 0, [0], 1).seen[0]
    rng = np.random.default_rng(0)
    return estimate, ExpectedLagrangian(Posterior(scenario, estimate, rng), scenario.watts, design, samples, 0.1, rng)


@pytest.mark.parametrize("fields", VARIED)
def test_the_gradient_matches_finite_differences(small, any_design, fields):
    scenario, rng = small.replace(**fields), np.random.default_rng(1)
    design = any_design(scenario)
    _, objective = objective_near(scenario, design.replace(artificial_noise=10 * design.artificial_noise), 16)
    point, penalty = objective.first_point, Penalty(30.0, 5.0)
    gradient = objective(point, penalty).value.gradient

    def value(point=point, **moved):
        return objective(point.with_parts(**moved), penalty).value.nats

    for name in ["information", "artificial_noise"] + ["reflection"] * (scenario.irs != "none"):
        here = getattr(point.design, name)
        step = 1e-6 * abs(here).mean() * (rng.normal(size=here.shape) + 1j * rng.normal(size=here.shape))
        change = value(**{name: here + step}) - value(**{name: here - step})
        assert 4 * np.vdot(getattr(gradient, name), step).real == pytest.approx(change, rel=1e-3), name
    step, split = 1e-4 * rng.normal(size=scenario.n_bob), point.design.split
    change = value(split=split * np.exp(step)) - value(split=split / np.exp(step))
    assert 2 * gradient.log_split @ step == pytest.approx(change, rel=1e-3, abs=1e-9)
    louder, quieter = (point._replace(back_off=np.sqrt(point.back_off**2 + change)) for change in (-1e-5, 1e-5))
    assert 2e-5 * gradient.log_power == pytest.approx(value(louder) - value(quieter), rel=1e-3)


@pytest.mark.parametrize("fields", VARIED)
def test_the_small_samples_agree_with_the_whole_model(small, any_design, fields):
    scenario = small.replace(n_elements=40, **fields)
    design = any_design(scenario)
    design = design.replace(
        artificial_noise=10 * design.artificial_noise,
        reflection=design.reflection * (5 if scenario.irs == "active" else 1),
    )
    estimate, objective = objective_near(scenario, design, 4000)
    state = objective(objective.first_point, Penalty(0.0, 1.0))
    np.testing.assert_allclose(state.design.information, design.information, rtol=1e-6)
    exact = evaluate_under_error(scenario, estimate, state.design, 1, 4000).samples
    assert state.rate / np.log(2) == pytest.approx(exact.secrecy_rate.mean(), rel=0.03, abs=0.03)
    assert state.received_w @ (1 - state.design.split) == pytest.approx(exact.harvester_input_w.mean(), rel=0.02)
    assert scenario.irs != "active" or state.irs_w == pytest.approx(exact.irs_power_w.mean(), rel=0.01)
