"""Whatever a method does, it cannot change a score, and what it gets wrong is said."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

import baselines
from irs_env import InputError, sample_channels
from irs_experiments import ModelInEnv, compare, sweep


def zf(scenario, channels):
    return baselines.solve("zf", scenario, channels).design


def deafening(scenario, channels):
    design = zf(scenario, channels)
    channels.alice_eve[:] = channels.irs_eve[:] = 0
    channels.alice_bob[:] /= abs(channels.alice_bob).max()
    return design


def registered(function):
    @baselines.register_solver
    @dataclass(frozen=True)
    class Mine(baselines.Solver):
        name = label = "mine"

        def run(self, scenario, channels, rng):
            return baselines.Run([function(scenario, channels)])

    return Mine.name


@pytest.mark.parametrize("fields", [{}, {"csi_error_eve": 0.1}, {"margin_db": 1}])
def test_a_method_that_changes_its_input_changes_no_score(small, fields):
    scenario = small.replace(**fields)
    channels = sample_channels(scenario, 0, 2)
    alone = compare(["zf"], scenario, channels=channels).summary["zf"].score
    together = compare([registered(deafening), deafening, "zf"], scenario, channels=channels).summary
    assert [each.score for each in together.values()] == pytest.approx([alone] * 3, rel=1e-9)
    ours, theirs = (baselines.solve(name, scenario, channels[0]).metrics.score for name in ("zf", "mine"))
    assert theirs == pytest.approx(ours)
    np.testing.assert_array_equal(channels.irs_eve, sample_channels(scenario, 0, 2).irs_eve)


@pytest.mark.parametrize("block", ["information", "artificial_noise", "reflection", "split"])
def test_a_design_with_nan_is_refused_by_method_and_block(tmp_path, small, block):
    def mine(scenario, channels):
        design = zf(scenario, channels)
        getattr(design, block).flat[0] = np.nan
        return design

    message = f"What mine returned.*{block} holds NaN"
    for method in (mine, registered(mine)):
        with pytest.raises(InputError, match=message):
            compare([method], small, draws=1)
    with pytest.raises(InputError, match=message):
        baselines.solve("mine", small, sample_channels(small, 0))


def test_a_design_whose_rate_overflows_is_a_failure_and_no_nan(tmp_path, small):
    huge = {"huge": lambda scenario, channels: zf(scenario, channels).amplified(1e200)}
    result = sweep({"n_eve": [1]}, huge, tmp_path, small, draws=1, workers=1)
    assert "huge failed on 1 of 1 draws" in str(result)
    assert result.summary[0][1].score == 0


def test_the_table_names_the_rows_that_planned_on_an_old_estimate(tmp_path, small):
    moving = small.replace(speed_mps=10)
    expert = ModelInEnv(baselines.ExpertPolicy("zf", gym.make("ActiveIRS-SWIPT-v0", scenario=moving)))
    methods = {"zf": "zf", "function": zf, "agent": "pretrained-full", "expert": expert}

    def old(result):
        return [note.partition(" of the")[0] for note in result.notes if "resolve_every=1" in note]

    aged = "planned on an old estimate, and the channels then aged for"
    assert old(compare(methods, moving, draws=1)) == [f"zf; function; expert: {aged} 15"]
    assert old(compare(methods, moving, draws=1, resolve_every=4)) == [f"zf; function: {aged} 3", f"expert: {aged} 15"]
    assert old(compare([zf], moving, draws=1, resolve_every=5)) == old(compare([zf], small, draws=1)) == []
    assert old(sweep({"speed_mps": [0, 10]}, [zf], tmp_path, small, draws=1, workers=1)) == [f"zf: {aged} 15"]


def test_train_passes_resolve_every_to_its_baselines(cli, small_flags):
    command = ["train", *small_flags, "--speed-mps", 10, "--algo", "unrolled", "--steps", 16, "--episode-length", 2]
    command += ["--checkpoints", 1, "--draws", 1, "--baselines", "zf"]
    assert "zf: planned on an old estimate" in cli(*command)
    assert "old estimate" not in cli(*command, "--resolve-every", 1)
