"""Each field of a scenario acts or is refused by name, unless the part that it describes is absent.

An absent part keeps its fields, so that one sweep can compare a system with it and without it.
"""

import numpy as np
import pytest

from irs_env import Design, InputError, Scenario, evaluate, register_constraint, register_objective, register_surface
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.system.hardware import nearest_realisable
from irs_env.system.scenario import FIELDS
from irs_env.system.targets import with_margin

BASE = {"n_subcarriers": 2, "n_elements": 4, "receive_gain_db": 12}
MOVES = {
    "n_subcarriers": 3, "n_alice": 3, "n_bob": 3, "n_eve": 3, "n_elements": 6, "irs": "passive", "eavesdropper": False,
    "compensate_power": True, "irs_noise_on_all_subcarriers": True, "harvester_efficiency": 0.5,
    "harvester_curve_w": ((1e-4, 1e-5), (1e-2, 4e-3)), "fft_size": 300, "subcarrier_spacing_hz": 120e3,
    "delay_profile": "tdl-a",
    "delay_taps": ((0, 0), (900, -3)), "normalize_taps": True, "eve_positions_m": ((8, 0), (7, 1)),
    "alice_position_m": (1, 1), "irs_position_m": (7, 3), "bob_position_m": (11, 1), "irs_rows": 2, "phase_bits": 2,
    "max_gain_db": 0.5, "objective": "test-power", "rate_target": 500, "n_users": 2, "n_energy_receivers": 1,
    "user_positions_m": ((10, 1), (9, -2)), "eves_collude": False, "n_active_elements": 2,
    "element_min_amplitude": 0.3, "surface_model": "test-halving", "speed_mps": 5, "user_weights": (2,),
    "user_rate_targets": (500,), "constraints": ("test-silence",),
}  # fmt: skip
MOVES |= {name: 0.9 * getattr(Scenario, name) or 0.5 for name in FIELDS if name not in MOVES}


def is_absent(s, name):
    """Whether the scenario lacks the part that a field describes."""
    has_sight = any(
        getattr(s, field) for field in FIELDS if field.startswith("rician") and not is_of_absent_link(s, field)
    )
    absent = {
        "irs_noise_dbm": not s.n_amplifying,
        "irs_noise_on_all_subcarriers": not s.n_amplifying,
        "element_bias_dbm": not s.n_amplifying,
        "element_power_dbm": s.irs == "none",
        "irs_power_dbm": s.irs != "active" and not s.compensate_power,
        "compensate_power": s.irs == "active",
        "phase_bits": s.irs == "none",
        "max_gain_db": not s.n_amplifying,
        "spacing_wavelengths": not has_sight,
        "irs_rows": not has_sight or not any((s.rician_alice_irs, s.rician_irs_bob, s.rician_irs_eve * s.eavesdropper)),
        "fft_size": s.delay_profile.startswith("tdl"),  # such delays lie on no grid, so it only limits N
        "user_weights": s.objective == "test-power" or s.eavesdropper,  # a random design has no secrecy to weigh
        "step_duration_s": not s.speed_mps,
    }
    return absent.get(name, False) or is_of_absent_link(s, name)


def is_of_absent_link(s, name):
    words = name.split("_")
    return (s.irs == "none" and "irs" in words and name != "irs" and "power" not in words) or (
        not s.eavesdropper and bool({"eve", "eves"} & set(words))
    )


def behaviour(scenario):
    """What a scenario does: the score of one design on its draws and estimates, and the budgets that a solver gets."""
    s, rng = scenario, np.random.default_rng(0)
    seen, truths = make_trials(s, Stream.VALIDATION, 0, [0], 2)
    information = 0.3 * rng.normal(size=(s.n_subcarriers, s.n_alice, s.n_streams)) + 0j
    reflection = nearest_realisable(s, 2 * np.exp(1j * np.arange(s.n_elements)))
    design = Design(
        information, np.tile(0.01j * np.eye(s.n_alice), (s.n_subcarriers, 1, 1)), reflection, np.full(s.n_bob, 0.5)
    )
    metrics = [vars(evaluate(s, channels[0], design)).values() for channels in (seen[-1], truths[-1])]
    return np.concatenate([np.ravel(value) for each in metrics for value in each] + [with_margin(s).watts[:3]])


def random_scenario(rng):
    scenario = Scenario(**BASE, irs=rng.choice(["active", "active", "passive", "none"]))
    for name in rng.permutation(FIELDS)[:30]:
        try:
            scenario = scenario.replace(**{name: MOVES[name]})
        except InputError:
            continue
    return scenario


@pytest.mark.parametrize("seed", range(12))
def test_a_field_acts_or_is_refused_by_name(seed):
    register_surface("test-halving")(lambda scenario, reflection: 0.5 * np.exp(1j * np.angle(reflection)))
    register_objective("test-power")(lambda scenario, metrics: metrics.alice_power_w)
    register_constraint("test-silence")(lambda scenario, channels, design: design.alice_power_w)
    scenario = random_scenario(np.random.default_rng(seed))
    before, idle = behaviour(scenario), []
    for name in FIELDS:
        if getattr(scenario, name) == MOVES[name] or is_absent(scenario, name):
            continue
        try:
            after = behaviour(scenario.replace(**{name: MOVES[name]}))
        except InputError as error:
            assert name in str(error)
            continue
        if np.array_equal(before, after):
            idle.append(name)
    assert not idle, scenario


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"eves_collude": False}, "eves_collude"),
        ({"n_users": 2, "user_positions_m": [(10, 1), (9, 2)], "bob_position_m": (5, 5)}, "bob_position_m"),
    ],
)
def test_a_field_that_another_overrides_is_refused(fields, named):
    with pytest.raises(InputError, match=f"{named}=.* would do nothing"):
        Scenario(**fields)
