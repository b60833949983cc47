"""How the scenario files of earlier releases are brought to the present format."""

import json

from irs_env.io.writing import Document
from irs_env.system.scenario import Scenario


def with_new_fields(scenario: Document) -> Document:
    """A stored scenario, in which the fields that came later have the values that they then had in effect."""
    return json.loads(json.dumps(Scenario().to_dict())) | scenario


def upgraded_run(run: Document, version: int) -> Document:
    """The options that a command recorded in a scenario file, as they would be given now for the same result."""
    if version >= 4:
        return run
    run.pop("energy_efficiency", None)  # it chose what to show, and results.csv now always has that column
    if isinstance(channels := run.get("channels", []), str | None):  # version 1 knew only one file
        run["channels"] = [channels] if channels else []
    if (run.get("algo"), run.get("control"), run.get("policy")) == ("ppo", "full", None):
        run["policy"] = "mlp"
    if run.get("baselines") == ["random", "gradient", "zf", "bcd"]:  # the usual ones, which adapt to the problem
        del run["baselines"]
    return run
