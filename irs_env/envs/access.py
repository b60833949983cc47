"""Finding our environment inside other libraries' wrappers."""

from contextlib import suppress

from irs_env.envs.episodes import Episodes
from irs_env.support import InputError, InputTypeError


def episodes_of(env: object) -> Episodes:
    """The core of our environment, inside any Gymnasium wrapper or Stable-Baselines3 vector environment."""
    inner = getattr(env, "unwrapped", env)
    episodes = getattr(inner, "episodes", None)
    if isinstance(episodes, Episodes):
        return episodes
    if hasattr(inner, "envs"):  # copies in this process
        return episodes_of(inner.envs[0])
    if hasattr(inner, "get_attr"):  # copies elsewhere
        if getattr(inner, "closed", False):
            raise InputError(
                f"The {type(inner).__name__} is closed, so its settings are gone. Give an open environment, as in "
                "ModelInEnv(model, env=gym.make(...)) with the settings and wrappers of the training."
            )
        with suppress(AttributeError):
            return inner.get_attr("episodes")[0]
    raise InputTypeError(f'env must come from gym.make("ActiveIRS-SWIPT-v0"), not be {env!r}.')
