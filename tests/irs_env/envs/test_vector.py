import gymnasium as gym
import numpy as np
import pytest

from irs_env.support.checks import InputError

ID = "ActiveIRS-SWIPT-v0"
ROUNDING = {"full": 1e-6, "surface": 1e-6, "compact": 1e-3}  # the last computes in single precision
IMPERFECT = {
    "csi_error_bob": 0.01, "csi_error_eve": 0.05, "margin_db": 0.5, "speed_mps": 10, "phase_bits": 3,
    "max_gain_db": 12, "rician_irs_bob": 2, "bob_region_m": 1, "n_eve": 3, "eve_positions_m": [(8, 0), (7, 1)],
}  # fmt: skip


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("control", "fields"), [("full", {}), ("surface", {}), ("surface", IMPERFECT), ("compact", IMPERFECT)]
)
def test_the_batched_environment_matches_single_ones(small, control, fields, mode):
    settings = {"scenario": small, "control": control, "episode_length": 2, **fields}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    single = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **settings)
    np.testing.assert_allclose(native.reset(seed=4)[0], single.reset(seed=4)[0], rtol=1e-4, atol=ROUNDING[control])
    native.action_space.seed(0)
    for _ in range(6):
        actions = native.action_space.sample()
        (*ours, info), (*theirs, their_info) = native.step(actions), single.step(actions)
        for mine, expected in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(mine, expected, rtol=1e-4, atol=ROUNDING[control])
        assert info.keys() == their_info.keys()


def test_the_batched_environment_truncates_at_a_time_limit(small):
    envs = gym.make_vec(ID, 2, scenario=small, max_episode_steps=1)
    envs.reset(seed=0)
    assert [flags.all() for flags in envs.step(envs.action_space.sample())[2:4]] == [False, True]


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(("control", "fields"), [("full", {}), ("surface", IMPERFECT), ("compact", IMPERFECT)])
def test_with_autoreset_disabled_a_mask_resets_some_copies(small, control, fields, fixed):
    settings = {"scenario": small, "control": control, "episode_length": 3, "fixed_channel": fixed, **fields}
    native = gym.make_vec(ID, 3, autoreset_mode="Disabled", **settings)
    single = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": "Disabled"}, **settings)
    native.reset(seed=4), single.reset(seed=4), native.action_space.seed(0)
    for step in range(8):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions)[:4], single.step(actions)[:4]
        for mine, expected in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(mine, expected, rtol=1e-4, atol=ROUNDING[control])
        if (mask := ours[2] | [False, step == 0, step == 4]).any():
            mine, expected = (envs.reset(options={"reset_mask": mask.copy()})[0] for envs in (native, single))
            np.testing.assert_allclose(mine, expected, rtol=1e-4, atol=ROUNDING[control])
        for copy, env in enumerate(single.envs):
            np.testing.assert_allclose(native.estimate.irs_eve[copy], env.unwrapped.estimate.irs_eve, rtol=1e-12)


def test_with_autoreset_disabled_an_ended_episode_needs_a_reset(small):
    envs = gym.make_vec(ID, 2, scenario=small, episode_length=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(envs.action_space.sample())


def test_setting_np_random_chooses_the_draws(small):
    envs = gym.make_vec("ActiveIRS-SWIPT-v0", 2, scenario=small)
    firsts = []
    for seed in (0, 0, 1):
        envs.np_random = np.random.default_rng(seed)
        firsts.append(envs.reset()[0][:, 0].tolist())
    assert firsts[0] == firsts[1]
    assert len({*firsts[1], *firsts[2]}) == 4


@pytest.mark.parametrize("control", ["full", "surface", "compact"])
def test_reset_describes_the_starting_design_with_the_keys_of_step(small, control):
    settings = {"scenario": small.replace(csi_error_eve=0.1, csi_error_bob=0.1), "control": control}
    envs = gym.make_vec("ActiveIRS-SWIPT-v0", 2, autoreset_mode="Disabled", **settings)
    _, info = envs.reset(seed=0)
    for key in ("secrecy_rate", "harvest_violation", "feasible"):
        np.testing.assert_allclose(info[key], getattr(envs.metrics, key), rtol=1e-6, atol=1e-9)
    assert info.keys() == envs.step(envs.action_space.sample())[-1].keys()
    _, info = envs.reset(options={"reset_mask": np.array([False, True])})
    assert info["_cost"].tolist() == [False, True]
    assert info["secrecy_rate"][1] == pytest.approx(envs.metrics.secrecy_rate[1], rel=1e-6)


def test_get_attr_and_call_answer_as_gymnasiums_own_vector_environment_does(small):
    settings = {"scenario": small, "render_mode": "ansi"}
    ours, theirs = (gym.make_vec("ActiveIRS-SWIPT-v0", 2, mode, **settings) for mode in (None, "sync"))
    for envs in (ours, theirs):
        envs.reset(seed=0)
    for name in ("scenario", "action_space"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert ours.call("render") == theirs.call("render")
    for refused in (
        lambda: ours.get_attr("np_random_seed"),
        lambda: ours.call("reset"),
        lambda: ours.call("decode", ours.single_action_space.sample()),
        lambda: ours.set_attr("render_mode", [None, None]),
    ):
        with pytest.raises(InputError, match='vectorization_mode="sync"'):
            refused()
    np.testing.assert_allclose(*(envs.get_attr("channels")[1].irs_bob for envs in (ours, theirs)), atol=1e-12)
