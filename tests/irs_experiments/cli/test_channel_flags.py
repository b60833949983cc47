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
from irs_experiments.cli.compare import Compare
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


@pytest.mark.parametrize("write", [draws_last, sionna, two_parts, files_of_vectors])
def test_every_reading_that_inspect_prints_loads_and_one_is_right(cli, small, write):
    files, channels = write(sample_channels(small.replace(n_eve=2, n_elements=9), 0, 5))
    printed = cli("inspect", *files, "--readings", 100)
    assert re.search(r"G(_re)? +\(.*\) +(complex|real) +-4\d\.\d dB", printed)
    assert "cannot tell which reading is right" in printed
    commands = [shlex.split(line) for line in printed.splitlines() if line.lstrip().startswith("--channels")]
    loaded = [parse(Compare, flags).source.load() for flags in commands]
    assert any(all(map(np.array_equal, each.arrays(), channels.arrays())) for each in loaded)


def test_inspect_knows_our_own_files_and_says_when_nothing_fits(cli, small):
    save_channels("c.mat", sample_channels(small, 0, 2))
    assert "stores its own order of axes: 2 draws of 3 subcarriers" in cli("inspect", "c.mat")
    np.savez("d.npz", rate=3.0, objects=np.array([{}]))
    printed = cli("inspect", "d.npz")
    assert "No reading fits" in printed
    assert "never loaded" in printed
    assert "Cannot open" in cli("inspect", "missing.mat", status=2)
