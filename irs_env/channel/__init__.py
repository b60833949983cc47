"""Where channels come from: geometry, fading, estimation error, ageing, users' data sets and seed streams."""

from irs_env.channel.datasets import (
    FADING_FIELDS,
    LEAST_DRAWS_TO_SPLIT,
    VALIDATION_DRAWS,
    DrawSplit,
    draw_marks,
    fingerprint,
    fit_scenario,
    has_surface,
    mean_powers,
    pathless_notes,
    rms_amplitudes,
    warn_of_ignored_fields,
)
from irs_env.channel.estimation import (
    after_tracking,
    csi_error,
    estimate_channels,
    filtered,
    likely_truths,
    tracked,
    tracking,
)
from irs_env.channel.fading import sample_channels
from irs_env.channel.geometry import link_amplitudes
from irs_env.channel.process import ChannelProcess, GivenChannels
from irs_env.channel.streams import SEED_LIMIT, Generators, Stream, stream_rng
from irs_env.channel.trials import Trials, make_trials
from irs_env.channel.under_error import MetricsUnderError, Posterior, check_link_gains, evaluate_under_error

__all__ = [
    "FADING_FIELDS",
    "LEAST_DRAWS_TO_SPLIT",
    "SEED_LIMIT",
    "VALIDATION_DRAWS",
    "ChannelProcess",
    "DrawSplit",
    "Generators",
    "GivenChannels",
    "MetricsUnderError",
    "Posterior",
    "Stream",
    "Trials",
    "after_tracking",
    "check_link_gains",
    "csi_error",
    "draw_marks",
    "estimate_channels",
    "evaluate_under_error",
    "filtered",
    "fingerprint",
    "fit_scenario",
    "has_surface",
    "likely_truths",
    "link_amplitudes",
    "make_trials",
    "mean_powers",
    "pathless_notes",
    "rms_amplitudes",
    "sample_channels",
    "stream_rng",
    "tracked",
    "tracking",
    "warn_of_ignored_fields",
]
