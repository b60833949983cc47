import ast
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from irs_env import SURFACE_FEATURES, InputError, evaluate, sample_channels

ID = "ActiveIRS-SWIPT-v0"
PACKAGES = ["irs_env", "baselines", "agents", "irs_experiments"]
KINDS = [("full", "active"), ("full", "passive"), ("full", "none"), ("surface", "active"), ("surface", "passive")]
IMPERFECT = {
    "csi_error_bob": 0.01, "csi_error_eve": 0.05, "margin_db": 0.5, "speed_mps": 10, "phase_bits": 3,
    "max_gain_db": 12, "rician_irs_bob": 2, "bob_region_m": 1, "n_eve": 3, "eve_positions_m": [(8, 0), (7, 1)],
}  # fmt: skip


def started(scenario, seed=0, **settings):
    env = gym.make(ID, scenario=scenario, **settings)
    env.action_space.seed(seed)
    return env, env.reset(seed=seed)[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("control", "irs"), KINDS)
def test_both_checkers_pass(control, irs):
    from stable_baselines3.common import env_checker

    check_env(gym.make(ID, control=control, irs=irs).unwrapped, skip_render_check=irs != "active")
    env_checker.check_env(gym.make(ID, control=control, irs=irs))


@pytest.mark.parametrize("fields", [{}, IMPERFECT])
@pytest.mark.parametrize(("control", "irs"), KINDS)
def test_the_reward_is_evaluate_less_the_penalties(small, control, irs, fields):
    env, _ = started(small, control=control, irs=irs, episode_length=3, **fields)
    for step in range(3):
        channels = env.unwrapped.channels
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        m = evaluate(env.unwrapped.scenario, channels, env.unwrapped.design)
        cost = m.alice_violation + m.irs_violation + m.harvest_violation
        assert reward == pytest.approx(m.secrecy_rate - 24 * cost, abs=1e-6)
        assert reward == pytest.approx(info["secrecy_rate"] - info["penalty"])
        assert info["cost"] == pytest.approx(cost, abs=1e-9)
        assert info["feasible"] == m.feasible == env.unwrapped.metrics.feasible
        assert (terminated, truncated, observation[-1]) == (step == 2, False, np.float32((step + 1) / 3))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())


def test_a_seed_and_actions_keep_their_rewards():
    """A change here needs a new environment version."""
    rewards = []
    for control in ("full", "surface"):
        env, _ = started("paper", control=control)
        action = 0.5 * np.sin(np.arange(env.action_space.shape[0]))
        rewards += [env.step(action)[1], env.step(-action[::-1])[1]]
    np.testing.assert_allclose(rewards, [-76.302827, -45.793773, 143.391993, 149.517147], rtol=1e-6)


@pytest.mark.parametrize("irs", ["active", "passive", "none"])
def test_decode_undoes_encode(small, any_design, irs):
    env = started(small, irs=irs)[0].unwrapped
    design = any_design(env.scenario)
    action = env.encode(design)
    assert action in env.action_space
    for name, value in vars(env.decode(action)).items():
        np.testing.assert_allclose(value, getattr(design, name), rtol=1e-4, atol=0, err_msg=name)
    with pytest.raises(InputError, match="times a power budget"):
        env.encode(design._with(information=100 * design.information))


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
    np.testing.assert_allclose(observation[-5:], [info["secrecy_rate"] / 240, *violations, 1 / 16], rtol=1e-6)


@pytest.mark.parametrize("control", ["full", "surface"])
def test_a_bad_action_raises_and_changes_nothing(small, control):
    (env, _), (twin, _) = (started(small, control=control, speed_mps=5) for _ in range(2))
    zero = np.zeros(env.action_space.shape, np.float32)
    env.step(zero), twin.step(zero)
    for bad in (zero[1:], zero + np.nan, zero + np.inf, zero + 1j, "up"):
        with pytest.raises(InputError, match="action"):
            env.step(bad)
    np.testing.assert_array_equal(env.step(zero + 5)[0], twin.step(zero + 1)[0])


@pytest.mark.parametrize("fixed", [False, True])
def test_each_episode_has_a_new_draw_unless_it_is_fixed(small, fixed):
    env, first = started(small, fixed_channel=fixed)
    assert np.array_equal(env.reset()[0], first) == fixed


def test_episodes_come_from_the_given_channels(small):
    channels = sample_channels(small, 0, 3)
    env, _ = started("paper", channels=channels, receive_gain_db=20)
    met = {(env.reset(), env.unwrapped.channels.irs_bob.tobytes())[1] for _ in range(30)}
    assert met == {draw.irs_bob.tobytes() for draw in channels}
    env.reset(options={"channels": sample_channels(small, 5)})
    np.testing.assert_array_equal(env.unwrapped.channels.irs_eve, sample_channels(small, 5).irs_eve)
    with pytest.raises(InputError, match="Sizes come from the channels"):
        gym.make(ID, channels=channels, n_elements=40)


@pytest.mark.parametrize(("control", "fed_back"), [("full", slice(-5, -1)), ("surface", slice(0))])
def test_the_truth_reaches_an_agent_only_as_feedback(small, control, fed_back):
    (env, _), (other, _) = (started(small, control=control, csi_error_bob=0.1, csi_error_eve=0.1) for _ in range(2))
    other.unwrapped._episodes.process.truth = sample_channels(small, 9, 1)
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


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("control", "fields"), [("full", {}), ("surface", {}), ("surface", IMPERFECT)])
def test_the_batched_environment_matches_single_ones(small, control, fields, mode):
    settings = {"scenario": small, "control": control, "episode_length": 2, **fields}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    single = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **settings)
    np.testing.assert_allclose(native.reset(seed=4)[0], single.reset(seed=4)[0], rtol=1e-4, atol=1e-6)
    native.action_space.seed(0)
    for _ in range(6):
        actions = native.action_space.sample()
        (*ours, info), (*theirs, their_info) = native.step(actions), single.step(actions)
        for mine, expected in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(mine, expected, rtol=1e-4, atol=1e-6)
        assert info.keys() == their_info.keys()


def test_the_batched_environment_truncates_at_a_time_limit(small):
    envs = gym.make_vec(ID, 2, scenario=small, max_episode_steps=1)
    envs.reset(seed=0)
    assert [flags.all() for flags in envs.step(envs.action_space.sample())[2:4]] == [False, True]


def test_a_spec_survives_json(small):
    env, observation = started(small.replace(**IMPERFECT), control="surface")
    np.testing.assert_array_equal(gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=0)[0], observation)


@pytest.mark.parametrize("size", [{"n_elements": 4096}, {"n_subcarriers": 1024}])
@pytest.mark.parametrize("control", ["full", "surface"])
def test_large_sizes_work(control, size):
    env, _ = started("paper", control=control, **size)
    assert np.isfinite(env.step(env.action_space.sample())[1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"control": "surfce"}, "Did you mean 'surface'"),
        ({"episode_lenght": 4}, "Did you mean 'episode_length'"),
        ({"scenario": "high_gain"}, "Did you mean 'high-gain'"),
        ({"control": "surface", "irs": "none"}, "needs a surface"),
        ({"penalty_weight": -1}, "penalty_weight"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((InputError, TypeError), match=message):
        gym.make(ID, **settings)


def test_importing_and_acting_load_no_heavy_library():
    code = (
        "import sys, irs_env, agents, irs_experiments; s = irs_env.Scenario();"
        "agents.load('pretrained').design(s, irs_env.sample_channels(s, 0));"
        "print(sorted({'torch', 'cvxpy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=500).strip() == "[]"


def test_text_and_pictures_show_the_state(small):
    env, _ = started(small, render_mode="ansi")
    rate = env.step(np.append(env.action_space.sample()[:-2], [0.5, 0]))[4]["secrecy_rate"]
    assert f"secrecy rate {rate:.1f}" in env.render()
    assert "35.76 dBm, at most 34.00  VIOLATED" in env.render()
    env, _ = started(small, render_mode="rgb_array", control="surface")
    before = env.render()
    env.step(env.action_space.sample())
    assert (before.shape, before.dtype) == ((384, 640, 3), np.uint8)
    assert (env.render() != before).any()


def test_the_human_window_opens_and_closes(small):
    from matplotlib import pyplot

    env, _ = started(small, render_mode="human")
    opened = len(pyplot.get_fignums())
    env.close()
    assert len(pyplot.get_fignums()) == opened - 1


def test_record_video_works(small, tmp_path):
    env = gym.make(ID, scenario=small, render_mode="rgb_array", episode_length=2)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset(seed=0)
    env.step(env.action_space.sample())
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(("control", "fields"), [("full", {}), ("surface", IMPERFECT)])
def test_with_autoreset_disabled_a_mask_resets_some_copies(small, control, fields, fixed):
    settings = {"scenario": small, "control": control, "episode_length": 3, "fixed_channel": fixed, **fields}
    native = gym.make_vec(ID, 3, autoreset_mode="Disabled", **settings)
    single = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": "Disabled"}, **settings)
    native.reset(seed=4), single.reset(seed=4), native.action_space.seed(0)
    for step in range(8):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions)[:4], single.step(actions)[:4]
        for mine, expected in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(mine, expected, rtol=1e-4, atol=1e-6)
        if (mask := ours[2] | [False, step == 0, step == 4]).any():
            mine, expected = (envs.reset(options={"reset_mask": mask.copy()})[0] for envs in (native, single))
            np.testing.assert_allclose(mine, expected, rtol=1e-4, atol=1e-6)
        for copy, env in enumerate(single.envs):
            np.testing.assert_allclose(native.estimate.irs_eve[copy], env.unwrapped.estimate.irs_eve, rtol=1e-12)


def test_with_autoreset_disabled_an_ended_episode_needs_a_reset(small):
    envs = gym.make_vec(ID, 2, scenario=small, episode_length=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(envs.action_space.sample())


def test_surface_control_meets_the_real_need_where_the_margin_is_out_of_reach():
    env, _ = started("energy-limited", control="surface", n_elements=100, margin_db=3)
    for _ in range(8):
        observation = env.step(np.zeros(200))[0]
    assert observation[SURFACE_FEATURES.index("harvest_violation")] > 0
    assert env.unwrapped.metrics.score > 1


def test_no_class_body_reads_its_own_annotations():
    """They do not exist while the body runs, from Python 3.14 on."""
    sources = [path for package in PACKAGES for path in (Path(__file__).parents[2] / package).rglob("*.py")]
    names = [node.id for path in sources for node in ast.walk(ast.parse(path.read_bytes())) if type(node) is ast.Name]
    assert "np" in names
    assert "__annotations__" not in names
