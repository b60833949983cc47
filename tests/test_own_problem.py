"""Weights, rate targets, a constraint and a channel model of one's own reach the reward, the solvers and the tables."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
from baselines import Status, solve
from irs_env import InputError, Scenario, evaluate, register_constraint, register_surface, sample_channels
from irs_experiments import compare, plot, replot, sweep

ID = "irs_env:ActiveIRS-SWIPT-v0"
DOWNLINK = Scenario.preset("downlink").replace(n_elements=6)
WEIGHTS = (0.1, 0.2, 0.3, 0.4)


@register_constraint("test-per-antenna")
def per_antenna(scenario, channels, design):
    return design.covariance.diagonal(0, -2, -1).real.sum(axis=-2) / (scenario.watts.alice / scenario.n_alice) - 1


LIMITED = DOWNLINK.replace(constraints=["test-per-antenna"])


def stepped(scenario):
    """The reward and the info for WMMSE's design of the free problem, and that design's metrics there."""
    env = gym.make(ID, scenario=scenario).unwrapped
    env.reset(seed=0)
    _, reward, *_, info = env.step(env.encode(solve("wmmse", DOWNLINK, env.channels).design))
    return reward, info, env.design, evaluate(DOWNLINK, env.channels, env.design)


@pytest.mark.parametrize("objective", ["secrecy-rate", "energy-efficiency"])
def test_the_weights_are_in_the_objective_and_the_reward(objective):
    reward, info, _, free = stepped(DOWNLINK.replace(user_weights=WEIGHTS, objective=objective))
    right = np.dot(WEIGHTS, free.user_rates) / (1 if objective == "secrecy-rate" else free.consumed_power_w)
    assert (reward, info["objective"]) == pytest.approx((right, right), rel=1e-4)
    assert info["secrecy_rate"] == pytest.approx(free.secrecy_rate)


def test_a_users_rate_target_is_in_the_cost_the_status_and_the_table():
    scenario = DOWNLINK.replace(user_rate_targets=[0, 20, 0, 0])
    reward, info, _, free = stepped(scenario)
    shortfall = 1 - free.user_rates[1] / 20
    assert (info["rate_violation"], info["cost"]) == pytest.approx((shortfall, shortfall), abs=1e-5)
    assert (info["feasible"], reward) == (False, pytest.approx(free.secrecy_rate - 16 * shortfall, rel=1e-4))
    solution = solve("wmmse", scenario, sample_channels(scenario, 0))
    assert solution.status == Status.INFEASIBLE
    assert "lower user_rate_targets" in solution.message
    assert "wmmse misses C7" in str(compare(["wmmse"], scenario, draws=1))


def test_a_registered_constraint_is_in_the_cost_the_penalty_and_the_messages():
    reward, info, design, _ = stepped(LIMITED)
    excess = max(sum(abs(design.information[0, antenna]) ** 2) for antenna in range(4)) / (0.01 / 4) - 1
    assert excess > 0.01
    assert (info["constraint_violation"], info["cost"], reward) == pytest.approx(
        (excess, excess, -16 * excess), rel=1e-3
    )
    assert "the constraint test-per-antenna" in solve("zf", LIMITED, sample_channels(LIMITED, 0)).message


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["torch", "jax"])
def test_autograd_meets_a_per_antenna_limit_at_little_cost(backend):
    channels = sample_channels(DOWNLINK, 0)
    solution = solve("autograd", LIMITED, channels, backend=backend)
    assert solution.status == Status.CONVERGED
    assert solution.metrics.score > 0.9 * solve("wmmse", DOWNLINK, channels).metrics.score


def test_a_constraint_gets_channels_and_designs_with_the_same_batch_axes():
    @register_constraint("test-heard")
    def heard_power(scenario, channels, design):
        assert channels.batch_shape == design.batch_shape
        return (abs(channels.alice_bob @ design.information) ** 2).sum(axis=(-3, -2, -1)) / 1e-10 - 1

    scenario = DOWNLINK.replace(constraints=["test-heard"], csi_error_bob=0.01)
    assert compare(["random"], scenario, draws=3).summary["random"].feasible == 1


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda s, c, d: 0.5, "must give real excesses"),
        (lambda s, c, d: d.information, "must give real excesses"),
        (lambda s, c, d: np.nan * d.alice_power_w, "is NaN"),
        (lambda s, c, d: d.split[..., 9], "failed"),
    ],
)
def test_a_constraint_that_gives_no_excesses_is_refused_by_name(function, named):
    register_constraint("test-broken")(function)
    with pytest.raises(InputError, match=f"'test-broken' {named}"):
        gym.make(ID, scenario=DOWNLINK, constraints=["test-broken"])


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"user_weights": [1, 2]}, "user_weights has 2 entries"),
        ({"user_weights": [0] * 4}, "all 0"),
        ({"user_weights": WEIGHTS, "objective": "max-min"}, "user_weights=.* would do nothing"),
        ({"user_rate_targets": [-1] * 4}, "user_rate_targets"),
        ({"constraints": "test-per-antenna"}, "must list names"),
        ({"constraints": ["test-unknown"]}, "register_constraint"),
        ({"n_users": 33, "n_bob": 33}, "n_users"),
    ],
)
def test_a_field_that_makes_no_sense_is_refused(fields, named):
    with pytest.raises(InputError, match=named):
        DOWNLINK.replace(**fields)


@pytest.mark.parametrize(("weights", "label"), [((), "Sum-rate"), (WEIGHTS, "Weighted sum-rate")])
def test_without_eve_nothing_is_called_secret(tmp_path, weights, label):
    result = sweep({"n_alice": [4]}, ["zf"], tmp_path, DOWNLINK.replace(user_weights=weights), draws=1, workers=1)
    assert plot(replot(tmp_path)).axes[0].get_ylabel() == f"{label} (bit/s/Hz)"
    assert plot(result, quantity="secrecy_rate").axes[0].get_ylabel() == "Sum-rate (bit/s/Hz)"
    assert f"{label}, bit/s/Hz" in str(result)


def test_the_command_line_takes_the_weights_and_train_picks_wmmse(cli):
    flags = ["--preset", "downlink", "--n-elements", 4, "--user-weights", *WEIGHTS]
    table = cli("train", *flags, "--control", "phases", "--steps", 16, "--checkpoints", 1, "--draws", 1, "--out", "run")
    assert [line.split()[0] for line in table.splitlines()[1:4]] == ["random", "zf", "wmmse"]
    assert "autograd" not in table
    assert agents.load("run").scenario.user_weights == WEIGHTS


class Recorded:
    """A channel model that remembers its draws."""

    def __init__(self, gain=3):
        self.gain, self.drawn = gain, []

    def __call__(self, scenario, rng):
        draw = sample_channels(scenario, rng).map(lambda link: self.gain * link)
        self.drawn.append(draw.alice_bob.tobytes())
        return draw


def test_a_function_gives_the_environment_a_fresh_and_repeatable_draw_in_every_episode():
    envs = gym.make_vec(ID, 3, scenario=DOWNLINK, channels=Recorded())
    plain = gym.make_vec(ID, 3, scenario=DOWNLINK)
    for seed in (0, None, 0):
        envs.reset(seed=seed)
        plain.reset(seed=seed)
        np.testing.assert_allclose(envs.channels.irs_bob, 3 * plain.channels.irs_bob)


def test_a_functions_training_validation_and_test_draws_are_disjoint(tmp_path):
    in_training, in_test = Recorded(), Recorded()
    training = agents.Training(control="phases", steps=64, checkpoints=1)
    agent = agents.train(tmp_path, DOWNLINK, training, channels=in_training, progress=False)
    met = set(in_training.drawn)

    def marked(scenario, channels):
        in_test.drawn.append(None)
        return agent.design(scenario, channels)

    tested = compare([marked], DOWNLINK, channels=in_test, draws=8)
    test_draws = {draw for draw, after in zip(in_test.drawn, in_test.drawn[1:], strict=False) if after is None}
    assert len(test_draws) == len(tested.results) == 8
    assert len(met) > 64
    assert not met & test_draws
    with pytest.raises(InputError, match="other settings"):
        agents.train(tmp_path, DOWNLINK, training, channels=Recorded(2), resume=True, progress=False)


def test_make_ppo_learns_on_the_functions_draws():
    function = Recorded()
    model = agents.make_ppo(gym.make(ID, scenario=DOWNLINK, channels=function))
    before = len(set(function.drawn))
    model.learn(1)
    assert len(set(function.drawn)) > before


def test_a_sweep_is_not_extended_under_another_function(tmp_path):
    sweep({"n_elements": [4, 6]}, ["zf"], tmp_path, DOWNLINK, channels=Recorded(), draws=1, workers=1)
    with pytest.raises(InputError, match="channels"):
        sweep({"n_elements": [4, 6]}, ["random"], tmp_path, DOWNLINK, channels=Recorded(3.01), draws=1, workers=1)


@pytest.mark.slow
def test_workers_get_the_function_and_the_constraint_and_give_the_same_scores():
    def tripled(scenario, rng):
        return sample_channels(scenario, rng).map(lambda link: 3 * link)

    here, there = (compare(["random"], LIMITED, channels=tripled, draws=3, workers=count).results for count in (1, 2))
    assert [row.score for row in there] == pytest.approx([row.score for row in here])
    assert min(row.score for row in here) > 0


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda s, rng: sample_channels(s.replace(n_elements=5), rng), "alice_irs has shape"),
        (lambda s, rng: sample_channels(s, rng, 2), "one draw"),
        (lambda s, rng: (c := sample_channels(s, rng)).replace(irs_bob=np.nan * c.irs_bob), "irs_bob"),
        (lambda s, rng: sample_channels(s, rng).alice_bob, "Channels"),
        (lambda s, rng: sample_channels(s, 0), "same draw for every rng"),
        (lambda s, rng: sample_channels(s, np.random.default_rng()), "does not repeat"),
    ],
)
def test_a_function_that_gives_no_fresh_draw_is_refused_before_any_work(function, named, tmp_path):
    for use in (
        lambda: gym.make(ID, scenario=DOWNLINK, channels=function),
        lambda: compare(["zf"], DOWNLINK, channels=function, out=tmp_path / "run"),
        lambda: agents.train(tmp_path / "run", DOWNLINK, channels=function),
    ):
        with pytest.raises(InputError, match=named):
            use()
    assert not (tmp_path / "run").exists()


def test_the_beyond_diagonal_example_reaches_the_bound_of_a_group_connected_surface(monkeypatch):
    """With one antenna at each end and no direct link, a group's best gain is the product of its two links' norms."""
    monkeypatch.setattr("irs_experiments.compare", lambda *arguments, **options: None)
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/beyond_diagonal.py"))
    scenario = example["connected"].replace(n_users=1, n_bob=1, n_alice=1)
    real = sample_channels(scenario.replace(n_elements=example["ELEMENTS"]), 0)
    virtual = example["with_virtual_elements"](scenario, np.random.default_rng(0))
    norms = [np.linalg.norm(link.reshape(-1, example["GROUP"]), axis=1) for link in (real.alice_irs, real.irs_bob)]
    snr = scenario.watts.alice * np.dot(*norms) ** 2 / scenario.watts.antenna_noise
    solution = solve("autograd", scenario, virtual.replace(alice_bob=0 * virtual.alice_bob))
    assert solution.metrics.score == pytest.approx(np.log2(1 + snr), rel=2e-3)


def test_a_table_says_when_autograd_could_not_differentiate_a_surface():
    @register_surface("test-no-slope")
    def without_a_gradient(scenario, reflection):
        return reflection / abs(reflection) + (abs(reflection) - abs(reflection)) ** 0.5

    scenario = DOWNLINK.replace(n_users=1, n_bob=1, surface_model="test-no-slope")
    assert "autograd ends in solver_failed on 1 of 1 draws" in str(compare(["autograd"], scenario, draws=1))
