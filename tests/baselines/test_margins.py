"""Under a CSI error, a solver's plainest call keeps the margins that the true channels need."""

import numpy as np
import pytest

from baselines import Status, solve
from baselines.zf import ZeroForcing
from irs_env import Scenario, evaluate_under_error
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream

BASE = Scenario(n_subcarriers=2, n_elements=8, receive_gain_db=18)
SHORT = {"autograd": {"max_iterations": 10}, "bcd": {"max_iterations": 5}}


def estimates(scenario, draws):
    return make_trials(scenario, Stream.VALIDATION, 0, range(draws), 1).seen[0]


def on_fresh_truths(method, scenario, draws=3, **options):
    """The mean score, and the mean objective that the solver saw on its estimates."""
    solved = [(each, solve(method, scenario, each, **options)) for each in estimates(scenario, draws)]
    scores = [evaluate_under_error(scenario, each, solution.design, 7).score for each, solution in solved]
    return np.mean(scores), np.mean([solution.metrics.objective for _, solution in solved])


@pytest.mark.parametrize("method", ["zf", "direct", "random", "bcd", pytest.param("autograd", marks=pytest.mark.slow)])
def test_a_small_error_costs_little_of_the_score_and_half_without_a_margin(method):
    scenario, options = BASE.replace(csi_error_bob=1e-4), SHORT.get(method, {})
    score, _ = on_fresh_truths(method, scenario, 2, **options)
    bare, believed = on_fresh_truths(method, scenario, 2, tune_margin=False, **options)
    assert score > 0.96 * believed
    assert bare < 0.7 * believed


@pytest.mark.parametrize(
    "changes",
    [
        {"csi_error_bob": 0.02},
        {"csi_error_bob": 0.02, "n_alice": 1, "n_bob": 1, "eavesdropper": False},
        {"csi_error_bob": 0.02, "irs": "passive", "phase_bits": 1, "receive_gain_db": 24},
        pytest.param({"csi_error_bob": 0.02, "n_eve": 4}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_chosen_margins_match_the_best_margin_db_of_a_grid(changes):
    scenario = BASE.replace(**changes)
    grid = [on_fresh_truths("direct", scenario.replace(margin_db=db))[0] for db in (0.3, 1, 2, 4)]
    assert on_fresh_truths("direct", scenario)[0] > 0.97 * max(grid) > 0


@pytest.mark.slow
def test_the_margin_covers_a_rate_target_under_eves_error():
    scenario = BASE.replace(objective="harvest", rate_target=25, csi_error_eve=0.01)
    score, believed = on_fresh_truths("autograd", scenario, 1, max_iterations=150)
    assert score > 0.8 * believed > 0
    assert on_fresh_truths("autograd", scenario, 1, max_iterations=50, tune_margin=False)[0] < 0.2 * score


@pytest.mark.parametrize(("error", "most"), [(1e-5, 1), (0.1, 2)])
def test_choosing_margins_takes_at_most_one_more_solve(monkeypatch, error, most):
    runs, run = [], ZeroForcing.run
    monkeypatch.setattr(ZeroForcing, "run", lambda *arguments: runs.append(1) or run(*arguments))
    scenario = BASE.replace(csi_error_bob=error)
    solve("zf", scenario, estimates(scenario, 1)[0])
    assert len(runs) <= most


def test_a_margin_of_the_users_is_kept_as_it_is():
    scenario = BASE.replace(csi_error_bob=1e-4, margin_db=3)
    metrics = solve("zf", scenario, estimates(scenario, 1)[0]).metrics
    assert 0.9 < metrics.irs_power_w / (scenario.watts.irs / 10**0.3) < 1.001


def test_a_target_that_the_true_channels_mostly_miss_is_not_called_converged():
    scenario = BASE.replace(csi_error_eve=0.5)
    (estimate,) = estimates(scenario, 1)
    within_reach = 0.95 * solve("direct", scenario, estimate).metrics.secrecy_rate
    assert solve("direct", scenario.replace(rate_target=within_reach), estimate).status == Status.MARGIN_MISSED
