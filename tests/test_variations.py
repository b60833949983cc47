"""No score is wrong in silence: in random variations, everything either refuses clearly or agrees with plain loops."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from plain_model import paired, plain_model

import baselines
from irs_env import Design, InputError, Scenario, evaluate, precode, register_surface, sample_channels
from irs_env.system.hardware import nearest_realisable
from irs_experiments import compare
from irs_experiments.methods.procedure import Procedure

BASE = Scenario(
    n_subcarriers=2, n_elements=6, n_bob=3, n_eve=3, receive_gain_db=25, harvester_efficiency=0.5, eve_noise_dbm=-40
)
CHOICES = [
    [{}, {"objective": "energy-efficiency"}, {"objective": "harvest", "rate_target": 3}, {"objective": "max-min"}],
    [{}, {}, {"n_users": 2}, {"n_users": 3, "n_energy_receivers": 1}, {"n_users": 2, "n_energy_receivers": 1}],
    [{}, {"eves_collude": False, "eve_positions_m": [(8, 0), (9, -1)]}, {"eavesdropper": False}, {"n_eve": 1}],
    [{}, {}, {"irs": "passive"}, {"irs": "passive"}, {"irs": "none"}, {"n_active_elements": 2}],
    [{}, {}, {"element_min_amplitude": 0.2}, {"surface_model": "test-paired"}],
    [{}, {}, {"phase_bits": 2}, {"max_gain_db": 20}, {"harvest_target_dbm": None}, {"n_alice": 1}, {"n_alice": 6}],
    [{}, {"rician_irs_bob": 5, "bob_region_m": 1}, {"csi_error_bob": 0.01, "margin_db": 1}, {"speed_mps": 20}],
]
QUICK_METHODS = ["random", "zf", "zf:tune_power=True", "direct:max_iterations=5", "bcd:max_iterations=3", "pretrained"]
OPTIONS = {"constant": ":generations=1,steps=2", "gradient": ":steps=2", "autograd": ":max_iterations=5"}
ALL_METHODS = [
    *(name + OPTIONS.get(name, ":max_iterations=3" if "bcd" in name else "") for name in baselines.METHODS),
    *(
        "pretrained",
        "pretrained-full",
        "pretrained-ppo",
        "search:restarts=0,hops=0",
        "autograd:max_iterations=2,track=True",
    ),
]

register_surface("test-paired")(paired)


def variation(seed):
    """A random combination. One that makes no sense must be refused by the name of one of its fields."""
    rng = np.random.default_rng(seed)
    while True:
        fields = {name: value for each in CHOICES for name, value in each[rng.integers(len(each))].items()}
        try:
            scenario = BASE.replace(**fields)
            gym.make("ActiveIRS-SWIPT-v0", scenario=scenario, penalty_weight=1)
        except InputError as error:
            message = str(error)
            assert any(name in message for name in fields)
        else:
            if not scenario.is_papers_problem:
                return scenario


def any_design(scenario, rng):
    information, noise, reflection, _ = (
        rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in Design.shapes(scenario).values()
    )
    reflection = nearest_realisable(scenario, 5 * reflection)
    return Design(0.2 * information, 0.01 * noise, reflection, rng.uniform(0.1, 0.9, scenario.n_bob))


def assert_agrees(metrics, plain):
    for name, value in vars(plain).items():
        assert np.asarray(getattr(metrics, name)) == pytest.approx(value, rel=1e-7, abs=1e-9), name


@pytest.mark.parametrize("seed", range(40))
def test_evaluate_is_the_plain_loop_on_numpy_and_torch(seed):
    scenario, rng = variation(seed), np.random.default_rng(seed)
    channels = sample_channels(scenario, seed, 2)
    design = any_design(scenario, rng)
    unrealisable = design.replace(reflection=design.reflection * np.r_[np.ones(5), 0.9j**0.3])
    for each in (design, unrealisable, precode(scenario, channels[1], design.reflection)):
        plain = plain_model(scenario, channels[1], each)
        assert_agrees(evaluate(scenario, channels, each)[1], plain)
        assert_agrees(evaluate(scenario, channels[1], each.map(torch.tensor)), plain)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_evaluate_is_the_plain_loop_under_jax(seed):
    jax = pytest.importorskip("jax")
    scenario = variation(seed)
    channels, design = sample_channels(scenario, seed), any_design(scenario, np.random.default_rng(seed))
    with jax.enable_x64():
        metrics = jax.jit(lambda each: evaluate(scenario, channels, each))(design)
    assert_agrees(metrics, plain_model(scenario, channels, design))


@pytest.mark.parametrize("seed", range(30))
def test_every_control_refuses_or_pays_what_the_plain_loop_finds(seed):
    scenario = variation(seed)
    for control in ("surface", "compact"):
        with pytest.raises(InputError, match=r'control="(phases|full)"'):
            gym.make("ActiveIRS-SWIPT-v0", scenario=scenario, control=control)
    for control in ("full", "phases") if scenario.irs != "none" else ("full",):
        envs = gym.make_vec("ActiveIRS-SWIPT-v0", 2, scenario=scenario, control=control)
        envs.reset(seed=seed)
        envs.action_space.seed(seed)
        for actions in (0 * envs.action_space.low, envs.action_space.sample()):
            channels = envs.channels[1]
            observations, rewards, _, _, info = envs.step(actions)
            plain = plain_model(scenario, channels, envs.design[1])
            assert observations in envs.observation_space
            paid = plain.objective * (plain.feasible or not scenario.csi_error_bob)
            assert rewards[1] == pytest.approx(paid - envs.episodes.penalty_weight * plain.cost, abs=1e-6)
            assert info["feasible"][1] == plain.feasible
            assert plain.feasible or plain.cost > 1e-4  # the surface can realise what every action asks for


def check_methods(scenario, methods):
    truth = Procedure().problem(scenario, 0)[1]
    for method in methods:
        knows_users = method.split(":")[0] in ("random", "zf", "autograd", "wmmse")
        if scenario.n_users > 1 and not knows_users:
            with pytest.raises(InputError, match=r"n_users.*autograd, wmmse, zf, random"):
                compare([method], scenario, draws=1)
        elif method != "pretrained" or scenario.irs != "none":
            comparison = compare([method], scenario, draws=1, store_designs=True)
            plain = plain_model(scenario, truth, comparison.designs[method][0])
            assert comparison.results[0].score == pytest.approx(plain.score, rel=1e-6, abs=1e-7), method
            assert plain.feasible or plain.cost > 1e-4, method
            mismatches = set(scenario.variations) - {"rate_target", "n_users", "n_energy_receivers"}
            if method.split(":")[0] not in ("random", "autograd") and "tune_power" not in method:
                assert bool(mismatches) == any("autograd solves this" in note for note in comparison.notes), method


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_methods_are_refused_or_score_what_the_plain_loop_finds(seed):
    check_methods(variation(seed), QUICK_METHODS)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6, 11))
def test_every_method_is_refused_or_scores_what_the_plain_loop_finds(seed):
    check_methods(variation(seed), ALL_METHODS)


@pytest.mark.parametrize("seed", range(12))
def test_an_expert_earns_its_solvers_objective(seed):
    scenario = variation(seed).replace(csi_error_bob=0)
    method, options = ("zf", {}) if seed else ("autograd", {"max_iterations": 3})
    env = gym.make("ActiveIRS-SWIPT-v0", scenario=scenario)
    observation, _ = env.reset(seed=seed)
    solved = baselines.solving.run_solver(
        baselines.registry.make_solver(method, options), scenario, env.unwrapped.channels, {}
    )
    metrics = evaluate(scenario, env.unwrapped.channels, solved.design)
    info = env.step(baselines.ExpertPolicy(method, env, **options).predict(observation)[0])[-1]
    assert info["objective"] == pytest.approx(metrics.objective, rel=0.02, abs=1e-3)
    assert info["feasible"] == metrics.feasible
