import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from irs_env import Design, Scenario
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_experiments.cli import main


@pytest.fixture(autouse=True)
def _blank_figures(request, monkeypatch):
    """Figures are built and their files written. Rendering is slow, and left to tests marked ``renders``."""
    if not request.node.get_closest_marker("renders"):
        monkeypatch.setattr("irs_experiments.reports.paper_figure.PaperFigure.savefig", lambda *_, **__: None)


@pytest.fixture
def small():
    """Feasible on nearly every draw, for every surface type, with no two sizes equal to mask a mix-up."""
    return Scenario(n_subcarriers=3, n_alice=4, n_bob=2, n_eve=1, n_elements=6, receive_gain_db=20)


@pytest.fixture
def small_flags():
    return ["--n-subcarriers", 3, "--n-eve", 1, "--n-elements", 6, "--receive-gain-db", 20]


@pytest.fixture
def any_design():
    def make(scenario, seed=0):
        rng, s = np.random.default_rng(seed), scenario

        def normal(*shape):
            return rng.normal(size=shape) + 1j * rng.normal(size=shape)

        raw = normal(s.n_elements)
        reflection = {"active": raw, "passive": raw / abs(raw), "none": 0 * raw}[s.irs]
        information = 0.1 * normal(s.n_subcarriers, s.n_alice, s.n_streams)
        noise = 0.003 * normal(s.n_subcarriers, s.n_alice, s.n_alice)
        return Design(information, noise, reflection, rng.uniform(0.2, 0.9, s.n_bob))

    return make


@pytest.fixture
def odd_scenarios():
    """Random corners of every range, each with a batch of estimates in which one link may be zero."""
    choices = {
        "n_subcarriers": [1, 2, 12], "n_alice": [1, 2, 3, 4, 8], "n_bob": [1, 2, 3, 6], "n_eve": [1, 2, 4, 8],
        "n_elements": [1, 2, 8, 40], "irs": ["active", "active", "passive", "none"],
        "alice_power_dbm": [34, 34, -20, 60, 120, -200], "irs_power_dbm": [22, 22, -30, 60, 120, -200],
        "harvest_target_dbm": [-10, None, -40, 5], "receive_gain_db": [0, 12, 40, -60], "margin_db": [0, 0, 2],
        "csi_error_bob": [0, 0, 0.1, 1], "csi_error_eve": [0, 0.1, 1], "phase_bits": [None, None, 1, 16],
        "max_gain_db": [None, None, 0, 20], "rician_alice_irs": [0, 0, 1e12], "rician_alice_bob": [0, 1e12],
        "eve_noise_dbm": [-60, -200, 20], "irs_noise_dbm": [-40, -200, 30], "processing_noise_dbm": [-40, -200],
    }  # fmt: skip

    def make(seed, count):
        rng = np.random.default_rng(seed)
        for _ in range(count):
            scenario = Scenario(**{name: values[rng.integers(len(values))] for name, values in choices.items()})
            (estimate,), _ = make_trials(scenario, Stream.VALIDATION, seed, range(3), 1)
            dead = rng.choice([*estimate.axes, *[""] * 10])
            yield scenario, estimate.replace(**{dead: 0 * getattr(estimate, dead)}) if dead else estimate

    return make


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder. Returns what it printed: stdout, or stderr on failure."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        code = main([str(word) for word in arguments])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture
def launch(tmp_path):
    """Starts the command line as a real process, and returns it once a condition holds."""
    processes = []

    # A test run in the background of a shell ignores Ctrl-C, and so would its children.
    earlier_handler = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments, until):
        command = [sys.executable, "-m", "irs_experiments", *map(str, arguments)]
        with (tmp_path / ".stderr").open("w") as log:
            processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=log))
        deadline = time.monotonic() + 200
        while not until():
            assert processes[-1].poll() is None, (tmp_path / ".stderr").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return processes[-1]

    yield start
    signal.signal(signal.SIGINT, earlier_handler)
    for process in processes:
        process.kill()
        process.wait(timeout=60)
