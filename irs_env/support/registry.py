"""A table from names to the solvers, controls, networks or learners that exist."""

from collections.abc import Iterable, Iterator
from typing import Generic, Protocol, TypeVar

from irs_env.support.checks import check_choice


class Named(Protocol):
    """Anything that a registry can hold."""

    @property
    def name(self) -> str: ...


EntryT = TypeVar("EntryT", bound=Named)


class Registry(Generic[EntryT]):
    """Entries of one ``kind``, each under its own ``name``. Iterating gives the names, in the order of adding."""

    def __init__(self, kind: str, entries: Iterable[EntryT]) -> None:
        self._kind = kind
        self._entries = {entry.name: entry for entry in entries}

    def add(self, entry: EntryT) -> None:
        """Add an entry, or replace the one of its name."""
        self._entries[entry.name] = entry

    def __getitem__(self, name: object) -> EntryT:
        """The entry, or an ``InputError`` that offers the nearest name."""
        return self._entries[check_choice(self._kind, name, self._entries)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)
