"""What solvers make their starts of: random designs, small random perturbations, and lower power budgets."""

import numpy as np

from irs_env import Design, Scenario
from irs_env.support.arrays import ComplexArray, rms, squared
from irs_env.system.targets import with_less_power

INFORMATION_SHARE = 0.9  # a random design gives this share of Alice's power to the information
NOISE_SHARE = 0.1
LEAST_RANDOM_SPLIT = 0.2
UNUSED = 1e-3  # a column counts as unused below this part of the trace that a subcarrier gets
KICKS = (0.7, 1.0, 0.35)  # the sizes of basin hopping's perturbations in turn, over the reflection's rms size

STEP_DB = 6.0  # the step from one back-off to the next
ANCHOR_DBM = 22.0  # the paper's P_I; its P_A is two steps higher
ALICE_RUNGS = 6  # the number of Alice's back-offs
SURFACE_RUNGS = 10


def _complex_normal(rng: np.random.Generator, shape: tuple[int, ...], power_w: float) -> ComplexArray:
    """Gaussian entries whose squares sum to ``power_w``."""
    values = rng.standard_normal((*shape, 2)).view(complex)[..., 0]
    return values * np.sqrt(power_w / squared(values).sum())


def random_phases(scenario: Scenario, rng: np.random.Generator) -> ComplexArray:
    """A reflection of unit modulus with uniform random phases, (M,)."""
    return np.exp(2j * np.pi * rng.random(scenario.n_elements))


def random_design(scenario: Scenario, reflection: ComplexArray, rng: np.random.Generator) -> Design:
    """Gaussian precoders that spend Alice's budget, and a random split. It need not be feasible."""
    shapes = Design.shapes(scenario)
    information = _complex_normal(rng, shapes["information"], INFORMATION_SHARE * scenario.watts.alice)
    noise = _complex_normal(rng, shapes["artificial_noise"], NOISE_SHARE * scenario.watts.alice)
    return Design.unchecked(information, noise, reflection, rng.uniform(LEAST_RANDOM_SPLIT, 1, scenario.n_bob))


def with_traces(scenario: Scenario, design: Design, rng: np.random.Generator, share: float) -> Design:
    """The design with up to this share of the power in its unused columns, where a zero would never move."""
    trace_w = share * (float(design.alice_power_w) or scenario.watts.alice)

    def traced(precoder: ComplexArray) -> ComplexArray:
        unused = squared(precoder).sum(axis=-2, keepdims=True) < UNUSED * trace_w / scenario.n_subcarriers
        return precoder + np.where(unused, _complex_normal(rng, precoder.shape, trace_w), 0)

    return design.replace(information=traced(design.information), artificial_noise=traced(design.artificial_noise))


def kicked(reflection: ComplexArray, hop: int, rng: np.random.Generator) -> ComplexArray:
    """The start of a step of basin hopping: the reflection plus Gaussian noise, whose size changes from hop to hop."""
    noise = rng.standard_normal(2 * len(reflection)).view(complex) / np.sqrt(2)
    return reflection + KICKS[hop % len(KICKS)] * rms(reflection) * noise


def _rungs_db(budget_dbm: float, count: int) -> list[float]:
    """The back-offs to try, in dB. They end at fixed powers, so a larger budget also tries a smaller one's starts."""
    first_db = (budget_dbm - ANCHOR_DBM) % STEP_DB or STEP_DB
    return [first_db + STEP_DB * rung for rung in range(count)]


def surface_back_offs(scenario: Scenario) -> list[Scenario]:
    """Scenarios with ever lower budgets at the surface.

    It then amplifies less noise, and leaves the direct path audible.
    """
    rungs = SURFACE_RUNGS if scenario.irs == "active" else 0
    return [with_less_power(scenario, surface_db=db) for db in _rungs_db(scenario.irs_power_dbm, rungs)]


def alice_back_offs(scenario: Scenario) -> list[Scenario]:
    """Scenarios with ever less power at Alice.

    An active surface can then afford the gain that cancels Eve's direct path.
    """
    rungs = ALICE_RUNGS if scenario.irs == "active" else 0
    return [with_less_power(scenario, alice_db=db) for db in _rungs_db(scenario.alice_power_dbm, rungs)]
