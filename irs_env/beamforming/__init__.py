"""Precoders and splits for a given reflection, in every variation. ``precode`` and ``autograd`` share them."""

from irs_env.beamforming.nulls import Nulls, jamming, with_power, within_limits, without_eve
from irs_env.beamforming.precoder import design_along, fitted_to_surface, precode
