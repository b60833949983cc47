"""Users' own channels as a source of episodes. A *data set* is NumPy ``Channels`` with one batch axis."""

import hashlib
import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irs_env.channel.geometry import link_amplitudes
from irs_env.support import ChannelGainWarning, InputError, InputWarning
from irs_env.system import LINKS, Channels, Scenario

FAR_OFF_DB = 30.0
DRAWS_PER_TEST_DRAW = 5
DRAWS_PER_VALIDATION_DRAW = 10
VALIDATION_DRAWS = 32
LEAST_DRAWS_TO_SPLIT = 3
FINGERPRINT_DIGITS = 16

# Fields that only shape channels drawn from the model.
FADING_FIELDS = (
    "normalize_taps",
    "receive_gain_db",
    "alice_position_m",
    "irs_position_m",
    "bob_position_m",
    "eve_positions_m",
    "bob_region_m",
    "eve_region_m",
    "spacing_wavelengths",
    *(f"{kind}_{link}" for kind in ("exponent", "rician") for link in LINKS),
)
_DELAY_FIELDS = ("delay_profile", "fft_size", "subcarrier_spacing_hz")  # they also shape estimation error and ageing


class DrawSplit(NamedTuple):
    """Three disjoint parts of a data set."""

    training: Channels
    validation: Channels
    test: Channels

    @classmethod
    def of(cls, dataset: Channels) -> "DrawSplit":
        """The first fifth tests, the next tenth (at most 32 draws) validates, and the rest trains."""
        if len(dataset) < LEAST_DRAWS_TO_SPLIT:
            raise InputError(
                f"Training needs at least {LEAST_DRAWS_TO_SPLIT} draws, for testing, validating and learning; "
                f"the channels have {len(dataset)}."
            )
        test_end = math.ceil(len(dataset) / DRAWS_PER_TEST_DRAW)
        validation_end = test_end + min(math.ceil(len(dataset) / DRAWS_PER_VALIDATION_DRAW), VALIDATION_DRAWS)
        return cls(dataset[validation_end:], dataset[test_end:validation_end], dataset[:test_end])


def mean_powers(channels: Channels) -> list[float]:
    """Each link's mean power gain, over all its entries."""
    return [float(np.vdot(link, link).real) / link.size for link in channels.arrays()]


def rms_amplitudes(channels: Channels) -> list[float]:
    """Per link; 1 for a link that is all zero."""
    return [math.sqrt(power) or 1.0 for power in mean_powers(channels)]


def warn_of_ignored_fields(scenario: Scenario) -> None:
    """Name the fields that were changed from their defaults, and cannot act on the user's own channels."""
    idle = list(FADING_FIELDS)
    if not scenario.is_ageing:
        idle.append("carrier_hz")
        if not scenario.has_csi_error:
            idle += _DELAY_FIELDS
    if changed := [name for name in idle if getattr(scenario, name) != getattr(Scenario, name)]:
        warnings.warn(
            f"Ignored, because your own channels are used as they are: {', '.join(changed)}. "
            "For another gain, scale the channels themselves.",
            InputWarning,
            stacklevel=1,
        )


def _warn_of_far_gains(scenario: Scenario, dataset: Channels) -> None:
    gaps_db = {
        link: 10 * math.log10(power / amplitude**2)
        for link, power, amplitude in zip(LINKS, mean_powers(dataset), link_amplitudes(scenario), strict=True)
        if power > 0
    }
    if far := [f"{link} by {gap:+.0f} dB" for link, gap in gaps_db.items() if abs(gap) > FAR_OFF_DB]:
        warnings.warn(
            f"The channels' mean gains differ from the scenario's: {', '.join(far)}. Its powers, noise and harvest "
            "target may not suit them. Check that they are amplitude gains with the path loss included.",
            ChannelGainWarning,
            stacklevel=3,
        )


def fit_scenario(scenario: Scenario, dataset: Channels | None, asked: Mapping[str, object] | None = None) -> Scenario:
    """The scenario with the sizes of the data set, if there is one. ``asked`` holds the fields that the user set."""
    if dataset is None:
        return scenario
    for name, size in dataset.sizes.items():
        if asked and asked.get(name, size) != size:
            raise InputError(
                f"{name}={asked[name]} was asked for, but the channels have {size}. "
                f"Sizes come from the channels: leave {name} out."
            )
    scenario = scenario.replace(**dataset.sizes)
    warn_of_ignored_fields(scenario)
    _warn_of_far_gains(scenario, dataset)
    return scenario


def fingerprint(channels: Channels) -> str:
    """Equal for equal channels, wherever they were stored."""
    digest = hashlib.sha256()
    for link in channels.arrays():
        digest.update(np.ascontiguousarray(link).data)
    return digest.hexdigest()[:FINGERPRINT_DIGITS]


def draw_marks(dataset: Channels) -> list[str]:
    """A fingerprint of each draw alone. It survives slicing, shuffling and saving in single precision."""
    return [fingerprint(draw.map(lambda link: link.astype(np.complex64))) for draw in dataset]
