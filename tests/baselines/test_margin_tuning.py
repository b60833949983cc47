import numpy as np
import pytest

from baselines import solve
from baselines.tuning import tune_margin
from irs_env import Scenario, evaluate_under_error
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream

SCENARIO = Scenario(n_subcarriers=3, n_elements=16, receive_gain_db=6, csi_error_bob=0.02)


@pytest.mark.slow
def test_a_tuned_margin_is_as_good_as_the_best_of_a_grid_on_other_draws():
    estimates = make_trials(SCENARIO, Stream.TEST, 0, range(6), 1).seen[0]

    def score(margin_db, **options):
        designs = [solve("direct", SCENARIO.replace(margin_db=margin_db), each, **options).design for each in estimates]
        return np.mean(
            [evaluate_under_error(SCENARIO, *pair, 0).score for pair in zip(estimates, designs, strict=True)]
        )

    grid = [score(db) for db in (0, 0.3, 0.6, 1, 1.5, 2.5, 4)]
    assert score(0, tune_margin=True) > 0.98 * max(grid) > 2 * grid[0]


def test_margins_are_tuned_on_validation_estimates_and_only_where_they_can_help():
    seen = set()

    def zf(scenario, estimate):
        seen.add(estimate.alice_bob.tobytes())
        return solve("zf", scenario, estimate).design

    assert tune_margin(zf, SCENARIO.replace(csi_error_bob=0, csi_error_eve=0.5)) == 0
    assert tune_margin(zf, SCENARIO) > 0
    assert seen == {
        each.alice_bob.tobytes() for each in make_trials(SCENARIO, Stream.VALIDATION, 0, range(8), 1).seen[0]
    }
