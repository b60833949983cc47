from itertools import product

import numpy as np
import pytest

from baselines import solve
from baselines.direct import Problem, TabuSearch
from baselines.direct.tabu import TRUSTED_SPLIT, Information
from irs_env import Scenario, sample_channels
from irs_env.system import effective_channels

COARSE = Scenario(irs="passive", receive_gain_db=12, n_eve=4, n_elements=64, phase_bits=1)
TINY_SURFACE = COARSE.replace(n_subcarriers=2, n_eve=3, receive_gain_db=30, harvest_target_dbm=None)


def all_reflections(scenario):
    phases = 2**scenario.phase_bits
    return np.exp(2j * np.pi / phases * np.array(list(product(range(phases), repeat=scenario.n_elements))))


def information_by_loop(problem, design, reflection):
    """With the noise of the design's own reflection, as the search holds it."""
    scenario = problem.scenario
    powers = scenario.watts
    noise = effective_channels(powers, problem.channels, design.reflection)
    effective = effective_channels(powers, problem.channels, reflection)
    rho = scenario.n_subcarriers * scenario.n_streams / design.alice_power_w * np.eye(scenario.n_alice)
    total = 0
    for k in range(scenario.n_subcarriers):
        bob_noise = noise.bob_noise[k] + np.diag(powers.processing_noise / np.maximum(design.split, TRUSTED_SPLIT))
        bob = effective.bob[k].conj().T @ np.linalg.solve(bob_noise, effective.bob[k])
        eve = effective.eve[k].conj().T @ np.linalg.solve(noise.eve_noise[k], effective.eve[k])
        total += np.linalg.slogdet(rho + eve + bob)[1] - np.linalg.slogdet(rho + eve)[1]
    return total


@pytest.mark.parametrize("changes", [{}, {"irs": "active"}, {"n_alice": 1, "n_bob": 1}, {"rician_alice_irs": 100}])
def test_the_determinant_lemma_gives_every_move_as_a_plain_loop_does(changes):
    scenario = TINY_SURFACE.replace(n_elements=5, phase_bits=2, **changes)
    problem = Problem(scenario, sample_channels(scenario, 0))
    design = problem.closed_form(all_reflections(scenario)[77])
    moves = np.array([[1j - 1], [-1j - 1]]) * design.reflection
    expected = [
        [information_by_loop(problem, design, design.reflection + change) for change in np.diag(row)] for row in moves
    ]
    np.testing.assert_allclose(Information(problem, design).after(design.reflection, moves), expected, rtol=1e-6)


@pytest.mark.parametrize(("elements", "bits"), [(9, 1), (4, 2)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_search_finds_what_full_enumeration_finds(elements, bits, seed):
    scenario = TINY_SURFACE.replace(n_elements=elements, phase_bits=bits)
    problem = Problem(scenario, sample_channels(scenario, seed))
    designs = [problem.closed_form(reflection) for reflection in all_reflections(scenario)]
    rates = [problem.merit(design).secrecy_rate for design in designs]
    found = TabuSearch().run(problem, designs[np.argmin(rates)], np.random.default_rng(0))
    assert np.median(rates) < 0.99 * max(rates)
    assert problem.merit(found).secrecy_rate == pytest.approx(max(rates), rel=1e-9)
    assert solve("direct", scenario, problem.channels).metrics.score >= 0.999 * max(rates)


@pytest.mark.slow
def test_one_bit_on_a_passive_surface_holds_off_a_strong_eve():
    """The search is random, and another processor's rounding acts as another seed. One run's score varies by about 4.

    Each figure below varies by about 1, and each bar lies four times that under it. Without tabu search the mean is 26.
    """
    long_search = 90  # the mean score after 1,000 steps of a plain search
    draws = [sample_channels(COARSE, seed) for seed in (50, 51, 52)]
    scores = np.array([[solve("direct", COARSE, draw, seed=seed).metrics.score for seed in range(4)] for draw in draws])
    assert scores.max(axis=1).mean() > 0.95 * long_search
    assert scores.mean() > 0.92 * long_search


@pytest.mark.slow
def test_robust_gains_from_the_search_between_phases():
    scenario = COARSE.replace(csi_error_eve=1e-4)
    assert solve("robust", scenario, sample_channels(COARSE, 50)).metrics.score > 60
