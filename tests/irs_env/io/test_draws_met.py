import pickle

import numpy as np
import pytest

from irs_env import Scenario, sample_channels
from irs_env.channel.datasets import draw_marks
from irs_env.io.draws_met import DrawsMet


def without(channels, *links):
    return channels.replace(**{link: np.zeros_like(getattr(channels, link)) for link in links})


def to_four_digits(link):
    step = 10 ** (np.floor(np.log10(abs(link))) - 3)
    return np.round(link / step) * step


CHANGES = {
    "none": lambda channels: channels,
    "gains": lambda channels: channels.replace(irs_bob=10**0.15 * channels.irs_bob, alice_bob=channels.alice_bob / 7),
    "single precision": lambda channels: channels.map(lambda link: (3 * link).astype(np.complex64).astype(complex)),
    "another Eve": lambda channels: channels.replace(
        alice_eve=channels.alice_eve.conj(), irs_eve=channels.irs_eve.conj()
    ),
    "fewer elements": lambda channels: channels.replace(
        alice_irs=channels.alice_irs[..., :4, :], irs_bob=channels.irs_bob[..., :4], irs_eve=channels.irs_eve[..., :4]
    ),
    "four digits": lambda channels: channels.map(to_four_digits),
    "no Eve": lambda channels: without(channels, "alice_eve", "irs_eve"),
    "no surface": lambda channels: without(channels, "alice_irs", "irs_bob", "irs_eve"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_exactly_the_draws_that_were_met_are_recognised_either_way_round(small, change):
    channels = sample_channels(small, 0, 2000)
    channels = channels.replace(alice_irs=np.broadcast_to(channels.alice_irs[0], channels.alice_irs.shape))  # static
    changed = CHANGES[change](channels)
    for learned, tested in ((channels, changed), (changed, channels)):
        met = pickle.loads(pickle.dumps(DrawsMet.of(learned[::2])))
        assert met.among(tested).tolist() == [True, False] * 1000


def test_draws_of_single_entries_are_not_all_alike():
    scenario = Scenario(n_subcarriers=1, n_alice=1, n_bob=1, n_eve=1, n_elements=1)
    channels = sample_channels(scenario, 0, 4).map(lambda link: abs(link) + 0j)
    assert DrawsMet.of(channels[:2]).among(channels).tolist() == [True, True, False, False]


def test_hashes_alone_still_recognise_an_unchanged_draw(small):
    channels = sample_channels(small, 0, 3)
    assert DrawsMet().joined(draw_marks(channels[1:])).among(channels).tolist() == [False, True, True]
