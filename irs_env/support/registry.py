"""A table from names to the solvers, controls, networks or learners that exist."""

from collections.abc import Iterable, Iterator
from typing import Generic, Protocol, TypeVar

from irs_env.support.checks import check_choice, unknown
from irs_env.support.errors import InputError


class Named(Protocol):
    """Anything that a registry can hold."""

    @property
    def name(self) -> str: ...


class StoredName(str):
    """An entry's name as a stored run gives it. The run can be read even where that entry has not been registered."""


EntryT = TypeVar("EntryT", bound=Named)


class Registry(Generic[EntryT]):
    """Entries of one ``kind``, each under its own ``name``. Iterating gives the names, in the order of adding."""

    def __init__(self, kind: str, entries: Iterable[EntryT], registered_by: str = "") -> None:
        self._kind = kind
        self._registered_by = registered_by  # the function with which users add their own
        self._entries = {entry.name: entry for entry in entries}

    def add(self, entry: EntryT) -> None:
        """Add an entry, or replace the one of its name."""
        self._entries[entry.name] = entry

    def __getitem__(self, name: object) -> EntryT:
        """The entry, or an ``InputError`` that offers the nearest name."""
        if self._registered_by and isinstance(name, str) and name not in self._entries:
            raise InputError(
                f"{unknown(self._kind, name, self._entries)} If it is your own, this program must first run the code "
                f"that registers it with {self._registered_by}. Without that, its stored results can only be read."
            )
        return self._entries[check_choice(self._kind, name, self._entries)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)
