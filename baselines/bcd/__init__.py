"""``bcd``: the paper's Algorithm 3, and the ablations of it that the paper compares."""

from baselines.bcd.solver import Bcd, BcdFixedSplit, BcdFixedSurface, BcdWithoutNoise, RateMax
