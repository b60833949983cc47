"""The unit of every speed figure: one design's secrecy rate and powers, computed as a textbook would."""

import numpy as np

from irs_env import Channels, Design, Scenario


def loop(scenario: Scenario, channels: Channels, design: Design) -> tuple[float, float, float, float]:
    """A Python loop over subcarriers, with a dense diagonal matrix for the surface, ``inv`` and ``det``."""
    watts = scenario.watts
    surface = np.diag(design.reflection)
    split = np.diag(design.split)
    at_bob, at_eve = np.eye(scenario.n_bob), np.eye(scenario.n_eve)
    rate = alice_w = input_w = 0.0
    irs_w = watts.budgeted_noise * np.trace(surface @ surface.conj().T).real
    for k in range(scenario.n_subcarriers):
        incoming = channels.alice_irs[k]
        to_bob, to_eve = channels.irs_bob[k], channels.irs_eve[k]
        bob = channels.alice_bob[k] + to_bob @ surface @ incoming
        eve = channels.alice_eve[k] + to_eve @ surface @ incoming
        signal = design.information[k] @ design.information[k].conj().T
        jamming = design.artificial_noise[k] @ design.artificial_noise[k].conj().T
        bob_noise = watts.irs_noise * to_bob @ surface @ surface.conj().T @ to_bob.conj().T
        bob_noise += bob @ jamming @ bob.conj().T + watts.antenna_noise * at_bob
        eve_noise = watts.irs_noise * to_eve @ surface @ surface.conj().T @ to_eve.conj().T
        eve_noise += eve @ jamming @ eve.conj().T + watts.eve_noise * at_eve
        decoder_noise = bob_noise + watts.processing_noise * np.linalg.inv(split)
        bob_rate = np.log2(np.linalg.det(at_bob + bob @ signal @ bob.conj().T @ np.linalg.inv(decoder_noise)).real)
        eve_rate = np.log2(np.linalg.det(at_eve + eve @ signal @ eve.conj().T @ np.linalg.inv(eve_noise)).real)
        rate += max(bob_rate - eve_rate, 0)
        alice_w += np.trace(signal + jamming).real
        irs_w += np.trace(surface @ incoming @ (signal + jamming) @ incoming.conj().T @ surface.conj().T).real
        input_w += np.trace((at_bob - split) @ (bob @ signal @ bob.conj().T + bob_noise)).real
    return rate, alice_w, irs_w * watts.active, input_w
