"""Your own surface: a passive beyond-diagonal one, whose elements are connected in groups.

A group reflects by a unitary block, so R Phi T is the sum of Phi_ij R[:, i] T[j, :] over the block's entries. Each
entry is therefore a virtual element, which hears what element j hears and sends as element i does.
"""

import numpy as np
from array_api_compat import array_namespace

import irs_env
from irs_env import Channels, Scenario, sample_channels
from irs_experiments import compare

ELEMENTS = 16
GROUP = 4  # the elements in one group


@irs_env.register_surface("beyond-diagonal")
def unitary_blocks(scenario: Scenario, reflection: np.ndarray) -> np.ndarray:
    """Each block's unitary factor Q. With a positive diagonal in the other factor, a unitary block stays as it is."""
    xp = array_namespace(reflection)
    unitary, triangular = xp.linalg.qr(reflection.reshape(*reflection.shape[:-1], -1, GROUP, GROUP))
    signs = xp.where(xp.linalg.diagonal(triangular).real < 0, -1, 1)
    return (unitary * signs[..., None, :]).reshape(reflection.shape)


def with_virtual_elements(scenario: Scenario, rng: np.random.Generator) -> Channels:
    """One draw for the real elements, repeated for each entry of their group's block."""
    channels = sample_channels(scenario.replace(n_elements=ELEMENTS), rng)
    groups = np.arange(ELEMENTS).reshape(-1, GROUP)
    senders = np.repeat(groups, GROUP, axis=1).ravel()
    listeners = np.tile(groups, GROUP).ravel()
    return channels.replace(
        alice_irs=channels.alice_irs[..., listeners, :],
        irs_bob=channels.irs_bob[..., senders],
        irs_eve=channels.irs_eve[..., senders],
    )


diagonal = Scenario.preset("downlink").replace(n_elements=ELEMENTS)
connected = diagonal.replace(n_elements=ELEMENTS * GROUP, surface_model="beyond-diagonal")
print(compare({"diagonal": "autograd"}, diagonal, channels=sample_channels, draws=2))
print(compare({"connected": "autograd"}, connected, channels=with_virtual_elements, draws=2))
