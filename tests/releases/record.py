"""Record what a release offers and stores, for ``test_releases.py``.

Run it once, from a checkout of that release: ``IRS_SWIPT_PLAIN=1 PYTHONPATH=. python record.py FOLDER``.
``EPISODES`` only grows, so an earlier release's record holds the first so many of its entries.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

ID = "irs_env:ActiveIRS-SWIPT-v0"
TINY = {"n_subcarriers": 2, "n_alice": 3, "n_eve": 1, "n_elements": 3, "receive_gain_db": 14}
AGENTS = {
    "ppo": "--algo ppo",
    "unrolled": "--algo unrolled --mix n_elements=2",
    "mlp-ppo": "--algo ppo --policy mlp --enforce-budgets --channels channels.npz",
    "compact": "--algo ppo --control compact --reward score",
    "efficiency": "--algo ppo --control phases --objective energy-efficiency",
}
SEVERAL_USERS = {"n_users": 2, "user_weights": [1, 2], "user_rate_targets": [0.5, 0], "irs": "passive"}
IMPERFECT = {
    "csi_error_bob": 0.01, "csi_error_eve": 0.05, "margin_db": 0.5, "speed_mps": 10, "phase_bits": 3,
    "rician_irs_bob": 2, "bob_region_m": 1,
}  # fmt: skip
EPISODES = [
    {"control": "full"},
    {"control": "full", "irs": "passive", "enforce_budgets": True},
    {"control": "full", "irs": "none", "penalty_weight": 3},
    {"control": "full", "max_gain_db": 12, "n_eve": 3, "eve_positions_m": [(8, 0), (7, 1)], **IMPERFECT},
    {"control": "surface"},
    {"control": "surface", "irs": "passive", "receive_gain_db": 20},
    {"control": "surface", **IMPERFECT},
    {"control": "surface", "n_eve": 4},
    {"control": "surface", "n_eve": 6, "n_elements": 4, "harvest_target_dbm": None},
    {"control": "compact"},
    {"control": "compact", "irs": "passive", "receive_gain_db": 12},
    {"control": "compact", "irs": "none", "receive_gain_db": 12},
    {"control": "compact", "n_eve": 6},
    {"control": "compact", "phase_bits": 1},
    {"control": "compact", "normalize_taps": True},
    {"control": "compact", "rician_alice_irs": 10, "rician_irs_bob": 10, "rician_irs_eve": 10},
    {"control": "compact", "speed_mps": 10, "csi_error_bob": 0.05, "csi_error_eve": 0.05, "reward": "score"},
    {"control": "phases"},
    {"control": "phases", "irs": "passive", "receive_gain_db": 12, "n_eve": 4},
    {"control": "phases", **IMPERFECT},
    {"control": "phases", "objective": "energy-efficiency"},
    {"control": "phases", "objective": "harvest", "rate_target": 50, "receive_gain_db": 12},
    {"control": "phases", "objective": "max-min", "n_users": 2, "receive_gain_db": 12, "penalty_weight": 290},
    {"control": "phases", "n_active_elements": 4, "element_min_amplitude": 0.2, "receive_gain_db": 12},
    {"control": "full", "n_bob": 3, "n_users": 3, "n_energy_receivers": 1},
    {"control": "full", "eves_collude": False, "eve_positions_m": [(8, 0), (7, 1)]},
]
STORED_DESIGNER = "./pretrained-full"  # an earlier release's packaged weights, as a user would keep a copy of them
STORED_PPO = "./pretrained-ppo"
FIRST_DEFAULTS = {"compensate_power": True, "reward": "penalty"}  # under which the first records were made
EPISODES = [FIRST_DEFAULTS | each for each in EPISODES] + [
    {"control": "full", "irs": "passive", "csi_error_bob": 0.05},
    {"control": "full", "scenario": "downlink", "user_weights": [1, 2, 3, 4], "user_rate_targets": [1, 1, 0, 0]},
    {"control": "phases", "scenario": "downlink"},
]
DESIGNED_IN = [
    {name: value for name, value in each.items() if name not in ("control", "reward")} for each in EPISODES[9:17]
]


def episode(settings):
    """The first and the last entries of each observation, and each reward, over two short episodes."""
    env = gym.make(ID, episode_length=2, **settings)
    action = 0.5 * np.sin(np.arange(env.action_space.shape[0]))
    observations, rewards = [], []
    for seed in (7, None):
        observations.append(env.reset(seed=seed)[0])
        for played in (action, -action[::-1]):
            observation, reward, *_ = env.step(played)
            observations.append(observation)
            rewards.append(reward)
    return {"rewards": rewards, "observations": [[*each[:18].tolist(), *each[-5:].tolist()] for each in observations]}


def whole_episode(settings):
    """The same for one episode of the usual 16 steps, each with an action of its own."""
    env = gym.make(ID, **settings)
    entries = np.arange(env.action_space.shape[0])
    observations, rewards = [env.reset(seed=11)[0]], []
    has_ended = False
    while not has_ended:
        observation, reward, has_ended, *_ = env.step(0.2 * np.sin(entries * (1 + len(rewards))))
        observations.append(observation)
        rewards.append(reward)
    ends = [[*each[:18].tolist(), *each[-5:].tolist()] for each in observations]
    return {"rewards": rewards, "observations": np.round(ends, 6).tolist()}


def own_method(scenario, channels):
    """A user's function, which a stored sweep holds under the label ``mine``."""
    import baselines

    return baselines.solve("zf", scenario, channels).design


def actions_of(agent):
    """For three made-up observations in a row, so that only the network matters."""
    env = gym.make(ID, scenario=agent.scenario, control=agent.control, **agent_settings(agent))
    policy, size = agent.policy(env), env.observation_space.shape[0]
    return [policy.predict(np.cos(np.arange(size) + step))[0].tolist() for step in range(3)]


def agent_settings(agent):
    import irs_env

    if not agent.record["channels"]:
        return {}
    return {"enforce_budgets": True, "channels": irs_env.load_channels("channels.npz")[3:]}


def rates_of(method, scenario):
    """On two test draws, with a minus sign where the design is infeasible."""
    from irs_experiments import compare

    results = compare([method], scenario, draws=2, episode_length=4, resolve_every=1).results
    return [row.secrecy_rate if row.feasible else -row.secrecy_rate for row in results]


def tasks():
    import irs_env

    return {
        name: {"id": task.id, "scenario": gym.make(task.id).unwrapped.scenario.to_dict(), "best": task.best_known.sum()}
        for name, task in irs_env.TASKS.items()
    }


def run(command):
    has_scenario = not command.startswith("benchmark")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in TINY.items()] + ["--compensate-power"]
    arguments = [sys.executable, "-m", "irs_experiments", *command.split(), *flags * has_scenario]
    return subprocess.check_output(arguments, text=True, timeout=500)


def store():
    import agents
    import irs_env
    import irs_experiments

    scenario = irs_env.Scenario(**TINY, compensate_power=True)
    irs_env.save_scenario("users.json", irs_env.Scenario(**SEVERAL_USERS))
    irs_env.save_scenario("scenario.json", scenario.replace(**IMPERFECT))
    for suffix in ("npz", "mat"):
        irs_env.save_channels(f"channels.{suffix}", irs_env.sample_channels(scenario, 0, 10))
        run(f"solve --method zf --out design.{suffix} --overwrite")
    for name, flags in AGENTS.items():
        run(f"train {flags} --steps 256 --episode-length 2 --checkpoints 2 --baselines zf --draws 2 --out {name}")
    run("compare --methods zf short=bcd:max_iterations=2 ppo --draws 3 --out comparison")
    run("sweep --vary alice_power_dbm=30,34 --methods zf unrolled --draws 2 --workers 1 --out sweep")
    run("demonstrations --method zf --episodes 2 --episode-length 2")
    run("benchmark --methods zf compact --tasks default ageing --draws 2 --workers 1 --out benchmark")
    irs_experiments.sweep({"alice_power_dbm": [30]}, {"mine": own_method}, "own-sweep", scenario, draws=2, workers=1)
    for pattern in ("*.png", "*.pdf", ".lock"):
        for path in Path().rglob(pattern):
            path.unlink()
    return {name: actions_of(agents.load(name)) for name in AGENTS}


def main(folder):
    os.environ["PYTHONPATH"] = os.getcwd()
    import baselines
    import irs_env

    offered = {
        "compact": [irs_env.COMPACT_ACTIONS, irs_env.COMPACT_FEATURES],
        "tasks": tasks(),
        "episodes": [episode(settings) for settings in EPISODES],
        "whole_episodes": [whole_episode(settings) for settings in EPISODES],
        "suites": dict(irs_env.SUITES),
    }
    folder.mkdir()
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        offered["actions"] = store()
        offered["solver_rates"] = {name: rates_of(name, TINY) for name in baselines.METHODS}
        Path("offered.json").write_text(json.dumps(offered) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
