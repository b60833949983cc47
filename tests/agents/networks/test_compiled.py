import csv
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import agents
from agents.networks import compiled
from irs_env import InputError, Scenario, evaluate, sample_channels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.support import clock

SIGHT = {"rician_alice_irs": 100, "rician_irs_bob": 100, "rician_irs_eve": 100}


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenarios",
    [
        [{}, {"csi_error_bob": 0.1, "csi_error_eve": 0.1}, {"normalize_taps": True}, SIGHT],  # of one program
        [{"n_alice": 2, "n_bob": 1, "n_eve": 2, "phase_bits": 1, "max_gain_db": 20, "harvest_target_dbm": None}],
        [{"n_alice": 3, "n_bob": 1, "n_eve": 1, "irs": "passive", "receive_gain_db": 12, "margin_db": 1}],
        [
            {
                "n_subcarriers": 2049,
                "fft_size": 4096,
                "n_alice": 2,
                "n_bob": 1,
                "n_eve": 1,
                "n_elements": 2,
                "margin_db": 1,
            }
        ],
    ],
)
def test_jax_scores_as_numpy_does_and_keeps_its_settings(scenarios):
    settings = dict(jax.config.values)
    both = [agents.load("pretrained-full", backend) for backend in ("jax", "numpy")]
    for fields in scenarios:
        scenario = Scenario(**fields)
        (estimates,), (truth,) = make_trials(scenario, Stream.VALIDATION, 0, range(35), 1)
        traced, plain = (evaluate(scenario, truth, agent.design(scenario, estimates)).score for agent in both)
        assert traced.mean() == pytest.approx(plain.mean(), rel=3e-3)
        assert np.median(abs(traced - plain)) < 1e-3 * plain.mean()
    assert jax.config.values == settings


@pytest.mark.slow
def test_compiling_is_announced_and_kept_on_disk(tmp_path):
    def run(out):
        sizes = ["--n-alice", "2", "--n-bob", "1", "--n-eve", "1", "--harvest-target-dbm", "None"]
        method = ["--methods", "pretrained-full:backend=jax", "--draws", "1", "--out", out]
        command = [sys.executable, "-m", "irs_experiments", "compare", *sizes, *method]
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stderr

    assert "Preparing the network" in run("first")
    assert any(path.stat().st_size for path in (tmp_path / "cache/irs-swipt/jax").iterdir())
    with (tmp_path / "first/results.csv").open() as stream:
        assert next(csv.DictReader(stream))["method"] == "pretrained-full:backend=jax"


def test_the_clock_stands_still_while_jax_compiles(monkeypatch, small):
    now = [0.0]

    def an_hour_later(*_):
        now[0] += 3600
        raise KeyboardInterrupt

    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: now[0]}))
    monkeypatch.setattr(clock, "_pauses", type(clock._pauses)())
    monkeypatch.setattr(compiled, "_all_layers", an_hour_later)
    scenario = small.replace(margin_db=0.123)
    with pytest.raises(KeyboardInterrupt):
        agents.load("pretrained-full", "jax").design(scenario, sample_channels(scenario, 0))
    assert (now[0], clock.working_seconds()) == (3600, 0)


def test_a_wrong_backend_is_refused(cli):
    with pytest.raises(InputError, match="equivariant"):
        agents.load("pretrained", backend="jax")
    assert "jax" in cli("compare", "--methods", "pretrained-full:backend=jaxx", status=2)
    assert "backend" in cli("compare", "--methods", "pretrained-full:backen=jax", status=2)


@pytest.mark.slow
def test_without_jax_the_error_names_the_extra(tmp_path):
    (tmp_path / "jax.py").write_text("raise ModuleNotFoundError('jax')")

    def compared(method):
        command = [sys.executable, "-m", "irs_experiments", "compare", "--methods", method, "--draws", "1"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=500, check=False)

    refused = compared("pretrained-full:backend=jax")
    assert refused.returncode == 2
    assert ".[jax]" in refused.stderr
    assert "pretrained-full" in compared("pretrained-full").stdout
