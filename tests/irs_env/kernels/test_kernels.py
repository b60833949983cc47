import gc
import os
import subprocess
import sys
import weakref
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from irs_env import Design, sample_channels
from irs_env.kernels.dispatch import fastest
from irs_env.precoding import strongest_reflection
from irs_env.precoding.closed_form import solve_for_reflection
from irs_env.precoding.gradient import augmented_lagrangian
from irs_env.support import clock
from irs_env.support.arrays import gram
from irs_env.system.evaluation import performance_of

VARIED = [
    {},
    {"irs": "passive"},
    {"n_eve": 4, "n_bob": 3, "n_alice": 2, "n_subcarriers": 5},
    {"receive_gain_db": 3},
    {"harvest_target_dbm": None, "n_bob": 1},
]
STEP = "import gymnasium as g; e = g.make('irs_env:ActiveIRS-SWIPT-v0'); e.reset(seed=0); e.step(e.action_space.low)"


def solved(scenario, draws=8, function=solve_for_reflection):
    channels = sample_channels(scenario, 0, draws)
    reflection = strongest_reflection(scenario.watts, channels)
    return channels, function(scenario.watts, channels, reflection, np.full(draws, np.inf))


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setenv("IRS_SWIPT_PLAIN", "0")
    assert fastest(solve_for_reflection) is not solve_for_reflection


@pytest.mark.parametrize("fields", VARIED)
def test_the_kernels_equal_the_plain_code(compiled, monkeypatch, small, any_design, fields):
    scenario = small.replace(**fields)
    (channels, plain), (_, fast) = solved(scenario, 35), solved(scenario, 35, fastest(solve_for_reflection))

    def same(found, expected):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max() + 1e-13)

    for found, expected in zip(
        [*fast.performance, fast.gradient, fast.incident_w, *fast.prices],
        [*plain.performance, plain.gradient, plain.incident_w, *plain.prices],
        strict=True,
    ):
        same(found, expected)
    for name in ("information", "artificial_noise"):  # eigenvectors are free in their phase
        same(gram(getattr(fast.design, name)), gram(getattr(plain.design, name)))

    arguments = scenario.watts, channels[0], Design.unchecked(*any_design(scenario).arrays()), 2.0, 30.0, 5.0
    (*values, slopes), (*plain_values, plain_slopes) = (
        fastest(augmented_lagrangian)(*arguments),
        augmented_lagrangian(*arguments),
    )
    for found, expected in zip([*values, *slopes], [*plain_values, *plain_slopes], strict=True):
        same(found, expected)

    designs = Design.stack([any_design(scenario, seed) for seed in range(35)])
    ours, theirs = (each(scenario.watts, channels, designs) for each in (fastest(performance_of), performance_of))
    for found, expected in zip(ours, theirs, strict=True):
        same(found, expected)

    infos = []
    for switch in ("0", "1"):
        monkeypatch.setenv("IRS_SWIPT_PLAIN", switch)
        envs = gym.make_vec("ActiveIRS-SWIPT-v0", 35, scenario=scenario)
        envs.reset(seed=0), envs.action_space.seed(0)
        infos.append(envs.step(envs.action_space.sample() * np.resize([0, 1, 1, 0.1], (35, 1)))[4])
    assert fastest(solve_for_reflection) is solve_for_reflection
    for key in ("secrecy_rate", "alice_power_w", "irs_power_w", "harvester_input_w", "cost"):
        same(infos[0][key], infos[1][key])


@pytest.mark.slow
def test_processes_that_start_together_compile_once_and_all_load_from_disk(compiled, tmp_path):
    """Code that was just compiled rounds differently, so the first run of a seed would differ from the next."""
    (tmp_path / "pickle.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    settings = os.environ | {"NUMBA_CACHE_DIR": "cache", "NUMBA_DEBUG_CACHE": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    started = [subprocess.Popen([sys.executable, "-P", "-c", STEP], env=settings, cwd=tmp_path, **pipes) for _ in "ab"]
    logs, notices = zip(*(each.communicate(timeout=500) for each in started), strict=True)
    assert all("data loaded from" in log for log in logs)
    assert "".join(notices).count("Compiling") == 1
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_after_the_compile_command_no_job_compiles(compiled):
    script = f"""
from irs_experiments import compare
from irs_experiments.cli import main
assert main(["compile"]) == 0
from irs_env.kernels import caching, entry
kernels = [each.dispatcher for each in vars(entry).values() if isinstance(each, caching.EntryPoint)]
compiled = [kernel.signatures for kernel in kernels]
assert list(map(len, compiled)) == [1] * 4
compare(["direct", "pretrained", "constant=constant:generations=1", "robust"], {{"csi_error_eve": 0.1}}, draws=1)
{STEP}
assert [kernel.signatures for kernel in kernels] == compiled
"""
    subprocess.check_call([sys.executable, "-c", script], timeout=500)


@pytest.mark.slow
def test_ctrl_c_inside_a_kernel_is_a_keyboard_interrupt(compiled):
    """A large batch spends nearly all its time in the kernel, so that is where the timer strikes."""
    script = """
import signal, gymnasium, irs_env, pytest
envs = gymnasium.make_vec("ActiveIRS-SWIPT-v0", 256, control="surface")
envs.reset(seed=0)
action = envs.action_space.sample()
envs.step(action)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for attempt in range(1, 21):
    envs.reset()
    with pytest.raises(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, attempt / 1000)
        for _ in range(1000):
            envs.step(action)
"""
    subprocess.check_call([sys.executable, "-c", script], timeout=500)


def test_a_batch_takes_its_layout_with_it_and_runs_no_python_that_could_swallow_ctrl_c(compiled, small):
    from irs_env.kernels.compiled import _laid_out

    channels = sample_channels(small, 0, 2)
    assert _laid_out(channels) is _laid_out(channels)
    layout = weakref.ref(_laid_out(channels)[-1])
    events = []
    gc.collect()  # so that no other test's finalisers run below
    sys.setprofile(lambda frame, event, argument: events.append(event))
    del channels
    sys.setprofile(None)
    assert layout() is None
    assert "call" not in events


def test_the_papers_solvers_do_not_even_load_numba(compiled):
    script = (
        "import sys, irs_env, irs_experiments;"
        "irs_experiments.compare(['zf', 'bcd', 'random'], irs_env.Scenario(n_subcarriers=2, n_eve=3), draws=1);"
        "assert 'numba' not in sys.modules"
    )
    subprocess.check_call([sys.executable, "-c", script], timeout=500)


def test_the_clock_stands_still_while_a_kernel_loads(monkeypatch):
    ticks = iter([10.0, 11.0, 71.0, 73.0])
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    started = clock.working_seconds()
    with clock.loading():
        pass
    assert clock.working_seconds() - started == pytest.approx(3)


def test_with_numbas_jit_disabled_the_plain_code_runs():
    script = f"{STEP}; print(e.unwrapped.metrics.alice_power_w)"
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "IRS_SWIPT_PLAIN": "0"}
    assert float(subprocess.check_output([sys.executable, "-c", script], env=settings, timeout=500)) == 0
