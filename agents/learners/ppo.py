"""Stable-Baselines3's PPO, with the policy and the settings that suit each control."""

from typing import ClassVar, cast

import stable_baselines3 as sb3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

from agents.agent import TrainingRecord
from agents.learners.model_free import ModelFree
from agents.learners.protocol import LEARNER_SEED_LIMIT, Learner, LearningSetup, passes_messages
from agents.learners.shared_policies import TunedPpoPolicy
from agents.learners.tunings import ON_POLICY, WHOLE_DESIGN, Tuning
from agents.learners.whole_design import WholeDesignPolicy
from agents.networks.message_passing import draws_per_pass
from agents.networks.protocol import Mlp, Network, SharedMlp
from irs_env import Scenario
from irs_env.channel.streams import Stream, stream_rng
from irs_env.envs.episodes import episodes_of

STOCK_WIDTHS = [64, 64]  # the hidden layers of Stable-Baselines3's PPO
GAE_LAMBDA = 0.6
MOST_ENTRIES_IN_TRAINING = 2**21  # those of one round on one draw; the gradient of all rounds then takes about 4 GB
RUNAWAY_KL = 20.0  # PPO ends a round of updates near this, before the probability ratio of a long action overflows


class Ppo(ModelFree):
    """Proximal policy optimisation. The set-up's ``ppo_arguments`` override the tuning's."""

    tunings: ClassVar = ON_POLICY
    first_layer_units: ClassVar = 2 * 64
    model: sb3.PPO

    def _tuning_for(self, setup: LearningSetup) -> Tuning:
        return WHOLE_DESIGN if passes_messages(setup.control, setup.policy) else super()._tuning_for(setup)

    def _copies(self) -> int:
        if self._tuning is not WHOLE_DESIGN:
            return super()._copies()
        (scenario,) = self._setup.scenarios
        return min(super()._copies(), WHOLE_DESIGN.block * draws_per_pass(scenario, MOST_ENTRIES_IN_TRAINING))

    def _policy(self, env: VecEnv) -> tuple[type[ActorCriticPolicy], dict[str, object]]:
        """The policy's class and its arguments. A stock MLP keeps a critic, which without hidden layers is cheap."""
        tuning = self._tuning
        if tuning is WHOLE_DESIGN:
            episodes = episodes_of(env)
            return WholeDesignPolicy, {
                "scenario": episodes.scenario,
                "control_settings": episodes.control_settings,
                "episode_length": episodes.length,
                "record": self._setup.record or TrainingRecord(),
            }
        if self._is_shared:
            features = self._controls[0].element_features
            return TunedPpoPolicy, {"has_critic": tuning.has_critic, "element_features": features}
        widths = list(self._setup.widths or tuning.widths or STOCK_WIDTHS)
        # Runs of releases up to 1.2 have the stock widths, and a critic like their actor.
        has_critic = tuning.has_critic or widths == STOCK_WIDTHS
        return ActorCriticPolicy, {"net_arch": {"pi": widths, "vf": widths if has_critic else []}}

    def _build(self, env: VecEnv) -> None:
        tuning = self._tuning
        given = dict(self._setup.ppo_arguments)
        whole_run = max(self._setup.steps // env.num_envs, 2)
        rollout = cast(int, given.get("n_steps", min(tuning.rollout, self._buffer_steps // env.num_envs, whole_run)))
        policy, layout = self._policy(env)
        users_layout = cast(dict[str, object], given.get("policy_kwargs") or {})
        given["policy_kwargs"] = {"log_std_init": tuning.log_std} | layout | users_layout
        usual = {
            "n_steps": rollout,
            "batch_size": rollout * env.num_envs // tuning.minibatches,
            "n_epochs": tuning.epochs,
            "gamma": tuning.gamma,
            "gae_lambda": GAE_LAMBDA,
            "target_kl": RUNAWAY_KL,
            "device": "cpu",
        }
        self.model = sb3.PPO(policy, env, seed=self._setup.seed, **usual | given)  # type: ignore[arg-type]
        self.tensors = self.model.policy.state_dict()
        self.optimizers = [self.model.policy.optimizer]

    def network(self) -> Network:
        policy = self.model.policy
        if isinstance(policy, WholeDesignPolicy):
            return policy.network()
        if isinstance(policy, TunedPpoPolicy):
            weights = self._numpy_weights(policy.action_net)
            weights["0.weight"] = policy.weights_on_rows(weights["0.weight"])
            return SharedMlp(weights, levels=() if policy.levels is None else policy.levels.clamp(-1, 1).tolist())
        return Mlp(self._numpy_weights(policy.mlp_extractor.policy_net, policy.action_net))


class PpoInTurns(Learner):
    """One ``Ppo`` for each scenario, which take turns with one set of weights and one optimiser.

    The message-passing policy needs its scenario's constants, so one batch cannot mix scenarios.
    """

    def __init__(self, setup: LearningSetup) -> None:
        self._setup = setup
        self._rng = stream_rng(Stream.TRAIN, setup.seed, 5)
        self._turns = setup.turns(self._rng)
        self._first = self._alone(setup.scenarios[0], setup.seed)
        self._regulars = {scenario: self._joined(scenario) for scenario in setup.scenarios[1:]}
        self._regulars[setup.scenarios[0]] = self._first
        self.tensors = self._first.tensors
        self.optimizers = self._first.optimizers

    def _alone(self, scenario: Scenario, seed: int) -> Ppo:
        return Ppo(self._setup._replace(scenarios=[scenario], random_scenarios=0.0, seed=seed))

    def _joined(self, scenario: Scenario) -> Ppo:
        learner = self._alone(scenario, int(self._rng.integers(LEARNER_SEED_LIMIT)))
        learner.model.policy.action_net = self._first.model.policy.action_net
        learner.model.policy.optimizer = self._first.model.policy.optimizer
        return learner

    def learn(self, steps: int, learning_rate: float) -> int:
        done = 0
        while done < steps:
            scenario = next(self._turns)
            done += (self._regulars.get(scenario) or self._joined(scenario)).learn(1, learning_rate)
        return done

    def network(self) -> Network:
        return self._first.network()

    def episode_reward(self) -> float:
        return sum(each.episode_reward() for each in self._regulars.values()) / len(self._regulars)


def start_ppo(setup: LearningSetup) -> Learner:
    """The learner of ``algo="ppo"``."""
    return PpoInTurns(setup) if passes_messages(setup.control, setup.policy) else Ppo(setup)
