"""A long search for the best expected score, from the designs of other methods."""

from collections.abc import Iterable

import numpy as np

from baselines.base import kicked, random_phases
from baselines.robust.search import SCREENING, Climbed, Round, Search
from irs_env.channel import SEED_LIMIT, Posterior, evaluate_under_error
from irs_env.controls import closed_form_design
from irs_env.support import ComplexArray
from irs_env.system import Channels, Design, Scenario, has_coarse_phases, quantised

ITERATIONS = 60  # of L-BFGS, in each round
FROM_EACH_START = (Round(128, 0.01), Round(256, 0.01))
FROM_THE_BEST = (Round(1024, 0.01),)
JUDGING_TRUTHS = 1024


def deepened(
    scenario: Scenario,
    estimate: Channels,
    starts: Iterable[Design],
    rng: np.random.Generator,
    restarts: int = 0,
    hops: int = 0,
) -> Design:
    """Basin hopping on the expected score, which ends on many more samples. The truth plays no part."""
    search = Search(Posterior(scenario, estimate, rng), rng, None, ITERATIONS)
    seed = int(rng.integers(SEED_LIMIT))

    def judged(candidate: Climbed) -> float:
        return search.judge(candidate.design).score

    def expected_score(candidate: Climbed) -> float:
        return evaluate_under_error(scenario, estimate, candidate.design, seed, JUDGING_TRUTHS).score

    def climbed_from(reflection: ComplexArray) -> Climbed:
        start = search.with_best_noise(closed_form_design(scenario, estimate, quantised(scenario, reflection)))
        if has_coarse_phases(scenario):
            start = search.with_phases_chosen_anew(start)
        return search.climb(search.climb(start, SCREENING, scenario), FROM_EACH_START, scenario)

    found = [search.climb(Climbed(start), FROM_EACH_START, scenario) for start in starts]
    found += [climbed_from(random_phases(scenario, rng)) for _ in range(restarts)]
    best = max(found, key=judged)
    best_score = judged(best)
    for hop in range(hops):
        hopped = climbed_from(kicked(best.design.reflection, hop, rng))
        if (score := judged(hopped)) > best_score:
            best = hopped
            best_score = score
    return max(best, search.climb(best, FROM_THE_BEST, scenario), key=expected_score).design
