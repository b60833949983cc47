"""The networks that exist. An agent's folder stores the name of its own."""

from agents.networks.dense import Mlp, SharedMlp
from agents.networks.equivariant import EquivariantNetwork
from agents.networks.protocol import Network
from agents.networks.unrolled import UnrolledNetwork
from irs_env.support import Registry

NETWORKS: Registry[type[Network]] = Registry("network", [SharedMlp, Mlp, UnrolledNetwork, EquivariantNetwork])
