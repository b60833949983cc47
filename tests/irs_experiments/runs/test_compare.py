import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from irs_env import Design
from irs_experiments import ModelInEnv, compare

ID = "ActiveIRS-SWIPT-v0"


def scores(comparison, method):
    return [row.score for row in comparison.results if row.method == method]


@pytest.mark.parametrize("fields", [{}, {"csi_error_eve": 0.01, "csi_error_bob": 1e-3, "margin_db": 1, "speed_mps": 3}])
def test_every_kind_of_method_meets_the_same_draws(small, fields):
    scenario, agent = small.replace(**fields), agents.load("pretrained")
    policy = agent.policy(gym.make(ID, scenario=scenario, control="surface"))
    methods = {
        "zf": "zf",
        "function": lambda scenario, channels: baselines.solve("zf", scenario, channels).design,
        "expert": ModelInEnv(baselines.ExpertPolicy("zf", gym.make(ID, scenario=scenario), resolve_every=1)),
        "agent": agent,
        "policy": ModelInEnv(policy, control="surface"),
    }
    comparison = compare(methods, scenario, draws=3, resolve_every=1)
    assert scores(comparison, "function") == scores(comparison, "zf")
    np.testing.assert_allclose(scores(comparison, "expert"), scores(comparison, "zf"), rtol=1e-4)
    np.testing.assert_allclose(scores(comparison, "policy"), scores(comparison, "agent"), rtol=1e-6)
    assert len(set(scores(comparison, "agent"))) == 3


def test_methods_see_the_estimate_and_the_truth_scores_them(small):
    believed = []

    def zf(scenario, channels):
        believed.append(baselines.solve("zf", scenario, channels))
        return believed[-1].design

    comparison = compare([zf], small.replace(csi_error_eve=0.1), draws=4)
    assert comparison.summary["zf"].score < 0.9 * np.mean([solution.metrics.score for solution in believed])


def test_a_margin_buys_feasibility_and_solving_again_buys_rate(small):
    noisy, moving = small.replace(csi_error_bob=0.01), small.replace(speed_mps=10)
    bare, padded = (compare(["direct"], noisy.replace(margin_db=db), draws=8).summary["direct"] for db in (0, 1))
    assert bare.feasible < 0.7 < padded.feasible
    stale, fresh = (compare(["zf"], moving, draws=4, resolve_every=k).summary["zf"].score for k in (None, 5))
    assert stale < 0.7 * fresh


def test_an_infeasible_design_scores_zero(small):
    def greedy(scenario, channels):
        design = baselines.solve("zf", scenario, channels).design
        return Design(1.01 * design.information, design.artificial_noise, design.reflection, design.split)

    row = compare([greedy], small, draws=1).results[0]
    assert (row.score, row.feasible) == (0, False)
    assert row.secrecy_rate > 10
