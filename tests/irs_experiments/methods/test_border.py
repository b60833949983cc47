"""Whatever a method does, it cannot change a score, and what it gets wrong is said."""

import re
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

import baselines
from irs_env import InputError, sample_channels
from irs_experiments import ModelInEnv, compare, sweep
from irs_experiments.methods.procedure import Procedure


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


def test_a_design_whose_rate_overflows_is_a_failure(tmp_path, small):
    huge = {"huge": lambda scenario, channels: zf(scenario, channels).amplified(1e200)}
    result = sweep({"n_eve": [1]}, huge, tmp_path, small, draws=1, workers=1)
    assert "huge failed on 1 of 1 draws" in str(result)
    assert np.isnan(result.summary[0][1].score)


def test_where_channels_age_every_kind_of_method_plans_on_the_last_estimate(small):
    moving = small.replace(speed_mps=3)
    expert = ModelInEnv(baselines.ExpertPolicy("zf", gym.make("ActiveIRS-SWIPT-v0", scenario=moving)))
    usual = compare({"zf": "zf", "function": zf, "expert": expert}, moving, draws=2).summary
    last = [Procedure().problem(moving, draw)[1] for draw in range(2)]
    right = np.mean([baselines.solve("zf", moving, channels).metrics.score for channels in last])
    assert [each.score for each in usual.values()] == pytest.approx([right] * 3, rel=1e-4)
    assert compare(["zf"], moving, draws=2, resolve_every=16).summary["zf"].score < 0.7 * right


def test_train_passes_resolve_every_to_its_baselines(cli, small_flags):
    command = ["train", *small_flags, "--speed-mps", 10, "--algo", "unrolled", "--steps", 16, "--episode-length", 2]
    command += ["--checkpoints", 1, "--draws", 1, "--baselines", "zf"]
    fresh, stale = (
        re.search(r"^zf +1 +(\S+)", cli(*command, *flags), re.M)[1] for flags in ([], ["--resolve-every", 2])
    )
    assert float(stale) < float(fresh)
