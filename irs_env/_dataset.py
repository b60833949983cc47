"""Users' own channels as a source of episodes."""

import hashlib
import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from irs_env._checks import InputError, InputTypeError
from irs_env._fading import link_amplitudes
from irs_env._files.loading import ChannelGainWarning, load_channels, mean_powers
from irs_env._records import LINKS, Channels
from irs_env._scenario import Scenario

FAR_OFF_DB = 30.0


def as_dataset(source: Channels | str | os.PathLike[str]) -> Channels:
    """NumPy channels with exactly one batch axis, from a record or a file."""
    if isinstance(source, str | os.PathLike):
        source = load_channels(source)
    if not isinstance(source, Channels):
        raise InputTypeError(f"channels must be Channels or the path of a channel file, not {type(source).__name__}.")
    if 0 in source.batch_shape:
        raise InputError("channels holds no draw. Give at least one.")
    return source._map(lambda link: np.asarray(link, complex))._reshaped((-1,))


def rms_amplitudes(channels: Channels) -> list[float]:
    """Per link; 1 for a link that is all zero."""
    return [math.sqrt(power) or 1.0 for power in mean_powers(channels)]


def fit_scenario(scenario: Scenario, channels: Channels, asked: Mapping[str, Any]) -> Scenario:
    """The scenario with the channels' sizes. ``asked`` holds the fields that the user set outright."""
    for name, size in channels.sizes.items():
        if asked.get(name, size) != size:
            raise InputError(
                f"{name}={asked[name]} was asked for, but the channels have {size}. "
                f"Sizes come from the channels: leave {name} out."
            )
    scenario = scenario.replace(**channels.sizes)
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
