"""Against Sionna, an optional extra. ``make test-sionna`` installs it and runs these."""

import csv
import runpy
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from irs_env import Scenario, load_channels, sample_channels

pytestmark = [pytest.mark.sionna, pytest.mark.skipif(not find_spec("sionna"), reason="needs the sionna extra")]


@pytest.mark.parametrize("model", "ABC")
def test_a_tdl_profile_has_sionnas_correlation_over_frequency(model):
    import torch
    from sionna.phy import config
    from sionna.phy.channel import cir_to_ofdm_channel
    from sionna.phy.channel.tr38901 import TDL

    config.seed = 0
    taps, delays = TDL(model, 300e-9, 3.5e9)(8000, 1, 1.0)
    theirs = cir_to_ofdm_channel(120e3 * torch.arange(32), taps, delays).reshape(-1, 32).numpy()
    scenario = Scenario(
        delay_profile=f"tdl-{model.lower()}",
        delay_spread_ns=300,
        n_subcarriers=32,
        subcarrier_spacing_hz=120e3,
        n_elements=2000,
    )
    ours = sample_channels(scenario, 0).alice_irs.reshape(32, -1).T
    found, expected = ((each * each[:, :1].conj()).mean(axis=0) / np.mean(abs(each) ** 2) for each in (ours, theirs))
    np.testing.assert_allclose(found, expected, atol=0.05)
    assert abs(expected).min() < 0.8


def test_the_street_canyon_gives_physical_links_and_a_table(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/sionna/street_canyon.py"))
    example["main"](2, tmp_path)
    channels = load_channels(tmp_path / "channels.npz", axes=("draw", "rx", "-", "tx", "-", "subcarrier"))
    free_space = (299_792_458 / 2.4e9 / (4 * np.pi * np.hypot(8, 14))) ** 2
    assert 0.1 < np.mean(abs(channels.alice_irs) ** 2) / free_space < 10  # the wall and the ground interfere
    with (tmp_path / "results.csv").open() as stream:
        assert all(float(row["score"]) > 50 for row in csv.DictReader(stream) if row["method"] == "direct")
    assert (tmp_path / "street_canyon.jpg").stat().st_size > 10_000
