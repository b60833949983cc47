"""``robust``: the best expected score, given an estimate and the scenario's CSI errors. It is ours, not the paper's."""

from baselines.robust.solver import Robust
