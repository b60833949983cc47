"""The policies' forward passes, each written once: it runs on NumPy arrays to act, and on torch tensors to train."""

from agents.networks.dense import STEP_SIZE, Mlp, SharedMlp
from agents.networks.protocol import Layer, Network, Weights, element_rows
from agents.networks.registry import NETWORKS
from agents.networks.unrolled import UnrolledNetwork

__all__ = [
    "NETWORKS",
    "STEP_SIZE",
    "Layer",
    "Mlp",
    "Network",
    "SharedMlp",
    "UnrolledNetwork",
    "Weights",
    "element_rows",
]
