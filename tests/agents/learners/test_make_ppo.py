"""``make_ppo``, and the shared policies as Stable-Baselines3's users meet them."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.callbacks import CheckpointCallback, EvalCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
from agents import SharedPpoPolicy, Training, make_ppo
from irs_env import TASKS, InputError, Scenario, sample_channels
from irs_experiments import ModelInEnv, compare

ID = "ActiveIRS-SWIPT-v0"
ONE_UPDATE = 512


def scores(methods, scenario, **settings):
    return {label: row.score for label, row in compare(methods, scenario, **settings).summary.items()}


@pytest.mark.filterwarnings("ignore:Training and eval env")
def test_it_is_an_ordinary_model_that_learns_saves_loads_and_compares(tmp_path, small):
    env = gym.make(ID, scenario=small)
    model = make_ppo(env, verbose=0)
    assert type(model) is PPO
    before = scores([model], small, draws=4)["PPO"]
    callbacks = [CheckpointCallback(8, str(tmp_path)), EvalCallback(Monitor(env), eval_freq=8, n_eval_episodes=1)]
    model.learn(6 * ONE_UPDATE, callback=callbacks).save(tmp_path / "model")
    assert len(list(tmp_path.glob("rl_model_*.zip"))) == 3
    assert callbacks[1].best_mean_reward > 16 * 0.8 * before

    loaded = PPO.load(tmp_path / "model", device="cpu")
    model.policy.save(tmp_path / "policy")
    observation, _ = env.reset(seed=0)
    action, _ = model.predict(observation, deterministic=True)
    for again in (loaded, type(model.policy).load(tmp_path / "policy", device="cpu")):
        np.testing.assert_array_equal(again.predict(observation, deterministic=True)[0], action)
    found = scores({"live": model, "loaded": loaded, "in its environment": ModelInEnv(model)}, small, draws=4)
    assert found["live"] == found["loaded"] == pytest.approx(found["in its environment"], rel=1e-3)
    assert found["live"] > before
    assert PPO.load(tmp_path / "model", env=env, device="cpu").learn(8).num_timesteps == 8


def test_a_model_is_compared_under_the_constants_and_sizes_of_the_test(small):
    other = small.replace(n_elements=9, alice_power_dbm=25, harvest_target_dbm=-5)
    trained_here, trained_there = (make_ppo(gym.make(ID, scenario=each)) for each in (small, other))
    found = scores({"here": trained_here, "there": trained_there}, other, draws=2)
    assert found["here"] == found["there"] > 0
    weaker = small.replace(alice_power_dbm=25, harvest_target_dbm=-5)
    found = scores({"plain": trained_here, "in its environment": ModelInEnv(trained_here)}, weaker, draws=2)
    assert found["plain"] == pytest.approx(found["in its environment"], rel=1e-3)
    assert found["plain"] > 0


def test_an_answer_is_not_kept_once_the_weights_change(small):
    env = gym.make(ID, scenario=small)
    policy, (observation, _) = make_ppo(env).policy, env.reset(seed=0)
    before, _ = policy.predict(observation, deterministic=True)
    policy.load_state_dict({name: each + 0.01 for name, each in policy.state_dict().items()})
    assert abs(policy.predict(observation, deterministic=True)[0] - before).max() > 1e-3


@pytest.mark.parametrize("control", ["full", "phases", "surface", "compact"])
@pytest.mark.slow
def test_it_has_the_network_and_settings_of_train(tmp_path, small, control):
    """Under full control and the same learning rate, the first update gives the same weights."""
    model = make_ppo(gym.make(ID, scenario=small, control=control), seed=3)
    rate = model.lr_schedule(1)
    assert model.lr_schedule(0) < rate / 10
    assert rate == Training(control=control).schedule.learning_rate
    assert scores([model], small, draws=1)["PPO"] > 0
    assert "timed on" not in str(compare([model], small, draws=1))
    if control == "full":
        model = make_ppo(gym.make(ID, scenario=small), seed=3, learning_rate=rate).learn(ONE_UPDATE)
        agent = agents.train(tmp_path, small, Training(steps=ONE_UPDATE, seed=3), progress=False)
        for name, weights in model.policy.network().weights.items():
            np.testing.assert_allclose(weights, agent.network.weights[name], atol=1e-6)


def test_the_copies_are_paired_and_have_the_environments_settings(small):
    def reward(metrics):
        return metrics.harvester_input_w

    env = gym.make(ID, scenario=small, episode_length=2, reward=reward, penalty_weight=7, enforce_budgets=True)
    model = make_ppo(Monitor(env), n_steps=2, policy_kwargs={"log_std_init": -5})
    assert model.get_env().get_attr("episodes")[0].settings == env.unwrapped.episodes.settings
    assert (model.batch_size, model.policy.log_std_init) == (2 * model.n_envs, -5)
    assert len(np.unique(model.get_env().reset(), axis=0)) == model.n_envs / 16


def test_a_fixed_channel_is_the_environments_own(small):
    env = gym.make(ID, scenario=small, fixed_channel=True)
    observation, _ = env.reset(seed=5)
    copies = make_ppo(env).get_env()
    for _ in range(2):
        np.testing.assert_array_equal(np.unique(copies.reset(), axis=0), [observation])


@pytest.mark.parametrize("control", ["full", "phases"])
@pytest.mark.slow
def test_a_loaded_model_is_not_tested_on_the_channels_that_it_met(tmp_path, small, control):
    channels = sample_channels(small, 0, 6)
    small = small.replace(receive_gain_db=0)
    make_ppo(gym.make(ID, scenario=small, channels=channels[2:], control=control)).save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model", device="cpu")
    method = loaded if control == "full" else ModelInEnv(loaded, control=control)
    assert [row.channel for row in compare([method], small, channels=channels).results] == [0, 1]


@pytest.mark.parametrize(
    ("wrap", "name"),
    [
        (gym.wrappers.NormalizeObservation, "NormalizeObservation"),
        (lambda env: Monitor(gym.wrappers.ClipReward(env, 0, 1)), "ClipReward"),
        (lambda env: gym.wrappers.TimeLimit(env, 3), "TimeLimit"),
        (lambda env: Monitor(env, "log"), "Monitor"),
        (lambda env: DummyVecEnv([lambda: env]), "DummyVecEnv"),
        (lambda env: gym.make_vec(ID, 2, max_episode_steps=3), "max_episode_steps"),
        (lambda env: gym.make("Pendulum-v1"), "gym.make"),
    ],
)
def test_a_wrapper_that_would_be_lost_is_refused_by_name(wrap, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=name):
        make_ppo(wrap(gym.make(ID)))


@pytest.mark.parametrize(
    ("arguments", "name"), [({"n_step": 2}, "n_steps"), ({"seed": None}, "seed"), ({"use_sde": True}, "use_sde")]
)
def test_a_wrong_argument_is_refused_by_name(arguments, name):
    with pytest.raises(InputError, match=name):
        make_ppo(gym.make(ID), **arguments)


@pytest.mark.parametrize(
    "option",
    [
        {"net_arch": [64, 64]},
        {"activation_fn": torch.nn.ReLU},
        {"ortho_init": False},
        {"full_std": False},
        {"use_expln": True},
        {"squash_output": True},
        {"features_extractor_class": CombinedExtractor},
        {"features_extractor_kwargs": {"features_dim": 8}},
        {"share_features_extractor": False},
    ],
    ids=str,
)
def test_the_shared_policy_refuses_what_would_change_its_layers(small, option):
    with pytest.raises(InputError, match=next(iter(option))):
        PPO(SharedPpoPolicy, gym.make(ID, scenario=small, control="phases"), policy_kwargs=option, device="cpu")


@pytest.mark.parametrize("log_std", [-7.0, -2.0, 1.0])
def test_the_shared_policy_honours_its_optimiser_and_its_exploration(small, log_std):
    env = gym.make(ID, scenario=small, control="phases")
    options = {"optimizer_class": torch.optim.SGD, "optimizer_kwargs": {"momentum": 0.5}, "log_std_init": log_std}
    policy = PPO(SharedPpoPolicy, env, policy_kwargs=options, device="cpu").policy
    assert (type(policy.optimizer), policy.optimizer.defaults["momentum"]) == (torch.optim.SGD, 0.5)
    spread = policy.get_distribution(torch.tensor(env.reset(seed=0)[0][None])).distribution.stddev
    np.testing.assert_allclose(spread.detach(), np.exp(log_std), rtol=1e-5)


def test_a_model_fits_one_size_and_hands_its_weights_to_a_model_of_another(small, tmp_path):
    envs = [gym.make(ID, scenario=small, control="phases", n_elements=count) for count in (3, 5)]
    first, second = (PPO(SharedPpoPolicy, env, device="cpu", seed=seed) for seed, env in enumerate(envs))
    rows = envs[1].reset(seed=0)[0].reshape(5, -1)
    with pytest.raises(ValueError, match="observation shape"):
        first.predict(rows.ravel())
    first.save(tmp_path / "model")
    second.set_parameters(str(tmp_path / "model"))
    of_five, _ = second.predict(rows.ravel(), deterministic=True)
    of_three, _ = first.predict(rows[:3].ravel(), deterministic=True)
    np.testing.assert_allclose(of_five[:6], of_three, atol=1e-6)


def test_the_shared_policy_learns_under_a2c(small):
    model = A2C(SharedPpoPolicy, gym.make(ID, scenario=small, control="phases"), device="cpu", seed=0)
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    model.learn(10)
    assert type(model.policy.optimizer) is torch.optim.RMSprop
    assert not torch.equal(before, torch.nn.utils.parameters_to_vector(model.policy.parameters()))


@pytest.mark.parametrize("algo", ["ppo", "sac", "unrolled", "equivariant"])
@pytest.mark.slow
def test_torchs_default_type_changes_no_training(tmp_path, small, algo):
    training = Training(algo=algo, steps=16, checkpoints=1, episode_length=2, layers=1)
    usual = agents.train(tmp_path / "single", small, training, progress=False)
    torch.set_default_dtype(torch.float64)
    try:
        agent = agents.train(tmp_path / "double", small, training, progress=False)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    for name, weights in usual.network.weights.items():
        np.testing.assert_array_equal(agent.network.weights[name], weights)


@pytest.mark.slow
def test_in_the_default_environment_a_short_run_comes_near_bcd():
    model = make_ppo(gym.make(ID))
    untrained = model.policy.as_agent()
    found = scores({"untrained": untrained, "ppo": model.learn(20_000), "bcd": "bcd"}, Scenario(), draws=8, seed=1)
    assert found["ppo"] > 1.05 * found["untrained"]
    assert found["ppo"] > 0.96 * found["bcd"]


@pytest.mark.slow
def test_with_more_users_than_antennas_it_learns_whom_to_serve(tmp_path):
    scenario = TASKS["small-rayleigh"].scenario.replace(n_users=8, n_bob=8, eavesdropper=False, alice_power_dbm=20)
    agent = agents.train(tmp_path, scenario, Training(steps=50_000, checkpoints=2), progress=False)
    found = scores({"untrained": agents.untrained(agent), "ppo": agent}, scenario, draws=16, seed=1)
    assert found["ppo"] > 2 * found["untrained"]
    powers = (abs(agent.design(scenario, sample_channels(scenario, 0, 16)).information) ** 2).sum(axis=(1, 2))
    served = (powers > 0.02 * scenario.watts.alice).sum(axis=1)
    assert 3 <= np.median(served) <= 4
