import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import unitary_group

import irs_env
from irs_env import InputError, Scenario, evaluate, sample_channels
from irs_env.controls import Control, PhasesControl, closed_form_design
from irs_env.controls.phases import lq_decomposition

ID = "ActiveIRS-SWIPT-v0"


def started(scenario, **settings):
    env = gym.make(ID, scenario=scenario, control="phases", **settings).unwrapped
    env.action_space.seed(0)
    return env, env.reset(seed=0)[0]


def columns(env, observation):
    """By name, (M,). A complex feature is one entry."""
    names = env.episodes.control.element_features
    found = dict(zip(names, observation.reshape(-1, len(names)).T, strict=True))
    complex_names = [name.removesuffix("_real") for name in names if name.endswith("_real")]
    return found | {name: found[f"{name}_real"] + 1j * found[f"{name}_imag"] for name in complex_names}


def rms(link):
    return np.sqrt(np.mean(abs(link) ** 2))


@pytest.mark.parametrize(("n_eve", "order"), [(2, ("eve", "bob")), (3, ("bob", "eve"))])
def test_the_observation_is_the_manuals_table(small, n_eve, order):
    """The axes come from Gram-Schmidt in a plain loop."""
    scenario = small.replace(irs="passive", n_eve=n_eve)
    env, first = started(scenario)
    action = env.action_space.sample()
    second, *_, info = env.step(action)
    links = vars(env.estimate)
    incoming = links["alice_irs"]
    antennas = [(receiver, row) for receiver in order for row in range(getattr(scenario, f"n_{receiver}"))]
    for observation, reflection in ((first, np.zeros(6)), (second, env.design.reflection)):
        seen = columns(env, observation)
        for k in range(scenario.n_subcarriers):
            effective = [
                links[f"alice_{who}"][k, row] + (links[f"irs_{who}"][k, row] * reflection) @ incoming[k]
                for who, row in antennas
            ]
            axes = []
            for row in effective[: scenario.n_alice]:
                rest = row.conj() - sum(axis * np.vdot(axis, row.conj()) for axis in axes)
                axes.append(rest / np.linalg.norm(rest))
            for r, (who, row) in enumerate(antennas):
                path_unit = rms(links[f"irs_{who}"]) * rms(incoming)
                unit = np.hypot(rms(links[f"alice_{who}"]), 6**0.5 * path_unit)
                for a, axis in enumerate(axes):
                    path = links[f"irs_{who}"][k, row] * (incoming[k] @ axis)
                    np.testing.assert_allclose(seen[f"path_{r}_{a}_{k}"], path.conj() / path_unit, atol=1e-4)
                    np.testing.assert_allclose(
                        seen.get(f"channel_{r}_{a}_{k}", 0), effective[r] @ axis / unit, atol=1e-5
                    )
        np.testing.assert_allclose(seen["reflection"], reflection, atol=1e-6)
    feedback = [info["secrecy_rate"] / 60, info["harvest_violation"], 1 / 16]
    np.testing.assert_allclose(second[-3:], feedback, atol=1e-6)
    assert first[-3:].tolist() == [0, 0, 0]


def test_turning_alices_antennas_changes_neither_the_observation_nor_the_reward(small):
    scenario = small.replace(n_eve=2)
    channels, turn = sample_channels(scenario, 0), unitary_group.rvs(4, random_state=0)
    turned = channels.replace(
        **{link: getattr(channels, link) @ turn for link in ("alice_bob", "alice_irs", "alice_eve")}
    )
    env, _ = started(scenario)
    action = env.action_space.sample()
    steps = [(env.reset(options={"channels": each})[0], *env.step(action)[:2]) for each in (channels, turned)]
    for one, other in zip(*steps, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-4)


@pytest.mark.parametrize("shape", [(2, 4), (4, 4), (5, 3), (2, 1)])
def test_the_lq_decomposition_holds_also_with_a_zero_row(shape):
    matrices = np.random.default_rng(0).normal(size=(3, *shape, 2)) @ [1, 1j]
    matrices[0, 0] = 0
    lower, axes = lq_decomposition(matrices)
    np.testing.assert_allclose(lower @ axes.conj().mT, matrices, atol=1e-12)
    np.testing.assert_allclose(axes @ axes.conj().mT - np.eye(shape[1]), 0, atol=1e-12)
    np.testing.assert_allclose(np.triu(lower, 1), 0, atol=1e-12)
    np.testing.assert_allclose(np.linalg.diagonal(lower), abs(np.linalg.diagonal(lower)), atol=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"irs": "passive", "phase_bits": 1},
        {"max_gain_db": 5, "harvest_target_dbm": None},
        {"n_alice": 1, "n_eve": 3, "rician_irs_bob": 10},
        {"csi_error_bob": 0.05, "csi_error_eve": 1, "speed_mps": 10},
    ],
    ids=str,
)
def test_an_action_plays_the_closed_form_design_of_the_estimate_and_the_truth_scores_it(small, fields):
    scenario = small.replace(**fields)
    env, _ = started(scenario)
    for _ in range(3):
        action, estimate, truth = env.action_space.sample(), env.estimate, env.channels
        *_, info = env.step(action)
        design = closed_form_design(
            scenario, estimate, action.astype(float).view(complex), compiled=False, may_save=True
        )
        expected = evaluate(scenario, truth, design)
        for name in ("secrecy_rate", "irs_power_w", "harvester_input_w"):
            assert info[name] == pytest.approx(getattr(expected, name), rel=1e-5, abs=1e-9)


def test_observations_are_finite_and_budgets_hold_in_odd_scenarios(odd_scenarios):
    for scenario, estimate in odd_scenarios(0, 40):
        if scenario.irs != "none":
            control = PhasesControl(scenario)
            control.begin(estimate)
            control.move(np.random.default_rng(0).uniform(-1, 1, (3, control.action_size)).astype(np.float32))
            assert abs(control.observe(0.5)).max() <= 1e6, scenario
            metrics = evaluate(scenario, estimate, control.design())
            assert metrics.alice_violation.max() < 1e-4, scenario
            if scenario.irs_noise_dbm > -200:  # rounding alone bounds the gain of a noiseless surface
                assert metrics.irs_violation.max() < 1e-4, scenario


def test_a_copy_of_the_vector_environment_follows_the_single_one_on_own_channels(small):
    scenario = small.replace(n_eve=2, receive_gain_db=0, speed_mps=5, csi_error_eve=0.1)
    settings = {"channels": sample_channels(scenario, 0, 5)}
    envs = gym.make_vec(ID, 3, scenario=scenario, control="phases", **settings)
    env, first = started(scenario, **settings)
    np.testing.assert_allclose(envs.reset(seed=0)[0][0], first, atol=1e-5)
    for _ in range(3):
        action = env.action_space.sample()
        for batch, single in zip(envs.step(np.tile(action, (3, 1)))[:2], env.step(action), strict=False):
            np.testing.assert_allclose(batch[0], single, atol=1e-4)


def test_what_would_not_fit_is_refused_with_a_remedy():
    with pytest.raises(InputError, match="at most 11,550 copies"):
        gym.make_vec(ID, 20_000, control="phases")
    with pytest.raises(InputError, match='paths.*control="surface"'):
        PhasesControl(Scenario(n_subcarriers=1024, n_alice=32))
    with pytest.raises(InputError, match="needs a surface"):
        gym.make(ID, control="phases", irs="none")


def test_a_control_must_be_whole_and_have_a_name_of_its_own():
    with pytest.raises(InputError, match="cannot be named 'phases'"):
        irs_env.register_control(type("Mine", (PhasesControl,), {}))
    with pytest.raises(InputError, match="lacks needs_surface, sized_by, begin"):
        irs_env.register_control(type("Mine", (Control,), {"name": "mine"}))
    with pytest.raises(InputError, match="subclass"):
        irs_env.register_control(dict)


def test_rounding_does_not_move_the_observation_where_the_direct_link_has_rank_one():
    scenario = Scenario(n_subcarriers=2, n_elements=8, receive_gain_db=18, rician_alice_bob=1e12)
    channels = sample_channels(scenario, 0)
    channels = channels.replace(alice_bob=channels.alice_bob[:, :1] * np.array([[1], [0.5j]]))
    nudged = channels.replace(alice_bob=channels.alice_bob * (1 + 1e-15 * np.arange(4)))
    env, _ = started(scenario)
    first, second = (env.reset(options={"channels": each})[0] for each in (channels, nudged))
    np.testing.assert_allclose(first, second, atol=1e-3)
