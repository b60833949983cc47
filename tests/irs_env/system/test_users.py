import csv

import gymnasium as gym
import numpy as np
import pytest

import baselines
from irs_env import InputError, Scenario, evaluate, load_channels, precode, register_surface, sample_channels
from irs_env.controls import closed_form_design
from irs_experiments import sweep


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"n_users": 3}, "Raise n_bob"),
        ({"n_users": 33, "n_bob": 33}, "n_users must be a whole number from 1 to 32"),
        ({"n_users": 2, "n_energy_receivers": 2}, "no user who decodes"),
        ({"n_users": 2, "user_positions_m": [(9, 1)]}, "one for each"),
        ({"n_users": 2, "user_positions_m": [(9, 1), (8, 4)]}, "user_positions_m=.*within 1 cm"),
        ({"irs": "passive", "n_active_elements": 2}, 'n_active_elements needs irs="active"'),
        ({"n_active_elements": 41}, "at most n_elements"),
        ({"element_min_amplitude": 0.2}, "element_min_amplitude is for elements that do not amplify"),
        ({"irs": "none", "element_min_amplitude": 0.2}, "element_min_amplitude describes a surface"),
        ({"surface_model": "unheard-of"}, "register_surface"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused_by_name(fields, words):
    with pytest.raises(InputError, match=words):
        Scenario(**fields)


def test_each_user_has_the_path_loss_of_its_own_place_and_roams_alone():
    scenario = Scenario(n_users=2, user_positions_m=[(10, 0), (20, 0)], n_subcarriers=1, n_elements=1)
    near, far = (abs(sample_channels(scenario, 0, 4000).alice_bob) ** 2).mean(axis=(0, 1, 3))
    assert near / far == pytest.approx(2**3.2, rel=0.05)
    in_sight = sample_channels(scenario.replace(user_positions_m=(), rician_alice_bob=1e9, bob_region_m=2), 0, 500)
    assert abs(np.corrcoef(abs(in_sight.alice_bob[:, 0, :, 0]).T)[0, 1]) < 0.15


def test_users_at_bobs_place_get_his_draws():
    one, two = (sample_channels(Scenario(n_users=users), 3) for users in (1, 2))
    assert all(np.array_equal(*pair) for pair in zip(one.arrays(), two.arrays(), strict=True))


@pytest.mark.parametrize("transposed", [False, True])
def test_a_file_with_an_axis_of_users_stacks_their_antennas(tmp_path, transposed):
    stored = 1e-3 * np.random.default_rng(0).normal(
        size=(5, 4, 2, 3)
    )  # draw, Alice's antenna, the user's antenna, user
    np.savez(tmp_path / "users.npz", H=stored)
    axes = ("draw", "rx", "tx", "user") if transposed else ("draw", "tx", "rx", "user")
    names = {"alice_bob": "H"} | dict.fromkeys(["alice_irs", "irs_bob", "alice_eve", "irs_eve"])
    loaded = load_channels(tmp_path / "users.npz", names=names, axes=axes, transpose=["alice_bob"] * transposed)
    for user in range(3):
        assert np.array_equal(loaded.alice_bob[:, 0, 2 * user : 2 * user + 2], stored[..., user].mT)


def test_block_diagonalisation_keeps_each_stream_from_everyone_else(small):
    scenario = small.replace(n_alice=6, n_bob=4, n_users=2)
    channels = sample_channels(scenario, 0)
    solution = baselines.solve("zf", scenario, channels)
    design = solution.design
    heard = (channels.alice_bob + channels.irs_bob * design.reflection @ channels.alice_irs) @ design.information
    assert abs(heard[:, :2, 2:]).max() + abs(heard[:, 2:, :2]).max() < 1e-9 * abs(heard).max()
    assert solution.metrics.eve_rate == pytest.approx(0, abs=1e-6)
    assert solution.metrics.feasible
    assert solution.metrics.user_rates.min() > 30


def test_each_users_rate_and_harvest_are_shown(small, small_flags, cli, tmp_path):
    scenario = small.replace(n_bob=3, n_users=3, n_energy_receivers=1)
    printed = cli("solve", "--method", "zf", *small_flags, "--n-bob", 3, "--n-users", 3, "--n-energy-receivers", 1)
    sweep({"n_users": [2, 3]}, ["zf"], tmp_path / "out", scenario, draws=1, workers=1)
    with (tmp_path / "out/results.csv").open(newline="") as stream:
        two, three = csv.DictReader(stream)
    assert (two["user_2_rate"], three["user_2_harvested_power_w"]) == ("", "")
    assert float(three["user_1_rate"]) + float(three["user_2_rate"]) == pytest.approx(float(three["score"]))
    assert f"User 2           {float(three['user_2_rate']):.2f} bit/s/Hz\n" in printed
    assert f"User 3           harvests {1e3 * float(three['user_3_harvested_power_w']):.4g} mW" in printed

    for mode in ("rgb_array", "ansi"):
        env = gym.make("ActiveIRS-SWIPT-v0", scenario=scenario, control="phases", render_mode=mode)
        env.reset(seed=0)
        shown = env.render()
    assert f"User 2  {env.unwrapped.metrics.user_rates[1]:.2f} bit/s/Hz" in shown


def test_the_papers_own_tools_refuse_another_system(small):
    scenario = small.replace(n_active_elements=2)
    channels = sample_channels(scenario, 0)
    with pytest.raises(InputError, match="precode"):
        closed_form_design(scenario, channels, np.ones(6, complex))
    with pytest.raises(InputError, match="autograd"):
        baselines.max_harvest(scenario, channels)


def test_a_surface_model_that_is_no_projection_or_fails_is_named(small):
    register_surface("test-halving")(lambda scenario, reflection: reflection / 2)
    register_surface("test-short")(lambda scenario, reflection: reflection[..., 1:])
    channels = sample_channels(small, 0)
    with pytest.raises(InputError, match=r"test-halving.*leave its own results as they are"):
        baselines.solve("random", small.replace(surface_model="test-halving"), channels)
    with pytest.raises(InputError, match=r"test-short.*an array like its reflection"):
        evaluate(small.replace(surface_model="test-short"), channels, precode(small, channels, np.ones(6)))


@pytest.mark.slow
def test_a_surface_model_reaches_the_workers(small, tmp_path):
    register_surface("test-real")(lambda scenario, reflection: reflection.real)
    scenario = small.replace(surface_model="test-real")
    swept = sweep({"n_eve": [1]}, ["zf", "random"], tmp_path, scenario, draws=2, workers=2, store_designs=True)
    assert all(row.score > 0 for row in swept.results[1,])
    assert not swept.designs[1,]["zf"][1].reflection.imag.any()
