"""``make_ppo``: the PPO model of ``train``, for users who run Stable-Baselines3's own loop."""

import inspect

import gymnasium
import stable_baselines3 as sb3
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.utils import LinearSchedule

from agents.agent import TrainingRecord, channels_on_record, draws_on_record
from agents.learners.ppo import Ppo
from agents.training.loop import RATE_FALL, learning_setup, single_precision
from agents.training.settings import Training
from irs_env import ActiveIrsSwiptEnv, ActiveIrsSwiptVectorEnv, InputError
from irs_env.envs.episodes import episodes_of
from irs_env.io.draws_met import DrawsMet
from irs_env.support.checks import check_keywords

_PPO_ARGUMENTS = [name for name in inspect.signature(sb3.PPO).parameters if name not in ("policy", "env", "seed")]
_CHECKS_AND_STATISTICS = (
    gymnasium.wrappers.PassiveEnvChecker,
    gymnasium.wrappers.OrderEnforcing,
    gymnasium.wrappers.RecordEpisodeStatistics,
    gymnasium.wrappers.vector.RecordEpisodeStatistics,
)


def _without_wrappers(env: object) -> ActiveIrsSwiptEnv | ActiveIrsSwiptVectorEnv:
    """Our environment. The copies check their input and report their episodes, and would lose any other wrapper."""
    while type(env) in _CHECKS_AND_STATISTICS or (type(env) is Monitor and env.results_writer is None):
        env = vars(env)["env"]
    if type(env) is not ActiveIrsSwiptEnv and type(env) is not ActiveIrsSwiptVectorEnv:
        raise InputError(
            f"make_ppo trains on its own copies of the environment, and cannot keep {type(env).__name__}. Give it what "
            "gym.make returns, where reward= and episode_length= do the work of most wrappers. With a wrapper, build "
            "Stable-Baselines3's PPO yourself."
        )
    if getattr(env, "max_episode_steps", None):
        raise InputError("make_ppo cannot keep max_episode_steps. Make the environment with episode_length instead.")
    return env


def make_ppo(env: gymnasium.Env | gymnasium.vector.VectorEnv, seed: int = 0, **ppo_arguments: object) -> sb3.PPO:
    """A Stable-Baselines3 ``PPO`` with the policy, the paired copies and the settings that ``train`` uses.

    The model learns on its own copies of ``env``, which have that environment's scenario, channels and settings. Its
    learning rate falls linearly over each call of ``learn``.

    Arguments:
        env: what ``gym.make`` returns. A wrapper that changes anything is refused.
        seed: seeds the network and the training draws.
        ppo_arguments: go to ``PPO``, in place of our settings. ``policy_kwargs`` are added to ours.
    """
    episodes = episodes_of(env)
    core = _without_wrappers(env)
    check_keywords("argument of PPO", ppo_arguments, _PPO_ARGUMENTS)
    training = Training(control=episodes.control.name, episode_length=episodes.length, seed=seed)
    first_rate = training.schedule.learning_rate
    falling_rate = LinearSchedule(first_rate, (1 - RATE_FALL) * first_rate, end_fraction=1)
    own = episodes.own_channels
    met = DrawsMet() if episodes.dataset is None else DrawsMet.of(episodes.dataset)
    record = draws_on_record(met) if met else TrainingRecord()
    if own is not None:
        record["channels"] = channels_on_record(own, episodes.scenario)
    setup = learning_setup(training, [episodes.scenario], own)._replace(
        **episodes.settings,  # type: ignore[arg-type]
        record=record,
        ppo_arguments={"learning_rate": falling_rate} | ppo_arguments,
    )
    if episodes.fixed_channel:
        core.reset(seed=seed)  # an environment that already has its draw keeps it
        setup = setup._replace(fixed_draw=episodes.process.truth[0])
    with single_precision():
        model = Ppo(setup).model
    vars(model)["trained_on"] = met  # it is saved with the model
    return model
