"""``zf``: the paper's low-complexity scheme, Algorithm 4."""

from baselines.zf.solver import ZeroForcing, zero_forcing
