"""Arrays that share their leading batch axes. ``Channels``, ``Design`` and ``Metrics`` are built on this."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NoReturn, Self

import numpy as np
from array_api_compat import is_torch_array

from irs_env.support.arrays import BoolArray, is_traced, namespace
from irs_env.support.checks import InputError, InputTypeError, check_type
from irs_env.system.scenario import Scenario

_PYTREES: set[type] = set()


class Record:
    """Named arrays with common batch axes, along which the record can be indexed and iterated.

    The constructor checks shapes and values. The methods that make a record from records do not, to save time.
    Records are pytrees of JAX, from the first one that is made after JAX has been imported.
    """

    axes: ClassVar[dict[str, tuple[str, ...]]]
    """The ``Scenario`` sizes of each field's axes, after the batch axes."""

    def __new__(cls, *fields: object, **named_fields: object) -> Self:
        if cls not in _PYTREES and "jax" in sys.modules:
            register_pytrees()
        return super().__new__(cls)

    @property
    def __jax_array__(self) -> NoReturn:
        """Explain a record that JAX does not know. JAX looks for this attribute on any argument that is no pytree."""
        if type(self) in _PYTREES or "jax" not in sys.modules:
            raise AttributeError("__jax_array__")
        register_pytrees()
        raise InputError(
            f"This {type(self).__name__} was made before JAX was imported, so JAX did not know it. "
            "Import jax before making any channels or designs, or just repeat this call."
        )

    @classmethod
    def unchecked(cls, *arrays: np.ndarray) -> Self:
        """A record of these arrays, in the order of the fields, taken as they are."""
        record = cls.__new__(cls)
        vars(record).update(zip(cls.axes, arrays, strict=True))
        return record

    @classmethod
    def stack(cls, records: Sequence[Self]) -> Self:
        """Join NumPy records of equal shape along a new first axis."""
        return cls.unchecked(*(np.stack([getattr(record, name) for record in records]) for name in cls.axes))

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        """Join batches of NumPy records along their first axis."""
        return cls.unchecked(*(np.concatenate([getattr(batch, name) for batch in batches]) for name in cls.axes))

    @classmethod
    def where(cls, condition: BoolArray, chosen: Self, other: Self) -> Self:
        """Choose between two NumPy batches: each draw is ``chosen``'s where the condition holds."""
        fields = []
        for name, axes in cls.axes.items():
            for_each_entry = np.reshape(condition, np.shape(condition) + (1,) * len(axes))
            fields.append(np.where(for_each_entry, getattr(chosen, name), getattr(other, name)))
        return cls.unchecked(*fields)

    @classmethod
    def shapes(cls, scenario: Scenario) -> dict[str, tuple[int, ...]]:
        """The shape of each field, for one draw."""
        return {name: tuple(getattr(scenario, axis) for axis in axes) for name, axes in cls.axes.items()}

    @classmethod
    def check_fits(cls, scenario: Scenario, record: object) -> None:
        """Refuse a record of another type, or with other sizes than the scenario's."""
        check_type("scenario", scenario, Scenario)
        check_type(cls.__name__.lower(), record, cls)
        for name, expected in cls.shapes(scenario).items():
            shape = tuple(getattr(record, name).shape)
            if shape[-len(expected) :] != expected:
                raise InputError(
                    f"{cls.__name__}.{name} has shape {shape}, but the scenario's ({', '.join(cls.axes[name])}) is "
                    f"{expected}. Change the one or the other so that they agree."
                )

    def arrays(self) -> list[np.ndarray]:
        """The fields, in their order."""
        return [getattr(self, name) for name in self.axes]

    def replace(self, **changed: np.ndarray) -> Self:
        """A record with some fields changed."""
        return self.unchecked(*(dict(zip(self.axes, self.arrays(), strict=True)) | changed).values())

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """A record of the function's result for each field."""
        return self.unchecked(*map(function, self.arrays()))

    def broadcast_to(self, batch_shape: tuple[int, ...]) -> Self:
        """A view in which the draws are repeated along further batch axes."""
        pairs = zip(self.arrays(), self.axes.values(), strict=True)
        shapes = ((array, (*batch_shape, *array.shape[array.ndim - len(axes) :])) for array, axes in pairs)
        return self.unchecked(*(namespace(array).broadcast_to(array, shape) for array, shape in shapes))

    def reshape(self, batch_shape: tuple[int, ...]) -> Self:
        """The same draws under other batch axes."""
        depth = len(self.batch_shape)
        return self.map(lambda array: array.reshape(*batch_shape, *array.shape[depth:]))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; ``()`` for one draw."""
        name, axes = next(iter(self.axes.items()))
        shape = getattr(self, name).shape
        return tuple(shape[: len(shape) - len(axes)])

    def __getitem__(self, index: object) -> Self:
        parts = index if isinstance(index, tuple) else (index,)
        indexed = [part for part in parts if part is not None and part is not Ellipsis]
        if len(indexed) > len(self.batch_shape):
            raise IndexError(f"Only batch axes can be indexed, and the batch shape is {self.batch_shape}.")
        whole_axis = (slice(None),)
        return self.unchecked(
            *(getattr(self, name)[parts + whole_axis * len(axes)] for name, axes in self.axes.items())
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
        for name, axes in self.axes.items():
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

    def _validate(self, real_fields: Sequence[str] = ()) -> None:
        for name in self.axes:
            values = _finite_numbers(f"{type(self).__name__}.{name}", getattr(self, name), name in real_fields)
            object.__setattr__(self, name, values)
        self._sizes()


def _register_pytree(kind: type[Record]) -> None:
    _PYTREES.add(kind)
    tree_util = sys.modules["jax"].tree_util
    tree_util.register_pytree_node(kind, lambda record: (record.arrays(), None), lambda _, each: kind.unchecked(*each))


def register_pytrees(base: type[Record] = Record) -> None:
    """Tell JAX of every kind of record. JAX must be imported already: those who do not use it never load it."""
    for kind in base.__subclasses__():
        if kind not in _PYTREES:
            _register_pytree(kind)
        register_pytrees(kind)


def _as_numpy(field: str, value: object, real: bool) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{field} must be a regular array of numbers: {error}") from error
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise InputTypeError(f"{field} must hold {'real numbers' if real else 'numbers'}, not {array.dtype}.")
    return array.astype(float if real else complex, copy=False)


def _finite_numbers(field: str, value: object, real: bool) -> object:
    """A torch tensor or a traced JAX array as it is, and anything else as a NumPy array."""
    if is_traced(value):
        return value
    array = value if is_torch_array(value) else _as_numpy(field, value, real)
    xp = namespace(array)
    if not xp.all(xp.isfinite(array)):
        raise InputError(f"{field} holds NaN or infinity. Every entry must be finite.")
    return array
