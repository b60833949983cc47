"""One layer of an algorithm for the whole design, whose weights are left to a learner.

It holds only products and small solves, runs on NumPy and on torch in single precision, and fits any sizes. It never
reads the scenario's error levels. A layer is:

1. ``look``: the effective channels under the reflection;
2. ``precode``: the information and the artificial noise, and ``with_energy_beam`` if the harvester is hungry;
3. ``fit_limits``: the surface's budget and the harvester's need, after which ``as_design`` has a design;
4. ``receive`` and ``send_messages``: what Bob and Eve would have each element do;
5. ``move``: the next reflection.

Compact control lets an action choose the weights, and the equivariant network chooses them itself.
"""

from irs_env.layer.energy import with_energy_beam
from irs_env.layer.limits import Fit, as_design, fit_limits, in_double_precision
from irs_env.layer.links import ScaledLinks, Units, mean_gains, scaled_links, units_of
from irs_env.layer.messages import Messages, Reception, receive, send_messages
from irs_env.layer.moving import Motion, first_motion, first_split, leak_rows, move
from irs_env.layer.precoders import Precoders, View, look, precode
from irs_env.layer.stacks import FLOOR, diagonal, mean, trace
from irs_env.layer.weights import RANGES, Gates, LayerWeights, Margins

__all__ = [
    "FLOOR",
    "RANGES",
    "Fit",
    "Gates",
    "LayerWeights",
    "Margins",
    "Messages",
    "Motion",
    "Precoders",
    "Reception",
    "ScaledLinks",
    "Units",
    "View",
    "as_design",
    "diagonal",
    "first_motion",
    "first_split",
    "fit_limits",
    "in_double_precision",
    "leak_rows",
    "look",
    "mean",
    "mean_gains",
    "move",
    "precode",
    "receive",
    "scaled_links",
    "send_messages",
    "trace",
    "units_of",
    "with_energy_beam",
]
