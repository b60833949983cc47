from dataclasses import dataclass
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest

from baselines import ExpertPolicy, Run, Solver, register_solver, solve
from baselines.zf import ZeroForcing
from irs_env import InputError, Scenario, sample_channels
from irs_env.channel import tracked
from irs_env.channel.estimation import after_tracking, step_correlation
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.support import squared
from irs_experiments import compare

AGEING = Scenario(n_subcarriers=2, n_elements=6, speed_mps=3, csi_error_bob=0.05, csi_error_eve=0.2, receive_gain_db=12)
STEPS = 5


@pytest.fixture
def given():
    """What the solver "spy" was given, call by call."""
    calls = []

    @register_solver
    @dataclass(frozen=True)
    class Spy(Solver):
        name: ClassVar = "spy"
        label: ClassVar = "Spy"

        def run(self, scenario, channels, rng):
            calls.append((scenario, channels))
            return ZeroForcing().run(scenario, channels, rng)

    return calls


def assert_given(call, scenario, seen):
    surer, estimate = tracked(scenario, seen)
    assert call[0].csi_error_eve == pytest.approx(surer.csi_error_eve)
    for link, expected in zip(call[1].arrays(), estimate.arrays(), strict=True):
        np.testing.assert_allclose(link, expected.reshape(link.shape), rtol=1e-3, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize(("resolve_every", "count"), [(None, STEPS), (1, STEPS), (3, 4)])
def test_a_comparison_plans_on_all_that_was_seen_by_the_last_plan(given, resolve_every, count):
    compare(["spy:track=True"], AGEING, draws=1, episode_length=STEPS, resolve_every=resolve_every, workers=1)
    seen = make_trials(AGEING, Stream.TEST, 0, [0], STEPS).seen
    assert_given(given[-1], AGEING, seen[:count])


@pytest.mark.parametrize("rician", [0, 10])
def test_an_expert_filters_each_episode_anew(given, rician):
    scenario = AGEING.replace(rician_irs_eve=rician)
    env = gym.make("ActiveIRS-SWIPT-v0", scenario=scenario, episode_length=STEPS)
    control = env.unwrapped.episodes.control
    expert = ExpertPolicy("spy", env, tune_margin=False)
    state = None
    for seed in range(2):
        observation, _ = env.reset(seed=seed)
        seen = []
        for _ in range(STEPS):
            seen.append(control.channels_in(observation[None]))
            for _ in range(2):  # asking twice adds nothing
                action, state = expert.predict(observation, state)
            assert_given(given[-1], scenario, seen)
            observation, *_ = env.step(action)
    assert len(given) == 2 * STEPS


@pytest.mark.parametrize("changes", [{}, {"eve_region_m": 1.0}])
def test_tracking_under_a_line_of_sight_has_the_error_that_it_claims(changes):
    scenario = AGEING.replace(rician_irs_eve=5, n_elements=32, **changes)
    seen, (*_, truth) = make_trials(scenario, Stream.VALIDATION, 0, range(60), 8)
    surer, estimate = tracked(scenario, seen)
    error = squared(estimate.irs_eve - truth.irs_eve).mean() / squared(seen[-1].irs_eve - truth.irs_eve).mean()
    assert error == pytest.approx(surer.csi_error_eve / scenario.csi_error_eve, rel=0.2)
    assert error < 0.3


@pytest.mark.slow
def test_a_solver_that_plays_episodes_gains_by_tracking():
    scenario = AGEING.replace(csi_error_bob=0)
    result = compare(["plain=gradient", "tracking=gradient:track=True"], scenario, draws=20, workers=1)
    assert result.summary["tracking"].score > 1.1 * result.summary["plain"].score


def test_a_users_own_option_named_track_stays_theirs(small):
    @register_solver
    @dataclass(frozen=True)
    class Railway(Solver):
        name: ClassVar = "railway"
        label: ClassVar = "Railway"
        track: int = 0

        def run(self, scenario, channels, rng):
            return Run(ZeroForcing().run(scenario, channels, rng).designs, note=f"Track {self.track}.")

    channels = sample_channels(small, 0)
    assert "Track 9." in solve("railway", small, channels, track=9).message
    with pytest.raises(InputError, match="track"):
        solve("zf", small, channels, track=9)


@pytest.mark.parametrize("speed_mps", [0, 3, 100])
def test_the_error_after_many_steps_is_that_of_kalmans_recursion(speed_mps):
    scenario = AGEING.replace(speed_mps=speed_mps)
    error = single = scenario.csi_error_eve
    for count in range(1, 3000):
        if count in (1, 2, 17, 2999):
            assert after_tracking(scenario, count).csi_error_eve == pytest.approx(error, rel=1e-9)
        error = 1 / (1 / (1 - step_correlation(scenario) ** 2 * (1 - error)) + (1 - single) / single)
