"""Water-filling, tilted toward the modes that Bob harvests best.

A mode's price is discounted to 1 - tilt x harvest / best, with tilt = 1 - exp(-depth). At high SNR the rate is
stationary in the split where tilt x received^2 = need x best. The left side grows with the depth. The range of depths
is cut into cells, and the answer is the middle of the cell in which the two sides meet.
"""

import numpy as np

from irs_env.precoding.water_filling import Filling, Modes, water_fill
from irs_env.support import TINY, RealArray

TILT_STEPS = 6  # of a bisection that ends in the middle of a cell
TILT_RANGE = 6.0  # the best harvesting mode may be discounted to exp(-6) of its price
FEW_MODES = 256  # in a whole batch. Their time goes to NumPy's calls, so three bisections are then made in one.

# Even entries are the edges of the cells, and odd ones their middles.
_TILTS = -np.expm1(-np.linspace(0, TILT_RANGE, 2**TILT_STEPS + 1))


def harvested_by(shares: RealArray, modes: Modes) -> RealArray:
    """(..., 1): the watts that these shares of the budget bring to Bob's antennas."""
    return np.vecdot(shares, modes.harvest)[..., None]


def tilted_fill(modes: Modes, need_w: RealArray) -> Filling:
    """The filling for a harvester that needs ``need_w``, (..., 1). Without a need, there is no tilt."""
    if not need_w.any():
        return water_fill(modes)
    best_w = np.maximum(modes.harvest.max(axis=-1, keepdims=True), TINY)
    relative_harvest = modes.harvest * ((need_w > 0) / best_w)
    # With every mode in use and no leakage, the level is this over the sum of 1 / discount.
    water = 1 + (1 / (1 + modes.bob)).sum(axis=-1, keepdims=True)

    sections = 8 if modes.bob.size <= FEW_MODES else 2
    cuts = np.arange(1, sections).reshape(-1, *[1] * need_w.ndim)
    lowest = np.zeros(need_w.shape, int)
    stride = 2**TILT_STEPS
    while stride > 1:
        stride //= sections
        tilts = _TILTS[lowest + stride * cuts]
        discounts = 1 - tilts * relative_harvest
        shares, levels = water_fill(modes, discounts, water / (1 / discounts).sum(axis=-1, keepdims=True))
        too_flat = tilts * harvested_by(shares, modes) ** 2 < need_w * best_w
        lowest += stride * too_flat.sum(axis=0)
    cells_passed = too_flat[1::2].sum(axis=0)
    is_middle = cuts == 2 * cells_passed + 1
    return Filling((is_middle * shares).sum(axis=0), (is_middle * levels).sum(axis=0))
