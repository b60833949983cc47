import pytest
from stress import Outcome, new_faults, outcome


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1003))  # two as papers set them, and a far corner; `make stress` has more
def test_random_scenarios_show_no_fault(seed):
    assert outcome(seed, search=False).faults == []


def test_the_stress_run_passes_the_known_limits_and_fails_on_a_new_fault():
    def verdict(*faults):
        listed = [[fault] for fault in faults] + [[]] * (225 - len(faults))
        return new_faults([Outcome(seed, each, [], []) for seed, each in enumerate(listed)])

    known = ["direct is behind:", *["bcd falls:", "bcd is behind:"] * 3, *["gradient collapses:"] * 12]
    assert verdict(*known) == []
    assert verdict(*known, "direct falls: from 9 to 8") == ["direct falls"]
    assert verdict(*known, *["gradient collapses:"] * 12) == ["gradient collapses"]
