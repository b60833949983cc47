import io
import pickle
import struct
import zipfile

import gymnasium as gym
import h5py
import numpy as np
import pytest
from scipy.io import savemat

from irs_env import ChannelGainWarning, InputError, load_channels, sample_channels, save_channels
from irs_env.system.records import LINKS

MATLAB_AXES = ("rx", "tx", "subcarrier", "draw")
NAMES = dict(zip(LINKS, ["Hd", "G", "Hr", "He", "Hre"], strict=True))


@pytest.fixture
def channels(small):
    return sample_channels(small, 0, 5)


def renamed(channels, change=lambda link: link):
    return {name: change(getattr(channels, link)) for link, name in NAMES.items()}


def assert_same(found, expected):
    for link in LINKS:
        np.testing.assert_array_equal(getattr(found, link), getattr(expected, link), strict=True)


def save_v73(path, links):
    """As MATLAB writes it: a header block, a group per struct, reversed axes, no trailing ones."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in links.items():
            while values.ndim > 2 and values.shape[-1] == 1:
                values = values[..., 0]
            stored = np.rec.fromarrays([values.T.real, values.T.imag], names="real,imag")
            file.create_dataset(f"chan/{name}", data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".MAT"])
@pytest.mark.parametrize("batch", [(), (1,), (2, 3)])
@pytest.mark.parametrize("sizes", [{}, dict.fromkeys(["n_subcarriers", "n_alice", "n_bob", "n_elements"], 1)])
def test_saved_channels_load_back_exactly(tmp_path, small, suffix, batch, sizes):
    channels = sample_channels(small.replace(**sizes), 0, batch)
    save_channels(tmp_path / f"c{suffix}", channels)
    assert_same(load_channels(tmp_path / f"c{suffix}"), channels)


def test_the_environment_takes_a_path(tmp_path, channels):
    save_channels(tmp_path / "c.npz", channels)
    assert gym.make("ActiveIRS-SWIPT-v0", channels=tmp_path / "c.npz").unwrapped.scenario.n_elements == 6


@pytest.mark.parametrize("draws", [1, 5])
@pytest.mark.parametrize("form", ["v5", "v5 compressed", "v7.3"])
def test_a_matlab_struct_with_draws_last_and_a_transposed_link(tmp_path, channels, form, draws):
    links, path = renamed(channels[:draws], lambda link: link.transpose(2, 3, 1, 0)), tmp_path / "c.mat"
    links["Hr"] = links["Hr"].conj().swapaxes(0, 1)
    if form == "v7.3":
        save_v73(path, links)
    else:
        clutter = {f"x{i}": i for i in range(90)} | {"note": "text", "cells": np.array([[1], "a"], object)}
        savemat(path, clutter | {"chan": {"label": "a", **links}}, do_compression=form != "v5")
    names = {link: f"chan.{name}" for link, name in NAMES.items()}
    assert_same(load_channels(path, names, MATLAB_AXES, ["irs_bob"]), channels[:draws])
    with pytest.raises(InputError, match=r"(?s)sizes disagree.*conjugate_transpose=.*chan.Hr: \(6, 2, 3"):
        load_channels(path, names, MATLAB_AXES)


def test_hdf5_with_subcarriers_last_and_spare_axes(tmp_path, channels):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.update(renamed(channels, lambda link: link.transpose(0, 2, 3, 1)[:, None].astype(np.complex64)))
    axes = ("draw", "rx", "tx", "subcarrier")
    with pytest.raises(InputError, match='spare axis of length 1 with "-"'):  # Eve's one antenna is of length 1 too
        load_channels(tmp_path / "c.h5", NAMES, axes)
    found = load_channels(tmp_path / "c.h5", NAMES, ("draw", "-", *axes[1:]))
    assert_same(found, channels.map(lambda link: link.astype(np.complex64).astype(complex)))


def test_real_matrices_without_an_eavesdropper(tmp_path, channels):
    np.savez(
        tmp_path / "c.npz", Hd=channels.alice_bob[0, 0].real, G=channels.alice_irs[0, 0], Hr=channels.irs_bob[0, 0]
    )
    with pytest.raises(InputError, match="(?s)Missing links: alice_eve, irs_eve.*to None"):
        load_channels(tmp_path / "c.npz", dict(list(NAMES.items())[:3]))
    found = load_channels(tmp_path / "c.npz", NAMES | {"alice_eve": None, "irs_eve": None}, ("rx", "tx"))
    np.testing.assert_array_equal(found.alice_bob, channels.alice_bob[0, :1].real)
    assert found.irs_eve.shape == (1, 1, 6)
    assert not found.irs_eve.any()


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda link: link, {}, r"Missing links.*names=.*G: \(5, 3, 6, 4\)"),
        (lambda link: link, {"names": NAMES}, "cannot be told.*axes="),
        (lambda link: np.ones((4, 4, 100)), {"names": NAMES}, "cannot be told"),
        (lambda link: link, {"names": NAMES | {"irs_bob": "hr"}}, "Did you mean 'Hr'"),
        (lambda link: link * np.nan, {"names": NAMES, "axes": ("draw", "subcarrier", "rx", "tx")}, "NaN.*G: "),
        (lambda link: link, {"names": NAMES, "axes": ("rx", "tx")}, "does not fit"),
        (lambda link: link, {"names": {"bob": "Hd"}}, "Unknown link"),
        (lambda link: link.astype(object), {"names": NAMES}, "never loaded"),
    ],
)
def test_nothing_is_guessed(tmp_path, channels, change, arguments, message):
    np.savez(tmp_path / "c.npz", **renamed(channels, change))
    with pytest.raises(InputError, match="(?s)" + message):
        load_channels(tmp_path / "c.npz", **arguments)


class Marker:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


def test_pickles_are_never_opened(tmp_path):
    objects = np.array([Marker(tmp_path / "ran")], object)
    np.save(tmp_path / "c.npy", objects)
    np.savez(tmp_path / "c.npz", **dict.fromkeys(LINKS, objects))
    (tmp_path / "c.pkl").write_bytes(pickle.dumps(objects))
    for name in ("c.npy", "c.npz", "c.pkl"):
        with pytest.raises(InputError, match="numpy.savez"):
            load_channels(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_huge_declared_size_is_refused_unread(tmp_path):
    shape = (10**5, 10**5)
    with h5py.File(tmp_path / "c.h5", "w") as file, zipfile.ZipFile(tmp_path / "c.npz", "w") as archive:
        for link in LINKS:
            file.create_dataset(link, shape, complex, chunks=True)
            header = io.BytesIO()
            np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
            archive.writestr(f"{link}.npy", header.getvalue())
    savemat(tmp_path / "c.mat", dict.fromkeys(LINKS, np.ones((3, 7))))
    data = (tmp_path / "c.mat").read_bytes().replace(struct.pack("<2i", 3, 7), struct.pack("<2i", *shape))
    (tmp_path / "c.mat").write_bytes(data)
    for name in ("c.h5", "c.npz", "c.mat"):
        with pytest.raises(InputError, match="declares 10,000,000,000 entries"):
            load_channels(tmp_path / name)


@pytest.mark.parametrize("name", ["c.npz", "c.mat"])
def test_missing_cut_and_newer_files_say_so(tmp_path, channels, name, monkeypatch):
    with pytest.raises(InputError, match="Cannot open"):
        load_channels(tmp_path / name)
    monkeypatch.setattr("irs_env.io.writing.FORMAT_VERSION", 99)
    save_channels(tmp_path / name, channels)
    with pytest.raises(InputError, match="version 99"):
        load_channels(tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:150])
    with pytest.raises(InputError, match="truncated or damaged"):
        load_channels(tmp_path / name)


def test_odd_gains_get_a_warning(tmp_path, channels):
    save_channels(tmp_path / "c.npz", channels.map(lambda link: link / link.std()))
    with pytest.warns(ChannelGainWarning, match="divided by the noise, or normalised"):
        load_channels(tmp_path / "c.npz")
    with pytest.warns(ChannelGainWarning, match="alice_irs by -(79|80|81) dB"):
        gym.make("ActiveIRS-SWIPT-v0", channels=channels.map(lambda link: 1e-4 * link))


@pytest.mark.parametrize("kept", [3, 100, 128 + 5, 1000, -7])
def test_a_cut_matlab_file_is_called_truncated(tmp_path, small, kept):
    save_channels(path := tmp_path / "c.mat", sample_channels(small, 0, 2))
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="truncated"):
        load_channels(path)
