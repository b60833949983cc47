"""How the agents and training runs of earlier releases are brought to the present formats."""

from collections.abc import Callable
from typing import cast

from agents.agent import Agent
from irs_env import Channels
from irs_env.channel.datasets import VALIDATION_DRAWS, DrawSplit, fingerprint
from irs_env.io.draws_met import DrawsMet
from irs_env.io.migrations import upgraded_scenario
from irs_env.io.writing import Document


def upgraded_network(network: Document) -> Document:
    """The description of a stored agent's network, with the options that came later."""
    return {"revision": 1, "levels": ()} | network


def upgraded_plan(plan: Document, steps_of_agent: Callable[[], object]) -> Document:
    """A stored ``training.json``. Version 1 kept the planned steps with the agent alone."""
    later_settings = {"reward": "penalty", "layers": 8, "random_scenarios": 0.0, "start_from": None, "blind": False}
    return (
        {"draws_per_random_scenario": VALIDATION_DRAWS, "score_name": ()}
        | plan
        | {
            "scenario": upgraded_scenario(cast(Document, plan["scenario"])),
            "training": later_settings | cast(Document, plan["training"]),
            "planned_steps": plan.get("planned_steps") or steps_of_agent(),
        }
    )


def draws_met_by(agent: Agent, dataset: Channels) -> tuple[DrawsMet, list[str]]:
    """The draws that an agent has met, and a caveat if it might not recognise those of this data set.

    An agent of release 1.0 knows only the whole file that it was trained on, and one of 1.1 or 1.2 has no signatures.
    """
    met = agent.trained_on
    file = agent.record.get("channels")
    if file and not met and file["fingerprint"] == fingerprint(dataset):
        return DrawsMet.of(dataset[len(DrawSplit.of(dataset).test) :]), []
    if not file or met.signatures or any(met.among(dataset)):
        return met, []
    return met, [
        "is of an earlier release, and knows its training draws only as they were loaded then. Make sure that these "
        "channels hold none of them."
    ]
