"""The lower power budgets at which solvers look for a start."""

from irs_env.system import Scenario, with_less_power

STEP_DB = 6.0
ANCHOR_DBM = 22.0  # the paper's P_I; its P_A is two steps higher
ALICE_RUNGS = 6
SURFACE_RUNGS = 10


def _rungs_db(budget_dbm: float, count: int) -> list[float]:
    """The rungs lie at fixed powers, so that a larger budget still tries the starts of a smaller one."""
    first_db = (budget_dbm - ANCHOR_DBM) % STEP_DB or STEP_DB
    return [first_db + STEP_DB * rung for rung in range(count)]


def surface_back_offs(scenario: Scenario) -> list[Scenario]:
    """With ever less gain, an active surface amplifies less noise, and leaves the direct path audible."""
    rungs = SURFACE_RUNGS if scenario.irs == "active" else 0
    return [with_less_power(scenario, surface_db=db) for db in _rungs_db(scenario.irs_power_dbm, rungs)]


def alice_back_offs(scenario: Scenario) -> list[Scenario]:
    """With ever less light on it, an active surface can afford the gain that cancels Eve's direct path."""
    rungs = ALICE_RUNGS if scenario.irs == "active" else 0
    return [with_less_power(scenario, alice_db=db) for db in _rungs_db(scenario.alice_power_dbm, rungs)]
