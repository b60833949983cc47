"""The policies' forward passes, each written once: it runs on NumPy arrays to act, and on torch tensors to train."""

from agents.networks.chooser import REVISIONS
from agents.networks.dense import STEP_SIZE, Mlp, SharedMlp
from agents.networks.equivariant import EquivariantNetwork, moves_at
from agents.networks.features import Expectations, progress_features
from agents.networks.message_passing import MessagePassing, actions_for, draws_per_pass
from agents.networks.message_weights import LAYERS as MESSAGE_LAYERS
from agents.networks.protocol import Actor, Designer, Layer, Network, Weights, draws_at_once, element_rows, in_batches
from agents.networks.unrolled import UnrolledNetwork
from irs_env.support import Registry

NETWORKS: Registry[type[Network]] = Registry(
    "network", [SharedMlp, Mlp, UnrolledNetwork, EquivariantNetwork, MessagePassing]
)
"""The networks that exist. An agent's folder stores the name of its own."""
