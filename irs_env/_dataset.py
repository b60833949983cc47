"""Users' own channels as a source of episodes."""

import hashlib
import math
import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from irs_env._checks import InputError, InputTypeError, InputWarning, check_choice, check_keywords
from irs_env._fading import link_amplitudes
from irs_env._files.loading import ChannelGainWarning, load_channels, mean_powers
from irs_env._process import is_ageing
from irs_env._records import LINKS, Channels
from irs_env._scenario import Scenario

FAR_OFF_DB = 30.0
DRAWS_PER_TEST_DRAW = 5
DRAWS_PER_VALIDATION_DRAW = 10
VALIDATION_DRAWS = 32
LEAST_DRAWS_TO_SPLIT = 3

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
    """Three disjoint parts of a batch of draws."""

    training: Channels
    validation: Channels
    test: Channels


def split_draws(channels: Channels) -> DrawSplit:
    """The first fifth is for testing, the next tenth (at most 32 draws) for validation, and the rest for training."""
    dataset = as_dataset(channels)
    if len(dataset) < LEAST_DRAWS_TO_SPLIT:
        raise InputError(
            f"Training needs at least {LEAST_DRAWS_TO_SPLIT} draws, for testing, validating and learning; "
            f"the channels have {len(dataset)}."
        )
    test_end = math.ceil(len(dataset) / DRAWS_PER_TEST_DRAW)
    validation_end = test_end + min(math.ceil(len(dataset) / DRAWS_PER_VALIDATION_DRAW), VALIDATION_DRAWS)
    return DrawSplit(dataset[validation_end:], dataset[test_end:validation_end], dataset[:test_end])


def _from_description(description: Mapping[str, Any]) -> Channels:
    """From ``load_channels``' arguments, and optionally the ``part`` of ``split_draws`` to keep."""
    check_keywords("key of channels", description, ("path", "names", "axes", "conjugate_transpose", "part"))
    if "path" not in description:
        raise InputError('A dict that describes channels needs a "path".')
    arguments = dict(description)
    part = arguments.pop("part", None)
    channels = load_channels(**arguments)
    return channels if part is None else getattr(split_draws(channels), check_choice("part", part, DrawSplit._fields))


def as_dataset(source: Channels | str | os.PathLike[str] | Mapping[str, Any]) -> Channels:
    """NumPy channels with exactly one batch axis, from a record, a file or a dict that describes one."""
    if isinstance(source, Mapping):
        source = _from_description(source)
    elif isinstance(source, str | os.PathLike):
        source = load_channels(source)
    if not isinstance(source, Channels):
        raise InputTypeError(f"channels must be Channels or the path of a channel file, not {type(source).__name__}.")
    if 0 in source.batch_shape:
        raise InputError("channels holds no draw. Give at least one.")
    return source._map(lambda link: np.asarray(link, complex))._reshaped((-1,))


def rms_amplitudes(channels: Channels) -> list[float]:
    """Per link; 1 for a link that is all zero."""
    return [math.sqrt(power) or 1.0 for power in mean_powers(channels)]


def warn_of_ignored_fields(scenario: Scenario) -> None:
    """Name the fields that were changed from their defaults, and cannot act on the user's own channels."""
    idle = list(FADING_FIELDS)
    if not is_ageing(scenario):
        idle.append("carrier_hz")
        if not (scenario.csi_error_bob or scenario.csi_error_eve):
            idle += _DELAY_FIELDS
    if changed := [name for name in idle if getattr(scenario, name) != getattr(Scenario, name)]:
        warnings.warn(
            f"Ignored, because your own channels are used as they are: {', '.join(changed)}. "
            "For another gain, scale the channels themselves.",
            InputWarning,
            stacklevel=1,
        )


def fit_scenario(scenario: Scenario, channels: Channels, asked: Mapping[str, Any]) -> Scenario:
    """The scenario with the channels' sizes. ``asked`` holds the fields that the user set outright."""
    for name, size in channels.sizes.items():
        if asked.get(name, size) != size:
            raise InputError(
                f"{name}={asked[name]} was asked for, but the channels have {size}. "
                f"Sizes come from the channels: leave {name} out."
            )
    scenario = scenario.replace(**channels.sizes)
    warn_of_ignored_fields(scenario)
    gaps_db = {
        link: 10 * math.log10(power / amplitude**2)
        for link, power, amplitude in zip(LINKS, mean_powers(channels), link_amplitudes(scenario), strict=True)
        if power > 0
    }
    if far := [f"{link} by {gap:+.0f} dB" for link, gap in gaps_db.items() if abs(gap) > FAR_OFF_DB]:
        warnings.warn(
            f"The channels' mean gains differ from the scenario's: {', '.join(far)}. Its powers, noise and harvest "
            "target may not suit them. Check that they are amplitude gains with the path loss included.",
            ChannelGainWarning,
            stacklevel=2,
        )
    return scenario


def fingerprint(channels: Channels) -> str:
    """Equal for equal channels, wherever they were stored."""
    digest = hashlib.sha256()
    for link in channels._arrays():
        digest.update(np.ascontiguousarray(link).data)
    return digest.hexdigest()[:16]


def draw_marks(dataset: Channels) -> list[str]:
    """A fingerprint of each draw alone. It survives slicing, shuffling and saving in single precision."""
    return [fingerprint(draw._map(lambda link: link.astype(np.complex64))) for draw in dataset]
