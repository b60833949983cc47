from irs_env._fading import sample_channels
from irs_env._model import evaluate
from irs_env._records import Channels, Design, Metrics
from irs_env._scenario import Scenario
