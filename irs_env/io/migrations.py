"""How the stored scenarios of earlier releases are brought to the present format."""

import json

from irs_env.io.writing import Document
from irs_env.system.fields import with_stored_names
from irs_env.system.scenario import Scenario, as_scenario, overridden_fields


def without_overridden(fields: Document) -> Document:
    """Stored fields without those that did nothing beside another. Earlier releases accepted them."""
    return {name: value for name, value in fields.items() if name not in overridden_fields(fields)}


def upgraded_scenario(fields: Document) -> Document:
    """A stored scenario's fields. Those that came later, or did nothing, have their defaults."""
    return json.loads(json.dumps(Scenario().to_dict())) | without_overridden(fields)


def stored_scenario(fields: Document) -> Scenario:
    """The scenario of a stored run. It may name an objective or a surface that this program has not registered."""
    return as_scenario(with_stored_names(without_overridden(fields)))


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
