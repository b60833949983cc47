"""What a reflection earns under the closed-form precoder, and which way it should move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irs_env._closed_form import LEAST_SPLIT, TINY, closed_form
from irs_env._fast import kernels, laid_out
from irs_env._gradient import lagrangian_gradient, precisions, split_slope
from irs_env._model import Totals, decoder_view, gram, incident_power, measure, received_power
from irs_env._records import Array, Channels, Design
from irs_env._scenario import Watts


class Response(NamedTuple):
    """The closed form's answer to a batch of reflections."""

    design: Design  # its artificial noise is one column
    totals: Totals
    gradient: Array  # of the Lagrangian, by the reflection
    incident_w: Array  # what each element spends per unit of squared gain
    irs_price: Array  # the Lagrangian's multipliers, in nats per watt
    harvest_price: Array


def respond_plainly(watts: Watts, channels: Channels, direction: Array, max_scale: Array) -> Response:
    """Both prices come from what Bob gains when his signal grows against the decoder's noise."""
    design, links = closed_form(watts, channels, direction, max_scale)
    information, beam, reflection, split = design._arrays()
    covariance = gram(information) + gram(beam)
    floored = Design._trusted(information, beam, reflection, np.maximum(split, LEAST_SPLIT))
    slope = split_slope(watts, *precisions(*decoder_view(watts, links, floored.split), floored)).sum(axis=-1)
    received_w = received_power(links, covariance)
    decoded_w = (floored.split * received_w).sum(axis=-1)
    irs_price = watts.active * slope / watts.irs
    starved = received_w.sum(axis=-1) < watts.need  # then there is no rate, and only more power helps
    harvest_price = (watts.need > 0) * (slope + starved * LEAST_SPLIT) / np.maximum(decoded_w, TINY)
    return Response(
        design,
        measure(watts, links, information, beam, split)[2],
        lagrangian_gradient(watts, channels, links, floored, irs_price, harvest_price).reflection,
        incident_power(watts, channels, covariance),
        irs_price,
        harvest_price,
    )


def respond(watts: Watts, channels: Channels, direction: Array, max_scale: Array) -> Response:
    """``respond_plainly`` for one batch axis, compiled where Numba is present."""
    if not (fast := kernels()):
        return respond_plainly(watts, channels, direction, max_scale)
    columns, reflection, split, totals, gradient, incident_w, prices = fast.respond(
        np.array(watts), laid_out(channels), np.ascontiguousarray(direction), max_scale
    )
    design = Design._trusted(columns[..., :-1], columns[..., -1:], reflection, split)
    return Response(design, Totals(*totals.T), gradient, incident_w, *prices.T)


def joined(responses: Sequence[Response], order: Array) -> Response:
    """The responses of several batches as one, with its draws then taken in this order."""

    def join(arrays: Sequence[Array]) -> Array:
        return np.concatenate(arrays)[order]

    designs, totals, *others = zip(*responses, strict=True)
    design = Design._trusted(*map(join, zip(*(each._arrays() for each in designs), strict=True)))
    return Response(design, Totals(*map(join, zip(*totals, strict=True))), *map(join, others))


def along_budget(watts: Watts, gradient: Array, reflection: Array, incident_w: Array) -> Array:
    """The gradient that is left when the surface's power, or each passive element's modulus, is held."""
    outward = (gradient * reflection.conj()).real
    if not watts.active:
        return gradient - outward * reflection
    loaded = incident_w * reflection
    spent = np.vecdot(reflection, loaded).real[..., None]
    return gradient - outward.sum(axis=-1, keepdims=True) / np.maximum(spent, TINY) * loaded


def padded(design: Design) -> Design:
    """The same design with N_A columns of artificial noise, as ``evaluate`` expects."""
    information, columns, reflection, split = design._arrays()
    noise = np.zeros((*columns.shape[:-1], columns.shape[-2]), complex)
    noise[..., : columns.shape[-1]] = columns
    return Design._trusted(information.copy(), noise, reflection.copy(), split.copy())
