"""The quantities that a figure can show, with their symbols and units, and the user's choice among them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

from irs_env import InputError, Scenario
from irs_env.support.checks import check_choice, check_number
from irs_env.system.powers import MILLIWATTS_PER_WATT
from irs_experiments.methods.procedure import Result
from irs_experiments.reports.statistics import Summary, summarise


class Quantity(NamedTuple):
    """What stands on an axis. The symbol is in matplotlib's mathematics, without dollar signs."""

    name: str
    symbol: str = ""
    unit: str = ""
    is_users: bool = False  # its words are then drawn as they are

    @property
    def on_axis(self) -> str:
        """The axis label, as in "Transmit power $P_A$ (dBm)"."""
        symbol = f" ${self.symbol}$" if self.symbol else ""
        unit = f" ({self.unit})" if self.unit else ""
        return f"{self.name}{symbol}{unit}"

    @property
    def in_table(self) -> str:
        """The heading of a column, as in "Harvested power, mW"."""
        return ", ".join(filter(None, [self.name, self.unit]))

    @property
    def without_secrecy(self) -> "Quantity":
        """The same quantity where there is no Eve, as in "Sum-rate"."""
        if not self.name.startswith("Secrecy "):
            return self
        return Quantity(self.name.removeprefix("Secrecy ").capitalize(), unit=self.unit)

    def equal_to(self, value: object) -> str:
        """The quantity with a value, as in "$P_A$ = 30 dBm"."""
        name = f"${self.symbol}$" if self.symbol else self.name
        return f"{name} = {value_text(value)} {'' if value is None else self.unit}".strip()


NORMALISED_SCORE = Quantity("Share of the best known score")
SECRECY_RATE = Quantity("Secrecy sum-rate", r"R_\mathrm{Sec}", "bit/s/Hz")
ENERGY_EFFICIENCY = Quantity("Secrecy energy efficiency", r"\eta_\mathrm{EE}", "bit/J/Hz")
EPISODE_REWARD = Quantity("Mean episode reward")
FEASIBLE = Quantity("Feasible", unit="%")
ESTIMATION_ERROR = Quantity("Normalised estimation error", "e")
ITERATION = Quantity("Iteration", "t")

SECRECY_OUTAGE = Quantity("Secrecy outage probability")

ScoreNames: TypeAlias = Mapping[str, Sequence[str]]  # each objective's label and unit, by its name


def score_quantity(names: ScoreNames) -> Quantity:
    """What the score is under these objectives."""
    if len(names) > 1:
        return Quantity("Score")
    name, (label, unit) = next(iter(names.items()), (Scenario.objective, ("", "")))
    usual = {Scenario.objective: SECRECY_RATE, "energy-efficiency": ENERGY_EFFICIENCY}.get(name)
    return usual if usual and label in ("", usual.name) else Quantity(label, unit=unit, is_users=True)


_FIELD_QUANTITIES = {
    "n_subcarriers": Quantity("Subcarriers", "N"),
    "n_alice": Quantity("Alice's antennas", r"N_\mathrm{A}"),
    "n_bob": Quantity("Bob's antennas", r"N_\mathrm{B}"),
    "n_eve": Quantity("Eve's antennas", r"N_\mathrm{E}"),
    "n_elements": Quantity("IRS elements", "M"),
    "irs": Quantity("Type of IRS"),
    "alice_power_dbm": Quantity("Transmit power", r"P_\mathrm{A}", "dBm"),
    "irs_power_dbm": Quantity("IRS power budget", r"P_\mathrm{I}", "dBm"),
    "harvest_target_dbm": Quantity("Harvest target", r"E_\mathrm{th}", "dBm"),
    "irs_noise_dbm": Quantity("IRS noise power", r"\sigma_\mathrm{I}^2", "dBm"),
    "antenna_noise_dbm": Quantity("Bob's antenna noise power", r"\sigma_\mathrm{ant}^2", "dBm"),
    "processing_noise_dbm": Quantity("Bob's processing noise power", r"\sigma_\mathrm{sp}^2", "dBm"),
    "eve_noise_dbm": Quantity("Eve's noise power", r"\sigma_\mathrm{E}^2", "dBm"),
    "receive_gain_db": Quantity("Receive gain", "G", "dB"),
    "carrier_hz": Quantity("Carrier frequency", r"f_\mathrm{c}", "Hz"),
    "subcarrier_spacing_hz": Quantity("Subcarrier spacing", r"\Delta f", "Hz"),
    "csi_error_bob": Quantity("Estimation error on Bob's links", r"e_\mathrm{B}"),
    "csi_error_eve": Quantity("Estimation error on Eve's links", r"e_\mathrm{E}"),
    "csi_error_bob+csi_error_eve": Quantity("Estimation error on all links", "e"),
    "csi_error_eve+csi_error_bob": Quantity("Estimation error on all links", "e"),
    "n_users": Quantity("Users", "U"),
    "n_energy_receivers": Quantity("Energy receivers"),
    "n_active_elements": Quantity("Active elements", "K"),
    "eves_collude": Quantity("Eavesdroppers collude"),
    "element_min_amplitude": Quantity("Least amplitude of an element", r"\beta_\mathrm{min}"),
    "rate_target": Quantity("Rate target", r"R_\mathrm{th}", "bit/s/Hz"),
    "phase_bits": Quantity("Phase resolution", "b", "bits"),
    "max_gain_db": Quantity("Cap on an element's gain", r"|\phi|^2_\mathrm{max}", "dB"),
    "speed_mps": Quantity("Speed", "v", "m/s"),
    "step_duration_s": Quantity("Step duration", "T", "s"),
}
_NODES = {"alice": "Alice", "bob": "Bob", "eve": "Eve", "irs": "IRS"}
_OF_LINKS = {"exponent": ("path-loss exponent", r"\eta"), "rician": ("Rician factor", "K")}
_UNITS = {"_per_w": "1/W", "_dbm": "dBm", "_db": "dB", "_hz": "Hz", "_ns": "ns", "_w": "W", "_m": "m"}
_SURFACES = {"active": "Active IRS", "passive": "Passive IRS", "none": "No IRS"}
_WITHOUT_LIMIT = ("phase_bits", "max_gain_db")  # in these fields, None means that there is no limit


def quantity_of(field: str) -> Quantity:
    """The quantity of a field of the scenario, or of several that are joined by plus signs."""
    if field in _FIELD_QUANTITIES:
        return _FIELD_QUANTITIES[field]
    if "+" in field:
        parts = [quantity_of(part) for part in field.split("+")]
        units = {part.unit for part in parts}
        names = [f"${part.symbol}$" if part.symbol else part.name for part in parts]
        return Quantity(" = ".join(names), unit=units.pop() if len(units) == 1 else "")
    kind, *ends = field.split("_")
    if kind in _OF_LINKS:
        name, symbol = _OF_LINKS[kind]
        sender, receiver = (_NODES[end] for end in ends)
        return Quantity(f"{sender}\N{EN DASH}{receiver} {name}", rf"{symbol}_\mathrm{{{sender[0]}{receiver[0]}}}")
    suffix = next((each for each in _UNITS if field.endswith(each)), "")
    name = " ".join(_NODES.get(word, word) for word in field.removesuffix(suffix).split("_"))
    return Quantity(name[0].upper() + name[1:], unit=_UNITS.get(suffix, ""))


def value_text(value: object) -> str:
    """A value as a figure shows it: 30, and not 30.0."""
    return f"{value:g}".replace("-", "\N{MINUS SIGN}", value < 0) if isinstance(value, float) else str(value)


def tick_text(field: str, value: object) -> str:
    """A field's value on its axis."""
    if field == "irs":
        return _SURFACES[str(value)]
    return "\N{INFINITY}" if value is None and field in _WITHOUT_LIMIT else value_text(value)


def legend_text(field: str, value: object) -> str:
    """A field's value in a legend."""
    if field == "irs":
        return tick_text(field, value)
    if field in ("objective", "surface_model", "constraints"):
        return str(value).replace("$", r"\$")
    is_unlimited = value is None and field in _WITHOUT_LIMIT
    return quantity_of(field).equal_to(tick_text(field, value) if is_unlimited else value)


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


def _measured(name: str, columns: Columns) -> float:
    """One of a result's further columns."""
    if name not in columns:
        raise InputError(f"An earlier release made these results, without {name}. Run them again, in a new folder.")
    return cast(float, columns[name])


@dataclass(frozen=True)
class FigureAxes:
    """Which quantities a figure of a comparison or a sweep shows.

    An infeasible design achieves nothing, so its rate, efficiency and harvest count as 0. Powers count as spent.
    """

    quantity: str = "score"
    """The quantity on the y axis: one of ``QUANTITIES``."""
    against: str | None = None
    """The quantity on the x axis. None: the swept field or, in a comparison, the time."""
    outage_rate: float | None = None
    """A draw is in secrecy outage where its rate in bit/s/Hz is lower than this, or its design is infeasible."""

    def __post_init__(self) -> None:
        check_choice("quantity", self.quantity, QUANTITIES)
        if self.against is not None:
            check_choice("against", self.against, QUANTITIES)
        if ("secrecy_outage" in (self.quantity, self.against)) != (self.outage_rate is not None):
            raise InputError("The quantity secrecy_outage and outage_rate (--outage-rate) go together. Give both.")
        if self.outage_rate is not None:
            check_number("outage_rate", self.outage_rate, 0)

    def on_axis(self, name: str) -> Quantity:
        """How the quantity of that name is labelled, unless it is the score."""
        if name == "secrecy_outage":
            return SECRECY_OUTAGE._replace(unit=f"below {self.outage_rate:g} bit/s/Hz")
        return _ON_AXIS[name]

    def _value(self, name: str, result: Result, columns: Columns) -> float:
        if result.error:
            return math.nan
        rate = result.secrecy_rate * result.feasible
        match name:
            case "secrecy_rate":
                return rate
            case "secrecy_outage":
                return float(not result.feasible or rate < cast(float, self.outage_rate))
            case "harvested_power_w":
                return MILLIWATTS_PER_WATT * _measured(name, columns) * result.feasible
        return _measured(name, columns)

    def summaries(self, name: str, results: Sequence[Result], columns: Sequence[Columns]) -> list[Summary]:
        """A summary for each method, with the quantity of that name in place of the score."""
        pairs = zip(results, columns, strict=True)
        return summarise((row._replace(score=self._value(name, row, more)) for row, more in pairs), is_rate=False)


USUAL_AXES = FigureAxes()
