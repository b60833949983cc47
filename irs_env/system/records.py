"""The three records that pass between all parts: channels, a design and its metrics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from irs_env.support.arrays import BoolArray, ComplexArray, RealArray, gram, namespace, squared, total
from irs_env.support.checks import InputError
from irs_env.system.batches import Record
from irs_env.system.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Channels(Record):
    """Complex amplitude gains per subcarrier, path loss included. Batch axes lead."""

    alice_bob: ComplexArray
    """H, (N, N_B, N_A)."""
    alice_irs: ComplexArray
    """T, (N, M, N_A)."""
    irs_bob: ComplexArray
    """R, (N, N_B, M)."""
    alice_eve: ComplexArray
    """H', (N, N_E, N_A)."""
    irs_eve: ComplexArray
    """R', (N, N_E, M)."""

    axes: ClassVar = {
        "alice_bob": ("n_subcarriers", "n_bob", "n_alice"),
        "alice_irs": ("n_subcarriers", "n_elements", "n_alice"),
        "irs_bob": ("n_subcarriers", "n_bob", "n_elements"),
        "alice_eve": ("n_subcarriers", "n_eve", "n_alice"),
        "irs_eve": ("n_subcarriers", "n_eve", "n_elements"),
    }

    def __post_init__(self) -> None:
        self._validate()

    @property
    def sizes(self) -> dict[str, int]:
        """The five sizes, as keywords for ``Scenario``."""
        return self._sizes()


LINKS = tuple(Channels.axes)


class UsersChannels(Channels):
    """Channels from a file that has the users on an axis. Their number is one of the sizes, also after indexing."""

    n_users = 1

    def of_users(self, n_users: int) -> Self:
        vars(self)["n_users"] = n_users
        return self

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        return super().map(function).of_users(self.n_users)

    def replace(self, **changed: np.ndarray) -> Self:
        return super().replace(**changed).of_users(self.n_users)

    def __getitem__(self, index: object) -> Self:
        return super().__getitem__(index).of_users(self.n_users)

    @property
    def sizes(self) -> dict[str, int]:
        """The five sizes and ``n_users``, as keywords for ``Scenario``."""
        return super().sizes | {"n_users": self.n_users}


@dataclass(frozen=True, eq=False)
class Design(Record):
    """A design: all that a method chooses, which is two precoders, the reflection and the split. Batch axes lead.

    Inside a solver, the artificial noise may have fewer columns than N_A. ``padded`` restores them.
    """

    information: ComplexArray
    """B, (N, N_A, N_s), in root watts. Unused streams are zero columns, and several users have theirs in turn."""
    artificial_noise: ComplexArray
    """A, (N, N_A, N_A), in root watts."""
    reflection: ComplexArray
    """phi, (M,): each element's complex gain."""
    split: RealArray
    """d, (N_B,): the share of each antenna's power that goes to the decoder."""

    axes: ClassVar = {
        "information": ("n_subcarriers", "n_alice", "n_streams"),
        "artificial_noise": ("n_subcarriers", "n_alice", "n_alice"),
        "reflection": ("n_elements",),
        "split": ("n_bob",),
    }

    def __post_init__(self) -> None:
        self._validate(real_fields=["split"])

    @classmethod
    def without_noise(cls, information: ComplexArray, reflection: ComplexArray, split: RealArray) -> "Design":
        """A design that sends no artificial noise."""
        n_alice = information.shape[-2]
        silence = np.zeros((*information.shape[:-1], n_alice), complex)
        return cls.unchecked(information, silence, reflection, split)

    def padded(self) -> "Design":
        """A copy with N_A columns of artificial noise, as ``evaluate`` expects."""
        design = Design.without_noise(self.information.copy(), self.reflection.copy(), self.split.copy())
        design.artificial_noise[..., : self.artificial_noise.shape[-1]] = self.artificial_noise
        return design

    @property
    def has_noise_columns(self) -> bool:
        """Whether the artificial noise has any columns. Only a solver leaves them out, to spare the work on them."""
        return self.artificial_noise.shape[-1] > 0

    @property
    def covariance(self) -> ComplexArray:
        """The covariance that Alice transmits, X = B B^H + A A^H, (N, N_A, N_A), in watts."""
        information = gram(self.information)
        return information + gram(self.artificial_noise) if self.has_noise_columns else information

    @property
    def alice_power_w(self) -> RealArray:
        """Alice's power sum_k Tr X_k, the left side of C1."""
        information_w = total(squared(self.information))
        return information_w + total(squared(self.artificial_noise)) if self.has_noise_columns else information_w

    def amplified(self, gain: RealArray | float) -> "Design":
        """The design with both precoders multiplied by ``gain``."""
        return self.replace(information=gain * self.information, artificial_noise=gain * self.artificial_noise)


@dataclass(frozen=True, eq=False)
class Metrics(Record):
    """What ``evaluate`` finds. Rates are in bit/s/Hz; a violation is relative, and 0 where there is none."""

    bob_rate: RealArray
    """(N,), per subcarrier. With several users, it is the sum of their rates."""
    eve_rate: RealArray
    """(N,), per subcarrier. With several users, it is the sum over their messages."""
    secrecy_rate: RealArray
    """sum_k max(bob_rate - eve_rate, 0), taken for each user and summed."""
    alice_power_w: RealArray
    """The left side of C1."""
    irs_power_w: RealArray
    """The left side of C2; 0 unless the surface is active."""
    harvester_input_w: RealArray
    """E_in. With several harvesters, it is the least of their inputs."""
    alice_violation: RealArray
    """The excess over P_A (C1)."""
    irs_violation: RealArray
    """The excess over P_I (C2)."""
    harvest_violation: RealArray
    """The shortfall of the harvester's input (C5)."""
    harvested_power_w: RealArray
    """gamma(E_in), summed over the harvesters."""
    feasible: BoolArray
    """No violation passes 1e-4, the split is in [0, 1], and the surface can realise the reflection."""
    consumed_power_w: RealArray
    """What the link draws from its supplies."""
    energy_efficiency: RealArray
    """The secrecy rate over the consumed power, in bit/J/Hz. Times the subcarrier spacing, it is in bit/J."""
    rate_violation: RealArray
    """The secrecy rate's shortfall below ``rate_target`` (C6), plus the largest below ``user_rate_targets`` (C7)."""
    constraint_violation: RealArray
    """The largest excess of each of the scenario's ``constraints``, summed."""
    objective: RealArray
    """The scenario's objective, feasible or not."""
    user_rates: RealArray
    """(decoders,): the secrecy rate of each user who decodes. Their sum is ``secrecy_rate``."""
    harvester_inputs_w: RealArray
    """(harvesters,): E_in of each user who harvests."""

    axes: ClassVar = {
        "bob_rate": ("n_subcarriers",),
        "eve_rate": ("n_subcarriers",),
        "secrecy_rate": (),
        "alice_power_w": (),
        "irs_power_w": (),
        "harvester_input_w": (),
        "alice_violation": (),
        "irs_violation": (),
        "harvest_violation": (),
        "harvested_power_w": (),
        "feasible": (),
        "consumed_power_w": (),
        "energy_efficiency": (),
        "rate_violation": (),
        "constraint_violation": (),
        "objective": (),
        "user_rates": ("n_decoders",),
        "harvester_inputs_w": ("n_harvesters",),
    }

    @property
    def cost(self) -> RealArray:
        """The sum of the violations."""
        of_powers = self.alice_violation + self.irs_violation + self.harvest_violation
        return of_powers + self.rate_violation + self.constraint_violation

    @property
    def score(self) -> RealArray:
        """The objective where it is positive and the design is feasible, else 0."""
        xp = namespace(self.objective)
        return xp.where(self.feasible & (self.objective > 0), self.objective, 0.0)[()]


def check_one_draw(scenario: Scenario, channels: Channels) -> None:
    """Refuse a batch, or channels of other sizes than the scenario's."""
    Channels.check_fits(scenario, channels)
    if (n_users := channels.sizes.get("n_users", scenario.n_users)) != scenario.n_users:
        raise InputError(f"The channels are of {n_users} users. Set n_users={n_users}, not {scenario.n_users}.")
    if channels.batch_shape:
        raise InputError(f"channels must be one draw, not a batch of shape {channels.batch_shape}. Pass channels[i].")
