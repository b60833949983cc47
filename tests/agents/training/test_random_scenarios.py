import pytest

import agents
from agents import Training
from agents.learners import protocol
from agents.training import settings as training_settings
from irs_env import InputError, Scenario, sample_channels
from irs_experiments import compare


@pytest.fixture
def picked(monkeypatch):
    """The scenarios that learning picks."""
    scenarios = []
    pick = protocol.random_scenario
    monkeypatch.setattr(training_settings, "VALIDATION_SCENARIOS", 1)
    monkeypatch.setattr(protocol, "random_scenario", lambda *given: scenarios.append(pick(*given)) or scenarios[-1])
    return scenarios


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        ({"algo": "equivariant", "layers": 1, "steps": 64}, 4),
        pytest.param({"algo": "ppo", "steps": 2048}, 4, marks=pytest.mark.slow),
        pytest.param({"algo": "unrolled", "steps": 256}, 3, marks=pytest.mark.slow),
        pytest.param({"algo": "td3", "control": "surface", "steps": 64}, 4, marks=pytest.mark.slow),
        pytest.param({"algo": "ppo", "control": "compact", "steps": 9000}, 32, marks=pytest.mark.slow),
        pytest.param({"algo": "sac", "control": "compact", "steps": 256}, 16, marks=pytest.mark.slow),
    ],
)
def test_a_learner_keeps_meeting_new_scenarios(tmp_path, small, picked, settings, least):
    base = small.replace(csi_error_eve=0.2)
    training = Training(random_scenarios=1, checkpoints=2, episode_length=2, **settings)
    agents.train(tmp_path, base, training, progress=False)
    assert len(set(picked)) >= least
    assert {scenario.csi_error_eve for scenario in picked} == {0.2}
    assert agents.load(tmp_path).record["training"]["random_scenarios"] == 1


@pytest.mark.parametrize("settings", [{"control": "phases"}, {"policy": "mlp"}, {"fixed_channel": True}])
def test_what_fits_one_size_is_refused(settings):
    with pytest.raises(InputError, match=r"andom scenarios"):
        Training(random_scenarios=0.5, **settings)


def test_a_channel_file_is_refused(tmp_path, small):
    with pytest.raises(InputError, match="one size"):
        agents.train(tmp_path, small, Training(random_scenarios=0.5), channels=sample_channels(small, 0, 20))
    assert not list(tmp_path.iterdir())


def test_only_what_lies_outside_the_ranges_counts_as_another_scenario():
    def notes(**fields):
        return " ".join(compare(["pretrained-full"], Scenario(**fields), draws=1).notes)

    assert "another scenario" not in notes(n_elements=23, alice_power_dbm=27)
    assert "n_elements" in notes(n_elements=130)
