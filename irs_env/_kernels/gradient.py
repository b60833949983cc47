"""The twin of ``_gradient``."""

from irs_env._gradient import Gradient
from irs_env._kernels.algebra import inverse, solve
from irs_env._kernels.compiling import inner
from irs_env._kernels.elements import Rows, to_reflection
from irs_env._kernels.model import behind_split, decoded, heard
from irs_env._kernels.stacks import add, add_outer, back, copy, diagonal_sums, dots, multiple, outer, scaled, times
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts


@inner
def _softness(watts: Watts, information: Array, n: int) -> float:
    return information.shape[1] * n / watts.alice


@inner
def soft_null(watts: Watts, links: Links, columns: Array, n: int) -> tuple[Array, Array]:
    """P columns, in place; and what P takes away as seen from Eve's antennas."""
    heard_or_noise = add(outer(links.eve, links.eve), _softness(watts, columns, n), links.eve_noise)
    seen = solve(heard_or_noise, times(links.eve, columns))
    return add(columns, -1.0, back(links.eve, seen)), seen


@inner
def decoder_terms(
    watts: Watts, links: Links, information: Array, jamming: Array, split: Array, n: int
) -> tuple[Array, Array, Array, Array]:
    """Bob's two precisions seen from his antennas, his rate's slope by each log d, and his received power."""
    arriving, interference = heard(links.bob, links.bob_noise, information, jamming)
    full, quiet = inverse(decoded(watts, arriving, split)), inverse(decoded(watts, interference, split))
    bob_full, bob_quiet = behind_split(full, split), behind_split(quiet, split)
    slope = diagonal_sums(multiple(watts.processing_noise, add(quiet, -1.0, full)), n)
    return bob_full, bob_quiet, slope, diagonal_sums(arriving, n)


@inner
def _pulled(links: Links, precoder: Array, at_bob: Array, at_eve: Array, irs_price: Array) -> Array:
    charged = scaled(irs_price, times(links.load, precoder))
    return add(add(back(links.bob, at_bob), 1.0, back(links.eve, at_eve)), -1.0, charged)


@inner
def lagrangian_gradient(
    watts: Watts,
    rows: Rows,
    links: Links,
    design: tuple[Array, Array, Array, Array],
    decoder: tuple[Array, Array, Array, Array],
    prices: Array,
) -> tuple[Gradient, Array]:
    """The gradient and each element's incident power. ``decoder`` comes from ``decoder_terms`` and is spent."""
    information, jamming, reflection, split = design
    bob_full, bob_quiet, log_split, received_w = decoder
    irs_price, harvest_price, n = prices[0], prices[1], prices.shape[1] // len(reflection)
    for i in range(len(split)):
        for k in range(irs_price.size):
            log_split[i, k] -= harvest_price[k] * split[i, k] * received_w[i, k]
            bob_full[i, i, 0, k] += harvest_price[k] * (1 - split[i, k])
    eve_full, eve_quiet = heard(links.eve, links.eve_noise, information, jamming)
    eve_full = multiple(-1.0, inverse(eve_full))
    bob_noise, eve_noise = add(copy(bob_full), -1.0, bob_quiet), add(inverse(eve_quiet), 1.0, eve_full)
    leaking = times(links.eve, information)
    at_bob = times(bob_full, times(links.bob, information)), times(bob_noise, times(links.bob, jamming))
    at_eve = times(eve_full, leaking), times(eve_noise, times(links.eve, jamming))
    bob = add_outer(outer(at_bob[0], information), 1.0, at_bob[1], jamming)
    eve = add_outer(outer(at_eve[0], information), 1.0, at_eve[1], jamming)
    by_information = _pulled(links, information, at_bob[0], at_eve[0], irs_price)
    by_jamming = _pulled(links, jamming, at_bob[1], at_eve[1], irs_price)

    log_power = dots(by_information, information, by_jamming, jamming, n)
    along = log_power.copy()
    power = dots(information, information, jamming, jamming, n)
    for k in range(along.size):
        along[k] /= max(power[k], 1e-300)
    by_inner, seen = soft_null(watts, links, add(by_information, -1.0, scaled(along, information)), n)
    softness = _softness(watts, information, n)
    leak = solve(multiple(softness, links.eve_noise), leaking)
    add_outer(add_outer(eve, -1.0, leak, by_inner), -1.0, seen, information)
    add_outer(add_outer(eve_noise, softness, leak, seen), softness, seen, leak)
    covariance = add_outer(outer(information, information), 1.0, jamming, jamming)
    slope = Links(bob, eve, bob_noise, eve_noise, covariance, links.idle_w)
    by_reflection, incident_w = to_reflection(watts, rows, reflection, slope, irs_price)
    add(by_jamming, -1.0, scaled(along, jamming))
    return Gradient(by_inner, by_jamming, by_reflection, log_split, log_power), incident_w
