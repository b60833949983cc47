"""The learners that exist."""

from agents.learners.protocol import Algorithm, Schedule
from irs_env.support import Registry

_PPO = {"shared": Schedule(300_000, 1e-3), "mlp": Schedule(200_000, 3e-4)}
_SAC = {"shared": Schedule(100_000, 1e-3), "mlp": Schedule(50_000, 3e-4)}
_TD3 = {"shared": Schedule(150_000, 1e-3), "mlp": Schedule(50_000, 3e-4)}
_UNROLLED = {"shared": Schedule(300_000, 1e-3)}

ALGORITHMS = Registry(
    "algo",
    [
        Algorithm("ppo", "PPO", "agents.learners.model_free:Ppo", _PPO),
        Algorithm("sac", "SAC", "agents.learners.model_free:Sac", _SAC),
        Algorithm("td3", "TD3", "agents.learners.model_free:Td3", _TD3),
        Algorithm("unrolled", "Unrolled", "agents.learners.unrolled:Unrolled", _UNROLLED, learns_from_reward=False),
    ],
)
