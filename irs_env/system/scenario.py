"""The set-up: every number that defines the system."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, TypeAlias, cast

import numpy as np

from irs_env.support.arrays import IntArray
from irs_env.support.checks import InputError, InputTypeError, check_choice, check_keywords
from irs_env.system.fields import (
    LEAST_DBM,
    LONGEST_DELAY_NS,
    MOST_ANTENNAS,
    MOST_ELEMENTS,
    MOST_USERS,
    ByUser,
    Curve,
    Dbm,
    Efficiency,
    Exponent,
    Flag,
    GainDb,
    Height,
    Names,
    Point,
    Points,
    Radius,
    RicianFactor,
    Share,
    Taps,
    between,
    check_of,
    count,
    eves_antennas,
    frequency,
    registered,
    warn_of_milliwatts,
)
from irs_env.system.harvester import Harvester, LinearHarvester, LogisticHarvester, MeasuredHarvester
from irs_env.system.powers import Powers, to_dbm, to_watts

PRESETS: dict[str, dict[str, object]] = {
    "paper": {},
    "energy-limited": {"normalize_taps": True},
    "high-gain": {"receive_gain_db": 12.0},
    "downlink": {  # the commonest paper with several users. Its direct links are weak, so that the surface matters.
        "n_subcarriers": 1,
        "n_bob": 4,
        "n_users": 4,
        "n_eve": 1,
        "n_elements": 32,
        "irs": "passive",
        "eavesdropper": False,
        "alice_power_dbm": 10.0,
        "harvest_target_dbm": None,
        "antenna_noise_dbm": -80.0,
        "processing_noise_dbm": LEAST_DBM,
        "delay_profile": "flat",
        "exponent_alice_bob": 4.0,
    },
}
MOST_ENTRIES_PER_DRAW = 2**25  # complex numbers: 512 MiB
MOST_ENTRIES = 2**27  # complex numbers in one batch or file: 2 GiB
LEAST_DISTANCE_M = 0.01
DEAFENING_NOISE_W = 1e30  # an absent Eve has this noise, so that her rate is 0 whatever her links hold
PAPERS_OBJECTIVE = "secrecy-rate"
# These change what is asked for, and not the system.
GOAL_FIELDS = ("objective", "rate_target", "user_weights", "user_rate_targets", "constraints")
PAPERS_HARVESTER_FIELDS = ("harvester_xi_per_w", "harvester_nu", "harvester_activation_w", "harvester_saturation_w")
USER_FIELDS = ("n_users", "n_energy_receivers")
SURFACE_FIELDS = ("n_active_elements", "element_min_amplitude", "surface_model")
VARIATION_FIELDS = (*GOAL_FIELDS, *USER_FIELDS, "eves_collude", *SURFACE_FIELDS)


def owners(antennas: int, receivers: int) -> IntArray:
    """Which receiver holds each antenna: equal runs, as near as can be."""
    return np.arange(antennas) * receivers // antennas


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The system's sizes, budgets, noise, geometry and imperfections. The defaults are the paper's."""

    n_subcarriers: Annotated[int, count(4096)] = 12
    """N, the OFDM subcarriers."""
    n_alice: Annotated[int, count(MOST_ANTENNAS)] = 4
    """N_A, Alice's antennas."""
    n_bob: Annotated[int, count(MOST_ANTENNAS)] = 2
    """N_B, the antennas of Bob, or of all users together."""
    n_eve: Annotated[int, eves_antennas] = 2
    """N_E, the antennas of all eavesdroppers together."""
    n_elements: Annotated[int, count(MOST_ELEMENTS)] = 40
    """M, the surface's elements."""
    irs: Literal["active", "passive", "none"] = "active"
    """The type of surface."""
    eavesdropper: Flag = True
    """False: nobody listens, so the secrecy rate is Bob's rate."""

    alice_power_dbm: Dbm = 34.0
    """P_A, Alice's budget over all subcarriers, in dBm."""
    irs_power_dbm: Dbm = 22.0
    """P_I, the active surface's budget, in dBm."""
    harvest_target_dbm: Dbm | None = -10.0
    """E_th, the power that Bob must harvest, in dBm. None: no harvesting."""
    compensate_power: Flag = False
    """Also give P_I to Alice when the surface is passive or absent, as the paper does to compare surface types."""

    irs_noise_dbm: Dbm = -40.0
    """Noise of each active element, in dBm per subcarrier."""
    antenna_noise_dbm: Dbm = -60.0
    """Noise of each of Bob's antennas, in dBm per subcarrier."""
    processing_noise_dbm: Dbm = -40.0
    """Noise that Bob's decoder adds after the split, in dBm per subcarrier."""
    eve_noise_dbm: Dbm = -60.0
    """Noise of each of Eve's antennas, in dBm per subcarrier."""
    irs_noise_on_all_subcarriers: Flag = False
    """Count the surface's own noise N times in its budget; the paper counts it once."""

    harvester_xi_per_w: Annotated[float, between(1e-3, 1e9)] = 274.0
    """xi, the steepness of the harvester's curve, per watt."""
    harvester_nu: Annotated[float, between(-100, 100)] = 0.29
    """nu, the offset of the harvester's curve (no unit)."""
    harvester_activation_w: Annotated[float, between(0, 1e3), warn_of_milliwatts] = 0.064e-3
    """E_0, the input below which nothing is harvested, in watts."""
    harvester_saturation_w: Annotated[float, between(1e-15, 1e3), warn_of_milliwatts] = 4.927e-3
    """E_m, the most that can be harvested, in watts."""
    harvester_efficiency: Efficiency | None = None
    """A linear harvester with this efficiency, above 0 and at most 1, in place of the paper's curve."""
    harvester_curve_w: Curve = ()
    """A measured curve in its place: pairs of RF input and harvested power, in watts."""

    amplifier_efficiency: Efficiency = 0.8
    """The efficiency of Alice's and the surface's amplifiers. It affects only the consumed power."""
    circuit_power_dbm: Dbm = 30.0
    """What Alice's and Bob's circuits consume together, in dBm."""
    element_power_dbm: Dbm = -10.0
    """What the control of each element consumes, in dBm."""
    element_bias_dbm: Dbm = -5.0
    """What each active element's amplifier consumes beside its output, in dBm."""

    carrier_hz: Annotated[float, frequency(1e6, "28e9 for 28 GHz")] = 750e6
    """The carrier frequency, in Hz."""
    subcarrier_spacing_hz: Annotated[float, frequency(1e3, "15e3 for 15 kHz")] = 15e3
    """The subcarrier spacing, in Hz."""
    fft_size: Annotated[int, count(2**20)] = 2048
    """FFT points; the sampling rate is this times the spacing."""
    delay_profile: Literal["etu", "eva", "epa", "flat", "tdl-a", "tdl-b", "tdl-c"] = "etu"
    """The power delay profile of every link (3GPP TS 36.104, or TR 38.901's TDL), or one tap."""
    delay_spread_ns: Annotated[float, between(0, LONGEST_DELAY_NS)] = 100.0
    """The rms delay spread of a TDL profile, in ns."""
    delay_taps: Taps = ()
    """Your own profile in place of delay_profile: pairs of a delay in ns and a power in dB."""
    normalize_taps: Flag = False
    """Scale the tap powers to sum to 1."""
    receive_gain_db: GainDb = 0.0
    """Extra gain on the four links that end at Bob or Eve, in dB."""

    alice_position_m: Point = (0.0, 0.0)
    """Alice's x and y, in metres."""
    irs_position_m: Point = (8.0, 4.0)
    """The surface's x and y, in metres."""
    bob_position_m: Point = (10.0, 0.0)
    """Bob's x and y, in metres."""
    eve_positions_m: Points = ((8.0, 0.0),)
    """x and y of each eavesdropper, in metres. They share the n_eve antennas evenly."""
    alice_height_m: Height = 0.0
    """Alice's z, in metres."""
    irs_height_m: Height = 0.0
    """The surface's z, in metres."""
    bob_height_m: Height = 0.0
    """Bob's z, in metres."""
    eve_height_m: Height = 0.0
    """Every eavesdropper's z, in metres."""
    bob_region_m: Radius = 0.0
    """Radius of the disc around his position in which Bob, or each user, stands on each draw, in metres."""
    eve_region_m: Radius = 0.0
    """Radius of the disc around her position in which each eavesdropper stands on each draw, in metres."""

    exponent_alice_bob: Exponent = 3.2
    """Path-loss exponent from Alice to Bob."""
    exponent_alice_irs: Exponent = 2.2
    """Path-loss exponent from Alice to the surface."""
    exponent_irs_bob: Exponent = 2.2
    """Path-loss exponent from the surface to Bob."""
    exponent_alice_eve: Exponent = 3.2
    """Path-loss exponent from Alice to Eve."""
    exponent_irs_eve: Exponent = 2.8
    """Path-loss exponent from the surface to Eve."""

    rician_alice_bob: RicianFactor = 0.0
    """Line-of-sight over scattered power from Alice to Bob (a ratio, not dB)."""
    rician_alice_irs: RicianFactor = 0.0
    """Rician factor from Alice to the surface (a ratio)."""
    rician_irs_bob: RicianFactor = 0.0
    """Rician factor from the surface to Bob (a ratio)."""
    rician_alice_eve: RicianFactor = 0.0
    """Rician factor from Alice to Eve (a ratio)."""
    rician_irs_eve: RicianFactor = 0.0
    """Rician factor from the surface to Eve (a ratio)."""
    spacing_wavelengths: Annotated[float, between(1e-3, 1e3)] = 0.5
    """Spacing of antennas and of elements in their arrays, in wavelengths."""
    irs_rows: Annotated[int, count(MOST_ELEMENTS)] = 1
    """The surface has this many rows, one above the other, of n_elements / irs_rows columns."""

    csi_error_bob: Share = 0.0
    """Normalised mean squared error of the estimates of Alice-Bob, Alice-IRS and IRS-Bob, from 0 to 1."""
    csi_error_eve: Share = 0.0
    """Normalised mean squared error of the estimates of Alice-Eve and IRS-Eve, from 0 to 1."""
    margin_db: Annotated[float, between(0, 30)] = 0.0
    """Methods aim this far below the surface's budget and above the harvester's need, in dB."""
    phase_bits: Annotated[int, count(16)] | None = None
    """Resolution of each element's phase, in bits. None: any phase."""
    max_gain_db: GainDb | None = None
    """Cap on each active element's power gain, in dB. None: no cap."""
    speed_mps: Annotated[float, between(0, 1e4)] = 0.0
    """The speed that ages the channels within an episode, in metres per second."""
    step_duration_s: Annotated[float, between(0, 1e3)] = 1e-3
    """The time between two steps of an episode, in seconds."""

    objective: Annotated[str, registered] = PAPERS_OBJECTIVE
    """What is maximised: secrecy-rate, energy-efficiency, harvest, max-min, or a name from register_objective."""
    rate_target: Annotated[float, between(0, 1e9)] | None = None
    """The secrecy sum-rate that a design must reach (C6), in bit/s/Hz. None: any."""
    n_users: Annotated[int, count(MOST_USERS)] = 1
    """The users, who share the n_bob antennas evenly. Each has its own streams, split and harvester."""
    user_positions_m: Points = ()
    """x and y of each user, in metres. Without them, all stand at bob_position_m."""
    user_weights: ByUser = ()
    """The weight of each decoding user's rate in the objective's sum. Without them, all weigh 1."""
    user_rate_targets: ByUser = ()
    """The secrecy rate that each decoding user must reach (C7), in bit/s/Hz. Without them, any."""
    n_energy_receivers: Annotated[int, count(MOST_USERS - 1, least=0)] = 0
    """The last so many users only harvest, and the others then only decode."""
    eves_collude: Flag = True
    """False: each entry of eve_positions_m decodes alone, and the one who hears most counts."""
    n_active_elements: Annotated[int, count(MOST_ELEMENTS, least=0)] | None = None
    """A hybrid surface: only the first so many elements of an active one amplify. None: all."""
    element_min_amplitude: Share | None = None
    """The amplitude of an element that does not amplify depends on its phase, and falls to this. None: it is 1."""
    surface_model: Annotated[str, registered] | None = None
    """A name from register_surface. None: the surface that the other fields describe."""
    constraints: Names = ()
    """Further constraints: names from register_constraint."""

    def __new__(cls, /, *positional: object, **fields: object) -> "Scenario":
        if positional:
            raise InputTypeError("Scenario takes keywords only. For a preset, use Scenario.preset(name).")
        check_keywords("Scenario field", fields, FIELDS)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))
        _check_sizes(self)
        _check_alternatives(self)
        _check_users(self)
        _check_surface(self)
        _check_powers(self)
        _check_distances(self)

    @classmethod
    def preset(cls, name: str) -> "Scenario":
        """The scenario named ``"paper"``, ``"energy-limited"``, ``"high-gain"`` or ``"downlink"``."""
        return cls().replace(**PRESETS[check_choice("preset", name, PRESETS)])

    def replace(self, **fields: object) -> "Scenario":
        """A validated copy with some fields changed."""
        return dataclasses.replace(self, **fields)  # type: ignore[arg-type]

    def changes_from(self, other: "Scenario") -> dict[str, object]:
        """The fields that ``other.replace`` needs, to give this scenario."""
        return {name: value for name, value in self.to_dict().items() if value != getattr(other, name)}

    def to_dict(self) -> dict[str, object]:
        """Keyword arguments that build this scenario again."""
        return dataclasses.asdict(self)

    @property
    def n_decoders(self) -> int:
        """The number of users who decode. They come first."""
        return self.n_users - self.n_energy_receivers

    @property
    def n_harvesters(self) -> int:
        """The number of users who harvest: the energy receivers or, without any, all."""
        return self.n_energy_receivers or self.n_users

    @cached_property
    def streams_by_user(self) -> tuple[int, ...]:
        """The number of streams of each user who decodes: min(N_A, its antennas)."""
        antennas = np.bincount(owners(self.n_bob, self.n_users))
        return tuple(min(self.n_alice, int(count)) for count in antennas[: self.n_decoders])

    @cached_property
    def n_streams(self) -> int:
        """The number of streams N_s, over all users. With one user it is min(N_A, N_B)."""
        return sum(self.streams_by_user)

    @property
    def n_amplifying(self) -> int:
        """The number of elements that amplify. They come first."""
        if self.irs != "active":
            return 0
        return self.n_elements if self.n_active_elements is None else self.n_active_elements

    @property
    def places_of_users_m(self) -> tuple[tuple[float, float], ...]:
        """The x and y of each user, in metres."""
        return self.user_positions_m or (self.bob_position_m,) * self.n_users

    @property
    def spare_antennas(self) -> int:
        """What is left of N_A beside the streams and a null on each of Eve's antennas. Below 0, Eve is strong."""
        return self.n_alice - self.n_streams - (self.n_eve if self.eavesdropper else 0)

    @property
    def entries_per_draw(self) -> int:
        """The number of complex entries in one draw of the five links."""
        receivers = self.n_bob + self.n_eve
        direct = receivers * self.n_alice
        through_surface = self.n_elements * (self.n_alice + receivers)
        return self.n_subcarriers * (direct + through_surface)

    @cached_property
    def variations(self) -> tuple[str, ...]:
        """The fields that make this another problem than the paper's P1."""
        return tuple(name for name in VARIATION_FIELDS if getattr(self, name) != getattr(Scenario, name))

    @property
    def is_papers_problem(self) -> bool:
        """Whether it has no ``variations``. Only then may the fast code that knows nothing but P1 give a score."""
        return not self.variations

    @property
    def has_papers_system(self) -> bool:
        """Whether its receivers and its surface are the paper's, whatever it asks of them."""
        return all(name in GOAL_FIELDS for name in self.variations)

    @property
    def has_papers_surface(self) -> bool:
        """Whether its surface is of the paper's kinds: not hybrid, not lossy, and no user's own model."""
        return not any(name in SURFACE_FIELDS for name in self.variations)

    @property
    def has_papers_optimum(self) -> bool:
        """Whether the design that is best for P1 is best here too. A rate target alone does not change that."""
        return set(self.variations) <= {"rate_target"}

    def without(self, variations: Iterable[str]) -> "Scenario":
        """The scenario with these fields as the paper has them."""
        changes = {name: getattr(Scenario, name) for name in variations}
        if "n_users" in changes:
            changes |= dict.fromkeys(("user_positions_m", "user_weights", "user_rate_targets"), ())
        return self.replace(**changes) if changes else self

    @property
    def has_rate_as_objective(self) -> bool:
        """Whether the objective is the plain sum of the users' rates."""
        return self.objective == PAPERS_OBJECTIVE and not self.user_weights

    @property
    def has_rate_targets(self) -> bool:
        """Whether the sum-rate or a user's rate has a target."""
        return bool(self.rate_target) or any(self.user_rate_targets)

    @property
    def has_csi_error(self) -> bool:
        """Whether methods see an estimate of the channels, and not the truth."""
        return self.csi_error_bob > 0 or self.csi_error_eve > 0

    @property
    def is_ageing(self) -> bool:
        """Whether the channels change within an episode."""
        return self.speed_mps * self.step_duration_s > 0

    def height_of(self, node: str) -> float:
        """The height in metres of ``"alice"``, ``"irs"``, ``"bob"`` or ``"eve"``."""
        return getattr(self, f"{node}_height_m")

    @property
    def harvester(self) -> Harvester:
        """Bob's energy harvester."""
        if self.harvester_curve_w:
            return MeasuredHarvester(self.harvester_curve_w)
        if self.harvester_efficiency is not None:
            return LinearHarvester(self.harvester_efficiency)
        return LogisticHarvester(
            self.harvester_xi_per_w, self.harvester_nu, self.harvester_activation_w, self.harvester_saturation_w
        )

    @cached_property
    def watts(self) -> Powers:
        """The budgets that apply (``alice``, ``irs``), the harvester's ``need`` and the noise powers."""
        active = self.irs == "active"
        alice_w = to_watts(self.alice_power_dbm)
        irs_w = to_watts(self.irs_power_dbm)
        if self.compensate_power and not active:
            alice_w += irs_w
        target_w = 0.0 if self.harvest_target_dbm is None else to_watts(self.harvest_target_dbm)
        irs_noise_w = to_watts(self.irs_noise_dbm) if active else 0.0
        noisy_subcarriers = self.n_subcarriers if self.irs_noise_on_all_subcarriers else 1
        return Powers(
            alice=alice_w,
            irs=irs_w,
            need=self.harvester.required_input(target_w),
            irs_noise=irs_noise_w,
            budgeted_noise=irs_noise_w * noisy_subcarriers,
            antenna_noise=to_watts(self.antenna_noise_dbm),
            processing_noise=to_watts(self.processing_noise_dbm),
            eve_noise=to_watts(self.eve_noise_dbm) if self.eavesdropper else DEAFENING_NOISE_W,
            active=float(active),
        )


_CHECKS = {field.name: check_of(field.type) for field in dataclasses.fields(Scenario)}
FIELDS = tuple(_CHECKS)
ScenarioLike: TypeAlias = Scenario | str | Mapping[str, object]


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """A ``Scenario`` from itself, a preset's name or a mapping of fields."""
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str):
        return Scenario.preset(scenario)
    if isinstance(scenario, Mapping):
        return Scenario().replace(**scenario)
    raise InputTypeError(f"scenario must be a Scenario, a preset's name or a dict, not {scenario!r}.")


def check_papers_optimum(what: str, scenario: Scenario) -> None:
    """Refuse a variation on behalf of a control or a learner that can pursue only P1."""
    if not scenario.has_papers_optimum:
        fields = ", ".join(f"{name}={getattr(scenario, name)!r}" for name in scenario.variations)
        raise InputError(
            f"{what} can only maximise the secrecy rate of the paper's system, and this scenario has {fields}. "
            'Use control="phases" (--control phases) with ppo, sac, td3 or ddpg, or use control="full".'
        )


def idle_fields(scenarios: Iterable[Scenario]) -> tuple[str, ...]:
    """The fields that two runs on these scenarios may differ in, and still be the same run."""
    return ("compensate_power",) if all(each.irs == "active" for each in scenarios) else ()


def overridden_fields(fields: Mapping[str, object]) -> dict[str, str]:
    """The fields that are set and cannot act, since another takes their place. Each comes with the reason."""

    def value(name: str) -> object:
        return fields.get(name, getattr(Scenario, name))

    reasons = {}
    if len(cast(Sized, value("eve_positions_m"))) == 1:
        reasons["eves_collude"] = "eve_positions_m lists one eavesdropper. List each, even if they stand together"
    if value("user_positions_m"):
        reasons["bob_position_m"] = "user_positions_m takes its place. Give one of the two"
    if value("objective") in ("harvest", "max-min"):
        reasons["user_weights"] = f"the objective {value('objective')} is no sum of the users' rates"
    if not str(value("delay_profile")).startswith("tdl"):
        reasons["delay_spread_ns"] = 'it scales only a TDL profile. Add one, such as delay_profile="tdl-a"'
    for other in ("harvester_curve_w", "harvester_efficiency"):
        if value(other):
            reasons |= dict.fromkeys(
                PAPERS_HARVESTER_FIELDS, f"{other} replaces the paper's harvester. Give one of the two"
            )
    return {name: why for name, why in reasons.items() if not np.array_equal(value(name), getattr(Scenario, name))}  # type: ignore[arg-type]


def check_batch_size(scenario: Scenario, draws: int) -> None:
    """Refuse more draws than fit in memory at once."""
    most = MOST_ENTRIES // scenario.entries_per_draw
    if draws > most:
        raise InputError(
            f"{draws:,} draws at once pass the limit of {MOST_ENTRIES:,} channel entries (2 GiB). "
            f"At these sizes, take at most {most:,} at a time."
        )


def _check_sizes(scenario: Scenario) -> None:
    if scenario.entries_per_draw > MOST_ENTRIES_PER_DRAW:
        raise InputError(
            f"n_subcarriers={scenario.n_subcarriers} and n_elements={scenario.n_elements} give "
            f"{scenario.entries_per_draw:,} channel entries a draw; the limit is {MOST_ENTRIES_PER_DRAW:,}. "
            "Lower one of them, or the antenna counts."
        )
    if scenario.n_subcarriers > scenario.fft_size:
        raise InputError(f"n_subcarriers={scenario.n_subcarriers} must be at most fft_size={scenario.fft_size}.")
    if not scenario.eve_positions_m:
        raise InputError("eve_positions_m must list pairs (x, y), such as [(8, 0)]. For none, set eavesdropper=False.")
    if len(scenario.eve_positions_m) > scenario.n_eve:
        raise InputError(
            f"eve_positions_m lists {len(scenario.eve_positions_m)} eavesdroppers, who share "
            f"n_eve={scenario.n_eve} antennas. Raise n_eve so that each has one."
        )
    if scenario.n_elements % scenario.irs_rows:
        raise InputError(
            f"irs_rows={scenario.irs_rows} must divide n_elements={scenario.n_elements}, which is rows x columns."
        )


def _check_alternatives(scenario: Scenario) -> None:
    if scenario.harvester_curve_w and scenario.harvester_efficiency is not None:
        raise InputError("harvester_curve_w and harvester_efficiency each replace the paper's harvester. Give one.")
    if scenario.delay_taps and scenario.delay_profile != Scenario.delay_profile:
        raise InputError(f"delay_taps replaces delay_profile={scenario.delay_profile!r}. Give one of them.")
    for name, reason in overridden_fields(vars(scenario)).items():
        raise InputError(f"{name}={getattr(scenario, name)!r} would do nothing: {reason}.")


def _check_users(scenario: Scenario) -> None:
    users = scenario.n_users
    if users > scenario.n_bob:
        raise InputError(f"n_users={users} share n_bob={scenario.n_bob} antennas. Raise n_bob so that each has one.")
    if scenario.n_energy_receivers >= users:
        raise InputError(
            f"n_energy_receivers={scenario.n_energy_receivers} are among n_users={users}, and leave no user who "
            "decodes. Raise n_users."
        )
    if len(scenario.user_positions_m) not in (0, users):
        raise InputError(
            f"user_positions_m lists {len(scenario.user_positions_m)} places for n_users={users}. Give one for each."
        )
    for name in ("user_weights", "user_rate_targets"):
        if len(values := getattr(scenario, name)) not in (0, scenario.n_decoders):
            raise InputError(
                f"{name} has {len(values)} entries. Give one for each of the {scenario.n_decoders} users who decode "
                "(n_users less n_energy_receivers)."
            )
    if scenario.user_weights and not any(scenario.user_weights):
        raise InputError("user_weights are all 0, so every design would score 0. Make at least one positive.")


def _check_surface(scenario: Scenario) -> None:
    if scenario.n_active_elements is not None and scenario.irs != "active":
        raise InputError(f'n_active_elements needs irs="active", not irs={scenario.irs!r}. Leave out one of the two.')
    if scenario.n_amplifying > scenario.n_elements:
        raise InputError(f"n_active_elements={scenario.n_amplifying} must be at most n_elements={scenario.n_elements}.")
    for name in SURFACE_FIELDS:
        if scenario.irs == "none" and getattr(scenario, name) is not None:
            raise InputError(f'{name} describes a surface, and irs="none". Leave out one of the two.')
    if scenario.element_min_amplitude is not None and scenario.n_amplifying == scenario.n_elements:
        raise InputError(
            'element_min_amplitude is for elements that do not amplify, and all of these do. Set irs="passive", or '
            "n_active_elements below n_elements."
        )


def _check_powers(scenario: Scenario) -> None:
    if math.isinf(scenario.watts.need) and scenario.harvester_curve_w:
        raise InputError(
            f"harvest_target_dbm={scenario.harvest_target_dbm:g} is above the most that harvester_curve_w gives, "
            f"{to_dbm(scenario.harvester.saturation_w):.2f} dBm. Lower the target or extend the curve."
        )
    if math.isinf(scenario.watts.need):
        raise InputError(
            f"harvest_target_dbm={scenario.harvest_target_dbm:g} is at or above the harvester's saturation, "
            f"{to_dbm(scenario.harvester_saturation_w):.2f} dBm, so no input can meet it. "
            "Lower the target or raise harvester_saturation_w."
        )
    if scenario.irs == "passive" and (scenario.max_gain_db or 0) < 0:
        raise InputError(f"max_gain_db={scenario.max_gain_db:g} must be at least 0 on a passive surface.")


def _check_distances(scenario: Scenario) -> None:
    alice = ("alice_position_m", scenario.alice_position_m, scenario.alice_height_m)
    surface = ("irs_position_m", scenario.irs_position_m, scenario.irs_height_m)
    users_field = "user_positions_m" if scenario.user_positions_m else "bob_position_m"
    users = [(users_field, point, scenario.bob_height_m) for point in scenario.places_of_users_m]
    eves = [("eve_positions_m", point, scenario.eve_height_m) for point in scenario.eve_positions_m]
    links = [(sender, user, scenario.bob_region_m) for sender in (alice, surface) for user in users]
    links += [(sender, eve, scenario.eve_region_m) for sender in (alice, surface) for eve in eves]
    for (sender, source, source_height_m), (name, point, height_m), radius_m in [*links, (alice, surface, 0.0)]:
        across_m = max(math.dist(source, point) - radius_m, 0)
        if math.hypot(across_m, height_m - source_height_m) < LEAST_DISTANCE_M:
            region = f", with its region of {radius_m:g} m," if radius_m else ""
            raise InputError(f"{name}={point}{region} comes within 1 cm of {sender}={source}. Move them apart.")
