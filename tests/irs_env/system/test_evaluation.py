import numpy as np
import pytest
from textbook import loop

from irs_env import Channels, Design, InputError, Scenario, evaluate, harvested_power, required_input, sample_channels

SIZES = [{}, {"n_alice": 1, "n_bob": 3, "n_eve": 2}, {"n_subcarriers": 1, "n_elements": 1, "n_bob": 1}]


@pytest.mark.parametrize("irs", ["active", "passive", "none"])
@pytest.mark.parametrize("sizes", SIZES)
def test_matches_a_plain_loop(small, any_design, irs, sizes):
    scenario = small.replace(irs=irs, eve_noise_dbm=0, **sizes)
    channels, design = sample_channels(scenario, 1), any_design(scenario)
    m = evaluate(scenario, channels, design)
    found = m.secrecy_rate, m.alice_power_w, m.irs_power_w, m.harvester_input_w
    np.testing.assert_allclose(found, loop(scenario, channels, design), rtol=1e-9)
    assert m.secrecy_rate > 0


def test_matches_a_time_domain_ofdm_simulation(any_design):
    """The surface's noise has no cyclic prefix, so the model is exact only as taps / points goes to 0."""
    points, used, prefix, symbols = 40, 4, 4, 30_000
    scenario = Scenario(
        n_subcarriers=used, n_alice=2, n_eve=1, n_elements=3, irs_noise_on_all_subcarriers=True,
        irs_noise_dbm=5, antenna_noise_dbm=10, processing_noise_dbm=12, eve_noise_dbm=15,
    )  # fmt: skip
    rng, design, watts = np.random.default_rng(0), any_design(scenario), scenario.watts

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    def to_time(spectrum):
        samples = np.fft.ifft(spectrum, points, axis=1, norm="ortho")
        return np.concatenate([samples[:, -prefix:], samples], axis=1).reshape(-1, spectrum.shape[-1])

    def to_frequency(stream):
        return np.fft.fft(stream.reshape(symbols, prefix + points, -1)[:, prefix:], axis=1, norm="ortho")[:, :used]

    def convolve(taps, stream):
        return sum(np.roll(stream, delay, axis=0) @ tap.T for delay, tap in enumerate(taps))

    def noise(power, antennas):
        return np.sqrt(power) * normal(symbols * (prefix + points), antennas)

    taps = [normal(3, rx, tx) for rx, tx in [(2, 2), (3, 2), (2, 3), (1, 2), (1, 3)]]
    data = normal(symbols, used, 2)
    jamming = np.einsum("kab,skb->ska", design.artificial_noise, normal(symbols, used, 2))
    sent = to_time(np.einsum("kab,skb->ska", design.information, data) + jamming)
    reflected = design.reflection * (convolve(taps[1], sent) + noise(watts.irs_noise, 3))
    at_bob = convolve(taps[0], sent) + convolve(taps[2], reflected) + noise(watts.antenna_noise, 2)
    at_eve = convolve(taps[3], sent) + convolve(taps[4], reflected) + noise(watts.eve_noise, 1)

    def rates(stream):
        """Mutual information of jointly Gaussian samples, from their covariances."""
        joint = np.concatenate([data, to_frequency(stream)], axis=-1)
        covariance = np.einsum("ska,skb->kab", joint, joint.conj()) / symbols
        parts = covariance[:, :2, :2], covariance[:, 2:, 2:], covariance
        return np.array([1, 1, -1]) @ [np.linalg.slogdet(part)[1] for part in parts] / np.log(2)

    def power(stream):
        return (abs(to_frequency(stream)) ** 2).sum() / symbols

    m = evaluate(scenario, Channels(*(np.fft.fft(each, points, axis=0)[:used] for each in taps)), design)
    np.testing.assert_allclose(
        m.bob_rate, rates(np.sqrt(design.split) * at_bob + noise(watts.processing_noise, 2)), atol=0.05
    )
    np.testing.assert_allclose(m.eve_rate, rates(at_eve), atol=0.05)
    assert m.harvester_input_w == pytest.approx(power(np.sqrt(1 - design.split) * at_bob), rel=0.015)
    assert m.irs_power_w == pytest.approx(power(reflected), rel=0.015)


def test_batch_axes_broadcast(small, any_design):
    channels = sample_channels(small, 0, (2, 3))
    designs = Design.stack([any_design(small, seed) for seed in range(3)])
    together, alone = evaluate(small, channels, designs), evaluate(small, channels[1, 2], designs[2])
    assert together.batch_shape == (2, 3)
    for name, value in vars(alone).items():
        np.testing.assert_allclose(getattr(together[1, 2], name), value, rtol=1e-10, atol=1e-12, err_msg=name)


def test_torch_gives_the_same_value_and_its_gradient(small, any_design):
    import torch

    channels, design = sample_channels(small, 0), any_design(small)

    def value(reflection, split):
        m = evaluate(small, channels, Design(design.information, design.artificial_noise, reflection, split))
        return m.secrecy_rate + m.irs_power_w + 1e3 * m.harvested_power_w + m.harvest_violation

    inputs = [torch.tensor(each, requires_grad=True) for each in (design.reflection, design.split)]
    assert value(*inputs).item() == pytest.approx(value(design.reflection, design.split), rel=1e-10)
    assert torch.autograd.gradcheck(value, inputs, atol=1e-4)


def test_a_split_of_zero_is_legal(small, any_design):
    m = evaluate(small, sample_channels(small, 0), any_design(small).replace(split=np.zeros(2)))
    assert (m.bob_rate == 0).all()
    assert m.harvester_input_w > 0


@pytest.mark.parametrize(
    ("fields", "reflection", "split", "feasible"),
    [
        ({}, 3j, 1, True),
        ({}, 1, 1.01, False),
        ({}, 1e4, 1, False),
        ({"irs": "passive"}, 1j, 1, True),
        ({"irs": "passive"}, 0.9, 1, False),
        ({"irs": "none"}, 0.1, 1, False),
        ({"phase_bits": 2}, -2j, 1, True),
        ({"phase_bits": 1}, -2j, 1, False),
        ({"max_gain_db": 6.03}, 2, 1, True),
        ({"max_gain_db": 6.0}, 2, 1, False),
        ({"alice_power_dbm": 20}, 1, 1, False),
        ({"harvest_target_dbm": -10}, 1, 1, False),
    ],
)
def test_feasible_covers_every_constraint(small, any_design, fields, reflection, split, feasible):
    scenario = small.replace(**{"harvest_target_dbm": None} | fields)
    design = any_design(small).replace(reflection=np.full(6, reflection, complex), split=np.full(2, float(split)))
    assert evaluate(scenario, sample_channels(scenario, 0), design).feasible == feasible


def test_harvester_follows_its_curve_and_inverts():
    scenario = Scenario()
    outputs = harvested_power(scenario, np.array([0.05e-3, 1e-4, 1e-3, 1e-2, 1e3]))
    np.testing.assert_allclose(1e3 * outputs, [0, 0.021024, 0.552828, 4.237560, 4.927], atol=1e-6)
    assert scenario.watts.need == pytest.approx(0.234836e-3, rel=1e-5)
    assert required_input(scenario, outputs[3]) == pytest.approx(1e-2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"n_element": 4}, "Did you mean 'n_elements'"),
        ({"irs": "pasive"}, "Did you mean 'passive'"),
        ({"n_bob": 2.5}, "n_bob must be a whole number.*2.5"),
        ({"alice_power_dbm": float("nan")}, "alice_power_dbm must be a finite"),
        ({"harvest_target_dbm": 7}, "saturation"),
        ({"n_elements": 10**9}, "n_elements"),
        ({"n_elements": 16384, "n_subcarriers": 2048}, "limit"),
        ({"bob_position_m": (0, 0)}, "Move them apart"),
        ({"eve_positions_m": [(1, 1), (2, 2), (3, 3)]}, "Raise n_eve"),
    ],
)
def test_a_bad_scenario_names_its_field(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)


def test_bad_records_are_refused(small, any_design):
    design = any_design(small)
    with pytest.raises(InputError, match="reflection holds NaN"):
        Design(design.information, design.artificial_noise, design.reflection * np.nan, design.split)
    with pytest.raises(InputError, match="Channels.alice_bob has shape"):
        evaluate(small, sample_channels(Scenario(), 0), design)
    with pytest.raises(InputError, match="limit"):
        sample_channels(small, 0, 10**9)


def test_the_gradient_of_evaluate_is_finite_at_a_split_of_zero(small, any_design):
    import torch

    channels, design = sample_channels(small, 0), any_design(small)

    def bob_rate(split):
        return evaluate(small, channels, Design(**vars(design) | {"split": split})).bob_rate.sum()

    split = torch.tensor([0.0, 0.5], dtype=torch.float64, requires_grad=True)
    bob_rate(split).backward()
    numeric = (bob_rate(np.array([1e-10, 0.5])) - bob_rate(np.array([0, 0.5]))) / 1e-10
    assert split.grad[0].item() == pytest.approx(numeric, rel=1e-2)
