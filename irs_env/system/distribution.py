"""Random scenarios, over the ranges that this field's papers use."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from irs_env.support.checks import InputError
from irs_env.system.scenario import Scenario

NOISES = ("irs_noise_dbm", "antenna_noise_dbm", "processing_noise_dbm", "eve_noise_dbm")
SURFACE_RICIAN_FACTORS = ("rician_alice_irs", "rician_irs_bob", "rician_irs_eve")
MOST_RANDOM_ELEMENTS = 100
MOST_PICKS = 1000

PAPERS_CHOICES: dict[tuple[str, ...], Sequence[float | str | None]] = {
    ("n_subcarriers",): (1, 2, 4, 8, 12, 16, 32),
    ("n_elements",): (8, 16, 32, 40, 64, MOST_RANDOM_ELEMENTS),
    ("n_alice",): (2, 4, 4, 6, 8),
    ("n_bob",): (1, 2, 2, 4),
    ("n_eve",): (1, 2, 2, 3, 4),
    ("irs",): ("active", "active", "active", "passive"),
    ("alice_power_dbm",): (10, 20, 30, 34, 40),
    ("irs_power_dbm",): (0, 10, 22, 30),
    ("harvest_target_dbm",): (None, None, -30, -20, -10),
    ("receive_gain_db",): (0, 12),
    ("phase_bits",): (None, None, None, None, None, 1, 2),
    ("max_gain_db",): (None, None, None, None, 10, 20),
    ("delay_profile",): ("etu", "flat", "tdl-a"),
    SURFACE_RICIAN_FACTORS: (0, 0, 0, 0, 0, 0, 1, 10, 100),
}
"""The fields of one key share one pick, and a value that stands twice is twice as likely."""
LOW_NOISE_SHARE = 0.4  # this share of the scenarios has low noise, and the others have the paper's
LOW_NOISES_DBM = (-70, -80, -90)

_Value = TypeVar("_Value")


def _pick(values: Sequence[_Value], rng: np.random.Generator) -> _Value:
    return values[int(rng.integers(len(values)))]


def _picked_fields(rng: np.random.Generator) -> dict[str, object]:
    fields: dict[str, object] = {}
    for names, values in PAPERS_CHOICES.items():
        fields |= dict.fromkeys(names, _pick(values, rng))
    if rng.random() < LOW_NOISE_SHARE:
        fields |= dict.fromkeys(NOISES, _pick(LOW_NOISES_DBM, rng))
    return fields


def random_scenario(rng: np.random.Generator, base: Scenario | None = None) -> Scenario:
    """A scenario with sizes, powers, noise, hardware and fading picked at random.

    All else is the ``base``'s, or the paper's. A pick that does not suit it, such as fewer antennas than users, is
    made again.
    """
    for _ in range(MOST_PICKS):
        try:
            return (base or Scenario()).replace(**_picked_fields(rng))
        except InputError as error:
            reason = error
    raise InputError(f"Random scenarios do not suit this one, so train without them. In the last pick: {reason}")


def _is_within(value: float | str | None, choices: Sequence[float | str | None]) -> bool:
    numbers = [choice for choice in choices if isinstance(choice, int | float)]
    return value in choices or (isinstance(value, int | float) and min(numbers) <= value <= max(numbers))


def fields_in_papers_ranges(scenario: Scenario) -> list[str]:
    """The fields that ``random_scenario`` picks, and whose values here are among or between its choices."""
    choices = PAPERS_CHOICES | {(name,): (*LOW_NOISES_DBM, getattr(Scenario, name)) for name in NOISES}
    return [name for names, values in choices.items() for name in names if _is_within(getattr(scenario, name), values)]
