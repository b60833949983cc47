"""Which quantity a figure of a comparison or a sweep shows, and against what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

from irs_env.support import InputError, check_choice, check_number
from irs_experiments.evaluation import Result, Summary, summarise
from irs_experiments.reports.quantities import ENERGY_EFFICIENCY, SECRECY_OUTAGE, SECRECY_RATE, Quantity

MILLIWATTS_PER_WATT = 1e3

Columns: TypeAlias = Mapping[str, object]  # what a row of ``results.csv`` holds beside the ``Result``

_ON_AXIS = {
    "secrecy_rate": SECRECY_RATE,
    "energy_efficiency": ENERGY_EFFICIENCY,
    "harvested_power_w": Quantity("Harvested power", unit="mW"),
    "alice_power_w": Quantity("Alice's power", unit="W"),
    "irs_power_w": Quantity("IRS output power", unit="W"),
    "consumed_power_w": Quantity("Consumed power", unit="W"),
    "secrecy_outage": SECRECY_OUTAGE,
}
QUANTITIES = ("score", *_ON_AXIS)


def _measured(name: str, result: Result, columns: Columns) -> float:
    """A draw on which the method raised an error has 0."""
    if name not in columns and not result.error:
        raise InputError(f"Results of releases up to 1.2 do not hold {name}. Run the command again, in a new folder.")
    return cast(float, columns.get(name, 0.0))


@dataclass(frozen=True)
class View:
    """An infeasible design achieves nothing, so its rate, efficiency and harvest count as 0. Powers count as spent."""

    quantity: str = "score"
    """On the y axis: one of ``QUANTITIES``."""
    against: str | None = None
    """Another of them, on the x axis. None: the swept field or, in a comparison, the time."""
    outage_rate: float | None = None
    """In bit/s/Hz. A draw is in secrecy outage where its rate is lower, or its design is infeasible."""

    def __post_init__(self) -> None:
        check_choice("quantity", self.quantity, QUANTITIES)
        if self.against is not None:
            check_choice("against", self.against, QUANTITIES)
        if ("secrecy_outage" in (self.quantity, self.against)) != (self.outage_rate is not None):
            raise InputError("The quantity secrecy_outage and outage_rate (--outage-rate) go together. Give both.")
        if self.outage_rate is not None:
            check_number("outage_rate", self.outage_rate, 0)

    def on_axis(self, name: str, score: Quantity) -> Quantity:
        """How the quantity of that name is labelled, given what the score is."""
        if name == "secrecy_outage":
            return SECRECY_OUTAGE._replace(unit=f"below {self.outage_rate:g} bit/s/Hz")
        return _ON_AXIS.get(name, score)

    def _value(self, name: str, result: Result, columns: Columns) -> float:
        rate = result.secrecy_rate * result.feasible
        match name:
            case "score":
                return result.score
            case "secrecy_rate":
                return rate
            case "secrecy_outage":
                return float(not result.feasible or rate < cast(float, self.outage_rate))
            case "energy_efficiency":
                return rate and rate / _measured("consumed_power_w", result, columns)
            case "harvested_power_w":
                return MILLIWATTS_PER_WATT * _measured(name, result, columns) * result.feasible
        return _measured(name, result, columns)

    def summaries(self, name: str, results: Sequence[Result], columns: Sequence[Columns]) -> list[Summary]:
        """For each method, with the quantity of that name in place of the score."""
        pairs = zip(results, columns, strict=True)
        return summarise((row._replace(score=self._value(name, row, more)) for row, more in pairs), is_rate=False)


USUAL_VIEW = View()
