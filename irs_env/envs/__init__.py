"""The single and the vector Gymnasium environment, and what they share: episodes, rewards and rendering."""

from irs_env.envs.episodes import SETTINGS, Episodes, episodes_of
from irs_env.envs.rendering import gauges, users_in_words
from irs_env.envs.rewards import PENALTY_PER_STREAM, REWARDS, usual_penalty_weight
from irs_env.envs.single import ActiveIrsSwiptEnv
from irs_env.envs.tasks import SUITES, TASK_FORMAT, TASKS, Task, checksum, suite_tasks
from irs_env.envs.vector import ActiveIrsSwiptVectorEnv
