"""No command destroys work: neither another kind of run's, nor an old run's before the new one is saved."""

import errno
import os
import shutil
from pathlib import Path

import pytest

import agents
from agents.learners.unrolled import Unrolled
from irs_env import InputError
from irs_experiments import compare

STORED = Path(__file__).parents[2] / "releases/1.2.0"
FOLDERS = {"train": "unrolled", "compare": "comparison", "sweep": "sweep", "benchmark": "benchmark"}
COMMANDS = {
    "train": ["--steps", 16, "--overwrite"],
    "compare": ["--methods", "zf", "--overwrite"],
    "sweep": ["--vary", "n_eve=1", "--methods", "zf"],
    "benchmark": ["--methods", "zf", "--draws", 1],
    "solve": ["--method", "zf", "--overwrite"],
}
TRAIN = [
    "train",
    "--algo",
    "unrolled",
    "--steps",
    32,
    "--episode-length",
    2,
    "--n-elements",
    3,
    "--baselines",
    "--draws",
    1,
]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED / "unrolled", tmp_path / "run")


@pytest.fixture
def interrupt_after(monkeypatch):
    """Ctrl-C comes once the learner has been called so many times."""

    def arrange(calls):
        learn, left = Unrolled.learn, iter(range(calls))

        def interrupted(*arguments):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return learn(*arguments)

        monkeypatch.setattr(Unrolled, "learn", interrupted)

    return arrange


@pytest.mark.parametrize(("command", "owner"), [(one, other) for one in COMMANDS for other in FOLDERS if one != other])
def test_no_command_takes_another_kind_of_runs_folder(cli, tmp_path, command, owner):
    folder = shutil.copytree(STORED / FOLDERS[owner], tmp_path / "taken")
    before = contents(folder)
    assert "Choose another folder" in cli(command, *COMMANDS[command], "--out", folder, status=2)
    assert contents(folder) == before


@pytest.mark.parametrize("flags", [["--start-from", "run"], ["--seeds", 2]])
def test_ctrl_c_before_the_first_checkpoint_leaves_the_old_run_whole(cli, run, interrupt_after, flags):
    before = contents(run)
    interrupt_after(0)
    cli(*TRAIN, *flags, "--out", run, "--overwrite", status=130)
    assert contents(run) == before
    assert "Saved" in cli("train", "--resume", "--out", run)


@pytest.mark.parametrize("flags", [["--start-from", "run"], ["--seeds", 2]])
def test_the_first_checkpoint_replaces_the_old_run_and_its_table(cli, run, interrupt_after, monkeypatch, flags):
    interrupt_after(1)
    cli(*TRAIN, *flags, "--steps", 64, "--checkpoints", 2, "--out", run, "--overwrite", status=130)
    assert agents.load(run).record["steps"] == 32
    assert not {"table.md", "results.csv", "comparison.json"} & set(os.listdir(run))
    monkeypatch.setattr(Unrolled, "learn", lambda self, steps, rate: steps)
    assert "Saved" in cli("train", "--resume", "--out", run)


def test_more_steps_from_python_remove_the_table_of_the_old_weights(run, monkeypatch):
    monkeypatch.setattr("agents.training.store.Progress.beats", lambda *_: True)
    old = agents.load(run)
    training = agents.Training(**old.record["training"] | {"steps": 300})
    agents.train(run, old.scenario, training, mix=[old.scenario.replace(n_elements=2)], resume=True, progress=False)
    assert not (run / "table.md").exists()


def test_starting_from_the_folder_itself_is_not_advised_to_overwrite(cli, run):
    for flags in ([], ["--seeds", 2, "--overwrite"]):
        refusal = cli(*TRAIN, "--start-from", run, "--out", run, *flags, status=2)
        assert "Choose another folder" in refusal
        assert "overwrite" not in refusal


def test_a_full_disk_is_reported_with_its_path(tmp_path, small, monkeypatch):
    def fsync(descriptor):
        if (tmp_path / "journal.jsonl").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="journal.jsonl: No space left"):
        compare(["zf"], small, draws=1, out=tmp_path)
