"""The policies' forward passes, each written once: it runs on NumPy arrays to act, and on torch tensors to train."""

from agents.networks.equivariant import EquivariantNetwork
from agents.networks.message_passing import MessagePassing
from agents.networks.protocol import Mlp, Network, SharedMlp
from agents.networks.unrolled import UnrolledNetwork
from irs_env.support.checks import Registry

NETWORKS: Registry[type[Network]] = Registry(
    "network", [SharedMlp, Mlp, UnrolledNetwork, EquivariantNetwork, MessagePassing]
)
"""The networks that exist. An agent's folder stores the name of its own."""
