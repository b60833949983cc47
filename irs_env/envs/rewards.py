"""What a step pays."""

from irs_env.system import Scenario

PENALTY_PER_STREAM = 4.0  # bit/s/Hz for a relative violation of 1


def usual_penalty_weight(scenario: Scenario) -> float:
    """w = 4 N N_s, in reward = secrecy rate - w x (the sum of the three violations)."""
    return PENALTY_PER_STREAM * scenario.n_subcarriers * scenario.n_streams
