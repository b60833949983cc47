"""The three records that pass between all parts: channels, a design and its metrics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from array_api_compat import array_namespace, is_torch_array

from irs_env._checks import InputError, InputTypeError, check_type
from irs_env._scenario import Scenario

Array: TypeAlias = Any  # a NumPy array; in the model's own functions, a torch tensor too


class Record:
    """Arrays that share their leading batch axes, along which the record can be indexed."""

    _axes: ClassVar[dict[str, tuple[str, ...]]]  # per field, the Scenario sizes of its own axes

    @classmethod
    def _trusted(cls, *arrays: Array) -> Self:
        """Build from arrays that this package made, without the cost of checking them."""
        record = object.__new__(cls)
        record.__dict__.update(zip(cls._axes, arrays, strict=True))
        return record

    @classmethod
    def stack(cls, records: Sequence[Self]) -> Self:
        """Join NumPy records of equal shape along a new first axis."""
        return cls._trusted(*map(np.stack, zip(*(record._arrays() for record in records), strict=True)))

    def _arrays(self) -> list[Array]:
        return [getattr(self, name) for name in self._axes]

    def _with(self, **changed: Array) -> Self:
        return self._trusted(*(changed.get(name, getattr(self, name)) for name in self._axes))

    def _map(self, function: Callable[[Array], Array]) -> Self:
        return self._trusted(*map(function, self._arrays()))

    def _reshaped(self, batch: tuple[int, ...]) -> Self:
        depth = len(self.batch_shape)
        return self._map(lambda array: array.reshape(*batch, *array.shape[depth:]))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; ``()`` for one draw."""
        name, axes = next(iter(self._axes.items()))
        shape = getattr(self, name).shape
        return tuple(shape[: len(shape) - len(axes)])

    def __getitem__(self, index: Any) -> Self:
        parts = index if isinstance(index, tuple) else (index,)
        if sum(part is not None and part is not Ellipsis for part in parts) > len(self.batch_shape):
            raise IndexError(f"Only batch axes can be indexed, and the batch shape is {self.batch_shape}.")
        return self._trusted(
            *(getattr(self, name)[*parts, *[slice(None)] * len(axes)] for name, axes in self._axes.items())
        )

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError(f"These {type(self).__name__} are one draw and have no length.")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return (self[index] for index in range(len(self)))

    def _sizes(self) -> dict[str, int]:
        """The length of each named axis, after checking that the fields agree on it."""
        sizes: dict[str, int] = {}
        for name, axes in self._axes.items():
            shape = tuple(getattr(self, name).shape)
            if len(shape) == len(self.batch_shape) + len(axes):
                sizes = dict(zip(axes, shape[-len(axes) :], strict=True)) | sizes
            expected = (*self.batch_shape, *(sizes.get(axis, axis) for axis in axes))
            if shape != expected:
                raise InputError(
                    f"{type(self).__name__}.{name} has shape {shape}. It must be the batch axes and then "
                    f"({', '.join(axes)}), which the other fields make {expected}."
                )
        return sizes

    def _validate(self) -> None:
        for name in self._axes:
            value = _numbers(f"{type(self).__name__}.{name}", getattr(self, name), real=name == "split")
            object.__setattr__(self, name, value)
        self._sizes()


def _numbers(field: str, value: Any, real: bool) -> Array:
    if not is_torch_array(value):
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise InputError(f"{field} must be a regular array of numbers: {error}") from error
        if value.dtype.kind not in ("iuf" if real else "iufc"):
            raise InputTypeError(f"{field} must hold {'real ' * real}numbers, not {value.dtype}.")
        value = value.astype(float if real else complex, copy=False)
    xp = array_namespace(value)
    if not xp.all(xp.isfinite(value)):
        raise InputError(f"{field} holds NaN or infinity. Every entry must be finite.")
    return value


@dataclass(frozen=True, eq=False)
class Channels(Record):
    """Complex amplitude gains per subcarrier, path loss included. Batch axes lead."""

    alice_bob: Array
    """H, (N, N_B, N_A)."""
    alice_irs: Array
    """T, (N, M, N_A)."""
    irs_bob: Array
    """R, (N, N_B, M)."""
    alice_eve: Array
    """H', (N, N_E, N_A)."""
    irs_eve: Array
    """R', (N, N_E, M)."""

    _axes: ClassVar = {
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


LINKS = tuple(Channels._axes)


@dataclass(frozen=True, eq=False)
class Design(Record):
    """Everything that a method chooses. Batch axes lead."""

    information: Array
    """B, (N, N_A, N_s), in root watts. Unused streams are zero columns."""
    artificial_noise: Array
    """A, (N, N_A, N_A), in root watts."""
    reflection: Array
    """phi, (M,): each element's complex gain."""
    split: Array
    """d, (N_B,): the share of each antenna's power that goes to the decoder."""

    _axes: ClassVar = {
        "information": ("n_subcarriers", "n_alice", "n_streams"),
        "artificial_noise": ("n_subcarriers", "n_alice", "n_alice"),
        "reflection": ("n_elements",),
        "split": ("n_bob",),
    }

    def __post_init__(self) -> None:
        self._validate()


@dataclass(frozen=True, eq=False)
class Metrics(Record):
    """What ``evaluate`` finds. Rates are in bit/s/Hz; a violation is relative, and 0 where there is none."""

    bob_rate: Array
    """(N,), per subcarrier."""
    eve_rate: Array
    """(N,), per subcarrier."""
    secrecy_rate: Array
    """sum_k max(bob_rate - eve_rate, 0)."""
    alice_power_w: Array
    irs_power_w: Array
    """0 unless the surface is active."""
    harvester_input_w: Array
    alice_violation: Array
    irs_violation: Array
    harvest_violation: Array
    """The shortfall of the harvester's input (C5)."""
    harvested_power_w: Array
    feasible: Array
    """No violation passes 1e-4, the split is in [0, 1], and the surface can realise the reflection."""

    _axes: ClassVar = {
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
    }

    @property
    def score(self) -> Array:
        """The secrecy rate where the design is feasible, else 0."""
        return self.secrecy_rate * self.feasible


def shapes(scenario: Scenario, kind: type[Record]) -> list[tuple[int, ...]]:
    """The shape of each field of one draw."""
    return [tuple(getattr(scenario, axis) for axis in axes) for axes in kind._axes.values()]


def check_fits(scenario: Scenario, record: Record, kind: type[Record]) -> None:
    """Refuse a record of the wrong type, or with other sizes than the scenario's."""
    check_type("scenario", scenario, Scenario)
    check_type(kind.__name__.lower(), record, kind)
    for (name, axes), expected in zip(kind._axes.items(), shapes(scenario, kind), strict=True):
        shape = tuple(getattr(record, name).shape)
        if shape[-len(axes) :] != expected:
            raise InputError(
                f"{kind.__name__}.{name} has shape {shape}, but the scenario's ({', '.join(axes)}) is "
                f"{expected}. Change the one or the other so that they agree."
            )


def check_one_draw(scenario: Scenario, channels: Channels) -> None:
    check_fits(scenario, channels, Channels)
    if channels.batch_shape:
        raise InputError(f"channels must be one draw, not a batch of shape {channels.batch_shape}. Pass channels[i].")


def without_noise(information: Array, reflection: Array, split: Array) -> Design:
    """A design that sends no artificial noise."""
    silence = np.zeros((*information.shape[:-1], information.shape[-2]), complex)
    return Design._trusted(information, silence, reflection, split)
