import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents._store import PRETRAINED
from irs_env import InputError, Scenario, evaluate, sample_channels

ID = "ActiveIRS-SWIPT-v0"


@pytest.fixture(scope="module")
def pretrained():
    return agents.load("pretrained")


def test_the_pretrained_agent_is_small_and_near_direct(pretrained):
    scenario = Scenario()
    channels = sample_channels(scenario, 0, 6)
    metrics = evaluate(scenario, channels, pretrained.design(scenario, channels))
    assert metrics.feasible.all()
    assert metrics.score.mean() > 0.97 * np.mean(
        [baselines.solve("direct", scenario, c).metrics.score for c in channels]
    )
    assert sum(path.stat().st_size for path in PRETRAINED.iterdir()) < 500_000


def test_a_batch_gets_the_designs_of_its_draws(pretrained, small):
    channels = sample_channels(small, 0, (2, 40))
    together = evaluate(small, channels, pretrained.design(small, channels, steps=3)).score
    alone = evaluate(small, channels[1, 37], pretrained.design(small, channels[1, 37], steps=3)).score
    assert together[1, 37] == pytest.approx(alone, rel=1e-4)


def test_the_order_of_the_elements_does_not_matter(pretrained, small):
    c, order = sample_channels(small, 0), [3, 0, 5, 1, 4, 2]
    shuffled = c._with(alice_irs=c.alice_irs[:, order], irs_bob=c.irs_bob[..., order], irs_eve=c.irs_eve[..., order])
    first, second = (pretrained.design(small, each, steps=3).reflection for each in (c, shuffled))
    np.testing.assert_allclose(second, first[order], rtol=1e-3)


@pytest.mark.parametrize("control", ["full", "surface"])
@pytest.mark.parametrize("fields", [{}, {"irs": "passive", "phase_bits": 3}])
def test_the_policy_plays_the_agents_design_under_either_control(pretrained, small, control, fields):
    env = gym.make(ID, scenario=small, control=control, **fields)
    policy, scenario = pretrained.policy(env), env.unwrapped.scenario
    for seed in range(2):
        observation, _ = env.reset(seed=seed)
        expected = evaluate(scenario, env.unwrapped.channels, pretrained.design(scenario, env.unwrapped.channels))
        for _ in range(16):
            observation, reward, *_ = env.step(policy.predict(observation)[0])
        assert reward == pytest.approx(expected.score, rel=2e-3)


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def halve(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda run: halve(run / "weights.safetensors"), "weights.safetensors is truncated"),
        (lambda run: halve(run / "agent.json"), "agent.json is truncated"),
        (lambda run: (run / "weights.safetensors").write_bytes(b"\x80\x04N."), "not a safetensors file"),
        (lambda run: (run / "weights.safetensors").unlink(), "Cannot read"),
        (lambda run: (run / "agent.json").unlink(), "not a training run"),
        (lambda run: edit(run / "agent.json", format="other"), "foreign"),
        (lambda run: edit(run / "agent.json", version=2), "newer format"),
        (
            lambda run: edit(run / "agent.json", network={"kind": "shared", "activation": "tanh", "squash": False}),
            "another network",
        ),
        (lambda run: edit(run / "agent.json", record={}), "lacks"),
        (shutil.rmtree, "does not exist"),
    ],
)
def test_a_damaged_run_says_what_is_wrong(tmp_path, damage, message):
    damage(shutil.copytree(PRETRAINED, tmp_path / "run"))
    with pytest.raises(InputError, match=message):
        agents.load(tmp_path / "run")


def test_an_agent_needs_a_surface(pretrained, small):
    with pytest.raises(InputError, match='irs="none"'):
        pretrained.design(small.replace(irs="none"), sample_channels(small, 0))
