"""Your own surface: a STAR surface, whose elements each reflect to one user and transmit to another behind it.

Each element counts twice, once for each side. Both copies meet the same light from Alice, each user hears only its own
side, and the two copies share the element's power.
"""

import numpy as np

import irs_env
from irs_env import Channels, Scenario, sample_channels
from irs_experiments import compare

ELEMENTS = 20


@irs_env.register_surface("star")
def star(scenario: Scenario, reflection: np.ndarray) -> np.ndarray:
    """The nearest coefficients with |reflected|^2 + |transmitted|^2 = 1. These operators work on tensors too."""
    power = abs(reflection[..., :ELEMENTS]) ** 2 + abs(reflection[..., ELEMENTS:]) ** 2
    return reflection / power[..., 2 * list(range(ELEMENTS))] ** 0.5


def on_both_sides(channels: Channels) -> Channels:
    """The first user and Eve stand in front of the surface, and the second user behind it."""
    front = np.repeat([1, 0], ELEMENTS)
    return Channels(
        alice_bob=channels.alice_bob,
        alice_irs=np.tile(channels.alice_irs, (2, 1)),
        irs_bob=np.tile(channels.irs_bob, 2) * np.stack([front, 1 - front]),
        alice_eve=channels.alice_eve,
        irs_eve=np.tile(channels.irs_eve, 2) * front,
    )


system = Scenario(irs="passive", n_users=2, n_subcarriers=4, harvest_target_dbm=None)
drawn = system.replace(n_elements=ELEMENTS, user_positions_m=[(9, 2), (9, 6)], receive_gain_db=12)
channels = on_both_sides(sample_channels(drawn, 0, 2))
print(compare(["autograd", "zf", "random"], system.replace(surface_model="star"), channels=channels))
