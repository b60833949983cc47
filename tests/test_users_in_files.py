"""Several users on given channels: a file's user axis, users who are alike, and a user whom nothing reaches."""

import numpy as np
import pytest

from baselines import solve
from irs_env import InputError, Scenario, load_channels, sample_channels
from irs_experiments import compare

BASE = Scenario(n_subcarriers=2, n_elements=8, receive_gain_db=18)


def test_a_files_user_axis_sets_the_number_of_users(tmp_path):
    two = BASE.replace(n_users=2)
    channels = sample_channels(two, 0, 3)
    arrays = dict(zip(channels.axes, channels.arrays(), strict=True))
    np.savez(
        tmp_path / "users.npz", **arrays | {link: arrays[link][:, :, :, None] for link in ("alice_bob", "irs_bob")}
    )
    axes = dict.fromkeys(channels.axes, ("draw", "subcarrier", "rx", "tx"))
    axes |= dict.fromkeys(("alice_bob", "irs_bob"), ("draw", "subcarrier", "user", "rx", "tx"))
    loaded = load_channels(tmp_path / "users.npz", axes=axes)
    ours, right = (compare(["zf"], scenario, channels=each) for scenario, each in ((BASE, loaded), (two, channels)))
    assert [row.score for row in ours.results] == [row.score for row in right.results]
    with pytest.raises(InputError, match="n_users"):
        solve("zf", BASE, loaded[0])


def test_zf_serves_one_of_two_users_on_the_same_channel():
    scenario = BASE.replace(n_users=2, harvest_target_dbm=None)
    channels = sample_channels(scenario, 0)
    channels = channels.replace(alice_bob=channels.alice_bob[:, [0, 0]], irs_bob=channels.irs_bob[:, [0, 0]])
    alone = channels.replace(alice_bob=channels.alice_bob[:, :1], irs_bob=channels.irs_bob[:, :1])
    right = solve("zf", scenario.replace(n_users=1, n_bob=1), alone).metrics.score
    assert solve("zf", scenario, channels).metrics.score == pytest.approx(right, rel=0.02)


@pytest.mark.filterwarnings("ignore::irs_env.InputWarning")
def test_a_user_whom_nothing_reaches_is_named():
    scenario = BASE.replace(n_users=3, n_bob=3, n_eve=1)
    channels = sample_channels(scenario, 0, 2)
    heard = np.array([[1], [0], [1]])
    channels = channels.replace(alice_bob=heard * channels.alice_bob, irs_bob=heard * channels.irs_bob)
    table = str(compare(["zf"], scenario, channels=channels))
    assert "User 2 has no path at all on 2 of 2 draws" in table
    assert "FFT" not in table
