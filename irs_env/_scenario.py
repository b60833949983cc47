"""The set-up: every number that defines the system."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from irs_env import _scenario_rules
from irs_env._checks import InputTypeError, check_choice, check_keywords
from irs_env._harvester import harvested_power, required_input

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "energy-limited": {"normalize_taps": True},
    "high-gain": {"receive_gain_db": 12.0},
}


def to_watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


def to_dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30 if watts > 0 else -math.inf


class Watts(NamedTuple):
    """A scenario's budgets and noise powers in watts, with the surface type applied."""

    alice: float  # P_A, plus P_I where that is compensated
    irs: float  # P_I
    need: float  # the harvester input that C5 asks for; 0 without harvesting
    irs_noise: float  # per subcarrier; 0 unless active
    budgeted_noise: float  # the surface noise that C2 counts, per unit of squared gain
    antenna_noise: float
    processing_noise: float
    eve_noise: float
    active: float  # 1.0 where C2 applies, else 0.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The system's sizes, budgets, noise, geometry and imperfections. The defaults are the paper's."""

    n_subcarriers: int = 12
    """N, the OFDM subcarriers."""
    n_alice: int = 4
    """N_A, Alice's antennas."""
    n_bob: int = 2
    """N_B, Bob's antennas."""
    n_eve: int = 2
    """N_E, the antennas of all eavesdroppers together."""
    n_elements: int = 40
    """M, the surface's elements."""
    irs: Literal["active", "passive", "none"] = "active"
    """The type of surface."""

    alice_power_dbm: float = 34.0
    """P_A, Alice's budget over all subcarriers, in dBm."""
    irs_power_dbm: float = 22.0
    """P_I, the active surface's budget, in dBm."""
    harvest_target_dbm: float | None = -10.0
    """E_th, the power that Bob must harvest, in dBm. None: no harvesting."""
    compensate_power: bool = True
    """Give P_I to Alice when the surface is passive or absent."""

    irs_noise_dbm: float = -40.0
    """Noise of each active element, in dBm per subcarrier."""
    antenna_noise_dbm: float = -60.0
    """Noise of each of Bob's antennas, in dBm per subcarrier."""
    processing_noise_dbm: float = -40.0
    """Noise that Bob's decoder adds after the split, in dBm per subcarrier."""
    eve_noise_dbm: float = -60.0
    """Noise of each of Eve's antennas, in dBm per subcarrier."""
    irs_noise_on_all_subcarriers: bool = False
    """Count the surface's own noise N times in its budget; the paper counts it once."""

    harvester_xi_per_w: float = 274.0
    """xi, the steepness of the harvester's curve, per watt."""
    harvester_nu: float = 0.29
    """nu, the offset of the harvester's curve (no unit)."""
    harvester_activation_w: float = 0.064e-3
    """E_0, the input below which nothing is harvested, in watts."""
    harvester_saturation_w: float = 4.927e-3
    """E_m, the most that can be harvested, in watts."""

    carrier_hz: float = 750e6
    """The carrier frequency, in Hz."""
    subcarrier_spacing_hz: float = 15e3
    """The subcarrier spacing, in Hz."""
    fft_size: int = 2048
    """FFT points; the sampling rate is this times the spacing."""
    delay_profile: Literal["etu", "eva", "epa", "flat"] = "etu"
    """The power delay profile of every link (3GPP TS 36.104), or one tap."""
    normalize_taps: bool = False
    """Scale the tap powers to sum to 1."""
    receive_gain_db: float = 0.0
    """Extra gain on the four links that end at Bob or Eve, in dB."""

    alice_position_m: tuple[float, float] = (0.0, 0.0)
    """Alice's x and y, in metres."""
    irs_position_m: tuple[float, float] = (8.0, 4.0)
    """The surface's x and y, in metres."""
    bob_position_m: tuple[float, float] = (10.0, 0.0)
    """Bob's x and y, in metres."""
    eve_positions_m: tuple[tuple[float, float], ...] = ((8.0, 0.0),)
    """x and y of each eavesdropper, in metres. They share the n_eve antennas and pool what they hear."""
    bob_region_m: float = 0.0
    """Radius of the disc around his position in which Bob stands on each draw, in metres."""
    eve_region_m: float = 0.0
    """Radius of the disc around her position in which each eavesdropper stands on each draw, in metres."""

    exponent_alice_bob: float = 3.2
    """Path-loss exponent from Alice to Bob."""
    exponent_alice_irs: float = 2.2
    """Path-loss exponent from Alice to the surface."""
    exponent_irs_bob: float = 2.2
    """Path-loss exponent from the surface to Bob."""
    exponent_alice_eve: float = 3.2
    """Path-loss exponent from Alice to Eve."""
    exponent_irs_eve: float = 2.8
    """Path-loss exponent from the surface to Eve."""

    rician_alice_bob: float = 0.0
    """Line-of-sight over scattered power from Alice to Bob (a ratio, not dB)."""
    rician_alice_irs: float = 0.0
    """The same from Alice to the surface."""
    rician_irs_bob: float = 0.0
    """The same from the surface to Bob."""
    rician_alice_eve: float = 0.0
    """The same from Alice to Eve."""
    rician_irs_eve: float = 0.0
    """The same from the surface to Eve."""
    spacing_wavelengths: float = 0.5
    """Spacing of antennas and of elements in their linear arrays, in wavelengths."""

    csi_error_bob: float = 0.0
    """Normalised mean squared error of the estimates of Alice-Bob, Alice-IRS and IRS-Bob, from 0 to 1."""
    csi_error_eve: float = 0.0
    """The same for Alice-Eve and IRS-Eve."""
    margin_db: float = 0.0
    """Methods aim this far below the surface's budget and above the harvester's need, in dB."""
    phase_bits: int | None = None
    """Resolution of each element's phase, in bits. None: any phase."""
    max_gain_db: float | None = None
    """Cap on each active element's power gain, in dB. None: no cap."""
    speed_mps: float = 0.0
    """The speed that ages the channels within an episode, in metres per second."""
    step_duration_s: float = 1e-3
    """The time between two steps of an episode, in seconds."""

    def __new__(cls, /, *positional: Any, **fields: Any) -> "Scenario":
        if positional:
            raise InputTypeError("Scenario takes keywords only. For a preset, use Scenario.preset(name).")
        check_keywords("Scenario field", fields, cls.__dataclass_fields__)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name in self.__dataclass_fields__:
            object.__setattr__(self, name, _scenario_rules.check_field(name, getattr(self, name)))
        _scenario_rules.check_together(self)

    @classmethod
    def preset(cls, name: str) -> "Scenario":
        """``"paper"``, ``"energy-limited"`` or ``"high-gain"``."""
        return cls(**PRESETS[check_choice("preset", name, PRESETS)])

    def replace(self, **fields: Any) -> "Scenario":
        """A validated copy with some fields changed."""
        return dataclasses.replace(self, **fields)

    def to_dict(self) -> dict[str, Any]:
        """Keyword arguments that build this scenario again."""
        return dataclasses.asdict(self)

    @property
    def n_streams(self) -> int:
        """N_s = min(N_A, N_B)."""
        return min(self.n_alice, self.n_bob)

    @cached_property
    def watts(self) -> Watts:
        """The budgets that apply (``alice``, ``irs``), the harvester's ``need`` and the noise powers."""
        active = self.irs == "active"
        irs, target = to_watts(self.irs_power_dbm), self.harvest_target_dbm
        irs_noise = to_watts(self.irs_noise_dbm) if active else 0.0
        return Watts(
            alice=to_watts(self.alice_power_dbm) + (irs if self.compensate_power and not active else 0.0),
            irs=irs,
            need=0.0 if target is None else required_input(self, to_watts(target)),
            irs_noise=irs_noise,
            budgeted_noise=irs_noise * (self.n_subcarriers if self.irs_noise_on_all_subcarriers else 1),
            antenna_noise=to_watts(self.antenna_noise_dbm),
            processing_noise=to_watts(self.processing_noise_dbm),
            eve_noise=to_watts(self.eve_noise_dbm),
            active=float(active),
        )


def as_scenario(scenario: Scenario | str | Mapping[str, Any]) -> Scenario:
    """A ``Scenario`` from itself, a preset's name or a mapping of fields."""
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str):
        return Scenario.preset(scenario)
    if isinstance(scenario, Mapping):
        return Scenario(**scenario)
    raise InputTypeError(f"scenario must be a Scenario, a preset's name or a dict, not {scenario!r}.")


def with_less_power(scenario: Scenario, alice_db: float = 0, surface_db: float = 0) -> Scenario:
    """The scenario with each budget lowered by so many dB. Any design for it keeps the budgets of the original."""
    return scenario.replace(
        alice_power_dbm=max(scenario.alice_power_dbm - alice_db, _scenario_rules.LEAST_DBM),
        irs_power_dbm=max(scenario.irs_power_dbm - surface_db, _scenario_rules.LEAST_DBM),
    )


def with_margin(scenario: Scenario) -> Scenario:
    """The tighter scenario that methods aim at. Alice's power does not depend on channels and needs none."""
    if scenario.margin_db == 0:
        return scenario
    fields: dict[str, Any] = {"margin_db": 0.0}
    if scenario.irs == "active":
        fields["irs_power_dbm"] = max(scenario.irs_power_dbm - scenario.margin_db, _scenario_rules.LEAST_DBM)
    if scenario.harvest_target_dbm is not None:
        target = float(harvested_power(scenario, scenario.watts.need * 10 ** (scenario.margin_db / 10)))
        fields["harvest_target_dbm"] = to_dbm(min(target, scenario.harvester_saturation_w * (1 - 1e-12)))
    return scenario.replace(**fields)
