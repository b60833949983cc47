import csv
import os
import signal
import threading
import time

import pytest

import baselines
from irs_env import InputError
from irs_experiments import compare, replot, sweep
from irs_experiments.methods.procedure import Procedure
from irs_experiments.runs.figures import FIGURES

POWERS = {"alice_power_dbm": [30, 34]}


def scores(result):
    return {(point, row.method, row.channel): row.score for point, rows in result.results.items() for row in rows}


def journal_lines(folder):
    path = folder / "journal.jsonl"
    return [line for line in path.read_text().splitlines() if line] if path.exists() else []


@pytest.fixture
def counted():
    def zf(scenario, channels):
        zf.calls += 1
        return baselines.solve("zf", scenario, channels).design

    zf.calls = 0
    return zf


@pytest.mark.slow
def test_results_are_those_of_compare_with_any_number_of_workers(tmp_path, small):
    vary, methods = POWERS | {"irs": ["active", "passive"]}, ["random", "direct", "pretrained"]
    one, two = (sweep(vary, methods, tmp_path / str(n), small, draws=2, workers=n) for n in (1, 2))
    assert scores(one) == scores(two)
    alone = compare(methods, small.replace(alice_power_dbm=30, irs="passive"), draws=2)
    assert [row.score for row in one.results[30, "passive"]] == [row.score for row in alone.results]
    assert {"results.csv", "summary.csv", "table.md", "table.tex", "figure.png", "figure.pdf"} < set(
        os.listdir(tmp_path / "1")
    )


def test_a_folder_is_extended_and_replotted_without_solving_twice(tmp_path, small, counted):
    sweep(POWERS, [counted], tmp_path, small, draws=2, workers=1)
    sweep({"alice_power_dbm": [34.0, 30.0]}, [counted], tmp_path, small, draws=2, workers=1)
    assert counted.calls == 4 + 1  # going on begins with one call, to check the function
    result = sweep({"alice_power_dbm": [30, 34, 38]}, [counted, "random"], tmp_path, small, draws=3, workers=1)
    assert (counted.calls, len(scores(result))) == (9 + 1 + 2, 18)  # and here with one for each row that grows
    (tmp_path / "figure.png").unlink()
    assert scores(replot(tmp_path)) == scores(result)
    assert (counted.calls, (tmp_path / "figure.png").exists()) == (9 + 1 + 2, True)


def test_other_settings_are_refused_with_the_difference(tmp_path, small):
    sweep(POWERS, {"mine": "zf"}, tmp_path, small, draws=1, workers=1)
    with pytest.raises(InputError, match="(?s)seed: 0 there, 1 now.*n_bob: 2 there, 1 now.*mine: 'zf"):
        sweep(POWERS, {"mine": "direct"}, tmp_path, small.replace(n_bob=1), draws=1, seed=1, workers=1)


def test_a_failure_is_recorded_and_the_rest_goes_on(tmp_path, small):
    result = sweep({"irs": ["none", "active"]}, ["pretrained", "zf"], tmp_path, small, draws=2, workers=1)
    assert [summary.failed for _, summary in result.summary] == [2, 0, 0, 0]
    assert "pretrained failed on 2 of 4 draws" in str(result)
    assert "controls a surface" in (tmp_path / "table.md").read_text()


@pytest.mark.slow
def test_a_kill_loses_only_the_work_in_flight(cli, launch, tmp_path, small, small_flags):
    folder, command = (
        tmp_path / "s",
        ["sweep", *small_flags, "--vary", "alice_power_dbm=30,34", "--methods", "zf", "--out", "s", "--workers", 1],
    )
    process = launch(*command, "--draws", 20_000, until=lambda: len(journal_lines(folder)) >= 4)
    assert "Another process" in cli(*command, status=2)
    process.kill(), process.wait(timeout=60)
    kept = journal_lines(folder)
    with (folder / "journal.jsonl").open("a") as stream:
        stream.write('[[30.0], "zf", 19')  # a line that the kill cut short
    draws = len(kept) // 2 + 2
    cli(*command, "--draws", draws)
    assert journal_lines(folder)[: len(kept)] == kept
    assert len(journal_lines(folder)) == 2 * draws + 1
    assert scores(replot(folder)) == scores(sweep(POWERS, ["zf"], tmp_path / "whole", small, draws=draws, workers=1))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results_with_a_worker_killed(tmp_path, small):
    from distributed import Client, LocalCluster

    def slow_zf(scenario, channels):
        time.sleep(0.1)
        return baselines.solve("zf", scenario, channels).design

    def kill_part_way(pid):
        deadline = time.monotonic() + 120
        while len(journal_lines(tmp_path / "dask")) < 4 and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(pid, signal.SIGKILL)
        done_at_kill.append(len(journal_lines(tmp_path / "dask")))

    done_at_kill, quiet = ([], {"dashboard_address": None, "silence_logs": 50, "local_directory": str(tmp_path)})
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster:
        with Client(cluster) as client:
            killer = threading.Thread(target=kill_part_way, args=[min(client.run(os.getpid).values())])
        killer.start()
        remote = sweep(POWERS, {"zf": slow_zf}, tmp_path / "dask", small, draws=12, scheduler=cluster.scheduler_address)
        killer.join(timeout=150)
    assert 4 <= done_at_kill[0] < 24
    assert scores(remote) == scores(sweep(POWERS, ["zf"], tmp_path / "local", small, draws=12, workers=1))


@pytest.mark.slow
@pytest.mark.renders
def test_every_figure_is_drawn(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("baselines.bcd.descent.has_levelled_off", lambda *_: True)  # BCD then ends at once
    monkeypatch.setattr("baselines.bcd.descent.is_beaten_nearby", lambda *_: False)
    cli(
        "figures",
        "--quick",
        "--draws",
        1,
        "--workers",
        1,
        "--n-subcarriers",
        1,
        "--n-elements",
        3,
        "--receive-gain-db",
        20,
        "--out",
        "f",
    )
    for name in FIGURES:
        assert (tmp_path / "f" / f"{name}.png").stat().st_size > 10_000
        with (tmp_path / "f" / f"{name}.csv").open() as stream:
            rows = list(csv.DictReader(stream))
        assert len(rows) >= 3
        assert all(row.get("failed", "0") == "0" for row in rows), name


def test_the_figures_quantity_has_a_column_in_the_tables(tmp_path, small):
    assert "bit/J/Hz" not in str(sweep({"irs": ["passive"]}, ["zf"], tmp_path, small, draws=1, workers=1))
    passive = small.replace(irs="passive")
    _, truth = Procedure().problem(passive, 0)
    expected = baselines.solve("zf", passive, truth).metrics.energy_efficiency
    assert "Secrecy energy efficiency, bit/J/Hz" in str(replot(tmp_path, quantity="energy_efficiency"))
    for name in ("results.csv", "summary.csv"):
        with (tmp_path / name).open() as stream:
            assert float(next(csv.DictReader(stream))["energy_efficiency"]) == pytest.approx(expected, rel=1e-5)
