"""P1 on one draw, apart from any way to solve it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from baselines.base.feasible import Restrictions, reach_target
from irs_env import Channels, Design, Scenario
from irs_env.controls.position import closed_form_design
from irs_env.support.arrays import ComplexArray
from irs_env.system.effective import effective_channels
from irs_env.system.evaluation import Rates, performance_on, rates_on
from irs_env.system.fields import MOST_DBM
from irs_env.system.hardware import TOLERANCE, has_coarse_phases

NO_SHORTFALL = TOLERANCE / 100


class Merit(NamedTuple):
    """A ranking of designs that keep both budgets: first by how nearly they feed the harvester, then by rate."""

    harvest_surplus: float  # 0 where C5 holds, and negative otherwise
    secrecy_rate: float
    lead: float = 0.0  # R_B - R_E on Bob's best subcarrier, which tells designs apart where Eve leads on all


@dataclass(frozen=True)
class Problem:
    """Maximise the secrecy sum-rate on these channels, within the scenario's constraints and hardware."""

    scenario: Scenario
    channels: Channels
    artificial_noise: bool = True

    def under(self, scenario: Scenario) -> "Problem":
        """The same draw in another scenario."""
        return replace(self, scenario=scenario)

    def changed(self, **fields: float | None) -> "Problem":
        """The same draw, with some of the scenario's fields changed."""
        return self.under(self.scenario.replace(**fields))

    def with_noisier_eve(self, added_db: float) -> "Problem":
        """An easier problem under the same constraints."""
        return self.changed(eve_noise_dbm=min(self.scenario.eve_noise_dbm + added_db, MOST_DBM))

    @property
    def is_real(self) -> bool:
        """Whether the reflection is any real vector. One phase bit on an active surface is only the gain's sign."""
        return self.scenario.irs == "active" and self.scenario.phase_bits == 1

    @property
    def is_discrete(self) -> bool:
        """Whether some phases of the surface cannot be reached from others by small steps."""
        return has_coarse_phases(self.scenario) and not self.is_real

    def rates(self, design: Design) -> Rates:
        """Bob's and Eve's rate on each subcarrier."""
        powers = self.scenario.watts
        return rates_on(powers, effective_channels(powers, self.channels, design.reflection), design)

    def merit(self, design: Design) -> Merit:
        """The ``Merit`` of a design that keeps both budgets."""
        powers = self.scenario.watts
        effective = effective_channels(powers, self.channels, design.reflection)
        rates = rates_on(powers, effective, design)
        shortfall = float(performance_on(powers, effective, design, rates).harvest_violation)
        lead = float((rates.bob - rates.eve).max())
        return Merit(-shortfall if shortfall > NO_SHORTFALL else 0.0, float(rates.secrecy_rate), lead)

    def best(self, designs: Iterable[Design]) -> Design:
        """The design with the highest ``merit``."""
        return max(designs, key=self.merit)

    def closed_form(self, reflection: ComplexArray) -> Design:
        """The closed-form design at the nearest reflection of this direction, (M,), that the surface can realise."""
        return closed_form_design(self.scenario, self.channels, reflection.real + 0j if self.is_real else reflection)

    def made_feasible(self, design: Design) -> Design:
        """The design, made as nearly feasible as it can be."""
        return reach_target(self.scenario, self.channels, design, Restrictions(no_noise=not self.artificial_noise))

    def refitted(self, design: Design) -> Design:
        """A design from another scenario or, if that is better here, the closed form at its reflection."""
        return self.best(map(self.made_feasible, (design, self.closed_form(design.reflection))))
