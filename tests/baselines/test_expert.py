import gymnasium as gym
import pytest

import baselines
from baselines import ExpertPolicy, solve
from irs_env import InputError, sample_channels

ID = "ActiveIRS-SWIPT-v0"


@pytest.fixture
def solves(monkeypatch):
    calls, run = [], baselines.expert.run_solver
    monkeypatch.setattr("baselines.expert.run_solver", lambda *a, **k: (calls.append(a), run(*a, **k))[1])
    return calls


@pytest.mark.parametrize("irs", ["active", "passive", "none"])
@pytest.mark.parametrize("method", ["zf", "bcd"])
def test_an_expert_earns_its_solvers_rate_with_one_solve(small, solves, method, irs):
    env = gym.make(ID, scenario=small, irs=irs, episode_length=3)
    expert, (observation, _) = ExpertPolicy(method, env), env.reset(seed=0)
    rate = solve(method, env.unwrapped.scenario, env.unwrapped.channels).metrics.score
    for _ in range(3):
        observation, reward, *_ = env.step(expert.predict(observation)[0])
        assert reward == pytest.approx(rate, rel=1e-4)
    assert len(solves) == 1


def test_an_expert_works_in_evaluate_policy(small, solves):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    envs = make_vec_env(ID, 2, seed=0, env_kwargs={"scenario": small, "episode_length": 2})
    returns, _ = evaluate_policy(ExpertPolicy("zf", envs), envs, 4, return_episode_rewards=True)
    assert len(solves) == 4
    assert returns[0] == pytest.approx(2 * solve("zf", small, sample_channels(small, 0)).metrics.score, rel=1e-4)


def test_solving_again_tracks_ageing_channels(small, solves):
    returns = []
    for period, count in ((6, 1), (3, 2), (None, 6)):
        env = gym.make(ID, scenario=small, speed_mps=20, episode_length=6)
        expert, (observation, _), total = ExpertPolicy("zf", env, resolve_every=period), env.reset(seed=0), 0
        solves.clear()
        for _ in range(6):
            observation, reward, *_ = env.step(expert.predict(observation)[0])
            total += reward
        assert len(solves) == count
        returns.append(total)
    assert returns == sorted(returns)


def test_an_expert_needs_full_control():
    with pytest.raises(InputError, match='control="full"'):
        ExpertPolicy("zf", gym.make(ID, control="surface"))
