import numpy as np

import baselines
from baselines.gradient import MomentumAscent, best_along_the_way
from irs_env import evaluate, sample_channels
from irs_env.controls import SurfaceControl
from irs_env.controls.protocol import play


def test_ascent_keeps_the_best_design_that_it_met_on_the_latest_estimate(small):
    scenario = small.replace(n_eve=4)
    channels, later = (sample_channels(scenario, seed, 8) for seed in (0, 1))
    control, reckless = SurfaceControl(scenario), MomentumAscent(1.5, 1, 0.6)
    control.begin(channels)
    met = [control.design(), *(each.design() for each in play(control, [channels], reckless, 4))]
    scores = np.array([evaluate(scenario, channels, design).score for design in met])
    kept = evaluate(scenario, channels, best_along_the_way(control, [channels], reckless, 4)).score
    np.testing.assert_allclose(kept, scores.max(axis=0), rtol=1e-6)
    assert kept.sum() > scores[-1].sum()

    *_, ended = play(control, [channels, later], reckless, 2)
    tracked = best_along_the_way(control, [channels, later], reckless, 2)
    np.testing.assert_array_equal(tracked.reflection, ended.design().reflection)


def test_long_tuning_shows_its_progress(small, monkeypatch, capsys):
    monkeypatch.setattr("baselines.base.solver.PATIENCE_S", 0)
    scenario = small.replace(n_elements=3)
    baselines.solve("gradient", scenario, sample_channels(scenario, 0), steps=1)
    assert "Tuning gradient" in capsys.readouterr().err
