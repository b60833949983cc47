import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from irs_env import SURFACE_FEATURES, Design, Scenario, evaluate, sample_channels
from irs_env._augmented import augmented, augmented_plainly, realise
from irs_env._fast import _compiled, kernels
from irs_env._model import gram, links_of
from irs_env._records import without_noise
from irs_env._response import padded, respond, respond_plainly
from irs_env._split import fit_split
from irs_env._starts import strongest_reflection

VARIED = [
    {},
    {"irs": "passive"},
    {"n_eve": 4, "n_bob": 3, "n_alice": 2, "n_subcarriers": 5},
    {"receive_gain_db": 3},
    {"harvest_target_dbm": None, "n_bob": 1},
]


def answered(scenario, draws=8, function=respond_plainly):
    channels = sample_channels(scenario, 0, draws)
    reflection = strongest_reflection(scenario.watts, channels)
    return channels, function(scenario.watts, channels, reflection, np.full(draws, np.inf))


@pytest.mark.parametrize("fields", VARIED)
def test_the_gradient_matches_finite_differences(small, any_design, fields):
    scenario = small.replace(**fields)
    channels, point, rng = sample_channels(scenario, 2), any_design(scenario), np.random.default_rng(0)
    point = point._with(reflection=5 * point.reflection) if scenario.irs == "active" else point
    links = links_of(scenario.watts, channels, point.reflection)
    if realise(scenario.watts, links, point, 2.5)[2].sum() < scenario.watts.need:
        scenario = scenario.replace(harvest_target_dbm=-25)  # a starved point has no rate to differentiate

    def value(alice_w=2.5, **moved):
        return augmented_plainly(scenario.watts, channels, point._with(**moved), alice_w, 30.0, 5.0)[0]

    gradient = augmented_plainly(scenario.watts, channels, point, 2.5, 30.0, 5.0)[2]
    change = value(alice_w=2.5 * np.exp(1e-5)) - value(alice_w=2.5 * np.exp(-1e-5))
    assert 2e-5 * gradient.log_power == pytest.approx(change, rel=1e-3)
    for name in ("information", "artificial_noise", "reflection"):
        here = getattr(point, name)
        step = 1e-5 * abs(here).mean() * (rng.normal(size=here.shape) + 1j * rng.normal(size=here.shape))
        change = value(**{name: here + step}) - value(**{name: here - step})
        assert 4 * np.vdot(getattr(gradient, name), step).real == pytest.approx(change, rel=1e-3), name
    step = 1e-4 * rng.normal(size=scenario.n_bob)
    change = value(split=point.split * np.exp(step)) - value(split=point.split / np.exp(step))
    assert 2 * gradient.log_split @ step == pytest.approx(change, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize("preset", [{}, {"irs": "passive", "receive_gain_db": 12}])
def test_the_gradient_feature_points_up_the_reward(preset):
    env = gym.make("ActiveIRS-SWIPT-v0", control="surface", n_elements=12, harvest_target_dbm=-20, **preset)

    def reward(action):
        env.reset(seed=1)
        return env.step(action)[1]

    numeric = np.array([reward(step) - reward(-step) for step in 1e-3 * np.eye(24)])
    feature = env.reset(seed=1)[0].reshape(12, len(SURFACE_FEATURES))[:, :2].ravel()
    assert numeric @ feature / np.linalg.norm(numeric) / np.linalg.norm(feature) > 0.95


def test_the_split_solves_p7():
    weights, received = np.array([9.0, 1.0, 0.5]), np.array([1.0, 2.0, 1.5])
    harvest = {"type": "ineq", "fun": lambda split: (1 - split) @ received - 1.2}
    best = minimize(
        lambda split: weights @ (1 / split), np.full(3, 0.3), bounds=[(0.01, 1)] * 3, constraints=harvest, tol=1e-12
    )
    np.testing.assert_allclose(fit_split(np.sqrt(weights / received), received, 1.2), best.x, atol=1e-5)


def test_the_closed_form_is_feasible_and_beats_equal_power_in_the_null_space():
    scenario = Scenario()
    channels, response = answered(scenario)
    ours = evaluate(scenario, channels, padded(response.design))
    assert ours.feasible.all()
    for draw, reflection, score in zip(channels, response.design.reflection, ours.score, strict=True):
        eve = draw.alice_eve + (draw.irs_eve * reflection) @ draw.alice_irs
        information = np.array([null_space(each) for each in eve]) * np.sqrt(scenario.watts.alice / 24)
        received = evaluate(scenario, draw, without_noise(information, reflection, np.zeros(2))).harvester_input_w
        crude = without_noise(information, reflection, np.full(2, max(1 - scenario.watts.need / received, 0)))
        assert score > evaluate(scenario, draw, crude).secrecy_rate  # even though the crude one may break C2


def test_a_hard_harvest_target_tilts_the_power():
    scenario = Scenario.preset("energy-limited")
    channels, response = answered(scenario, 16)
    untilted = answered(scenario.replace(harvest_target_dbm=None), 16)[1].design
    received = evaluate(scenario, channels, padded(untilted)._with(split=np.zeros((16, 2)))).harvester_input_w
    assert (received > scenario.watts.need).mean() < 0.3
    assert evaluate(scenario, channels, padded(response.design)).feasible.mean() > 0.7


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setenv("IRS_SWIPT_PLAIN", "0")
    assert kernels() is _compiled() is not None


@pytest.mark.parametrize("fields", VARIED)
def test_the_kernels_equal_the_plain_code(compiled, monkeypatch, small, any_design, fields):
    scenario = small.replace(**fields)
    (channels, plain), (_, fast) = answered(scenario, 35), answered(scenario, 35, respond)

    def same(found, expected):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max() + 1e-13)

    for found, expected in zip([*fast.totals, *fast[2:]], [*plain.totals, *plain[2:]], strict=True):
        same(found, expected)
    for name in ("information", "artificial_noise"):  # eigenvectors are free in their phase
        same(gram(getattr(fast.design, name)), gram(getattr(plain.design, name)))

    arguments = scenario.watts, channels[0], Design._trusted(*any_design(scenario)._arrays()), 2.0, 30.0, 5.0
    (*values, slopes), (*plain_values, plain_slopes) = augmented(*arguments), augmented_plainly(*arguments)
    for found, expected in zip([*values, *slopes], [*plain_values, *plain_slopes], strict=True):
        same(found, expected)

    infos = []
    for switch in ("0", "1"):
        monkeypatch.setenv("IRS_SWIPT_PLAIN", switch)
        envs = gym.make_vec("ActiveIRS-SWIPT-v0", 35, scenario=scenario)
        envs.reset(seed=0), envs.action_space.seed(0)
        infos.append(envs.step(envs.action_space.sample() * np.resize([0, 1, 1, 0.1], (35, 1)))[4])
    assert kernels() is None
    for key in ("secrecy_rate", "alice_power_w", "irs_power_w", "harvester_input_w", "cost"):
        same(infos[0][key], infos[1][key])


STEP = "import gymnasium as g; e = g.make('irs_env:ActiveIRS-SWIPT-v0'); e.reset(seed=0); e.step(e.action_space.low)"


@pytest.mark.slow
def test_a_kernel_is_compiled_apart_and_loaded_from_disk_even_on_first_use(compiled, tmp_path):
    """Code that was just compiled rounds differently, so the first run of a seed would differ from the next."""
    (tmp_path / "pickle.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    settings = os.environ | {"NUMBA_CACHE_DIR": "cache", "NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.check_output(
        [sys.executable, "-P", "-c", STEP], env=settings, cwd=tmp_path, text=True, timeout=500
    )
    assert "data loaded from" in log
    assert "data saved to" not in log
    assert not (tmp_path / "ran").exists()


def test_with_numbas_jit_disabled_the_plain_code_runs():
    script = f"{STEP}; print(e.unwrapped.metrics.alice_power_w)"
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "IRS_SWIPT_PLAIN": "0"}
    assert float(subprocess.check_output([sys.executable, "-c", script], env=settings, timeout=500)) == 0
