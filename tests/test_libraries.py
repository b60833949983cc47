"""Other people's libraries take the environment and its data sets with no glue."""

import errno

import gymnasium as gym
import numpy as np
import pytest

from irs_env import TASKS

ID = "ActiveIRS-SWIPT-v0"
RECORD = ["demonstrations", "--method", "zf", "--episodes", 2]


@pytest.mark.slow
@pytest.mark.parametrize("control", ["full", "compact"])
def test_torchrl_rolls_out_one_environment_as_gymnasium_does(small, control):
    from torchrl.envs import GymEnv

    settings = {"scenario": small, "control": control, "episode_length": 3}
    env = GymEnv(ID, **settings)
    env.set_seed(0)
    env.unwrapped.np_random = np.random.default_rng(5)
    rollout = env.rollout(10)
    plain = gym.make(ID, **settings)
    plain.reset(options={"channels": env.unwrapped.channels})
    rewards = [plain.step(action)[1] for action in rollout["action"].numpy()]
    assert len(rewards) == 3
    np.testing.assert_allclose(rollout["next", "reward"].ravel(), rewards, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])  # TorchRL refuses NextStep, in any environment
def test_torchrl_rolls_out_a_batch_across_episodes(small, mode):
    from torchrl.envs import GymWrapper

    envs = gym.make_vec(ID, 3, scenario=small, control="compact", episode_length=4, autoreset_mode=mode)
    rollout = GymWrapper(envs).rollout(8, break_when_any_done=False)
    assert rollout["next", "done"][..., 0].tolist() == [[False, False, False, True] * 2] * 3
    assert rollout["observation"][..., -1].tolist() == [[0, 0.25, 0.5, 0.75] * 2] * 3
    assert (rollout["next", "reward"] != 0).all()


@pytest.fixture
def minari(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    return minari


@pytest.mark.slow  # it loads JAX
@pytest.mark.filterwarnings("ignore:`.*` is set to None")
def test_minaris_collector_records_infos(minari, small):
    env = minari.DataCollector(gym.make(ID, scenario=small, episode_length=2), record_infos=True)
    _, first = env.reset(seed=0)
    costs = [first["cost"], *(env.step(env.action_space.sample())[-1]["cost"] for _ in range(2))]
    (episode,) = env.create_dataset("mine-v0")
    assert episode.infos["cost"].tolist() == costs


@pytest.mark.parametrize(("flags", "steps"), [([], 1), (["--speed-mps", 2], 16), (["--episode-length", 3], 3)])
def test_a_minari_data_set_replays_in_the_environment_that_it_recovers(
    cli, tmp_path, minari, small_flags, flags, steps
):
    command = [*RECORD, "--minari", "irs/zf-v0", *small_flags, *flags]
    cli(*command)
    assert "exists" in cli(*command, status=2)
    cli(*command, "--overwrite")
    assert not (tmp_path / "demonstrations.npz").exists()
    dataset = minari.load_dataset("irs/zf-v0")
    assert dataset.total_steps == 2 * steps
    env = dataset.recover_environment()
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        start = env.reset(seed=int(about["seed"]))
        played = [env.step(action) for action in episode.actions]
        np.testing.assert_array_equal([each[0] for each in (start, *played)], episode.observations)
        assert [each[1] for each in played] == list(episode.rewards)
        assert episode.terminations[-1]
        for key in ("cost", "feasible"):
            assert [each[-1][key] for each in (start, *played)] == episode.infos[key].tolist()


def test_a_tasks_data_set_is_normalised_as_the_leaderboard_is(cli, minari):
    cli(*RECORD, "--task", "passive", "--episode-length", 2, "--minari", "zf-v0")
    dataset = minari.load_dataset("zf-v0")
    rewards = np.array([episode.rewards for episode in dataset])
    expected = rewards[:, 0] / TASKS["passive"].best_known.mean()
    np.testing.assert_allclose(minari.get_normalized_score(dataset, rewards.sum(axis=1)), expected)


def test_overwriting_replaces_a_data_set_and_never_a_namespace(cli, minari):
    cli(*RECORD, "--minari", "proj-v1/zf-v0")
    for flags in ([], ["--overwrite"]):
        refusal = cli(*RECORD, "--minari", "proj-v1", *flags, status=2)
        assert "namespace" in refusal
        assert "--overwrite" not in refusal
    assert "cannot be a namespace" in cli(*RECORD, "--minari", "proj-v1/zf-v0/inner-v0", status=2)
    cli(*RECORD[:-1], 3, "--minari", "proj-v1/zf-v0", "--overwrite")
    assert len(list(minari.load_dataset("proj-v1/zf-v0"))) == 3
    assert list(minari.list_local_datasets()) == ["proj-v1/zf-v0"]


def test_a_data_set_outlives_a_failed_attempt_to_overwrite_it(cli, minari, monkeypatch):
    cli(*RECORD, "--minari", "zf-v0")
    create = minari.create_dataset_from_buffers

    def fill_the_disk(*arguments, **options):
        create(*arguments, **options)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(minari, "create_dataset_from_buffers", fill_the_disk)
    assert "No space left" in cli(*RECORD[:-1], 3, "--minari", "zf-v0", "--overwrite", status=2)
    assert len(list(minari.load_dataset("zf-v0"))) == 2
