import json
import shutil

import pytest

import agents
from agents.training.store import PACKAGED
from irs_env import InputError


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def halve(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda run: halve(run / "weights.safetensors"), "weights.safetensors is truncated"),
        (lambda run: halve(run / "agent.json"), "agent.json is truncated"),
        (lambda run: (run / "weights.safetensors").write_bytes(b"\x80\x04N."), "not a safetensors file"),
        (lambda run: (run / "weights.safetensors").unlink(), "Cannot read"),
        (lambda run: (run / "agent.json").unlink(), "not a training run"),
        (lambda run: edit(run / "agent.json", format="other"), "foreign"),
        (lambda run: edit(run / "agent.json", version=99), "newer format"),
        (
            lambda run: edit(run / "agent.json", network={"kind": "shared", "activation": "tanh", "squash": False}),
            "another network",
        ),
        (lambda run: edit(run / "agent.json", record={}), "lacks"),
        (shutil.rmtree, "does not exist"),
    ],
)
def test_a_damaged_run_says_what_is_wrong(tmp_path, damage, message):
    damage(shutil.copytree(PACKAGED["pretrained"], tmp_path / "run"))
    with pytest.raises(InputError, match=message):
        agents.load(tmp_path / "run")
