"""What a training run may choose."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

from irs_env._checks import InputError, check_choice, check_flag, check_integer, check_number, check_steps

# steps, learning rate
_SHARED = {"ppo": (300_000, 1e-3), "sac": (100_000, 1e-3), "td3": (150_000, 1e-3), "unrolled": (300_000, 1e-3)}
_MLP = {"ppo": (200_000, 3e-4), "sac": (50_000, 3e-4), "td3": (50_000, 3e-4)}


@dataclass(frozen=True, kw_only=True)
class Training:
    """The algorithm and its settings."""

    algo: Literal["ppo", "sac", "td3", "unrolled"] = "ppo"
    """Stable-Baselines3's PPO, SAC or TD3, or the model-based network trained through evaluate."""
    policy: Literal["shared", "mlp"] | None = None
    """One network shared by all elements, or a stock MLP. None: shared, unless the control is full."""
    control: Literal["surface", "full"] = "surface"
    """What the agent sets: the reflection, or the whole design."""
    steps: int | None = None
    """Environment steps. None: the algorithm's usual number."""
    learning_rate: float | None = None
    """At the start; it falls linearly. None: the algorithm's usual one."""
    episode_length: int = 16
    """Steps per channel draw."""
    fixed_channel: bool = False
    """Train and validate on one draw, as many papers do."""
    enforce_budgets: bool = False
    """Under full control, cap the power levels instead of penalising them."""
    seed: int = 0
    """Seeds the network and the training draws."""
    checkpoints: int = 20
    """How often to validate and save."""

    def __post_init__(self) -> None:
        check_choice("algo", self.algo, _SHARED)
        check_choice("control", self.control, ("surface", "full"))
        if self.policy is not None:
            check_choice("policy", self.policy, ("shared", "mlp"))
        if self.control == "full" and (self.policy == "shared" or self.algo == "unrolled"):
            raise InputError('Shared and unrolled networks need control="surface". For full control use policy="mlp".')
        if self.algo == "unrolled" and self.policy == "mlp":
            raise InputError('algo="unrolled" has its own network. Leave policy out, or choose ppo, sac or td3.')
        if self.steps is not None:
            check_integer("steps", self.steps, 1)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 1e-12, 1)
        check_steps("episode_length", self.episode_length)
        for name, low in (("seed", 0), ("checkpoints", 1)):
            check_integer(name, getattr(self, name), low, 2**32 - 1)
        for name in ("fixed_channel", "enforce_budgets"):
            check_flag(name, getattr(self, name))

    def _resolved(self) -> Any:
        """A copy in which nothing is None."""
        policy = self.policy or ("mlp" if self.control == "full" else "shared")
        steps, rate = (_SHARED if policy == "shared" else _MLP)[self.algo]
        return dataclasses.replace(
            self, policy=policy, steps=self.steps or steps, learning_rate=self.learning_rate or rate
        )
