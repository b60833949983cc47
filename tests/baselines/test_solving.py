import dataclasses

import numpy as np
import pytest
from scipy.linalg import eigh

import baselines
from baselines import solve
from baselines.registry import SOLVERS
from irs_env import Channels, InputError, Scenario, evaluate, sample_channels
from irs_env.system.records import LINKS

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


SEEDS_APART = {"gradient": 8, "autograd": 4}  # these two take as long as all others together
ODD_CASES = [
    pytest.param(method, seed, marks=[pytest.mark.slow] * (seed not in (2, 3, 4)))
    for seed in range(12)
    for method in baselines.METHODS
    if seed % SEEDS_APART.get(method, 1) == 0
]


@pytest.mark.parametrize(("method", "seed"), ODD_CASES)
def test_every_solver_is_sound_on_odd_scenarios(method, seed):
    rng = np.random.default_rng(seed)
    choices = {
        "n_subcarriers": [1, 2], "n_alice": [1, 2, 3], "n_bob": [1, 3], "n_eve": [1, 4], "n_elements": [1, 5],
        "irs": ["active", "active", "passive", "none"], "alice_power_dbm": [-60, 34, 34, 80],
        "irs_power_dbm": [-60, 22, 22, 60], "harvest_target_dbm": [None, -10], "receive_gain_db": [0, 20],
        "phase_bits": [None, None, 2], "max_gain_db": [None, None, 6],
    }  # fmt: skip
    scenario = Scenario(**{name: values[rng.integers(len(values))] for name, values in choices.items()})
    channels, dead = sample_channels(scenario, rng), rng.choice([*LINKS, "", "", ""])
    channels = channels.replace(**{dead: 0 * getattr(channels, dead)}) if dead else channels
    fields = [field.name for field in dataclasses.fields(SOLVERS[method])]
    quick = {"steps": 1, "max_iterations": 8, "generations": 1}
    solution = solve(method, scenario, channels, **{name: value for name, value in quick.items() if name in fields})
    m = evaluate(scenario, channels, solution.design)
    assert np.isfinite(m.secrecy_rate)
    assert max(m.alice_violation, m.irs_violation) < 1e-5
    assert (solution.status != "infeasible") == m.feasible == (m.harvest_violation <= 1e-4)
    assert solution.history[-1] == pytest.approx(m.secrecy_rate, abs=1e-6)
    assert "bcd" not in method or (np.diff(solution.history) >= -1e-7).all()


def test_the_ranking_at_the_default():
    scenario = Scenario()
    draws = sample_channels(scenario, 0, 3)
    zf, bcd, direct = (
        np.mean([solve(name, scenario, draw).metrics.score for draw in draws]) for name in ("zf", "bcd", "direct")
    )
    assert 100 < zf < bcd / 1.15
    assert direct > 1.03 * bcd > 170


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
