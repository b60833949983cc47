import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import null_space

from baselines import ExpertPolicy, solve
from baselines.robust.solver import deepened
from irs_env import Design, InputError, Scenario, estimate_channels, evaluate_under_error, sample_channels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_experiments import compare


def everywhere(error):
    return {"csi_error_bob": error, "csi_error_eve": error}


def estimates(scenario, count):
    return make_trials(scenario, Stream.VALIDATION, 3, range(count), 1).seen[0]


def expected(method, scenario, count=1, samples=400, **options):
    """On fresh truths, the same for every method."""
    designs = [(each, solve(method, scenario, each, **options).design) for each in estimates(scenario, count)]
    return np.mean([evaluate_under_error(scenario, each, design, 99, samples).score for each, design in designs])


def test_without_an_error_it_is_direct(small):
    channels = sample_channels(small, 0)
    robust, direct = (solve(method, small.replace(margin_db=1), channels).design for method in ("robust", "direct"))
    for ours, theirs in zip(robust.arrays(), direct.arrays(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("errors", "least"),
    [({"csi_error_eve": 0.1}, 168), ({"csi_error_eve": 1}, 124), (everywhere(0.001), 178), (everywhere(0.1), 131)],
)
def test_it_keeps_most_of_the_rate_at_the_default_sizes(errors, least):
    scenario = Scenario(**errors)
    assert expected("robust", scenario, 2) > least > 1.5 * expected("direct", scenario, 2, tune_margin=False)


@pytest.mark.parametrize("gain_db", [0, 12])
def test_it_matches_the_best_share_of_isotropic_noise_against_an_unknown_eve(gain_db):
    scenario = Scenario(
        n_subcarriers=1,
        n_bob=1,
        n_elements=1,
        irs="none",
        harvest_target_dbm=None,
        csi_error_eve=1,
        receive_gain_db=gain_db,
    )
    (estimate,), power = estimates(scenario, 1), scenario.watts.alice
    bob = estimate.alice_bob[0]
    beam, noise = bob.conj().T / np.linalg.norm(bob), np.pad(null_space(bob), ((0, 0), (0, 1))) / np.sqrt(3)

    def score(design):
        return evaluate_under_error(scenario, estimate, design, 99, 4000).score

    plain = [
        score(Design([np.sqrt((1 - share) * power) * beam], [np.sqrt(share * power) * noise], [0], [1]))
        for share in np.linspace(0.05, 0.95, 19)
    ]
    assert 0 < np.argmax(plain) < 18
    assert score(solve("robust", scenario, estimate).design) > 0.995 * max(plain)


@pytest.mark.parametrize(
    "fields",
    [
        everywhere(1e-4),
        {"csi_error_bob": 0.05},
        everywhere(0.05) | {"irs": "passive", "receive_gain_db": 12},
        everywhere(0.05) | {"irs": "none", "receive_gain_db": 16},
        everywhere(0.01) | {"n_alice": 1, "n_bob": 1, "n_eve": 1, "harvest_target_dbm": None},
        everywhere(0.02) | {"n_elements": 1, "receive_gain_db": 14},
        everywhere(0.02) | {"max_gain_db": 8},
        everywhere(0.1) | {"rician_irs_bob": 3, "rician_alice_irs": 10, "rician_alice_eve": 5},
        {"csi_error_eve": 1, "eve_region_m": 3, "eve_positions_m": [(7, -1), (12, 5)], "n_eve": 3},
        pytest.param(everywhere(0.01) | {"n_eve": 4}, marks=pytest.mark.slow),
        pytest.param(everywhere(0.02) | {"phase_bits": 1}, marks=pytest.mark.slow),
        pytest.param(everywhere(0.01) | {"normalize_taps": True}, marks=pytest.mark.slow),
        pytest.param(everywhere(0.05) | {"n_subcarriers": 120}, marks=pytest.mark.slow),
        pytest.param(everywhere(0.05) | {"n_elements": 400}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.slow
def test_it_is_not_below_direct_with_any_margin(fields):
    scenario = Scenario(**{"n_subcarriers": 4} | fields)
    margins_db = {factor * scenario.csi_error_bob**0.5 for factor in (2, 5, 12)}
    best = max(expected("direct", scenario.replace(margin_db=db)) for db in margins_db)
    assert expected("robust", scenario) > 0.995 * best > 0


@pytest.mark.parametrize("fields", [{}, {"harvest_target_dbm": None}, {"irs": "passive", "receive_gain_db": 12}])
@pytest.mark.slow
def test_a_bound_on_the_outage_is_kept_and_used(fields):
    scenario = Scenario(n_subcarriers=2, n_elements=16, **everywhere(0.1) | {"receive_gain_db": 6} | fields)
    (estimate,) = estimates(scenario, 1)
    loose, strict = (
        evaluate_under_error(
            scenario, estimate, solve("robust", scenario, estimate, max_outage=bound).design, 99, 10_000
        )
        for bound in (0.3, 0.02)
    )
    assert 0.1 < loose.outage <= 0.3
    assert strict.outage <= 0.02
    assert loose.samples.secrecy_rate.mean() > strict.samples.secrecy_rate.mean()


def test_a_target_or_a_bound_out_of_reach_is_reported(small):
    scenario = small.replace(irs="none", **everywhere(0.3))
    solutions = [
        solve("robust", each, estimates(each, 1)[0], max_outage=0.01)
        for each in (scenario.replace(receive_gain_db=db) for db in (-10, 5))
    ]
    assert [solution.status for solution in solutions] == ["infeasible", "margin_missed"]
    assert "C5" in solutions[0].message


def test_own_channels_size_their_errors_or_ask_for_the_gain(small):
    scenario = small.replace(csi_error_eve=0.1)
    mine = sample_channels(scenario.replace(receive_gain_db=12, irs_position_m=(2, 1)), 0, 6)
    table = compare(["direct", "robust"], Scenario(csi_error_eve=0.1), channels=mine).summary
    assert table["robust"].score > 1.1 * table["direct"].score

    unknown = small.replace(csi_error_eve=1)
    estimate = estimate_channels(unknown, mine[0], 0)
    with pytest.raises(InputError, match=r'link_gain_db=\{"alice_eve": -50, "irs_eve": -50\}'):
        solve("robust", unknown, estimate)
    noise_w = [
        np.linalg.norm(solve("robust", unknown, estimate, link_gain_db=gains).design.artificial_noise) ** 2
        for gains in ({"alice_eve": db, "irs_eve": db} for db in (-130, -40))
    ]
    assert noise_w[0] < 0.01 < 0.3 < noise_w[1]


def test_as_an_expert_it_earns_the_score_in_the_environment(small):
    env, returns = gym.make("ActiveIRS-SWIPT-v0", scenario=small, reward="score", **everywhere(0.05)), {}
    for method in ("robust", "direct"):
        expert = ExpertPolicy(method, env, tune_margin=False)
        returns[method] = np.mean([env.step(expert.predict(env.reset(seed=seed)[0])[0])[1] for seed in range(6)])
    assert returns["robust"] > max(40, 1.5 * returns["direct"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_it_keeps_what_it_can_know_on_odd_scenarios(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "n_subcarriers": [1, 2], "n_alice": [1, 2, 3], "n_bob": [1, 3], "n_eve": [1, 4], "n_elements": [1, 5],
        "irs": ["active", "active", "passive", "none"], "alice_power_dbm": [-60, 34, 34, 80],
        "irs_power_dbm": [-60, 22, 22, 60], "harvest_target_dbm": [None, -10], "receive_gain_db": [0, 20],
        "phase_bits": [None, None, 2], "max_gain_db": [None, None, 6], "delay_profile": ["etu", "flat"],
        "csi_error_bob": [0, 1e-9, 0.1, 1], "csi_error_eve": [1e-9, 0.1, 1], "eve_region_m": [0, 2],
    }  # fmt: skip
    scenario = Scenario(**{name: values[rng.integers(len(values))] for name, values in choices.items()})
    (estimate,) = estimates(scenario, 1)
    solution = solve("robust", scenario, estimate, max_iterations=8, max_outage=[None, 0.2][seed % 2])
    result = evaluate_under_error(scenario, estimate, solution.design, 99)
    assert np.isfinite(result.samples.secrecy_rate).all()
    assert result.alice_outage == 0
    assert result.outage <= result.irs_outage + result.harvest_outage  # the surface can realise the design
    assert result.outage > 0.9 if solution.status == "infeasible" else result.outage < 1
    if seed % 2 and solution.status in ("converged", "max_iterations"):
        assert result.outage < 0.25


def test_the_manuals_recipe_works_where_only_a_line_of_sight_to_eve_is_known(small):
    scenario = small.replace(csi_error_eve=1, rician_alice_eve=10, rician_irs_eve=10)
    estimate = estimate_channels(scenario, sample_channels(scenario, 0), 1)
    scores = [
        evaluate_under_error(scenario, estimate, solve(method, scenario, estimate).design, 2).score
        for method in ("direct", "robust")
    ]
    assert scores[1] > scores[0]


def test_basin_hopping_rescues_a_poor_start(small):
    scenario = small.replace(irs="passive", receive_gain_db=20, phase_bits=1, csi_error_eve=0.01)
    estimate = estimate_channels(scenario, sample_channels(scenario, 0), 1)
    start = solve("random", scenario, estimate).design
    stuck, hopped = (deepened(scenario, estimate, [start], np.random.default_rng(0), hops=hops) for hops in (0, 4))
    scores = [evaluate_under_error(scenario, estimate, design, 2).score for design in (stuck, hopped)]
    assert scores[1] > 1.02 * scores[0]


@pytest.mark.slow
def test_hops_choose_coarse_phases_as_well_as_robust_does():
    scenario = Scenario(n_alice=2, n_bob=1, n_subcarriers=4, n_elements=12, harvest_target_dbm=None, phase_bits=2)
    scenario = scenario.replace(csi_error_eve=0.02)
    scores = []
    for estimate in estimates(scenario, 2):
        start = solve("random", scenario, estimate).design
        hopped = deepened(scenario, estimate, [start], np.random.default_rng(0), hops=3)
        designs = (hopped, solve("robust", scenario, estimate).design)
        scores.append([evaluate_under_error(scenario, estimate, design, 2).score for design in designs])
    hopped_score, robust_score = np.mean(scores, axis=0)
    assert hopped_score > 0.97 * robust_score
