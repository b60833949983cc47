"""A user's model is tested as it was trained: each case stands beside the same model played by hand."""

import copy
import threading
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
import baselines
from irs_env import InputError, Scenario
from irs_experiments import ModelInEnv, compare
from irs_experiments.methods.procedure import Procedure

ID = "irs_env:ActiveIRS-SWIPT-v0"
SMALL = Scenario(n_subcarriers=3, n_eve=1, n_elements=6, receive_gain_db=20)
SETTINGS = {"scenario": SMALL, "control": "surface", "episode_length": 5}


def single(**settings):
    return gym.make(ID, **SETTINGS | settings)


def batch(**settings):
    return gym.make_vec(ID, 2, **SETTINGS | settings)


def dummy(make):
    return DummyVecEnv([lambda: Monitor(make())] * 2)


def trained(env, algorithm=PPO):
    options = {"n_steps": 11, "batch_size": 11, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 50}
    model = algorithm("MlpPolicy", env, seed=0, device="cpu", **options).learn(22)
    if algorithm is PPO:
        model.policy.action_net.weight.data *= 30  # so that its actions depend on what it observes
    return model


def loaded(model, folder, **options):
    model.save(folder / "model")
    return type(model).load(folder / "model", device="cpu", **options)


def rates(method, scenario=SMALL, **options):
    return [row.secrecy_rate for row in compare({"model": method}, scenario, draws=2, **options).results]


def by_hand(model, steps=5):
    """In the training's own environment, frozen, on the test draws."""
    env = layer = model.get_env()
    while layer is not None:
        layer.training = layer.update_running_mean = False
        inner = vars(layer).get("venv") or vars(layer).get("env")
        layer = inner or vars(layer).get("envs", [None])[0]
    found = []
    for draw in range(2):
        env.set_options({"channels": Procedure().problem(SMALL, draw)[1]})
        observations = env.reset()
        for _ in range(steps):
            observations, _, done, infos = env.step(model.predict(observations, deterministic=True)[0])
        assert done[0]
        found.append(infos[0]["secrecy_rate"])
    return found


class WithReward(gym.Wrapper):
    """A user's own: it puts the last reward, and what it can find of Eve's link, in the observation."""

    def __init__(self, env):
        super().__init__(env)
        self.core = env.unwrapped
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (env.observation_space.shape[0] + 2,), np.float32)

    def _seen(self, observation, reward):
        return np.array([reward / 50, 100 * abs(self.core.channels.alice_eve).mean(), *observation], np.float32)

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return self._seen(observation, info["secrecy_rate"]), info

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return self._seen(observation, reward), reward, *rest


def scaled_by_a_lambda():
    env = single()
    return wrappers.TransformObservation(
        env, lambda seen: seen * 300 * abs(env.unwrapped.estimate.irs_bob).mean(), None
    )


STACKS = {
    "length": single,
    "rescaled": lambda: wrappers.RescaleAction(single(), 0, 1),
    "normalised": lambda: wrappers.NormalizeReward(wrappers.NormalizeObservation(single())),
    "stacked": lambda: wrappers.FlattenObservation(wrappers.FrameStackObservation(single(), 2)),
    "own": lambda: WithReward(single(reward="score")),
    "lambda": scaled_by_a_lambda,
    "budgets": lambda: single(control="full", enforce_budgets=True),
    "limit": lambda: single(episode_length=9, max_episode_steps=5),
    "batch limit": lambda: agents.SB3VecEnv(batch(episode_length=9, max_episode_steps=5)),
    "vec stack": lambda: VecFrameStack(VecNormalize(dummy(lambda: wrappers.RescaleAction(single(), -2, 1))), 3),
    "batch stack": lambda: VecNormalize(VecFrameStack(agents.SB3VecEnv(batch(control="compact")), 2)),
    "vector": lambda: agents.SB3VecEnv(
        wrappers.vector.RescaleAction(wrappers.vector.NormalizeObservation(batch()), 0, 1)
    ),
}


@pytest.mark.parametrize("name", STACKS)
def test_a_model_scores_as_it_does_by_hand_whether_it_holds_its_environment_or_is_given_it(tmp_path, name):
    import cloudpickle

    model = trained(STACKS[name]())
    held = rates(model)
    assert rates(ModelInEnv(loaded(model, tmp_path), env=model.get_env())) == held
    assert rates(cloudpickle.loads(cloudpickle.dumps(ModelInEnv(model)))) == held
    assert min(held) > 0
    assert held == pytest.approx(by_hand(model), rel=1e-4)


def test_the_users_objects_stay_as_they_were(tmp_path):
    inner = wrappers.NormalizeObservation(single())
    env = VecNormalize(DummyVecEnv([lambda: Monitor(inner, str(tmp_path))]))
    model = trained(env)

    def state():
        numbers = [inner.obs_rms.count, env.obs_rms.count, inner.update_running_mean, env.training]
        return copy.deepcopy([*numbers, inner.unwrapped.episodes.steps, (tmp_path / "monitor.csv").read_text()])

    before = state()
    rates(model)
    assert state() == before


def test_a_wrapper_meets_the_true_reward_as_in_the_environment():
    scenario = SMALL.replace(csi_error_eve=0.5)
    seen = []

    class Watcher:
        def predict(self, observation):
            seen.append(observation)
            return np.zeros(12)

    (true_rate, _) = rates(ModelInEnv(Watcher(), env=WithReward(single(scenario=scenario))), scenario)
    _, truth = Procedure().problem(scenario, 0)
    assert 50 * seen[4][0] == pytest.approx(true_rate, rel=1e-4)
    assert seen[4][1] == pytest.approx(100 * abs(truth.alice_eve).mean())


@pytest.mark.parametrize(
    ("name", "named"),
    [("rescaled", "RescaleAction"), ("normalised", "NormalizeObservation"), ("batch stack", "VecFrameStack")],
)
def test_a_loaded_model_whose_wrapper_is_missing_is_refused(tmp_path, name, named):
    model = trained(STACKS[name]())
    arguments = {"control": "compact", "vec_normalize": model.get_env()} if "stack" in name else {"control": "surface"}
    with pytest.raises(InputError, match=f"{named}.*env="):
        rates(ModelInEnv(loaded(model, tmp_path), **arguments))


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_forgotten_vec_normalize_is_noticed_and_no_other_loaded_model_is_refused(tmp_path, algorithm):
    model = trained(VecNormalize(dummy(single)), algorithm)
    with pytest.raises(InputError, match="VecNormalize"):
        ModelInEnv(loaded(model, tmp_path), control="surface")
    with pytest.raises(InputError, match="VecNormalize has seen no observation"):
        ModelInEnv(loaded(model, tmp_path), env=VecNormalize(dummy(single)))
    given = ModelInEnv(loaded(model, tmp_path), control="surface", vec_normalize=model.get_env())
    assert rates(given) == pytest.approx(by_hand(model), rel=1e-4)
    for env in (VecNormalize(dummy(single), norm_obs=False), dummy(single)):
        model = trained(env, algorithm)
        assert rates(ModelInEnv(loaded(model, tmp_path), control="surface")) == pytest.approx(by_hand(model), rel=1e-4)


def test_what_cannot_be_known_of_a_loaded_model_is_refused(tmp_path):
    with pytest.raises(InputError, match="VecNormalize.*as_trained=True"):
        ModelInEnv(loaded(trained(VecNormalize(dummy(single))), tmp_path, env=dummy(single)))
    with pytest.raises(InputError, match="enforce_budgets"):
        ModelInEnv(loaded(trained(STACKS["budgets"]()), tmp_path))


def test_what_cannot_be_copied_is_refused_by_name():
    locked = WithReward(single())
    locked.lock = threading.Lock()
    with pytest.raises(InputError, match="WithReward cannot be copied"):
        rates(trained(locked))
    with pytest.raises(InputError, match="copies differ.*ClipReward"):
        rates(trained(DummyVecEnv([single, lambda: wrappers.ClipReward(single(), 0, 1)])))


@pytest.mark.slow
def test_wrappers_in_other_processes_are_refused_by_name_and_can_be_given():
    make = STACKS["rescaled"]
    envs = SubprocVecEnv([make]), SubprocVecEnv([lambda: Monitor(single())])
    try:
        wrapped, plain = (trained(VecNormalize(env)) for env in envs)
        with pytest.raises(InputError, match="RescaleAction cannot be copied.*SubprocVecEnv"):
            rates(wrapped)
        assert rates(ModelInEnv(wrapped, env=make())) == pytest.approx(by_hand(wrapped), rel=1e-4)
        assert rates(plain, workers=2) == pytest.approx(by_hand(plain), rel=1e-4)
    finally:
        for env in envs:
            env.close()
    with pytest.raises(InputError, match="SubprocVecEnv is closed.*env="):
        rates(plain)
    assert min(rates(ModelInEnv(plain, env=single()))) > 0


def as_dict(env):
    return wrappers.TransformObservation(env, lambda seen: {"all": seen}, gym.spaces.Dict(all=env.observation_space))


def after_one_reset(env):
    env.reset()
    return env


def no_move(observation):
    return np.zeros(12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecNormalize(dummy(single)),
        lambda: VecNormalize(dummy(lambda: as_dict(single()))),
        lambda: wrappers.NormalizeObservation(single()),
    ],
)
def test_a_new_normaliser_is_refused_beside_any_model_and_the_trained_one_is_not(tmp_path, make):
    env = make()
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = PPO(policy, env, n_steps=60, batch_size=60, n_epochs=1, device="cpu").learn(120)
    for each in (loaded(model, tmp_path), no_move):
        ModelInEnv(each, env=env)
        with pytest.raises(InputError, match="too few to be those of a training"):
            ModelInEnv(each, env=after_one_reset(make()))
        assert compare([ModelInEnv(each, env=after_one_reset(make()), as_trained=True)], SMALL, draws=1).results


def test_a_new_normaliser_that_is_given_apart_is_refused():
    with pytest.raises(InputError, match="VecNormalize has seen only 0"):
        ModelInEnv(no_move, control="surface", vec_normalize=VecNormalize(dummy(single)))


def test_an_off_policy_model_that_was_loaded_into_a_bare_environment_must_say_how_it_was_trained(tmp_path):
    model = trained(VecNormalize(dummy(single)), SAC)
    with pytest.raises(InputError, match="cannot tell whether.*as_trained=True"):
        ModelInEnv(loaded(model, tmp_path, env=dummy(single)))


def test_a_normaliser_from_under_a_frame_stack_is_refused_with_a_remedy_that_works(tmp_path):
    normaliser = VecNormalize(dummy(single))
    model = trained(VecFrameStack(normaliser, 2))
    with pytest.raises(InputError, match="env=VecFrameStack"):
        rates(ModelInEnv(loaded(model, tmp_path), env=VecFrameStack(dummy(single), 2), vec_normalize=normaliser))
    normaliser.save(tmp_path / "statistics")
    env = VecFrameStack(VecNormalize.load(tmp_path / "statistics", dummy(single)), 2)
    assert rates(ModelInEnv(loaded(model, tmp_path), env=env)) == rates(model)


def test_torch_modules_policies_and_environments_score_as_the_same_numpy_policy_does():
    import cloudpickle
    import torch

    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(108, 12), torch.nn.Tanh())
    weight, bias = (each.detach().numpy() for each in network.parameters())

    class LikeTianshous(torch.nn.Module):
        def forward(self, batch, state=None):
            raise NotImplementedError

        def compute_action(self, obs, info=None, state=None):
            return np.tanh(weight @ obs + bias)

    methods = [
        ModelInEnv(network, env=single()),
        ModelInEnv(LikeTianshous(), env=single()),
        ModelInEnv(SimpleNamespace(predict=network.forward), env=wrappers.NumpyToTorch(single())),
        ModelInEnv(SimpleNamespace(predict=network.forward), env=wrappers.vector.NumpyToTorch(batch())),
    ]
    expected = rates(ModelInEnv(lambda seen: np.tanh(weight @ seen + bias), env=single()))
    for method in (*methods, cloudpickle.loads(cloudpickle.dumps(methods[2]))):
        assert rates(method) == pytest.approx(expected, rel=1e-3)
    for bare in (network, LikeTianshous()):
        with pytest.raises(InputError, match="ModelInEnv"):
            rates(bare)


def test_a_design_that_requires_a_gradient_is_scored():
    import torch

    def in_torch(scenario, channels):
        return baselines.solve("zf", scenario, channels).design.map(lambda each: torch.tensor(each, requires_grad=True))

    assert rates(in_torch) == rates("zf")
