import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import agents
import baselines
from irs_env import InputError, evaluate, register_objective
from irs_experiments import compare


def make(small, **settings):
    return gym.make("ActiveIRS-SWIPT-v0", scenario=small, **settings).unwrapped


@pytest.mark.parametrize("control", ["full", "phases"])
@pytest.mark.parametrize("objective", ["secrecy-rate", "energy-efficiency", "harvest"])
@pytest.mark.parametrize("changes", [{}, {"csi_error_bob": 0.1, "margin_db": 1, "speed_mps": 5}, {"irs": "passive"}])
def test_the_reward_and_info_are_those_of_evaluate(small, control, objective, changes):
    env = make(small, control=control, objective=objective, rate_target=45, reward="penalty", **changes)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(3):
        channels = env.channels
        observation, reward, _, _, info = env.step(env.action_space.sample())
        metrics = evaluate(env.scenario, channels, env.design)
        violations = metrics.alice_violation + metrics.irs_violation + metrics.harvest_violation
        violations += max(1 - metrics.secrecy_rate / 45, 0)
        assert observation in env.observation_space
        assert reward == pytest.approx(metrics.objective - env.episodes.penalty_weight * violations)
        assert (info["objective"], info["feasible"]) == (pytest.approx(metrics.objective), metrics.feasible)


def test_the_levels_set_both_powers_on_a_logarithmic_scale(small):
    env = make(small, control="phases", objective="energy-efficiency", harvest_target_dbm=None)
    assert env.action_space.shape == (2 * small.n_elements + 2,)
    env.reset(seed=0)
    for levels, below_db in [((1, 0), (0, 15)), ((0, -1), (15, 30)), ((-1, 0.5), (30, 7.5))]:
        observation, *_, info = env.step(np.array([1, 0] * small.n_elements + list(levels), np.float32))
        spent_db = 10 * np.log10([info["alice_power_w"] / small.watts.alice, info["irs_power_w"] / small.watts.irs])
        assert -spent_db == pytest.approx(below_db, abs=1)
        rows = observation.reshape(small.n_elements + 1, -1).T
        columns = dict(zip(env.episodes.control.element_features, rows, strict=True))
        assert np.flatnonzero(columns["is_power_row"]).tolist() == [small.n_elements]
        assert (columns["reflection_real"][-1], columns["reflection_imag"][-1]) == levels
    check_env(env, skip_render_check=True)


def test_the_default_penalty_scales_with_the_objective(small):
    register_objective("test-tiny")(lambda scenario, metrics: 1e-6 * metrics.energy_efficiency)
    weights = [make(small, objective=name).episodes.penalty_weight for name in ("energy-efficiency", "test-tiny")]
    assert weights[1] == pytest.approx(1e-6 * weights[0])
    assert 2 * 35 < weights[0] < 8 * 35  # a good design's efficiency here is about 35


def test_an_infinite_reward_is_refused_with_a_remedy_that_works(small):
    register_objective("test-inverse")(lambda scenario, metrics: 1 / metrics.alice_power_w)
    with np.errstate(divide="ignore"):
        env = make(small, objective="test-inverse", reward="penalty")
        env.reset(seed=0)
        with pytest.raises(InputError, match='reward="score"'):
            env.step(0 * env.action_space.low)
        env = make(small, objective="test-inverse")
        env.reset(seed=0)
        assert -np.inf < env.step(0 * env.action_space.low)[1] < 0


@pytest.mark.parametrize("control", ["surface", "compact"])
def test_controls_that_cannot_lower_the_power_refuse_and_still_take_a_reward_function_or_a_rate_target(small, control):
    with pytest.raises(InputError, match='control="phases"'):
        make(small, control=control, objective="energy-efficiency")
    env = make(small, control=control, reward=lambda metrics: metrics.energy_efficiency, rate_target=1e3)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(0 * env.action_space.low)
    assert reward == pytest.approx(env.metrics.energy_efficiency)
    assert not info["feasible"]


@pytest.mark.parametrize("settings", [{"control": "surface"}, {"algo": "unrolled"}, {"algo": "equivariant"}])
def test_learners_for_the_rate_refuse_before_they_take_a_folder(small, settings, tmp_path):
    with pytest.raises(InputError, match="--control phases"):
        agents.train(tmp_path / "run", small.replace(objective="harvest"), agents.Training(**settings))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("function", "remedy"),
    [(lambda s, m: -m.alice_power_w, "1 / x in place of -x"), (lambda s, m: np.nan * m.secrecy_rate, "is NaN")],
)
def test_an_objective_under_which_all_methods_would_tie_is_refused(small, tmp_path, function, remedy):
    register_objective("test-hopeless")(function)
    scenario = small.replace(objective="test-hopeless")
    for use in (lambda: make(scenario), lambda: compare(["zf"], scenario, draws=1, out=tmp_path / "run")):
        with pytest.raises(InputError, match=remedy):
            use()
    assert not (tmp_path / "run" / "results.csv").exists()


@pytest.mark.parametrize(
    ("changes", "pays_infeasible"),
    [({}, True), ({"csi_error_eve": 0.1}, True), ({"csi_error_bob": 1e-4}, False), ({"objective": "test-rate"}, False)],
)
def test_the_default_reward_is_the_score_wherever_the_penalty_would_mislead(small, changes, pays_infeasible):
    register_objective("test-rate")(lambda scenario, metrics: metrics.secrecy_rate)
    env = make(small, **changes)
    env.reset(seed=0)
    design = baselines.solve("zf", small, env.channels).design.amplified(1.01)
    _, reward, *_, info = env.step(env.encode(design))
    assert not info["feasible"]
    assert (reward > 0) == pays_infeasible
