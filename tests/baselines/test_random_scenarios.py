import pytest
from stress import outcome

KNOWN_LIMITS = {1014: {"gradient"}}  # surface control against a strong Eve, as the manual says


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1016))
def test_random_scenarios_show_no_new_fault(seed):
    faults = outcome(seed, search=False).faults
    assert {fault.split()[0] for fault in faults} <= KNOWN_LIMITS.get(seed, set()), faults
