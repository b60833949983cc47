"""The learners that exist."""

from agents.learners.protocol import Algorithm, Schedule
from irs_env.support import Registry

_PPO_MLP = Schedule(200_000, 3e-4)
_OFF_POLICY_MLP = Schedule(50_000, 3e-4)

_PPO = {
    "surface": {"shared": Schedule(300_000, 1e-3), "mlp": _PPO_MLP},
    "full": {"mlp": Schedule(2_000_000, 5e-4)},
    "compact": {"mlp": Schedule(300_000, 1e-3)},
    "phases": {"shared": Schedule(400_000, 2e-3), "mlp": Schedule(400_000, 1e-3)},
}
_SAC = {
    "surface": {"shared": Schedule(100_000, 1e-3), "mlp": _OFF_POLICY_MLP},
    "full": {"mlp": Schedule(100_000, 1e-3)},
    "compact": {"mlp": Schedule(160_000, 1e-3)},
    "phases": {"shared": Schedule(60_000, 1e-3), "mlp": Schedule(200_000, 1e-3)},
}
_TD3 = _SAC | {"surface": {"shared": Schedule(150_000, 1e-3), "mlp": _OFF_POLICY_MLP}}
_UNROLLED = {"surface": {"shared": Schedule(300_000, 1e-3)}}
_EQUIVARIANT = {"full": {"shared": Schedule(32_000, 2.5e-3)}}

ALGORITHMS = Registry(
    "algo",
    [
        Algorithm("ppo", "PPO", "agents.learners.model_free:Ppo", _PPO),
        Algorithm("sac", "SAC", "agents.learners.model_free:Sac", _SAC),
        Algorithm("td3", "TD3", "agents.learners.model_free:Td3", _TD3),
        Algorithm("ddpg", "DDPG", "agents.learners.model_free:Ddpg", _TD3),
        Algorithm("unrolled", "Unrolled", "agents.learners.unrolled:Unrolled", _UNROLLED, learns_from_reward=False),
        Algorithm(
            "equivariant",
            "Equivariant",
            "agents.learners.equivariant:Equivariant",
            _EQUIVARIANT,
            learns_from_reward=False,
        ),
    ],
)
