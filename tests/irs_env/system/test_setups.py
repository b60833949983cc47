"""Other harvesters, heights, planar surfaces, delay profiles, no eavesdropper and the energy efficiency."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from irs_env import (
    InputError,
    InputWarning,
    Scenario,
    evaluate,
    harvested_power,
    load_scenario,
    required_input,
    sample_channels,
    save_scenario,
)
from irs_env.channel.delays import PROFILES, profile_of, tap_powers

CURVE = [(1e-4, 0), (2e-4, 2e-5), (1e-3, 4e-4), (2e-3, 4e-4), (1e-2, 3e-3)]


def test_a_measured_curve_is_interpolated_and_inverted():
    import torch

    scenario = Scenario(harvester_curve_w=np.array(CURVE[::-1]))
    inputs = np.geomspace(1e-5, 1, 50)
    expected = np.interp(inputs, *np.array(CURVE).T)
    np.testing.assert_allclose(harvested_power(scenario, inputs), expected, atol=1e-18)
    np.testing.assert_allclose(harvested_power(scenario, torch.tensor(inputs)), expected, atol=1e-18)
    assert [required_input(scenario, w) for w in (0, 1e-5, 4e-4, 3e-3, 4e-3)] == pytest.approx(
        [0, 1.5e-4, 1e-3, 1e-2, np.inf]
    )
    late = Scenario(harvester_curve_w=CURVE[1:])
    assert (harvested_power(late, 1.9e-4), required_input(late, 1e-5)) == (0, 2e-4)
    with pytest.warns(InputWarning, match="falls at an input of 0.02"):
        assert harvested_power(Scenario(harvester_curve_w=[*CURVE, (2e-2, 1e-3)]), 2e-2) == pytest.approx(3e-3)


@pytest.mark.parametrize(
    ("fields", "need_w"), [({"harvester_efficiency": 0.25}, 4e-4), ({"harvester_curve_w": CURVE}, 2e-4 + 8e-4 * 8 / 38)]
)
@pytest.mark.parametrize("margin_db", [0, 1])
def test_solvers_feed_the_chosen_harvester(small, fields, need_w, margin_db):
    scenario = small.replace(margin_db=margin_db, **fields)
    for method in ("zf", "direct"):
        metrics = baselines.solve(method, scenario, sample_channels(scenario, 0)).metrics
        assert metrics.harvester_input_w == pytest.approx(need_w * 10 ** (margin_db / 10), rel=1e-3)
        assert margin_db or metrics.harvested_power_w == pytest.approx(1e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"harvester_curve_w": CURVE, "harvest_target_dbm": 5},
            "harvest_target_dbm=5 .* harvester_curve_w gives, 4.77",
        ),
        ({"harvester_curve_w": [(-10, -20), (0, -5)]}, "in watts"),
        ({"harvester_curve_w": [(y, x) for x, y in CURVE[1:3]]}, "input first"),
        ({"harvester_curve_w": CURVE[:1]}, "at least two pairs"),
        ({"harvester_curve_w": [1, 2]}, "must list pairs"),
        ({"harvester_curve_w": CURVE, "harvester_efficiency": 0.5}, "Give one"),
        ({"harvester_efficiency": 50}, "harvester_efficiency must be"),
        ({"irs_rows": 7}, "must divide n_elements=40"),
        ({"delay_taps": [(0, 0)], "delay_profile": "epa"}, "Give one"),
        ({"n_eve": 0}, "eavesdropper=False"),
    ],
)
def test_mistakes_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)


def test_a_line_of_sight_follows_the_true_distances_between_antennas_in_space():
    """Far apart, so that the plane wave is nearly exact."""
    scenario = Scenario(
        irs_position_m=(3e4, 4e4),
        irs_height_m=2.5e4,
        alice_height_m=1e3,
        n_elements=6,
        irs_rows=2,
        rician_alice_irs=1e12,
        normalize_taps=True,
    )
    wavelength = 299_792_458 / 750e6
    alice = [(0, i * wavelength / 2, 1e3) for i in range(4)]
    elements = [
        (3e4 + column * wavelength / 2, 4e4, 2.5e4 + row * wavelength / 2) for row in range(2) for column in range(3)
    ]
    distances = np.linalg.norm(np.array(elements)[:, None] - alice, axis=-1)
    expected = wavelength / (4 * np.pi) * distances**-1.1 * np.exp(-2j * np.pi * distances / wavelength)
    np.testing.assert_allclose(sample_channels(scenario, 0).alice_irs[0], expected, rtol=1e-3)
    assert Scenario(irs_position_m=(10, 0), irs_height_m=3).irs_height_m == 3  # right above Bob


def test_own_taps_give_what_the_same_named_profile_gives():
    taps = list(zip(*PROFILES["eva"], strict=True))
    own, named = (sample_channels(Scenario(**fields), 0) for fields in ({"delay_taps": taps}, {"delay_profile": "eva"}))
    np.testing.assert_array_equal(own.irs_bob, named.irs_bob)


@pytest.mark.parametrize("name", ["tdl-a", "tdl-b", "tdl-c"])
def test_a_tdl_profile_has_the_delay_spread_that_was_asked_for(name):
    scenario = Scenario(delay_profile=name, delay_spread_ns=30, normalize_taps=True, n_subcarriers=64, n_elements=400)
    delays, powers = np.array(profile_of(scenario).delays_ns), tap_powers(scenario)
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(30, rel=1e-3)
    link = sample_channels(scenario, 0).alice_irs
    correlation = abs(np.vdot(link[0], link[63])) / np.linalg.norm(link[0]) / np.linalg.norm(link[63])
    assert np.sqrt(1 - correlation**2) == pytest.approx(2 * np.pi * 63 * 15e3 * 30e-9, rel=0.1)


def test_without_an_eavesdropper_every_method_maximises_bobs_rate(small):
    watched = small.replace(n_eve=4)
    alone = watched.replace(eavesdropper=False, csi_error_eve=0.5)
    with_eve, drawn = sample_channels(watched, 0), sample_channels(alone, 0)
    assert not (drawn.alice_eve.any() or drawn.irs_eve.any())
    np.testing.assert_array_equal(drawn.irs_bob, with_eve.irs_bob)
    best = baselines.solve("direct", watched, drawn).metrics.bob_rate.sum()
    unconstrained_zf = baselines.solve("zf", watched, drawn).metrics.score
    for channels in (drawn, with_eve):  # links of hers that are given count for nothing
        assert baselines.solve("zf", alone, channels).metrics.score == pytest.approx(unconstrained_zf)
        designs = [baselines.solve(method, alone, channels).design for method in ("bcd", "direct", "robust")]
        designs += [agents.load(name).design(alone, channels) for name in ("pretrained", "pretrained-full")]
        for design in designs:
            metrics = evaluate(alone, channels, design)
            assert not metrics.eve_rate.any()
            assert 0.9 * best < metrics.score < 1.01 * best
    env = gym.make("ActiveIRS-SWIPT-v0", scenario=alone, render_mode="ansi")
    assert np.isfinite(env.reset(seed=0)[0]).all()
    assert "Eve (" not in env.render()


@pytest.mark.parametrize(("irs", "element_w"), [("active", 1e-4 + 10**-3.5), ("passive", 1e-4), ("none", 0)])
def test_the_energy_efficiency_counts_amplifiers_circuits_and_elements(small, any_design, irs, element_w):
    scenario = small.replace(irs=irs)
    metrics = evaluate(scenario, sample_channels(scenario, 0, 3), any_design(scenario))
    consumed_w = (metrics.alice_power_w + metrics.irs_power_w) / 0.8 + 1 + 6 * element_w
    np.testing.assert_allclose(metrics.consumed_power_w, consumed_w)
    np.testing.assert_allclose(metrics.energy_efficiency, metrics.secrecy_rate / consumed_w)


def test_every_new_field_survives_a_file_and_has_a_flag(tmp_path, cli):
    scenario = Scenario(
        harvester_curve_w=CURVE, delay_taps=[(0, 0), (90, -3)], eavesdropper=False, irs_rows=5, irs_height_m=3
    )
    save_scenario(tmp_path / "s.json", scenario)
    assert load_scenario(tmp_path / "s.json") == scenario
    flags = [
        "--no-eavesdropper",
        "--irs-rows",
        "5",
        "--irs-height-m",
        "3",
        "--delay-taps",
        "0",
        "0",
        "90",
        "-3",
        "--harvester-curve-w",
    ]
    cli("solve", "--method", "zf", "--out", "run", *flags, *np.ravel(CURVE))
    assert load_scenario("run/scenario.json") == scenario


@pytest.mark.parametrize("fields", [{"harvester_curve_w": [(0.1, 0.02), (1, 0.5)]}, {"harvester_saturation_w": 4.927}])
def test_a_harvester_in_milliwatts_is_warned_of(fields):
    with pytest.warns(InputWarning, match="milliwatts"):
        Scenario(**fields)
