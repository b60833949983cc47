"""Users' own channels as a source of episodes. A *data set* is NumPy ``Channels`` with one batch axis."""

import hashlib
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irs_env.channel.functions import OwnChannels, check_follows_its_generator, draws_of, probing_rng
from irs_env.channel.geometry import link_amplitudes
from irs_env.support.arrays import BoolArray
from irs_env.support.checks import ChannelGainWarning, InputError, InputWarning
from irs_env.system.records import LINKS, Channels
from irs_env.system.scenario import Scenario, owners

FAR_OFF_DB = 25.0  # a gain this far from the scenario's gets a warning; DeepMIMO scales its links by 27 dB
DRAWS_PER_TEST_DRAW = 5
DRAWS_PER_VALIDATION_DRAW = 10
VALIDATION_DRAWS = 32
LEAST_DRAWS_TO_SPLIT = 3
FINGERPRINT_DIGITS = 16
MOST_NAMED = 20  # draws, in a message

# Fields that only shape channels drawn from the model.
FADING_FIELDS = (
    "normalize_taps",
    "receive_gain_db",
    "alice_position_m",
    "irs_position_m",
    "bob_position_m",
    "user_positions_m",
    "eve_positions_m",
    "bob_region_m",
    "eve_region_m",
    "spacing_wavelengths",
    "irs_rows",
    *(f"{node}_height_m" for node in ("alice", "irs", "bob", "eve")),
    *(f"{kind}_{link}" for kind in ("exponent", "rician") for link in LINKS),
)
# Fields that shape the model's channels, and also any channels' estimation error and ageing.
_DELAY_FIELDS = ("delay_profile", "delay_spread_ns", "delay_taps", "fft_size", "subcarrier_spacing_hz")


class DrawSplit(NamedTuple):
    """Three disjoint parts of a data set."""

    training: Channels
    validation: Channels
    test: Channels

    @classmethod
    def of(cls, dataset: Channels) -> "DrawSplit":
        """Split a data set: the first fifth tests, the next tenth (at most 32 draws) validates, and the rest trains."""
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
    """Each link's rms amplitude gain, or 1 for a link that is all zero."""
    return [math.sqrt(power) or 1.0 for power in mean_powers(channels)]


def has_surface(channels: Channels) -> bool:
    """Whether the channels have a surface. A file without one is read as one element that nothing reaches."""
    links = channels.alice_irs, channels.irs_bob, channels.irs_eve
    return channels.sizes["n_elements"] > 1 or any(link.any() for link in links)


def has_path(dataset: Channels, receiver: str, count: int = 1) -> BoolArray:
    """Whether anything reaches each of so many receivers, who share the rows of "bob" or "eve", (draws, count)."""
    reaches_surface = np.any(dataset.alice_irs, axis=(1, 2, 3))[:, None]
    direct, reflected = (getattr(dataset, f"{sender}_{receiver}").any(axis=(1, 3)) for sender in ("alice", "irs"))
    by_antenna: BoolArray = direct | (reaches_surface & reflected)
    return by_antenna @ (owners(by_antenna.shape[1], count)[:, None] == np.arange(count))


def pathless_notes(dataset: Channels, n_users: int, indices: Sequence[int] | None = None) -> list[str]:
    """A sentence for each receiver that nothing reaches on some of the draws with these ``indices``; None: all."""
    chosen = np.arange(len(dataset)) if indices is None else np.asarray(indices)
    users = has_path(dataset, "bob", n_users).T
    receivers = [("Bob", users[0], "They score 0 with every method")]
    if n_users > 1:
        consequence = "There that user has no rate and, if it must harvest, no design is feasible"
        receivers = [(f"User {user}", reached, consequence) for user, reached in enumerate(users, start=1)]
    if (eve := has_path(dataset, "eve")[:, 0]).any():  # a file with no Eve at all is nothing to report
        receivers.append(("Eve", eve, "There the secrecy rate is Bob's rate"))
    notes = []
    for name, reached, consequence in receivers:
        if pathless := chosen[~reached[chosen]].tolist():
            named = ", ".join(map(str, pathless[:MOST_NAMED])) + (", ..." if len(pathless) > MOST_NAMED else "")
            notes.append(
                f"{name} has no path at all on {len(pathless):,} of {len(chosen):,} draws, "
                f"counting from 0: {named}. {consequence}."
            )
    return notes


def warn_of_ignored_fields(scenario: Scenario) -> None:
    """Name the fields that were changed from their defaults, and cannot act on the user's own channels."""
    idle = list(FADING_FIELDS)
    if not scenario.is_ageing:
        idle.append("carrier_hz")
        if not scenario.has_csi_error:
            idle += _DELAY_FIELDS
    if not scenario.eves_collude:  # its length then says how many eavesdroppers share the rows
        idle.remove("eve_positions_m")
    if changed := [name for name in idle if getattr(scenario, name) != getattr(Scenario, name)]:
        warnings.warn(
            f"Ignored, because your own channels are used as they are: {', '.join(changed)}. "
            "For another gain, load them with gain_db (--gain-db).",
            InputWarning,
            stacklevel=1,
        )


def _warn_of_far_gains(scenario: Scenario, dataset: Channels) -> None:
    gaps_db = {
        link: 10 * math.log10(power / amplitude**2)
        for link, power, amplitude in zip(LINKS, mean_powers(dataset), link_amplitudes(scenario), strict=True)
        if power > 0 and (scenario.eavesdropper or not link.endswith("eve"))
    }
    if far := [f"{link} by {gap:+.0f} dB" for link, gap in gaps_db.items() if abs(gap) > FAR_OFF_DB]:
        warnings.warn(
            f"The channels' mean gains differ from the scenario's: {', '.join(far)}. Its powers, noise and harvest "
            "target may not suit them. Check that they are amplitude gains with the path loss included.",
            ChannelGainWarning,
            stacklevel=3,
        )


def fit_scenario(
    scenario: Scenario, dataset: OwnChannels | None, asked: Mapping[str, object] | None = None
) -> Scenario:
    """The scenario with the sizes of the data set, if there is one. ``asked`` holds the fields that the user set."""
    if dataset is None:
        return scenario
    if not isinstance(dataset, Channels):  # a function takes its sizes from the scenario
        check_follows_its_generator(dataset, scenario)
        return scenario
    for name, size in dataset.sizes.items():
        if asked and asked.get(name, size) != size:
            raise InputError(
                f"{name}={asked[name]} was asked for, but the channels have {size}. "
                f"Sizes come from the channels: leave {name} out."
            )
    scenario = scenario.replace(**dataset.sizes)
    if not has_surface(dataset):
        if asked and asked.get("irs", "none") != "none":
            raise InputError(f"irs={asked['irs']!r} was asked for, but the channels have no surface. Leave irs out.")
        scenario = scenario.replace(irs="none")
    warn_of_ignored_fields(scenario)
    _warn_of_far_gains(scenario, dataset)
    return scenario


def own_fingerprint(own: OwnChannels, scenario: Scenario) -> str:
    """A data set's ``fingerprint``. A function's is that of one draw, in single precision to hide any rounding."""
    if isinstance(own, Channels):
        return fingerprint(own)
    return fingerprint(draws_of(own, scenario, [probing_rng(0)]).map(lambda link: link.astype(np.complex64)))


def fingerprint(channels: Channels) -> str:
    """A hash of the channels, which is the same wherever they were stored."""
    digest = hashlib.sha256()
    for link in channels.arrays():
        digest.update(np.ascontiguousarray(link).data)
    return digest.hexdigest()[:FINGERPRINT_DIGITS]


def draw_marks(dataset: Channels) -> list[str]:
    """A hash of each draw alone. It survives slicing, shuffling and saving in single precision."""
    return [fingerprint(draw.map(lambda link: link.astype(np.complex64))) for draw in dataset]
