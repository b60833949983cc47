"""From a direction, or a design for an ideal surface, to a reflection that the surface can realise and afford."""

import numpy as np

from irs_env.precoding.nulls import NEGLIGIBLE, per_matrix, within_limits
from irs_env.precoding.precoder import precode, zero_forcing_streams
from irs_env.support.arrays import ComplexArray, RealArray, gram, phase_of, squared
from irs_env.system.effective import effective_channels, effective_in, incident_power, irs_power
from irs_env.system.evaluation import evaluate, merit
from irs_env.system.hardware import capped_amplitudes, max_amplitude, nearest_realisable
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import GOAL_FIELDS, Scenario

# Where an active surface's noise at Bob is DROWNING times his own, gains that bring it to these ratios are tried too.
DROWNING = 3.0
NOISE_RATIOS = np.array([np.inf, 10, 1, 0.1])


def _scaled_to_power(
    scenario: Scenario, direction: ComplexArray, incident_w: RealArray, irs_power_w: RealArray
) -> ComplexArray:
    """The realisable reflection along a direction whose output, sum incident_m |phi_m|^2, is about this power."""
    amplitude = abs(direction)
    amplifying = np.s_[..., : scenario.n_amplifying]
    shape, incident_w = np.broadcast_arrays(amplitude[amplifying], incident_w[amplifying])
    scaled = np.broadcast_to(amplitude, (*shape.shape[:-1], scenario.n_elements)).copy()
    if scenario.max_gain_db is None:
        output_w = (incident_w * shape**2).sum(axis=-1)
        scaled[amplifying] = shape * np.sqrt(irs_power_w / (output_w + NEGLIGIBLE))[..., None]
    else:
        scaled[amplifying] = capped_amplitudes(shape, incident_w, irs_power_w[..., None], max_amplitude(scenario))
    return nearest_realisable(scenario, scaled * phase_of(direction))


def quieter_scales(scenario: Scenario, channels: Channels, reflection: ComplexArray) -> RealArray:
    """Factors to try on the amplifying elements' gain, (``NOISE_RATIOS``, draws...). The first is 1.

    A budget is a limit. Past some gain, the noise sigma_I^2 sum_m |R_m phi_m|^2 drowns what reaches Bob by other paths.
    On a draw where that noise is small, all factors are 1.
    """
    powers = scenario.watts
    amplifying = np.s_[..., : scenario.n_amplifying]
    to_bob = squared(channels.irs_bob[amplifying]).mean(axis=(-3, -2))
    amplified_w = powers.irs_noise * (to_bob * squared(reflection[amplifying])).sum(axis=-1)
    ratio = amplified_w / (powers.antenna_noise + powers.processing_noise)
    wanted = NOISE_RATIOS.reshape(-1, *[1] * ratio.ndim)
    return np.where(ratio > DROWNING, np.sqrt(np.minimum(wanted / (ratio + NEGLIGIBLE), 1)), 1)


def design_along(
    scenario: Scenario,
    channels: Channels,
    direction: ComplexArray,
    alice_power_w: RealArray | None = None,
    irs_power_w: RealArray | None = None,
) -> Design:
    """``precode`` at the realisable reflection along a direction, (M,). NumPy only.

    An active surface's gain is set so that it spends ``irs_power_w`` while Alice spends ``alice_power_w``, by default
    their budgets. The gain is found first for her power spread evenly, and then for her actual precoders. Without
    ``irs_power_w``, a lower gain is taken where it scores more.
    """
    if not scenario.n_amplifying:
        return precode(scenario, channels, nearest_realisable(scenario, direction), alice_power_w)
    powers = scenario.watts
    alice_w = np.asarray(powers.alice if alice_power_w is None else alice_power_w)
    irs_w = np.asarray(powers.irs if irs_power_w is None else irs_power_w)
    evenly = np.eye(scenario.n_alice, dtype=complex) / (scenario.n_subcarriers * scenario.n_alice)
    incident_w = incident_power(powers, channels, per_matrix(alice_w) * evenly)
    reflection = _scaled_to_power(scenario, direction, incident_w, irs_w)
    streams = zero_forcing_streams(scenario, effective_in(scenario, channels, reflection), alice_w)
    incident_w = incident_power(powers, channels, per_matrix(alice_w) * gram(streams))
    reflection = _scaled_to_power(scenario, direction, incident_w, irs_w)
    best = precode(scenario, channels, reflection, alice_power_w)
    for scale in quieter_scales(scenario, channels, reflection) if irs_power_w is None else ():
        if (scale < 1).any():
            quieter = _scaled_to_power(scenario, direction, incident_w, irs_w * scale**2)
            design = precode(scenario, channels, quieter, alice_power_w)
            best_merit, new_merit = (merit(evaluate(scenario, channels, each)) for each in (best, design))
            best = Design.where(new_merit > best_merit, design, best)
    return best


def fitted_to_surface(scenario: Scenario, channels: Channels, design: Design) -> Design:
    """A design for an ideal surface, on the real one. NumPy only.

    The reflection becomes the nearest that the surface can realise. That moves the nulls from under the precoders, so
    they compete, by the secrecy rate, with those of ``design_along`` at the same powers.
    """
    if scenario.has_papers_surface:
        return design
    for_the_rate = scenario.without(GOAL_FIELDS)
    reflection = nearest_realisable(scenario, design.reflection)
    kept = within_limits(scenario, effective_in(scenario, channels, reflection), design.replace(reflection=reflection))
    irs_w = irs_power(effective_channels(scenario.watts, channels, design.reflection), design.covariance)
    anew = design_along(for_the_rate, channels, design.reflection, design.alice_power_w, irs_w)
    kept_merit, new_merit = (merit(evaluate(for_the_rate, channels, each)) for each in (kept, anew))
    return Design.where(new_merit > kept_merit, anew, kept)
