import numpy as np
import pytest

from irs_env import InputError, Scenario, evaluate, precode, register_objective, sample_channels


@pytest.fixture
def scored(small):
    channels = sample_channels(small, 0, 3)
    design = precode(small, channels, np.ones(small.n_elements))
    return lambda **fields: evaluate(small.replace(**fields), channels, design)


def test_each_objective_is_its_formula_and_the_score_follows_it(scored):
    rate = scored()
    consumed_w = (rate.alice_power_w + rate.irs_power_w) / 0.8 + 1 + 6 * (1e-4 + 10**-3.5)
    assert rate.feasible.all()
    assert rate.score == pytest.approx(rate.secrecy_rate)
    assert scored(objective="energy-efficiency").score == pytest.approx(rate.secrecy_rate / consumed_w)
    assert scored(objective="harvest").score == pytest.approx([0.1] * 3)  # the target of -10 dBm, in mW


def test_the_rate_target_holds_to_a_relative_tolerance(scored):
    rate = float(scored().secrecy_rate[0])
    assert scored(rate_target=rate * (1 + 5e-5), objective="harvest").feasible[0]
    missed = scored(rate_target=1.25 * rate, objective="harvest")[0]
    assert missed.rate_violation == pytest.approx(0.2)
    assert missed.objective == pytest.approx(0.1)
    assert (missed.feasible, missed.score) == (False, 0)


def test_a_registered_objective_scores_never_below_zero_and_zero_where_infeasible(scored):
    register_objective("test-negative")(lambda scenario, metrics: -metrics.alice_power_w)
    register_objective("test-infinite")(lambda scenario, metrics: np.inf * metrics.alice_power_w)
    assert (scored(objective="test-negative").objective < 0).all()
    assert scored(objective="test-negative").score.tolist() == [0, 0, 0]
    assert scored(objective="test-infinite", rate_target=1e6).score.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "function",
    [
        lambda scenario, metrics: 1.0,
        lambda scenario, metrics: metrics.bob_rate[:, :2],
        lambda scenario, metrics: float(metrics.secrecy_rate),
        lambda scenario, metrics: 1j * metrics.secrecy_rate,
    ],
)
def test_an_objective_that_gives_no_real_number_a_draw_is_named_with_the_remedy(scored, function):
    register_objective("test-wrong")(function)
    with pytest.raises(InputError, match=r"test-wrong.*one entry for each draw"):
        scored(objective="test-wrong")


def test_wrong_names_are_refused():
    with pytest.raises(InputError, match=r"Did you mean 'energy-efficiency'.*register_objective"):
        Scenario(objective="energy_efficiency")
    with pytest.raises(InputError, match="built in"):
        register_objective("harvest")
    with pytest.raises(InputError, match="needs a name"):
        register_objective(lambda scenario, metrics: metrics.secrecy_rate)
    with pytest.raises(InputError, match="rate_target"):
        Scenario(rate_target=-1)
