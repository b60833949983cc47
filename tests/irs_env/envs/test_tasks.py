import hashlib
import json

import gymnasium as gym
import numpy as np
import pytest

from irs_env import SUITES, TASKS, InputError, InputWarning, Scenario
from irs_env.channel import tracked
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.envs.tasks import checksum
from irs_env.support import squared

FROZEN = {
    "ActiveIRS-SWIPT-Default-v0": "b4bde0db081f",
    "ActiveIRS-SWIPT-Passive-v0": "f8fa22a51c6f",
    "ActiveIRS-SWIPT-StrongEve-v0": "23dc44a59df8",
    "ActiveIRS-SWIPT-ScarceEnergy-v0": "31789baa7c99",
    "ActiveIRS-SWIPT-UncertainEve-v0": "4546fc45ff52",
    "ActiveIRS-SWIPT-UnknownEve-v0": "8fcbd2d21d42",
    "ActiveIRS-SWIPT-UncertainLinks-v0": "855d73550e7b",
    "ActiveIRS-SWIPT-CoarsePhases-v0": "6a1fc774c80d",
    "ActiveIRS-SWIPT-Ageing-v0": "17bd5eb4c8ff",
    "ActiveIRS-SWIPT-Wideband-v0": "b16276557995",
    "ActiveIRS-SWIPT-LineOfSight-v0": "eec09ca49996",
    "ActiveIRS-SWIPT-PassiveMiso-v0": "caf5faf64729",
    "ActiveIRS-SWIPT-OneBitPassive-v0": "c273c13aa261",
    "ActiveIRS-SWIPT-GainCap-v0": "b2ee16a3536e",
    "ActiveIRS-SWIPT-CoarseUncertain-v0": "d0ce6cd1c200",
    "ActiveIRS-SWIPT-SmallSight-v0": "306a25f183eb",
    "ActiveIRS-SWIPT-SmallSwipt-v0": "5ff50e09f4cb",
    "ActiveIRS-SWIPT-SmallRayleigh-v0": "5717d45145dc",
}


@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_a_task_never_changes(task):
    stored = json.loads(task.file.read_text())
    frozen = Scenario(**stored["scenario"])
    assert task.scenario.replace(compensate_power=frozen.compensate_power) == frozen
    assert task.scenario.watts.alice == frozen.watts.alice
    assert task.best_known.shape == (task.draws,)
    assert hashlib.sha256(task.best_known.tobytes()).hexdigest()[:12] == FROZEN[task.id]
    task.check_draws(3)


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_all_frozen_draws_match(task):
    assert len(json.loads(task.file.read_text())["checksums"]) == task.draws
    task.check_draws(task.draws)


@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
@pytest.mark.parametrize("control", ["full", "phases", "surface", "compact"])
def test_every_id_takes_every_control(task, control):
    env = gym.make(task.id, control=control)
    assert env.unwrapped.scenario == task.scenario
    env.reset(seed=0)
    assert np.isfinite(env.step(0 * env.action_space.low)[1])
    assert gym.make_vec(task.id, 2, control=control).single_action_space == env.action_space


def test_the_suites_divide_the_tasks_and_nearly_every_hard_draw_has_a_feasible_design():
    assert [*SUITES["core"], *SUITES["hard"], *SUITES["small"]] == list(TASKS)
    assert [TASKS[name].draws for name in (*SUITES["core"], *SUITES["small"])] == [200] * 13
    for name in SUITES["hard"]:
        assert TASKS[name].draws == 100
        assert (TASKS[name].best_known > 0).mean() >= 0.98


def test_the_checksum_notices_small_changes_and_not_rounding():
    trials = TASKS["ageing"].trials(0)
    truth = trials.truth
    nudged = truth.irs_eve.copy()
    nudged[0, 3, 1, 7] *= 1.001
    for changed in (
        trials._replace(truths=[truth.replace(irs_eve=nudged)]),
        trials._replace(truths=[truth.replace(alice_bob=1.0001 * truth.alice_bob)]),
        trials._replace(truths=[truth.replace(alice_bob=truth.alice_eve, alice_eve=truth.alice_bob)]),
        trials._replace(seen=trials.seen[::-1]),
    ):
        assert abs(checksum(changed) - checksum(trials)) > 1e-7
    assert checksum(trials._replace(truths=[truth.map(lambda link: link * (1 + 1e-14))])) == pytest.approx(
        checksum(trials), abs=1e-10
    )


def test_an_unknown_task_is_named():
    assert "strong" not in TASKS
    with pytest.raises(InputError, match="Did you mean 'strong-eve'"):
        TASKS["strong_eve"]


def test_tracking_has_the_error_that_it_claims():
    scenario = Scenario(speed_mps=10, csi_error_bob=0.05, csi_error_eve=0.5, n_subcarriers=1, n_elements=4)
    seen, (*_, truth) = make_trials(scenario, Stream.VALIDATION, 0, range(300), 16)
    surer, estimate = tracked(scenario, seen)
    for link, claimed in (("alice_irs", surer.csi_error_bob), ("irs_eve", surer.csi_error_eve)):
        error = squared(getattr(estimate, link) - getattr(truth, link)).mean() / squared(getattr(truth, link)).mean()
        assert error == pytest.approx(claimed, rel=0.08)
    assert surer.csi_error_bob < 0.5 * scenario.csi_error_bob
    assert tracked(scenario, seen[:1])[0] == scenario


def test_a_tasks_id_keeps_its_fields_under_changes_and_warns_of_a_whole_scenario():
    def made(**settings):
        return gym.make(TASKS["strong-eve"].id, **settings).unwrapped.scenario

    assert made(scenario={"n_elements": 8}) == made(n_elements=8) == Scenario(n_eve=6, n_elements=8)
    assert made(scenario="high-gain") == Scenario(n_eve=6, receive_gain_db=12)
    assert made(scenario={"n_eve": 3}).n_eve == 3
    assert gym.make_vec(TASKS["strong-eve"].id, 2, scenario={"n_elements": 8}).scenario.n_eve == 6
    with pytest.warns(InputWarning, match="replaces the task strong-eve's n_eve"):
        assert made(scenario=Scenario(n_elements=8)).n_eve == 2
