import pytest
from stress import outcome


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1016))
def test_random_scenarios_show_no_fault(seed):
    assert outcome(seed, search=False).faults == []
