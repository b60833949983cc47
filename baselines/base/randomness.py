"""Random starts, and random traces for the unused columns of a start."""

import numpy as np

from irs_env.support import ComplexArray, rms, squared
from irs_env.system import Design, Scenario

INFORMATION_SHARE = 0.9  # of Alice's power, in a random design
NOISE_SHARE = 0.1
LEAST_RANDOM_SPLIT = 0.2
UNUSED = 1e-3  # a column counts as unused below this part of the trace that a subcarrier gets
KICKS = (0.7, 1.0, 0.35)  # of the reflection's rms size, in turn


def _complex_normal(rng: np.random.Generator, shape: tuple[int, ...], power_w: float) -> ComplexArray:
    """Gaussian entries whose squares sum to ``power_w``."""
    values = rng.standard_normal((*shape, 2)).view(complex)[..., 0]
    return values * np.sqrt(power_w / squared(values).sum())


def random_phases(scenario: Scenario, rng: np.random.Generator) -> ComplexArray:
    """(M,), of unit modulus."""
    return np.exp(2j * np.pi * rng.random(scenario.n_elements))


def random_design(scenario: Scenario, reflection: ComplexArray, rng: np.random.Generator) -> Design:
    """Gaussian precoders that spend Alice's budget, and a random split. It need not be feasible."""
    shapes = Design.shapes(scenario)
    information = _complex_normal(rng, shapes["information"], INFORMATION_SHARE * scenario.watts.alice)
    noise = _complex_normal(rng, shapes["artificial_noise"], NOISE_SHARE * scenario.watts.alice)
    return Design.unchecked(information, noise, reflection, rng.uniform(LEAST_RANDOM_SPLIT, 1, scenario.n_bob))


def with_traces(scenario: Scenario, design: Design, rng: np.random.Generator, share: float) -> Design:
    """A column of zeros is a fixed point of every solver here, so such columns get up to this share of the power."""
    trace_w = share * (float(design.alice_power_w) or scenario.watts.alice)

    def traced(precoder: ComplexArray) -> ComplexArray:
        unused = squared(precoder).sum(axis=-2, keepdims=True) < UNUSED * trace_w / scenario.n_subcarriers
        return precoder + np.where(unused, _complex_normal(rng, precoder.shape, trace_w), 0)

    return design.replace(information=traced(design.information), artificial_noise=traced(design.artificial_noise))


def kicked(reflection: ComplexArray, hop: int, rng: np.random.Generator) -> ComplexArray:
    """The start of a step of basin hopping: with Gaussian noise added, whose size changes from hop to hop."""
    noise = rng.standard_normal(2 * len(reflection)).view(complex) / np.sqrt(2)
    return reflection + KICKS[hop % len(KICKS)] * rms(reflection) * noise
