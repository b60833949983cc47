"""The commonest paper: PPO sets the precoders and the phases for four users, beside WMMSE, ZF and random phases.

It takes a few minutes, and leaves its figures in runs/downlink-ppo and runs/downlink-power.
"""

import agents
from irs_env import Scenario
from irs_experiments import replot, sweep

scenario = Scenario.preset("downlink")
baselines = ["wmmse", "zf", "random"]

# Train on fresh draws, and draw the validation score against the steps, with a line for each baseline.
agent = agents.train("runs/downlink-ppo", scenario, resume=True)
print(replot("runs/downlink-ppo", baselines=baselines))

# Test on other draws, also at powers that PPO never met.
methods = {"PPO": agent, "PPO, untrained": agents.untrained(agent)} | {name: name for name in baselines}
powers = {"alice_power_dbm": [-10, 0, 10, 20]}
print(sweep(powers, methods, "runs/downlink-power", scenario, draws=50, workers=1))
