"""BCD's subproblems, against the paper's definitions and a second solver."""

import itertools

import numpy as np
import pytest

import baselines
from baselines.base.feasible import Restrictions
from baselines.bcd import cvxpy_backend
from baselines.bcd.blocks import Blocks
from baselines.bcd.descent import iterates
from baselines.bcd.dual import DualBackend, WarmStartedNewton
from baselines.bcd.qcqp import Qcqp, best_move
from baselines.bcd.reflection import ReflectionProblem, Surface
from baselines.bcd.surrogate import as_blocks, auxiliary, precoder_problem
from irs_env import evaluate, sample_channels
from irs_env.system import effective_channels


@pytest.fixture(params=[8, 70], ids=["dense", "low-rank"])
def state(small, request):
    scenario = small.replace(n_subcarriers=2, n_alice=3, receive_gain_db=15, n_elements=request.param)
    channels = sample_channels(scenario, 1)
    design = baselines.solve("bcd", scenario, channels, start="random", max_iterations=2).design
    effective = effective_channels(scenario.watts, channels, design.reflection)
    return scenario, channels, design, effective, auxiliary(scenario.watts, effective, design)


def reflection_problem(scenario, channels, design, effective, aux):
    block = ReflectionProblem(Surface(scenario.watts, channels), effective, design, aux)
    return block.active_problem(design.reflection, block.slope)


def weighted_errors(scenario, channels, anchor, design):
    """The objective of P3 and P9, written out as the paper defines it, with filters and weights from ``anchor``."""
    watts, total, inv = scenario.watts, 0.0, np.linalg.inv

    def systems(d, k):
        phi, to_bob, to_eve = np.diag(d.reflection), channels.irs_bob[k], channels.irs_eve[k]
        bob = channels.alice_bob[k] + to_bob @ phi @ channels.alice_irs[k]
        eve = channels.alice_eve[k] + to_eve @ phi @ channels.alice_irs[k]

        def square(x):
            return x @ x.conj().T

        gamma = square(bob @ d.artificial_noise[k]) + watts.irs_noise * square(to_bob @ phi)
        gamma += np.diag(watts.antenna_noise + watts.processing_noise / d.split)
        quiet = watts.irs_noise * square(to_eve @ phi) + watts.eve_noise * np.eye(len(eve))
        heard = quiet + square(eve @ d.artificial_noise[k]) + square(eve @ d.information[k])
        third = to_eve @ phi, watts.eve_noise / watts.irs_noise * np.eye(len(eve))
        return [(bob @ d.information[k], gamma), (eve @ d.artificial_noise[k], quiet), third], heard

    def error(wiener, signal, noise):
        miss = np.eye(signal.shape[1]) - wiener.conj().T @ signal
        return miss @ miss.conj().T + wiener.conj().T @ noise @ wiener

    for k in range(scenario.n_subcarriers):
        (old, old_heard), (new, new_heard) = systems(anchor, k), systems(design, k)
        for (signal, noise), now in zip(old, new, strict=True):
            wiener = inv(signal @ signal.conj().T + noise) @ signal
            total += np.trace(inv(error(wiener, signal, noise)) @ error(wiener, *now)).real
        total += np.trace(inv(old_heard) @ new_heard).real
    return total


@pytest.mark.parametrize("seed", range(3))
def test_the_quadratics_are_the_papers_objectives(state, any_design, seed):
    scenario, channels, design, effective, aux = state
    other, base = any_design(scenario, seed), weighted_errors(scenario, channels, design, design)

    moved = design.replace(information=other.information, artificial_noise=other.artificial_noise)
    problem = precoder_problem(scenario.watts, effective, design, aux, True)
    value, *used = problem.values(
        as_blocks(moved.information, moved.artificial_noise, True)
        - as_blocks(design.information, design.artificial_noise, True)
    ) - np.append(0, problem.slack)
    assert value * aux.scale == pytest.approx(weighted_errors(scenario, channels, design, moved) - base, rel=1e-6)
    m, watts = evaluate(scenario, channels, moved), scenario.watts
    expected = [m.alice_power_w / watts.alice - 1, m.irs_power_w / watts.irs - 1, 1 - m.harvester_input_w / watts.need]
    np.testing.assert_allclose(used, expected, rtol=1e-8)

    problem = reflection_problem(*state).dense()
    value = problem.values((other.reflection - design.reflection)[None, :, None])[0]
    moved = design.replace(reflection=other.reflection)
    assert value * aux.scale == pytest.approx(weighted_errors(scenario, channels, design, moved) - base, rel=1e-6)


def with_binding(problem, binding):
    """The problem with its slack set so that exactly the chosen constraints bind, and its known optimum.

    Any multipliers that keep the Lagrangian convex give one: its minimiser, with the slack that it uses.
    """
    weights = np.append(1, np.multiply(binding, [1.0, 0.5, 1e-3] if len(binding) == 3 else [1.0, 0.05]))
    quadratic, linear = (np.tensordot(weights, part, 1) for part in (problem.curvatures, problem.slopes))
    assert np.linalg.eigvalsh(quadratic).min() > 0
    optimum, *used = problem.values(-np.linalg.solve(quadratic, linear))
    return problem._replace(slack=used + 0.5 * np.logical_not(binding)), optimum


@pytest.mark.parametrize(
    "binding", [*itertools.product([0, 1], repeat=3), *itertools.product([0, 1], repeat=2)], ids=str
)
def test_both_back_ends_reach_the_optimum_whichever_constraints_bind(state, binding):
    scenario, _, design, effective, aux = state
    if len(binding) == 3:
        problem, outside = precoder_problem(scenario.watts, effective, design, aux, True), cvxpy_backend.semidefinite
    else:
        problem, outside = reflection_problem(*state).dense(), cvxpy_backend.convex
    problem, optimum = with_binding(problem, binding)
    for backend in (DualBackend(), outside):
        value, *used = problem.values(backend(problem).move)
        assert value == pytest.approx(optimum, rel=1e-5, abs=5e-8)
        assert (used <= problem.slack + 1e-6).all()


@pytest.mark.parametrize("binding", [(0, 0), (0, 1), (1, 0), (1, 1)], ids=str)
def test_the_structured_solver_reaches_the_known_optimum(state, binding):
    problem = reflection_problem(*state)
    dense, optimum = with_binding(problem.dense(), binding)
    problem = problem._replace(slack=dense.slack)
    move = WarmStartedNewton().solve(problem.dual, problem.overshoots, 2).move
    value, *used = dense.values(move[None, :, None])
    assert value == pytest.approx(optimum, abs=2e-8)
    assert (used <= dense.slack + 1e-8).all()


def test_a_large_surface_is_solved_without_its_matrix(state):
    problem, written_out = reflection_problem(*state), reflection_problem(*state).dense().curvatures[0, 0]
    quadratic, vector = problem.quadratic, problem.slopes[1]
    np.testing.assert_allclose(quadratic.times(vector), written_out @ vector, rtol=1e-9)
    expected = np.linalg.solve(written_out + np.diag(problem.load), vector)
    np.testing.assert_allclose(quadratic.inverse(problem.load)(vector[None])[0], expected, rtol=1e-7)
    assert ("matrix" in vars(quadratic)) == (len(vector) == 8)


def test_the_majoriser_of_a_passive_surface_is_the_largest_eigenvalue(state):
    scenario, channels, design, *_ = state
    watts = scenario.replace(irs="passive").watts
    effective = effective_channels(watts, channels, design.reflection)
    block = ReflectionProblem(Surface(watts, channels), effective, design, auxiliary(watts, effective, design))
    assert block.quadratic.largest_eigenvalue() == pytest.approx(np.linalg.eigvalsh(block.quadratic.matrix)[-1])


@pytest.mark.parametrize("backend", [DualBackend, lambda: cvxpy_backend.semidefinite], ids=["dual", "cvxpy"])
def test_the_hard_case(backend):
    """Minimise |x1 - 2|^2 + |x2|^2 with |x2|^2 >= 1, from x = (0, 1.2). The optimum needs a singular quadratic."""
    curvatures = np.array([np.eye(2), np.eye(2) / 10, np.diag([0, -1.0])], complex)[:, None]
    start = np.array([[[0, 0], [1.2, 0]]], complex)
    slopes = curvatures @ start
    slopes[0, 0, 0, 0] -= 2
    problem = Qcqp(curvatures, slopes, np.array([1 - 0.144, 0.44]), np.array([2]))
    relaxed = backend()(problem)
    assert not problem.accepts(relaxed.move)  # the power that the harvester needs is in the excess
    found = (start + best_move(problem, backend()))[0]
    assert np.linalg.norm(found - [[2, 0], [0, 0]]) ** 2 == pytest.approx(1, rel=1e-5)
    assert np.linalg.norm(found[1]) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("backend", [DualBackend, lambda: cvxpy_backend.semidefinite], ids=["dual", "cvxpy"])
def test_a_relaxation_that_is_not_tight_still_gives_a_feasible_gain(backend, monkeypatch):
    monkeypatch.setattr("baselines.bcd.qcqp.fold_excess", lambda problem, move, excess: move)
    curvatures = np.array([1, 0.1, -1], complex).reshape(3, 1, 1, 1)  # minimise |x|^2 with |x|^2 >= 1, from 2
    problem = Qcqp(curvatures, 2 * curvatures, np.array([0.6, 3.0]), np.array([1]))
    assert 2 + best_move(problem, backend()).item() == pytest.approx(1.25, abs=1e-4)  # where the tangent is met


def test_both_back_ends_give_the_same_iterates(state):
    scenario, channels, *_ = state
    dual, outside = (
        baselines.solve("bcd", scenario, channels, max_iterations=4, backend=name) for name in ("dual", "cvxpy")
    )
    assert outside.status == "max_iterations"
    np.testing.assert_allclose(outside.history, dual.history, rtol=1e-3)


def test_a_failing_outside_solver_is_reported(state, monkeypatch):
    import cvxpy

    calls, solve = itertools.count(), cvxpy.Problem.solve

    def flaky(*arguments, **options):
        if next(calls) >= 4:
            raise cvxpy.SolverError("no progress")
        return solve(*arguments, **options)

    monkeypatch.setattr(cvxpy.Problem, "solve", flaky)
    solution = baselines.solve("bcd", *state[:2], backend="cvxpy")
    assert solution.status == "solver_failed"
    assert "no progress" in solution.message
    assert solution.metrics.feasible
    assert solution.metrics.secrecy_rate > solution.history[0]


@pytest.mark.parametrize("fields", [{}, {"irs": "passive"}, {"irs": "none"}, {"n_eve": 4}, {"receive_gain_db": 4}])
def test_every_iterate_is_feasible_and_none_is_worse(small, fields):
    scenario = small.replace(**fields)
    channels = sample_channels(scenario, 0)
    start = baselines.solve("bcd", scenario, channels, start="random", max_iterations=0).design
    designs = [
        each.design
        for each in itertools.islice(iterates(Blocks(scenario, channels, Restrictions(), "dual"), start), 25)
    ]
    m = evaluate(scenario, channels, type(start).stack(designs))
    climbed = (m.bob_rate - m.eve_rate).sum(-1)
    assert m.feasible.all()
    assert np.diff(climbed).min() > -1e-6
    assert climbed[-1] > climbed[0] + 1


def test_a_block_that_starts_past_its_budget_by_rounding_pays_to_get_back():
    """Minimise |y|^2 - 20 Re y subject to |y|^2 + 2 Re y <= -2e-6. The answer is y = -1e-6, at a cost of 2e-5."""
    curvatures = np.ones((2, 1, 1, 1), complex)
    slopes = np.array([-10, 1], complex).reshape(2, 1, 1, 1)
    problem = Qcqp(curvatures, slopes, np.array([-2e-6]), np.ones(1, int))
    assert best_move(problem, DualBackend()).item() == pytest.approx(-1e-6, abs=2e-8)
