"""The system model: the scenario, the three records, and ``evaluate``, which scores every design."""

from irs_env.system.distribution import random_scenario
from irs_env.system.effective import effective_channels, incident_power, irs_power, received_power
