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
from irs_env.system.records import LINKS
from irs_experiments.cli.commands import Compare
from irs_experiments.cli.entry import parse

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
    assert "square brackets" in cli("compare", *flags, "irs_eve=re(:,1)", status=2)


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


def test_inspect_knows_our_own_files_and_names_what_it_cannot_read(cli, small):
    save_channels("c.mat", sample_channels(small, 0, 2))
    assert "stores its own order of axes: 2 draws of 3 subcarriers" in cli("inspect", "c.mat")
    np.savez("d.npz", rate=3.0, objects=np.array([{}]))
    printed = cli("inspect", "d.npz")
    assert "never loaded" in printed
    assert "Cannot open" in cli("inspect", "missing.mat", status=2)


def test_the_flags_that_inspect_prints_load_the_file_once_they_are_filled_in(cli, small):
    channels = sample_channels(small, 0, 5)
    savemat("my file.mat", {"chan": {name: getattr(channels, link) for link, name in NAMES.items()}, "note": "text"})
    printed = cli("inspect", "my file.mat")
    gain_db = 10 * np.log10(np.mean(abs(channels.alice_irs) ** 2))
    assert re.search(rf"chan.G +\(5, 3, 6, 4\) +complex +{gain_db:.1f} dB", printed)
    (line,) = (line for line in printed.splitlines() if line.lstrip().startswith("--channels"))
    for link, name in NAMES.items():
        line = line.replace(f"{link}=VARIABLE", f"{link}=chan.{name}")
    loaded = parse(Compare, shlex.split(line)).source.load()
    assert all(map(np.array_equal, loaded.arrays(), channels.arrays()))
