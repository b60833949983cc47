"""What the two model-based learners share."""

from collections.abc import Iterable, Mapping

import torch
from torch import Tensor

from agents.networks import Layer

QUIET_HEAD = 0.01  # times torch's usual first weights
GRADIENT_NORM = 0.1  # every scenario gets an equal say, whatever the size of its rates
OUTLIER = 3  # times the median
LEAST_NORM = 1e-30


def quiet_layers(sizes: Mapping[str, Layer], heads: Iterable[str], seed: int) -> torch.nn.ModuleDict:
    """New linear layers whose ``heads`` are nearly zero, so that the untrained network is the plain algorithm."""
    torch.manual_seed(seed)
    layers = torch.nn.ModuleDict({name: torch.nn.Linear(*layer) for name, layer in sizes.items()})
    for head in heads:
        for parameter in layers[head].parameters():
            parameter.data *= QUIET_HEAD
    return layers


def without_outliers(gradient: Tensor) -> Tensor:
    """No draw pulls harder than three times the median: near a deep null the rate is very steep."""
    norms = gradient.flatten(1).norm(dim=1) + LEAST_NORM
    factors = (OUTLIER * norms.median() / norms).clamp(max=1)
    return gradient * factors.reshape(-1, *[1] * (gradient.ndim - 1))


def take_step(optimizer: torch.optim.Optimizer, loss: Tensor, learning_rate: float) -> None:
    """One update down the clipped gradient. A gradient that is not finite is passed over."""
    (group,) = optimizer.param_groups
    group["lr"] = learning_rate
    optimizer.zero_grad()
    loss.backward()
    if torch.nn.utils.clip_grad_norm_(group["params"], GRADIENT_NORM).isfinite():
        optimizer.step()
