"""A long search for the best expected score, from the designs of other methods."""

from collections.abc import Iterable

import numpy as np

from baselines.robust.search import Climbed, Round, Search
from irs_env.channel import SEED_LIMIT, Posterior, evaluate_under_error
from irs_env.system import Channels, Design, Scenario

ITERATIONS = 60  # of L-BFGS, in each round
FROM_EACH_START = (Round(128, 0.01), Round(256, 0.01))
FROM_THE_BEST = (Round(1024, 0.01),)
JUDGING_TRUTHS = 1024


def deepened(scenario: Scenario, estimate: Channels, starts: Iterable[Design], rng: np.random.Generator) -> Design:
    """Climb from each start, and again from the best on many more samples. The truth plays no part."""
    search = Search(Posterior(scenario, estimate, rng), rng, None, ITERATIONS)
    seed = int(rng.integers(SEED_LIMIT))

    def expected_score(candidate: Climbed) -> float:
        return evaluate_under_error(scenario, estimate, candidate.design, seed, JUDGING_TRUTHS).score

    climbed = [search.climb(Climbed(start), FROM_EACH_START, scenario) for start in starts]
    best = max(climbed, key=lambda each: search.judge(each.design).score)
    return max(best, search.climb(best, FROM_THE_BEST, scenario), key=expected_score).design
