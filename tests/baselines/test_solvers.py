import re

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import eigh

import baselines
from baselines import ExpertPolicy, max_harvest, solve
from irs_env import Channels, InputError, Scenario, evaluate, sample_channels
from irs_env._records import LINKS

ID = "ActiveIRS-SWIPT-v0"
NOTEBOOK = np.random.RandomState(10).randn(2, 2, 2)
ONE_ANTENNA = np.array([[1, 0.5j, -0.3]]), np.array([[0.4, 0.1, 0.9j], [0.2j, -0.7, 0.3]])
PENCIL = [np.eye(3) + 5 * each.conj().T @ each for each in ONE_ANTENNA]

# The first is Loyka and Charalambous (2015), the next two come from klb2/secrecy-capacity-calculation, and
# the last two are the closed forms for degraded channels and for one antenna at Bob.
CAPACITIES = [
    ([[0.77, -0.30], [-0.32, -0.64]], [[0.54, -0.11], [-0.93, -1.71]], 10, 1.035519),
    (*NOTEBOOK, 1, 2.195770),
    (*NOTEBOOK, 10, 4.419151),
    ([[2, 0.5], [0.3, 1.5]], [[0.5, 0.2], [0.1, 0.4]], 10, 5.896543),
    (*ONE_ANTENNA, 5, np.log2(eigh(*PENCIL, eigvals_only=True)[-1])),
]


@pytest.mark.parametrize(("method", "options"), [("bcd", {"tolerance": 1e-9, "max_iterations": 3000}), ("direct", {})])
@pytest.mark.parametrize(("bob", "eve", "power", "capacity"), CAPACITIES)
def test_known_secrecy_capacities(method, options, bob, eve, power, capacity):
    (n_bob, n_alice), n_eve, half_watt = np.shape(bob), len(eve), 10 * np.log10(500)
    channels = Channels([bob], np.zeros((1, 1, n_alice)), np.zeros((1, n_bob, 1)), [eve], np.zeros((1, n_eve, 1)))
    scenario = Scenario(
        **channels.sizes, irs="none", harvest_target_dbm=None, compensate_power=False, eve_noise_dbm=30,
        alice_power_dbm=30 + 10 * np.log10(power), antenna_noise_dbm=half_watt, processing_noise_dbm=half_watt,
    )  # fmt: skip
    assert solve(method, scenario, channels, **options).metrics.score == pytest.approx(capacity, abs=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_every_solver_is_sound_on_odd_scenarios(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "n_subcarriers": [1, 2], "n_alice": [1, 2, 3], "n_bob": [1, 3], "n_eve": [1, 4], "n_elements": [1, 5],
        "irs": ["active", "active", "passive", "none"], "alice_power_dbm": [-60, 34, 34, 80],
        "irs_power_dbm": [-60, 22, 22, 60], "harvest_target_dbm": [None, -10], "receive_gain_db": [0, 20],
        "phase_bits": [None, None, 2], "max_gain_db": [None, None, 6],
    }  # fmt: skip
    scenario = Scenario(**{name: values[rng.integers(len(values))] for name, values in choices.items()})
    channels, dead = sample_channels(scenario, rng), rng.choice([*LINKS, "", "", ""])
    channels = channels._with(**{dead: 0 * getattr(channels, dead)}) if dead else channels
    for method in baselines.METHODS:
        options = {"steps": 1} if method == "gradient" else {} if method in ("random", "zf") else {"max_iterations": 8}
        if method == "gradient" and seed % 8:  # its tuning takes most of the time
            continue
        solution = solve(method, scenario, channels, **options)
        m = evaluate(scenario, channels, solution.design)
        assert np.isfinite(m.secrecy_rate), method
        assert max(m.alice_violation, m.irs_violation) < 1e-5, method
        assert (solution.status != "infeasible") == m.feasible == (m.harvest_violation <= 1e-4), method
        assert solution.history[-1] == pytest.approx(m.secrecy_rate, abs=1e-6), method
        assert "bcd" not in method or (np.diff(solution.history) >= -1e-7).all(), method


def test_the_ranking_at_the_default():
    scenario = Scenario()
    draws = sample_channels(scenario, 0, 3)
    zf, bcd, direct = (
        np.mean([solve(name, scenario, draw).metrics.score for draw in draws]) for name in ("zf", "bcd", "direct")
    )
    assert 100 < zf < bcd / 1.15
    assert direct > 1.03 * bcd > 170


def test_direct_makes_a_strong_eve_lose_rank():
    scenario = Scenario(n_eve=4)
    solution = solve("direct", scenario, sample_channels(scenario, 0))
    streams = np.linalg.svd(solution.design.information, compute_uv=False)
    assert (streams[:, 1] > 0.2 * streams[:, 0]).all()
    assert solution.metrics.score > 150


def test_restarts_never_hurt(small):
    channels = sample_channels(small, 0)
    once, more = (solve("direct", small, channels, restarts=count) for count in (0, 3))
    np.testing.assert_allclose(more.history[: len(once.history)], once.history)
    assert len(more.history) > len(once.history)
    assert more.metrics.score >= once.metrics.score


@pytest.mark.parametrize("irs", ["active", "passive", "none"])
def test_each_scheme_keeps_its_rule(small, irs):
    scenario = small.replace(irs=irs)
    channels = sample_channels(scenario, 0)
    assert solve("zf", scenario, channels).metrics.eve_rate.max() < 1e-6
    names = "bcd", "rate-max", "bcd-no-an", "bcd-fixed-split", "bcd-fixed-irs"
    full, careless, silent, split, fixed = (solve(name, scenario, channels, max_iterations=15) for name in names)
    assert all(each.metrics.feasible for each in (full, careless, silent, split, fixed))
    assert careless.metrics.bob_rate.sum() > full.metrics.bob_rate.sum()
    assert careless.metrics.score < 0.8 * full.metrics.score
    assert not silent.design.artificial_noise.any()
    assert (split.design.split == 0.1).all()
    start = solve("bcd-fixed-irs", scenario, channels, max_iterations=0)
    np.testing.assert_allclose(fixed.design.reflection, start.design.reflection, rtol=1e-3)


def test_bcd_takes_a_start(small):
    channels = sample_channels(small, 0)
    good = solve("direct", small, channels)
    assert solve("bcd", small, channels, start=good.design).history[0] == pytest.approx(good.metrics.score, rel=1e-4)
    first, again, other = (
        solve("bcd", small, channels, start="random", seed=seed, max_iterations=3).history for seed in (1, 1, 2)
    )
    assert list(first) == list(again) != list(other)


def test_without_a_null_space_zf_says_so_and_bcd_starts_itself(small):
    scenario = small.replace(n_eve=4)
    channels = sample_channels(scenario, 0)
    assert "no null space" in solve("zf", scenario, channels).message
    assert solve("bcd", scenario, channels, max_iterations=30).metrics.score > 2


def test_the_harvest_limit_without_a_surface_is_the_top_singular_value(small):
    scenario = small.replace(irs="none")
    channels, watts = sample_channels(scenario, 0), scenario.watts
    limit = max_harvest(scenario, channels)
    expected = watts.alice * np.linalg.svd(channels.alice_bob, compute_uv=False).max() ** 2 + 6 * watts.antenna_noise
    assert limit.exact
    assert limit.harvester_input_w == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("irs", ["active", "passive"])
def test_the_harvest_limit_of_single_antennas_adds_all_paths_in_phase(irs):
    scenario = Scenario(n_subcarriers=1, n_alice=1, n_bob=1, irs=irs, irs_noise_dbm=-120)
    c, watts = sample_channels(scenario, 0), scenario.watts
    via = np.sqrt(watts.alice) * abs(c.irs_bob.ravel() * c.alice_irs.ravel()).sum()
    via = np.sqrt(watts.irs) * np.linalg.norm(c.irs_bob) if irs == "active" else via
    expected = (np.sqrt(watts.alice) * abs(c.alice_bob.item()) + via) ** 2
    assert max_harvest(scenario, c).harvester_input_w == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", ["bcd", "direct"])
def test_an_infeasible_result_names_remedies_that_work(method):
    scenario = Scenario(irs="none", n_subcarriers=4, receive_gain_db=3)
    channels = sample_channels(scenario, 1)
    solution = solve(method, scenario, channels)
    assert (solution.status, solution.metrics.score) == ("infeasible", 0)
    assert solution.shortfall_db == pytest.approx(
        10 * np.log10(scenario.watts.need / max_harvest(scenario, channels).harvester_input_w)
    )
    target, boost = map(float, re.search(r"dbm to (\S+), .* by (\S+) dB", solution.message).groups())
    for fields in ({"harvest_target_dbm": target}, {"alice_power_dbm": 34 + boost, "irs_power_dbm": 22 + boost}):
        assert solve(method, scenario.replace(**fields), channels).metrics.feasible


@pytest.mark.parametrize("method", ["zf", "bcd", "direct"])
def test_hardware_limits_are_met_and_fade_as_they_loosen(method):
    small = Scenario(n_subcarriers=3, n_elements=16, harvest_target_dbm=None)  # the surface carries the signal
    channels = sample_channels(small, 0)
    tight, loose = small.replace(phase_bits=1, max_gain_db=6), small.replace(phase_bits=14, max_gain_db=80)
    limited, nearly, ideal = (solve(method, scenario, channels).metrics for scenario in (tight, loose, small))
    assert limited.feasible
    assert limited.eve_rate.sum() < 0.02 * limited.bob_rate.sum()  # the precoder was fitted again
    assert limited.score < nearly.score == pytest.approx(ideal.score, rel=0.02)


def test_a_margin_backs_off_both_uncertain_constraints():
    small = Scenario(n_subcarriers=3)
    m = solve("direct", small.replace(margin_db=1), sample_channels(small, 0)).metrics
    assert m.irs_power_w == pytest.approx(10**-0.9, rel=2e-3)
    assert m.harvester_input_w == pytest.approx(small.watts.need * 10**0.1, rel=1e-6)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("bdc", {}, "Did you mean 'bcd'"),
        ("bcd", {"tolerence": 1}, "Did you mean 'tolerance'"),
        ("bcd", {"start": "best"}, "start"),
    ],
)
def test_bad_options_are_named(small, method, options, message):
    with pytest.raises(InputError, match=message):
        solve(method, small, sample_channels(small, 0), **options)
    with pytest.raises(InputError, match=r"channels\[i\]"):
        solve("zf", small, sample_channels(small, 0, 2))


@pytest.fixture
def solves(monkeypatch):
    calls, run = [], baselines._expert.run_solver
    monkeypatch.setattr("baselines._expert.run_solver", lambda *a, **k: (calls.append(a), run(*a, **k))[1])
    return calls


@pytest.mark.parametrize("irs", ["active", "passive", "none"])
@pytest.mark.parametrize("method", ["zf", "bcd"])
def test_an_expert_earns_its_solvers_rate_with_one_solve(small, solves, method, irs):
    env = gym.make(ID, scenario=small, irs=irs, episode_length=3)
    expert, (observation, _) = ExpertPolicy(method, env), env.reset(seed=0)
    rate = solve(method, env.unwrapped.scenario, env.unwrapped.channels).metrics.score
    for _ in range(3):
        observation, reward, *_ = env.step(expert.predict(observation)[0])
        assert reward == pytest.approx(rate, rel=1e-4)
    assert len(solves) == 1


def test_an_expert_works_in_evaluate_policy(small, solves):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    envs = make_vec_env(ID, 2, seed=0, env_kwargs={"scenario": small, "episode_length": 2})
    returns, _ = evaluate_policy(ExpertPolicy("zf", envs), envs, 4, return_episode_rewards=True)
    assert len(solves) == 4
    assert returns[0] == pytest.approx(2 * solve("zf", small, sample_channels(small, 0)).metrics.score, rel=1e-4)


def test_solving_again_tracks_ageing_channels(small, solves):
    returns = []
    for period, count in ((None, 1), (3, 2), (1, 6)):
        env = gym.make(ID, scenario=small, speed_mps=20, episode_length=6)
        expert, (observation, _), total = ExpertPolicy("zf", env, resolve_every=period), env.reset(seed=0), 0
        solves.clear()
        for _ in range(6):
            observation, reward, *_ = env.step(expert.predict(observation)[0])
            total += reward
        assert len(solves) == count
        returns.append(total)
    assert returns == sorted(returns)


def test_an_expert_needs_full_control():
    with pytest.raises(InputError, match='control="full"'):
        ExpertPolicy("zf", gym.make(ID, control="surface"))
