"""Put your own method in the table: any function from a scenario and one draw's channels to a design."""

import baselines
from irs_env import Channels, Design, Scenario, evaluate
from irs_experiments import compare


def best_of_twenty(scenario: Scenario, channels: Channels) -> Design:
    """Try twenty random surfaces, each with its closed-form precoder, and keep the best."""
    designs = Design.stack([baselines.solve("random", scenario, channels, seed=i).design for i in range(20)])
    return designs[evaluate(scenario, channels, designs).score.argmax()]


print(compare(["zf", "bcd", best_of_twenty], draws=4))
