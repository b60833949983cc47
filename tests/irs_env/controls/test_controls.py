import gymnasium as gym
import numpy as np
import pytest

from irs_env import SURFACE_FEATURES, InputError, sample_channels

ID = "ActiveIRS-SWIPT-v0"


@pytest.mark.parametrize("preset", [{}, {"irs": "passive", "receive_gain_db": 12}])
def test_the_gradient_feature_points_up_the_reward(preset):
    env = gym.make("ActiveIRS-SWIPT-v0", control="surface", n_elements=12, harvest_target_dbm=-20, **preset)

    def reward(action):
        env.reset(seed=1)
        return env.step(action)[1]

    numeric = np.array([reward(step) - reward(-step) for step in 1e-3 * np.eye(24)])
    feature = env.reset(seed=1)[0].reshape(12, len(SURFACE_FEATURES))[:, :2].ravel()
    assert numeric @ feature / np.linalg.norm(numeric) / np.linalg.norm(feature) > 0.95


def started(scenario, seed=0, **settings):
    env = gym.make(ID, scenario=scenario, **settings)
    env.action_space.seed(seed)
    return env, env.reset(seed=seed)[0]


@pytest.mark.parametrize("irs", ["active", "passive", "none"])
def test_decode_undoes_encode(small, any_design, irs):
    env = started(small, irs=irs)[0].unwrapped
    design = any_design(env.scenario)
    action = env.encode(design)
    assert action in env.action_space
    for name, value in vars(env.decode(action)).items():
        np.testing.assert_allclose(value, getattr(design, name), rtol=1e-4, atol=0, err_msg=name)
    with pytest.raises(InputError, match="times a power budget"):
        env.encode(design.replace(information=100 * design.information))


@pytest.mark.parametrize(("enforce", "spent"), [(False, 1.5), (True, 1.0)])
def test_levels_are_shares_of_the_budgets(small, enforce, spent):
    env, _ = started(small, enforce_budgets=enforce, penalty_weight=7)
    info = env.step(np.append(env.action_space.sample()[:-2], [0.5, 0.5]))[4]
    assert info["alice_power_w"] == pytest.approx(spent * 10**0.4)
    assert info["irs_power_w"] == pytest.approx(spent * 10**-0.8)
    assert info["penalty"] == pytest.approx(7 * info["cost"])


def test_the_full_observation_has_its_layout():
    env, _ = started("paper")
    action = env.action_space.sample()
    observation, _, _, _, info = env.step(action)
    assert action.shape == (660,)
    np.testing.assert_allclose(
        observation[:192].view(np.complex64), env.unwrapped.channels.alice_bob.ravel() / 10 ** (-53.89 / 20), rtol=1e-3
    )
    np.testing.assert_array_equal(observation[8064:-5], action)
    violations = [info[f"{name}_violation"] for name in ("alice", "irs", "harvest")]
    np.testing.assert_allclose(
        observation[-5:], [info["secrecy_rate"] / 240, *violations, 1 / 16], rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize(
    ("control", "fed_back"),
    [("full", slice(-5, -1)), ("surface", slice(0)), ("compact", slice(0)), ("phases", slice(0))],
)
def test_the_truth_reaches_an_agent_only_as_feedback(small, control, fed_back):
    settings = {"control": control, "csi_error_bob": 0.1, "csi_error_eve": 0.1, "reward": "penalty"}
    (env, _), (other, _) = (started(small, **settings) for _ in range(2))
    other.unwrapped.episodes.process.truth = sample_channels(small, 9, 1)
    for _ in range(3):
        action = env.action_space.sample()
        (seen, reward, *_), (other_seen, other_reward, *_) = env.step(action), other.step(action)
        seen[fed_back] = other_seen[fed_back]
        np.testing.assert_array_equal(seen, other_seen)
        assert reward != other_reward


def test_the_first_observation_holds_the_estimate(small):
    env, observation = started(small, csi_error_bob=0.2)
    ratio = observation[:48].view(np.complex64) / env.unwrapped.estimate.alice_bob.ravel()
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-5)
    assert not np.allclose(env.unwrapped.estimate.alice_bob, env.unwrapped.channels.alice_bob, rtol=0.01, atol=0)


def test_surface_control_meets_the_real_need_where_the_margin_is_out_of_reach():
    env, _ = started("energy-limited", control="surface", n_elements=100, margin_db=3)
    for _ in range(8):
        observation = env.step(np.zeros(200))[0]
    assert observation[SURFACE_FEATURES.index("harvest_violation")] > 0
    assert env.unwrapped.metrics.score > 1
