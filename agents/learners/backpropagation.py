"""What the two model-based learners share."""

import warnings
from collections.abc import Iterable, Mapping

import torch
from torch import Tensor

from agents.networks.protocol import Layer

QUIET_HEAD = 0.01  # a head's first weights, over torch's usual ones
GRADIENT_NORM = 0.1  # clipping to this gives every scenario an equal say, whatever the size of its rates
OUTLIER = 3  # a draw's gradient is clipped at this many times the median norm
LEAST_NORM = 1e-30  # keeps a gradient's norm from 0 in a divisor
COMMON = 0.05  # a share of skipped updates that is worth a warning
WARNING_SPACING = 10  # each warning waits for this many times the last one's count


def quiet_layers(sizes: Mapping[str, Layer], heads: Iterable[str], seed: int) -> torch.nn.ModuleDict:
    """New linear layers whose ``heads`` are nearly zero, so that the untrained network is the plain algorithm."""
    torch.manual_seed(seed)
    layers = torch.nn.ModuleDict({name: torch.nn.Linear(*layer) for name, layer in sizes.items()})
    for head in heads:
        for parameter in layers[head].parameters():
            parameter.data *= QUIET_HEAD
    return layers


def without_outliers(gradient: Tensor) -> Tensor:
    """The gradient, with no draw pulling harder than three times the median: near a deep null the rate is steep."""
    norms = gradient.flatten(1).norm(dim=1) + LEAST_NORM
    factors = (OUTLIER * norms.median() / norms).clamp(max=1)
    return gradient * factors.reshape(-1, *[1] * (gradient.ndim - 1))


class Descent:
    """Gradient descent with clipping. An update that is not finite is skipped and counted."""

    def __init__(self, optimizer: torch.optim.Optimizer) -> None:
        self._optimizer = optimizer
        self.updates = 0
        self.skipped = 0
        self._next_warning = 1

    def step(self, loss: Tensor, learning_rate: float) -> None:
        (group,) = self._optimizer.param_groups
        group["lr"] = learning_rate
        self._optimizer.zero_grad()
        loss.backward()
        self.updates += 1
        if torch.nn.utils.clip_grad_norm_(group["params"], GRADIENT_NORM).isfinite():
            self._optimizer.step()
            return
        self.skipped += 1
        if self.skipped >= self._next_warning and self.skipped > COMMON * self.updates:
            self._next_warning = WARNING_SPACING * self.skipped
            warnings.warn(
                f"{self.skipped} of {self.updates} updates were skipped, because the gradient was not finite. "
                "Lower the learning rate, or look for extreme powers or gains in the scenario.",
                RuntimeWarning,
                stacklevel=1,
            )
