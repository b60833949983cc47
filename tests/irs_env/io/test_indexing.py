"""A name's index picks users from an axis, or cells from a sweep, with NumPy's meaning."""

import re

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from irs_env import InputError, Scenario, load_channels, sample_channels, save_channels
from irs_env.system.records import LINKS

OURS = ("draw", "subcarrier", "rx", "tx")
NO_SURFACE = dict.fromkeys(("alice_irs", "irs_bob", "irs_eve"))


def assert_same(found, expected):
    for link, other in zip(found.arrays(), expected.arrays(), strict=True):
        np.testing.assert_array_equal(link, other, strict=True)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize(
    ("text", "index"),
    [("0:2", np.s_[0:2]), ("-1:", np.s_[-1:]), (" ::-2 ", np.s_[::-2]), ("1:99", np.s_[1:99]), ("+1:-1", np.s_[1:-1])],
)
def test_users_on_one_axis_become_bob_and_eve(tmp_path, small, suffix, text, index):
    users = sample_channels(small.replace(n_bob=5), 0, 6).alice_bob
    path = tmp_path / f"c.{suffix}"
    savemat(path, {"s": {"Hd": users}}) if suffix == "mat" else np.savez(path, **{"s.Hd": users})
    names = {"alice_bob": f"s.Hd[:, :, {text}]", "alice_eve": "s.Hd[:, :, 4]", **NO_SURFACE}
    found = load_channels(path, names, {"alice_bob": OURS, "alice_eve": ("draw", "subcarrier", "tx")})
    np.testing.assert_array_equal(found.alice_bob, users[:, :, index])
    np.testing.assert_array_equal(found.alice_eve, users[:, :, 4:])


def save_cells(path, cells, version):
    if version == 5:
        return savemat(path, cells)
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, entries in cells.items():
            references = np.empty(entries.shape, h5py.ref_dtype)
            for cell, entry in np.ndenumerate(entries):
                references[cell] = file.create_dataset(f"#refs#/{name}{cell}", data=entry.T).ref
            file.create_dataset(name, data=references.T)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("version", [5, 7.3])
def test_one_size_is_picked_from_a_cell_array_of_draws_by_sizes(tmp_path, small, version):
    by_size = [sample_channels(small.replace(n_elements=size), size, 5) for size in (6, 7, 9)]
    cells = {link: np.empty((5, 3), object) for link in LINKS}
    for link, entries in cells.items():
        for draw, size in np.ndindex(5, 3):
            entries[draw, size] = getattr(by_size[size], link)[draw]
    save_cells(path := tmp_path / "c.mat", cells, version)
    assert_same(load_channels(path, {link: f"{link}[:, 1]" for link in LINKS}, OURS), by_size[1])
    last = by_size[2][3].map(lambda link: link[:2])
    assert_same(load_channels(path, {link: f"{link}[3, -1, :2]" for link in LINKS}, OURS[1:]), last)
    with pytest.raises(InputError, match="differ in shape.*an index"):
        load_channels(path, axes=OURS)


def test_an_index_on_our_own_file_does_not_keep_the_files_axes(tmp_path, small):
    channels = sample_channels(small, 0, 3)
    save_channels(path := tmp_path / "c.npz", channels)
    assert_same(load_channels(path, {link: f"{link}[1]" for link in LINKS}, OURS[1:]), channels[1])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Hd(:,1)", "square brackets, counts from 0"),
        ("Hd{2}", "square brackets, counts from 0"),
        ("Hd[__import__('os').getpid()]", "Cannot read the index"),
        ("Hd[1+1]", "Cannot read the index"),
        ("Hd[::0]", "Cannot read the index"),
        ("Hd[0][1]", "Cannot read the index"),
        ("Hd[:,", "quote it"),
        ("Hd[]", "Cannot read the index"),
        ("Hd[3]", "does not fit the shape (3, 4)"),
        ("Hd[0, 0, 0]", "does not fit the shape (3, 4)"),
        (f"Hd[{10**30}]", "does not fit"),
        ("Hd[2:1]", "holds nothing"),
        ("Hx[0]", "Did you mean"),
    ],
)
def test_a_wrong_index_is_explained(tmp_path, name, message):
    np.savez(path := tmp_path / "c.npz", Hd=np.ones((3, 4)), hx=np.ones(2))
    with pytest.raises(InputError, match=re.escape(message)):
        load_channels(path, {"alice_bob": name, "alice_eve": None, **NO_SURFACE})


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("shape", [(1, 3), (3, 1), (4, 3)])
def test_cells_that_hold_one_link_each_are_listed_and_picked(cli, tmp_path, version, shape):
    channels = sample_channels(Scenario(n_subcarriers=1, n_elements=9), 0, 4)
    links = [link[:, 0] for link in channels.arrays()[:3]]
    cells = np.empty(shape, object)
    for row, column in np.ndindex(shape):
        cells[row, column] = links[column][row] if shape[0] == 4 else links[row + column][0]
    save_cells(path := tmp_path / "c.mat", {"A": cells}, version)
    each = "A[:, {}]" if shape[0] == 4 else "A[{}]"
    assert "(2, 4); (9, 4); (2, 9)" in cli("inspect", path)
    names = {link: each.format(index) for index, link in enumerate(LINKS[:3])} | dict.fromkeys(LINKS[3:])
    found = load_channels(path, names, ("draw", "rx", "tx")[shape[0] != 4 :]).reshape((-1,))
    for link, expected in zip(found.arrays(), links, strict=False):
        np.testing.assert_array_equal(link[:, 0], expected[: len(found)])
