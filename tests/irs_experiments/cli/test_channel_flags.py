import csv
import json
import re
import shlex
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

from irs_env import sample_channels, save_channels
from irs_env.system import LINKS
from irs_experiments.cli.experiments import Compare
from irs_experiments.cli.parsing import parse

NAMES = dict(zip(LINKS, ["Hd", "G", "Hr", "He", "Hre"], strict=True))


def scores(folder):
    with Path(folder, "results.csv").open() as stream:
        return [float(row["score"]) for row in csv.DictReader(stream)]


def test_every_flag_is_stored_so_that_the_run_repeats(cli, small):
    channels = sample_channels(small, 0, 4)
    channels = channels.replace(alice_irs=channels.alice_irs[[0] * 4], alice_eve=0 * channels.alice_eve)
    save_channels("clean.npz", channels)
    np.save("d.npy", 100 * channels.alice_bob)
    np.save("g.npy", 10 * channels.alice_irs[0].mT)
    np.savez(
        "r.npz", re=100 * channels.irs_bob.real, im=100 * channels.irs_bob.imag, e=100 * channels.irs_eve.conj().mT
    )
    flags = shlex.split(
        "--channels alice_bob=d.npy alice_irs=g.npy irs_bob=r.npz alice_eve=none irs_eve=r.npz --names irs_bob=re,im "
        "irs_eve=e --axes draw subcarrier rx tx alice_irs=subcarrier,rx,tx --transpose alice_irs "
        "--conjugate-transpose irs_eve --gain-db -40 alice_irs=-20"
    )
    printed = cli("compare", "--methods", "zf", "--out", "first", *flags)
    assert printed.splitlines()[0].endswith(": 4 draws of 3 subcarriers, N_A = 4, N_B = 2, N_E = 1, M = 6.")
    cli("compare", "--config", "first/scenario.json", "--out", "again")
    cli("compare", "--methods", "zf", "--channels", "clean.npz", "--out", "clean")
    assert scores("again") == scores("first") == pytest.approx(scores("clean"))
    assert min(scores("first")) > 10

    cli("demonstrations", "--method", "zf", "--episodes", 1, "--episode-length", 1, *flags)
    saved = np.load("demonstrations.npz")
    env = gym.make("ActiveIRS-SWIPT-v0", **json.loads(str(saved["environment"])))
    np.testing.assert_array_equal(env.reset(seed=int(saved["seeds"][0]))[0], saved["observations"][0, 0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gain-db -3", "Add --channels"),
        ("--channels c.npz --gain-db 3,5", "decimal point"),
        ("--channels a.npy b.npy", "alice_bob=Hd.csv"),
        ("--channels c.npz --axes bob=rx,tx", "Unknown link in axes"),
    ],
)
def test_mistakes_in_the_flags_are_named(cli, flags, message):
    assert message in cli("solve", *flags.split(), status=2)


def draws_last(channels):
    links = {name: getattr(channels, link).transpose(2, 3, 1, 0) for link, name in NAMES.items()}
    clutter = {f"x{i}": np.arange(i + 1.0) for i in range(80)}
    savemat("c.mat", clutter | {"chan": links | {"Hr": links["Hr"].conj().swapaxes(0, 1)}})
    return ["c.mat"], channels


def sionna(channels):
    links = {
        name: getattr(channels, link).transpose(0, 2, 3, 1)[:, None, :, None, :, None] for link, name in NAMES.items()
    }
    np.savez("c.npz", **links)
    return ["c.npz"], channels


def two_parts(channels):
    np.savez(
        "c.npz",
        **{
            f"{NAMES[link]}_{part[:2]}": getattr(getattr(channels, link), part)
            for link in LINKS
            for part in ("real", "imag")
        },
    )
    return ["c.npz"], channels


def files_of_vectors(channels):
    first = channels.map(lambda link: link[:, :1, :1]).replace(alice_irs=channels.alice_irs[[0] * 5, :1])
    for link, name in NAMES.items():
        np.save(name, first.alice_irs[0, 0] if link == "alice_irs" else getattr(first, link)[:, 0, 0])
    return [f"{name}.npy" for name in NAMES.values()], first


def files_of_columns(channels):
    files, first = files_of_vectors(channels)
    for name in files:
        np.save(name, np.load(name) if name == "G.npy" else np.load(name).conj())
    return files, first


def readings_in(printed):
    commands = [shlex.split(line) for line in printed.splitlines() if line.lstrip().startswith("--channels")]
    return [parse(Compare, flags).source.load() for flags in commands]


@pytest.mark.parametrize("write", [draws_last, sionna, two_parts, files_of_vectors, files_of_columns])
def test_every_reading_that_inspect_prints_loads_and_one_is_right(cli, small, write):
    files, channels = write(sample_channels(small.replace(n_eve=2, n_elements=9), 0, 5))
    printed = cli("inspect", *files, "--readings", 100)
    assert re.search(r"G(_re)? +\(.*\) +(complex|real) +-4\d\.\d dB", printed)
    assert "cannot tell which reading is right" in printed
    assert any(all(map(np.array_equal, each.arrays(), channels.arrays())) for each in readings_in(printed))


@pytest.mark.filterwarnings("ignore::irs_env.ChannelGainWarning")
@pytest.mark.parametrize(("gain", "among_first"), [(1, 1), (0.01, 12)])  # the second looks like links
def test_inspect_offers_no_eve_where_a_design_is_saved_beside_the_links(cli, small, gain, among_first):
    draw = sample_channels(small.replace(n_subcarriers=1, n_bob=1, receive_gain_db=0), 0)
    design = {"w": gain * np.full((4, 1), 0.5 + 0.7j), "theta": gain * np.exp(1j * np.arange(6))[:, None]}
    columns = {"hd": draw.alice_bob[0].conj().T, "hr": draw.irs_bob[0].conj().T}
    savemat("my file.mat", {"G": draw.alice_irs[0], **columns, **design})
    printed = cli("inspect", "my file.mat")
    assert '--channels "my file.mat" --names' in printed
    expected = draw.replace(alice_eve=0 * draw.alice_eve, irs_eve=0 * draw.irs_eve)[None]
    assert any(
        all(map(np.array_equal, each.arrays(), expected.arrays())) for each in readings_in(printed)[:among_first]
    )


def test_an_index_works_by_flag_and_is_stored_with_the_run(cli, small):
    channels = sample_channels(small, 0, 2)
    save_channels("clean.npz", channels)
    direct = np.concatenate([channels.alice_bob, channels.alice_eve], axis=2)
    reflected = np.concatenate([channels.irs_bob, channels.irs_eve], axis=2)
    np.savez("c.npz", Hd=direct, alice_irs=channels.alice_irs, re=reflected.real, im=reflected.imag)
    names = ["alice_bob=Hd[:, :, 0:2]", "alice_eve=Hd[:,:,2:]", "irs_bob=re[:,:,:2],im[:,:,:2]"]
    flags = ["--channels", "c.npz", "--axes", "draw", "subcarrier", "rx", "tx", "--names", *names]
    cli("compare", "--methods", "zf", "--out", "first", *flags, "irs_eve=re[:,:,2:],im[:,:,2:]")
    cli("compare", "--config", "first/scenario.json", "--out", "again")
    cli("compare", "--methods", "zf", "--channels", "clean.npz", "--out", "clean")
    assert scores("first") == scores("again") == scores("clean")
    assert 'Write "re[:, 0:1]"' in cli("compare", *flags, "irs_eve=re(:,1)", status=2)


def test_channels_that_starve_every_method_are_explained_in_decibels(cli, small):
    channels = sample_channels(small.replace(irs="none"), 0, 3)
    save_channels("low.npz", channels.map(lambda link: link / np.sqrt(512)))
    command = ["compare", "--methods", "zf", "direct", "--channels", "low.npz", "--irs", "none"]
    strongest = np.linalg.norm(channels.alice_bob, 2, axis=(2, 3)).max(axis=1) ** 2 / 512
    watts = small.replace(irs="none").watts
    expected_db = np.median(10 * np.log10(watts.need / (watts.alice * strongest)))
    printed = cli(*command)
    assert float(re.search(r"is ([\d.]+) dB short", printed)[1]) == pytest.approx(expected_db, abs=0.1)
    assert "DeepMIMO" in printed
    assert "dB short" not in cli(*command, "--gain-db", 27.1)


def test_inspect_knows_our_own_files_and_says_when_nothing_fits(cli, small):
    save_channels("c.mat", sample_channels(small, 0, 2))
    assert "stores its own order of axes: 2 draws of 3 subcarriers" in cli("inspect", "c.mat")
    np.savez("d.npz", rate=3.0, objects=np.array([{}]))
    printed = cli("inspect", "d.npz")
    assert "No reading fits" in printed
    assert "never loaded" in printed
    assert "Cannot open" in cli("inspect", "missing.mat", status=2)
