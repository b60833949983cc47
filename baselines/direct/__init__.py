"""``direct``: L-BFGS on all blocks at once, from as many starts as the draw needs. It is ours, not the paper's."""

from baselines.direct.deepening import deepened
from baselines.direct.solver import Direct

__all__ = ["Direct", "deepened"]
