"""``direct``: L-BFGS on all blocks at once, from as many starts as the draw needs. It is ours, not the paper's.

``problem`` says what is sought. ``local`` and ``tabu`` are the optimisers, ``starts`` lists where they begin, and
``solver`` puts them together.
"""

from baselines.direct.local import AugmentedLagrangian
from baselines.direct.problem import Problem
from baselines.direct.solver import Direct
from baselines.direct.tabu import TabuSearch
