"""The words and the size that a user chooses for a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TypedDict

from irs_env.support import InputTypeError, check_keywords, check_number

INCHES = (1.5, 40.0)  # the least and the most, for each side


class CaptionOptions(TypedDict, total=False):
    """The fields of ``Captions``, as keywords."""

    xlabel: str | None
    ylabel: str | None
    title: str | None
    labels: Mapping[str, str]
    size: Sequence[float] | None


@dataclass(frozen=True)
class Captions:
    """None keeps the figure's own. Text is drawn as it is, never as mathematics."""

    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    """From a method's label in the table, or any other entry of the legend, to its name in the figure."""
    size: Sequence[float] | None = None
    """Width and height in inches, with the legend."""

    def __post_init__(self) -> None:
        for name in ("xlabel", "ylabel", "title"):
            if not isinstance(getattr(self, name), str | None):
                raise InputTypeError(f"{name} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.labels, Mapping) or not all(isinstance(name, str) for name in self.labels.values()):
            raise InputTypeError(f'labels must be a dict such as {{"bcd": "Proposed"}}, not {self.labels!r}.')
        if self.size is None:
            return
        if not isinstance(self.size, list | tuple) or len(self.size) != 2:
            raise InputTypeError(f"size must be a width and a height in inches, such as (3.5, 2.5), not {self.size!r}.")
        for side in self.size:
            check_number("size, in inches,", side, *INCHES)

    @classmethod
    def of(cls, options: CaptionOptions) -> "Captions":
        """From a function's further keywords."""
        check_keywords("argument", options, [each.name for each in fields(cls)])
        return cls(**options)


NO_CAPTIONS = Captions()
