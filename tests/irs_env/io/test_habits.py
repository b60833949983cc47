"""Files as researchers save them load to the same values as a clean one."""

import json
import struct
import subprocess
import sys

import gymnasium as gym
import h5py
import numpy as np
import pytest
import safetensors.numpy
from scipy.io import savemat

from irs_env import InputError, InputWarning, evaluate, load_channels, sample_channels, save_channels
from irs_env.system.records import LINKS

pytestmark = pytest.mark.filterwarnings("error::irs_env.InputWarning")
OURS = ("draw", "subcarrier", "rx", "tx")
SURFACE = ("alice_irs", "irs_bob", "irs_eve")


@pytest.fixture
def channels(small):
    return sample_channels(small.replace(n_eve=2, n_bob=3, n_subcarriers=7), 0, 5)


def links_of(channels, change=lambda link: link):
    return {link: change(getattr(channels, link)) for link in LINKS}


def assert_same(found, expected, rtol=0):
    for link in LINKS:
        np.testing.assert_allclose(getattr(found, link), getattr(expected, link), rtol=rtol, atol=0, strict=True)


def cells(entries, shape=(1, -1)):
    array = np.empty(len(entries), object)
    for index, entry in enumerate(entries):
        array[index] = entry
    return array.reshape(shape)


@pytest.mark.parametrize(
    ("change", "assumed", "reading"),
    [
        (lambda link: link[:, 0], ("subcarrier", "rx", "tx"), "1 draw of 5 subcarriers"),
        (lambda link: link.swapaxes(0, 1), OURS, "7 draws of 5 subcarriers"),
        (lambda link: link[0, 0], ("rx", "tx"), "1 draw of 1 subcarrier,"),
    ],
)
def test_an_assumed_order_is_announced_with_the_axes_that_silence_it(tmp_path, channels, change, assumed, reading):
    np.savez(path := tmp_path / "c.npz", **links_of(channels, change))
    with pytest.warns(InputWarning, match=reading) as caught:
        guessed = load_channels(path)
    assert f"axes={assumed}" in str(caught[0].message)
    assert_same(load_channels(path, axes=assumed), guessed)


@pytest.mark.parametrize("form", ["dict", "old", "nested", "list of draws"])
def test_torch_files(tmp_path, channels, form):
    import torch

    tensors = links_of(channels, lambda link: torch.tensor(link.conj(), requires_grad=True).conj())
    saved = {
        "nested": {"all": tensors, "epoch": 3},
        "list of draws": [links_of(each, torch.tensor) for each in channels],
    }
    torch.save(saved.get(form, tensors), tmp_path / "c.pt", _use_new_zipfile_serialization=form != "old")
    names = {link: f"all.{link}" for link in LINKS} if form == "nested" else None
    assert_same(load_channels(tmp_path / "c.pt", names, OURS), channels)


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


def test_a_torch_file_runs_no_code_and_nothing_else_imports_torch(tmp_path, channels):
    import torch

    torch.save({"alice_bob": Marker(tmp_path / "ran")}, tmp_path / "c.pt")
    with pytest.raises(InputError, match="save a dict of tensors"):
        load_channels(tmp_path / "c.pt")
    assert not (tmp_path / "ran").exists()
    safetensors.numpy.save_file(links_of(channels, lambda link: link.real.copy()), tmp_path / "c.safetensors")
    script = f"import sys, irs_env; irs_env.load_channels('c.safetensors', axes={OURS}); print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True, timeout=500) == "False\n"


def test_real_and_imaginary_parts_on_an_axis_in_two_variables_or_in_two_files(tmp_path, channels):
    safetensors.numpy.save_file(
        links_of(channels, lambda link: np.stack([link.real, link.imag], axis=1)), path := tmp_path / "c.safetensors"
    )
    assert_same(load_channels(path, axes=("draw", "complex", *OURS[1:])), channels)
    with pytest.raises(InputError, match='imaginary part "complex"'):
        load_channels(path, axes=OURS)

    parts = {
        f"{link}_{part}": getattr(values, part)
        for link, values in links_of(channels).items()
        for part in ("real", "imag")
    }
    savemat(tmp_path / "c.mat", parts)
    assert_same(
        load_channels(tmp_path / "c.mat", {link: (f"{link}_real", f"{link}_imag") for link in LINKS}, OURS), channels
    )
    for name, values in parts.items():
        np.save(tmp_path / name, values)
    files = {link: (tmp_path / f"{link}_real.npy", tmp_path / f"{link}_imag.npy") for link in LINKS}
    assert_same(load_channels(files, axes=OURS), channels)


def test_one_file_for_each_link_in_any_format(tmp_path, channels):
    files = {link: tmp_path / f"{link[::-1]}.npy" for link in LINKS} | {"irs_bob": tmp_path / "r.mat"}
    for link in set(LINKS) - {"irs_bob"}:
        np.save(files[link], getattr(channels, link))
    savemat(files["irs_bob"], {"Hr": channels.irs_bob, "note": "text"})
    assert_same(load_channels(files, axes=OURS), channels)
    with pytest.raises(InputError, match="Missing links: irs_eve.*one file for each link"):
        load_channels({link: files[link] for link in LINKS[:4]}, axes=OURS)
    with pytest.raises(InputError, match="cannot be told"):
        load_channels(files)


def table(matrix, cell, separator=",", end="\n"):
    return "".join(separator.join(cell(value) for value in row) + end for row in matrix)


def matlab(value):
    return f"{value.real:.17g}{value.imag:+.17g}i"


TEXTS = {
    "writematrix": lambda m: table(m, matlab).encode(),
    "display": lambda m: table(
        m, lambda z: f"  {z.real:.17e} {'+-'[int(z.imag < 0)]} {abs(z.imag):.17e}i", " "
    ).encode(),
    "source": lambda m: ("% H, amplitude\n" + table(m, matlab, ", ", ";\n")).encode(),
    "savetxt": lambda m: ("# H\n" + table(m, lambda z: f" ({z.real:.18e}+{z.imag:.18e}j)", " ")).encode(),
    "windows": lambda m: (
        table(m, lambda z: f'"{matlab(z).upper().replace("I", "i")}"', ",", ",,\r\n") + ",,\r\n"
    ).encode("utf-8-sig"),
    "german": lambda m: (
        "sep=;\r\n# Kanäle\r\n" + table(m, lambda z: matlab(z).replace(".", ","), ";", "\r\n")
    ).encode(),
    "unicode text": lambda m: table(m, lambda z: matlab(z).replace("-", "\u2212"), "\t", "\r\n").encode(),
    "title": lambda m: ("Channel 3, measured on 2026-01-05\n\n" + table(m, matlab, ";")).encode(),
    "title and header": lambda m: (
        "Größe der Kanäle\n" + table([range(m.shape[1])], "Tx{}".format) + table(m, matlab)
    ).encode(),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_as_programs_and_spreadsheets_save_it(tmp_path, channels, form):
    files = {link: tmp_path / f"{link}.csv" for link in LINKS}
    for link, path in files.items():
        path.write_bytes(TEXTS[form](getattr(channels, link)[0, 0]))
    assert_same(load_channels(files, axes=("rx", "tx")), channels[0].map(lambda link: link[:1]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,0.3\n0.1,0.2\n", "'a' on line 1"),
        ("H = [0.3 0.4\n0.1 0.2\n", "'H' on line 1"),
        ("NaN,NaN\n0.1,0.2\n", "NaN"),
        ("N/A\n0.1\n", "'N/A' on line 1"),
        ("0.1,0.2\na,b\n0.1,0.2\n", "'a' on line 2"),
        ("0,1\n0.1,0.2\n", "column numbers on line 1"),
        (",0,1\n0,0.1,0.2\n", "an empty cell on line 1"),
        ("0.1,0.2\n\n0.3\n", "1 numbers on line 3"),
        ("0,001\n-0,002\n", "may be decimal commas"),
        ("1,5e-3-2,1e-4i\n", "may be decimal commas"),
        ("0,0.1\n1,0.2\n", "row numbers"),
        ("#DIV/0!,0.1\n0.1,0.2\n", "'#DIV/0!' on line 1"),
        ("0.1,(0.2)\n", "minus sign"),
        ("0.1 nan\n", "NaN"),
        ("# nothing\n", "holds no numbers"),
    ],
)
def test_text_that_is_not_one_plain_matrix_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load_channels(dict.fromkeys(LINKS) | {"alice_bob": tmp_path / "h.csv"}, axes=("rx", "tx"))


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_text_that_is_not_utf_8_is_told_how_to_be_saved(tmp_path, encoding):
    (tmp_path / "h.csv").write_text("# Kanäle\n0.1,0.2\n", encoding)
    with pytest.raises(InputError, match="h.csv is not UTF-8 text. Save it again as UTF-8"):
        load_channels(dict.fromkeys(LINKS) | {"alice_bob": tmp_path / "h.csv"}, axes=("rx", "tx"))


def save_v73_references(path, draws_by_name):
    """As MATLAB writes cell arrays and the fields of struct arrays: references into a group of its own."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, draws in draws_by_name.items():
            references = []
            for index, values in enumerate(draws):
                stored = np.rec.fromarrays([values.T.real, values.T.imag], names="real,imag")
                references.append([file.create_dataset(f"#refs#/{name}{index}", data=stored).ref])
            file.create_dataset(name, data=references, dtype=h5py.ref_dtype)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("form", ["row", "column", "struct array", "cells of structs", "v7.3", "two indices"])
def test_matlab_containers_with_one_draw_in_each_entry(tmp_path, channels, form):
    path, axes = tmp_path / "c.mat", ("draw", "rx", "tx", "subcarrier")
    draws = links_of(channels, lambda link: link.transpose(0, 2, 3, 1))
    if form == "v7.3":
        save_v73_references(path, {f"chan/{link}": values for link, values in draws.items()})
    elif form == "struct array":
        savemat(path, {"chan": np.rec.fromarrays([cells(values) for values in draws.values()], names=LINKS)})
    elif form == "cells of structs":
        savemat(
            path, {"chan": cells([{link: draws[link][i] for link in LINKS} for i in range(5)])}, do_compression=True
        )
    elif form == "two indices":
        savemat(path, {"chan": links_of(channels, lambda link: cells(link.reshape(35, *link.shape[2:]), (5, 7)))})
        axes = OURS
    else:
        savemat(
            path,
            {"chan": {link: cells(values, (1, -1) if form == "row" else (-1, 1)) for link, values in draws.items()}},
        )
    assert_same(load_channels(path, {link: f"chan.{link}" for link in LINKS}, axes), channels)


def test_cells_of_different_shapes_are_refused(tmp_path, channels):
    savemat(tmp_path / "c.mat", links_of(channels, lambda link: cells([link[0], link[1, :2]])))
    with pytest.raises(InputError, match="entries that differ in shape"):
        load_channels(tmp_path / "c.mat", axes=OURS)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_vectors_one_matrix_for_all_draws_a_transposed_link_and_a_path_loss(tmp_path, small, suffix):
    channels = sample_channels(small.replace(n_bob=1, n_subcarriers=1), 0, 5)
    channels = channels.replace(alice_irs=channels.alice_irs[[0] * 5])
    stored = links_of(channels, lambda link: 1e3 * link[:, 0, 0]) | {"alice_irs": 1e2 * channels.alice_irs[0, 0].T}
    path = tmp_path / f"c.{suffix}"
    savemat(path, stored) if suffix == "mat" else np.savez(path, **stored)
    axes = dict.fromkeys(LINKS, ("draw", "tx")) | {"alice_irs": ("rx", "tx")}
    gains = dict.fromkeys(LINKS, -60) | {"alice_irs": -40}
    assert_same(load_channels(path, axes=axes, transpose=["alice_irs"], gain_db=gains), channels, 1e-12)
    with pytest.raises(InputError, match="sizes disagree.*transpose="):
        load_channels(path, axes=axes, gain_db=-60)


def test_no_direct_link_and_no_surface(tmp_path, channels):
    np.savez(path := tmp_path / "c.npz", **links_of(channels))
    blocked = load_channels(path, {"alice_bob": None}, OURS)
    assert_same(blocked, channels.replace(alice_bob=0 * channels.alice_bob))
    bare = load_channels(path, dict.fromkeys(SURFACE), OURS)
    np.testing.assert_array_equal(bare.alice_eve, channels.alice_eve)
    assert gym.make("ActiveIRS-SWIPT-v0", channels=bare).unwrapped.scenario.irs == "none"
    with pytest.raises(InputError, match="the channels have no surface"):
        gym.make("ActiveIRS-SWIPT-v0", channels=bare, irs="passive")
    with pytest.raises(InputError, match="Nothing would reach Bob"):
        load_channels(path, {"alice_bob": None, "irs_bob": None}, OURS)


@pytest.mark.parametrize("errors", [{}, {"csi_error_bob": 0.1, "csi_error_eve": 0.1}])
def test_draws_without_a_path_are_named_and_never_give_nan(tmp_path, small, errors):
    from irs_experiments import compare

    channels = sample_channels(small, 0, 4)
    for link, draws in {"alice_bob": [1, 3], "irs_bob": [1, 3], "alice_eve": [2, 3], "irs_eve": [2, 3]}.items():
        getattr(channels, link)[draws] = 0
    save_channels(tmp_path / "c.npz", channels)
    with pytest.warns(InputWarning) as caught:
        loaded = load_channels(tmp_path / "c.npz")
    assert "Bob has no path at all on 2 of 4 draws, counting from 0: 1, 3." in str(caught[0].message)
    assert "Eve has no path at all on 2 of 4 draws, counting from 0: 2, 3." in str(caught[1].message)
    scenario = small.replace(receive_gain_db=0, **errors)
    methods = ["zf", "bcd:max_iterations=3", "robust", "pretrained", "pretrained-full"]
    comparison = compare(methods, scenario, channels=loaded)
    assert all(np.isfinite(row.secrecy_rate) and (row.channel % 2 == 0 or row.score == 0) for row in comparison.results)
    assert "Bob has no path at all on 2 of 4" in str(comparison)
    for control in ("full", "surface", "compact"):
        envs = gym.make_vec("ActiveIRS-SWIPT-v0", 4, scenario=scenario, control=control)
        envs.reset(options={"channels": loaded})
        observations, rewards, *_ = envs.step(envs.action_space.sample())
        assert np.isfinite(observations).all() and np.isfinite(rewards).all()
        assert np.isfinite(evaluate(scenario, loaded, envs.design).energy_efficiency).all()


def test_every_new_format_is_refused_by_its_declared_size(tmp_path, monkeypatch):
    import torch

    def refused(path, message, axes=("rx", "tx")):
        with pytest.raises(InputError, match=message):
            load_channels(dict.fromkeys(LINKS) | {"alice_bob": tmp_path / path}, axes=axes)

    shape = (2**15, 2**14)
    with (tmp_path / "h.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<c16", "fortran_order": False, "shape": shape})
    header = json.dumps({"h": {"dtype": "I8", "shape": shape, "data_offsets": [0, 2**29]}}).encode()
    with (tmp_path / "h.safetensors").open("wb") as stream:
        stream.write(struct.pack("<Q", len(header)) + header)
        stream.truncate(8 + len(header) + 2**29)
    torch.save(torch.zeros(1).expand(shape), tmp_path / "h.pt")
    savemat(tmp_path / "h.mat", {"h": np.ones((3, 7))})
    data = (tmp_path / "h.mat").read_bytes().replace(struct.pack("<2i", 3, 7), struct.pack("<2i", *shape))
    (tmp_path / "h.mat").write_bytes(data)
    for name in ("h.npy", "h.safetensors", "h.pt", "h.mat"):
        refused(name, "declares 536,870,912 entries")

    with (tmp_path / "h.csv").open("wb") as stream:
        stream.write(b"0.5," * 1000)
        stream.truncate(2**27 + 1)
    refused("h.csv", "128 MiB")
    monkeypatch.setattr("irs_env.io.readers.MOST_BYTES", 100)  # these two can only be read whole
    savemat(tmp_path / "cells.mat", {"h": cells([np.ones((3, 7))] * 2)})
    for name in ("h.pt", "cells.mat"):
        refused(name, "the limit is 100")

    np.savez(tmp_path / "c.npz", alice_irs=np.ones((4096, 64), np.int8), irs_bob=np.ones((600, 4096), np.int8))
    with pytest.raises(InputError, match="the limit is 134,217,728"):  # only once one matrix serves all draws
        names = dict.fromkeys(["alice_bob", "alice_eve", "irs_eve"])
        load_channels(tmp_path / "c.npz", names, {"alice_irs": ("rx", "tx"), "irs_bob": ("draw", "tx")})


@pytest.mark.parametrize("size", [512, 1024, 2**16])
def test_an_hdf5_file_may_have_a_user_block(tmp_path, channels, size):
    with h5py.File(path := tmp_path / "c.h5", "w", userblock_size=size) as file:
        file.update(links_of(channels))
    with path.open("r+b") as stream:
        stream.write(b"Measured on the roof.\n")
    assert_same(load_channels(path, axes=OURS), channels)


def test_shared_nodes_are_followed_only_so_far(tmp_path, channels):
    import torch

    nested = torch.ones(1)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        inner = file.create_dataset("leaf", data=1.0)
        for level in range(20):
            group = file.create_group(f"level{level:02}")
            group["a"] = group["b"] = inner
            inner = group
            nested = [nested, nested] if level % 2 else {"a": nested, "b": nested}
    torch.save(nested, tmp_path / "c.pt")
    for name in ("c.h5", "c.pt"):
        with pytest.raises(InputError, match="Missing links"):
            load_channels(tmp_path / name)
    torch.save([links_of(channels[0], torch.tensor)] * 100, tmp_path / "c.pt")
    assert_same(load_channels(tmp_path / "c.pt", axes=OURS), channels[[0] * 100])


def test_a_torch_that_could_run_a_files_code_is_never_asked_to_load(tmp_path, monkeypatch):
    import torch

    torch.save({}, tmp_path / "c.pt")
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.9.1+cpu"))
    monkeypatch.delattr(torch, "load")
    with pytest.raises(InputError, match="torch>=2.10"):
        load_channels(tmp_path / "c.pt")
