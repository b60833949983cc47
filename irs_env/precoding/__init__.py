"""Precoders and splits for a given reflection.

Start with ``precode`` in ``precoder.py``, which serves every scenario through the zero-forcing of ``nulls.py``.
``reflections.py`` sets the surface's gain for it. The closed form and its parts know only the paper's problem, and
take ``scenario.watts`` as ``powers``.
"""

from irs_env.precoding.gradient import lagrangian_gradient
from irs_env.precoding.precoder import precode
from irs_env.precoding.split import fit_split, tuned_split
from irs_env.precoding.starts import rank_loss_reflection, strongest_reflection
from irs_env.precoding.streams import Modes, water_fill
