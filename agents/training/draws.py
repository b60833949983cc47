"""Which draws a run learns from, and which it is validated on."""

from agents.training.settings import Training
from irs_env.channel import VALIDATION_DRAWS, DrawSplit, Stream, sample_channels, stream_rng
from irs_env.system import Channels, Scenario, random_scenario

VALIDATION_SCENARIOS = 32  # random ones
DRAWS_PER_RANDOM_SCENARIO = 4  # the scenarios differ far more than their draws do


def _fixed_draw(training: Training, scenario: Scenario, dataset: Channels | None) -> Channels:
    """A batch of one."""
    if dataset is None:
        return sample_channels(scenario, stream_rng(Stream.TRAIN, training.seed, 0), 1)
    return DrawSplit.of(dataset).training[-1:]


def learning_draws(training: Training, scenario: Scenario, dataset: Channels | None) -> Channels | None:
    """None: new ones from the model."""
    if training.fixed_channel:
        return _fixed_draw(training, scenario, dataset)
    return None if dataset is None else DrawSplit.of(dataset).training


def validation_draws(training: Training, scenario: Scenario, dataset: Channels | None) -> tuple[Channels | None, int]:
    """The channels, or None where they come from the model's validation stream; and their number."""
    if training.fixed_channel:
        return _fixed_draw(training, scenario, dataset), 1
    if dataset is None:
        return None, VALIDATION_DRAWS
    validation = DrawSplit.of(dataset).validation
    return validation, len(validation)


def validation_scenarios(training: Training, scenarios: list[Scenario]) -> list[Scenario]:
    """Beside the run's own. Where it trains on random scenarios, it is also validated on some."""
    rng = stream_rng(Stream.VALIDATION, 0)
    count = VALIDATION_SCENARIOS if training.random_scenarios else 0
    return [random_scenario(rng, scenarios[index % len(scenarios)]) for index in range(count)]
