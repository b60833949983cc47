"""Every speed figure, from one run on one thread: ``make bench``."""

import argparse
import os
import statistics
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import psutil
import scipy.optimize  # noqa: F401  (its BLAS must be loaded to be limited)
import scores
from textbook import loop
from threadpoolctl import threadpool_limits

import agents
import baselines
from baselines.base.feasible import Restrictions
from baselines.bcd.blocks import Blocks
from baselines.bcd.descent import iterates
from irs_env import Scenario, sample_channels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.kernels.dispatch import fastest
from irs_env.precoding.gradient import augmented_lagrangian

ID = "ActiveIRS-SWIPT-v0"
DRAWS = 8
BATCH = 256
Work = Callable[[], object]


def episodes(count: int, env: gym.Env | gym.vector.VectorEnv) -> Work:
    """Whole episodes of 16 steps, each with its reset."""
    env.reset(seed=0)
    env.action_space.seed(0)
    action = 0.2 * env.action_space.sample()

    def play() -> None:
        for _ in range(count):
            env.reset()
            for _ in range(16):
                env.step(action)

    return play


def textbook_loop() -> Work:
    """The unit of the tables: the textbook's loop over the subcarriers, on ZF's design for one default draw."""
    scenario = Scenario()
    channels = sample_channels(scenario, 0)
    return partial(loop, scenario, channels, baselines.solve("zf", scenario, channels).design)


def in_loops(work: Callable[[int], float], rounds: int) -> float:
    """The median of ``work(round)``, in seconds, over the time of the loops run just before and after it.

    A shared machine changes speed from second to second, so each ratio is taken between neighbours in time.
    """
    unit = textbook_loop()
    ratios = []
    for index in range(rounds):
        before = timed(unit, 20)
        spent = work(index)
        after = timed(unit, 20)
        ratios.append(2 * spent / (before + after))
    return statistics.median(ratios)


def timed(work: Work, calls: int = 1) -> float:
    return timeit.timeit(work, number=calls) / calls


def loops_each(work: Work, count: int, rounds: int = 15) -> float:
    work()
    return in_loops(lambda _: timed(work) / count, rounds)


def solver_loops(method: str) -> float:
    """A solver's mean time per draw, in loops."""
    scenario = Scenario()
    solves = [partial(baselines.solve, method, scenario, draw) for draw in sample_channels(scenario, 0, DRAWS)]
    return statistics.fmean(in_loops(lambda _, solve=solve: solve().seconds, 3) for solve in solves)


def bcd_iteration_loops(scenario: Scenario, backend: str = "dual", draws: int = DRAWS, count: int = 10) -> float:
    """The mean of ``count`` iterations from the third on, without the start."""
    batch = sample_channels(scenario, 0, draws)

    def seconds_each(draw: int) -> float:
        start = baselines.solve("bcd", scenario, batch[draw], max_iterations=1).design
        later = iterates(Blocks(scenario, batch[draw], Restrictions(), backend), start)
        next(later)
        next(later)
        return timed(partial(next, later), count)

    return in_loops(seconds_each, draws)


def against_loop(loops: float, loop_seconds: float) -> str:
    """A time in loops, and in the microseconds that so many loops take in this run."""
    count = f"{loops:.2g}" if loops <= 1 else f"{loops:.1f}"
    microseconds = float(f"{1e6 * loops * loop_seconds:.2g}")
    return f"{count} loops, {microseconds:,.0f} µs"


def speeds(loop_seconds: float) -> dict[str, str]:
    scenario = Scenario()
    agent = agents.load("pretrained")
    batch = sample_channels(scenario, 0, BATCH)
    steps = {
        "One step, full control": loops_each(episodes(20, gym.make(ID)), 320),
        "One step, surface control": loops_each(episodes(5, gym.make(ID, control="surface")), 80),
    }
    steps["One step, phases control"] = loops_each(episodes(5, gym.make(ID, control="phases")), 80)
    steps["One step, compact control"] = loops_each(episodes(2, gym.make(ID, control="compact")), 32)
    for control in ("full", "phases", "surface", "compact"):
        work = episodes(1, gym.make_vec(ID, BATCH, control=control))
        steps[f"One of {BATCH} batched, {control} control"] = loops_each(work, 16 * BATCH, 7)
    bcd = solver_loops("bcd")
    solves = {
        "`zf`": solver_loops("zf"),
        "An early BCD iteration": bcd_iteration_loops(scenario),
        "An early BCD iteration with cvxpy": bcd_iteration_loops(scenario, "cvxpy", draws=1, count=2),
        "`bcd`": bcd,
        "`direct`": solver_loops("direct"),
    }
    designs = {
        "`pretrained`, one draw": loops_each(partial(agent.design, scenario, batch[0]), 1),
        f"`pretrained`, per draw of {BATCH}": loops_each(partial(agent.design, scenario, batch), BATCH, 5),
    }
    return (
        {"One loop": f"{1e6 * loop_seconds:,.0f} µs"}
        | {name: against_loop(each, loop_seconds) for name, each in (steps | solves).items()}
        | {name: f"{bcd / each:.0f} times as fast as `bcd`" for name, each in designs.items()}
    )


def learned_design(loop_seconds: float) -> dict[str, str]:
    """The speeds of ``pretrained-full``, on one draw at a time."""
    scenario = Scenario()
    uncertain = Scenario(csi_error_eve=0.1)
    (estimates,), _ = make_trials(uncertain, Stream.VALIDATION, 0, range(DRAWS), 1)
    robust = statistics.fmean(
        loops_each(partial(baselines.solve, "robust", uncertain, each), 1, 1) for each in estimates
    )
    rows = {}
    for backend, label in (("numpy", "`pretrained-full`"), ("jax", "`pretrained-full` under JAX")):
        design = agents.load("pretrained-full", backend).design
        known = loops_each(partial(design, scenario, sample_channels(scenario, 0)), 1, 45)
        estimated = loops_each(partial(design, uncertain, estimates[0]), 1, 45)
        rows[label] = against_loop(known, loop_seconds)
        rows[f"{label}, with an uncertain Eve"] = f"{robust / estimated:.0f} times as fast as `robust`"
    agent = agents.load("pretrained-full")
    return rows | tenfold("`pretrained-full`", lambda each: partial(agent.design, each, sample_channels(each, 0)))


def several_users(loop_seconds: float) -> dict[str, str]:
    """The speeds of the solvers for several users. JAX compiles before it is timed."""
    rows = {}
    for name, scenario in (("two users", Scenario(n_users=2)), ("`downlink`", Scenario.preset("downlink"))):
        draws = sample_channels(scenario, 0, 3)
        baselines.solve("autograd", scenario, draws[0], backend="jax")
        for method, options in (("wmmse", {}), ("autograd", {}), ("autograd", {"backend": "jax"})):
            solves = [partial(baselines.solve, method, scenario, each, **options) for each in draws]
            loops = statistics.fmean(loops_each(solve, 1, 1) for solve in solves)
            rows[f"`{method}`{' under JAX' * bool(options)}, {name}"] = against_loop(loops, loop_seconds)
    return rows


def cost(make: Callable[[Scenario], Work], scenario: Scenario) -> tuple[float, int]:
    """The time in loops, and the peak of bytes allocated in setting up and running once."""
    elapsed = loops_each(make(scenario), 1, 9)
    tracemalloc.start()
    make(scenario)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak


def tenfold(name: str, make: Callable[[Scenario], Work]) -> dict[str, str]:
    base = cost(make, Scenario())
    rows = {}
    for size, larger in (("M", Scenario(n_elements=400)), ("N", Scenario(n_subcarriers=120))):
        elapsed, peak = cost(make, larger)
        rows[f"{name}, at ten times {size}"] = f"time x {elapsed / base[0]:.1f}, memory x {peak / base[1]:.1f}"
    return rows


def direct_iteration(scenario: Scenario) -> Work:
    channels = sample_channels(scenario, 0)
    design = baselines.solve("random", scenario, channels).design
    point = design.replace(artificial_noise=design.artificial_noise[..., :0].copy())
    return partial(fastest(augmented_lagrangian), scenario.watts, channels, point, scenario.watts.alice, 1.0, 100.0)


def growth() -> dict[str, str]:
    agent = agents.load("pretrained")
    rows = {}
    works: dict[str, Callable[[Scenario], Work]] = {
        "A full step": lambda scenario: episodes(1, gym.make(ID, scenario=scenario)),
        "A phases step": lambda scenario: episodes(1, gym.make(ID, scenario=scenario, control="phases")),
        "A surface step": lambda scenario: episodes(1, gym.make(ID, scenario=scenario, control="surface")),
        "A compact step": lambda scenario: episodes(1, gym.make(ID, scenario=scenario, control="compact")),
        "`direct`'s objective and gradient": direct_iteration,
        "`pretrained`": lambda scenario: partial(agent.design, scenario, sample_channels(scenario, 0)),
    }
    for name, make in works.items():
        rows |= tenfold(name, make)
    small, large = (bcd_iteration_loops(Scenario(n_elements=count)) for count in (40, 400))
    return rows | {"An early BCD iteration, at ten times M": f"time x {large / small:.1f}"}


def memory_drift(steps: int) -> str:
    work = episodes(steps // 160, gym.make(ID))
    resident = [(work(), psutil.Process().memory_info().rss)[1] for _ in range(10)]
    return f"changes by {(resident[-1] - resident[0]) / 1e6:+.1f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=160_000, help="for the check that memory stays flat")
    steps = parser.parse_args().steps
    with threadpool_limits(1):
        unit = textbook_loop()
        loop_seconds = statistics.median(timed(unit, 20) for _ in range(100))
        for name, measure in (("speed", partial(speeds, loop_seconds)), ("growth", growth)):
            os.environ["IRS_SWIPT_PLAIN"] = "1"
            plain = measure()
            os.environ["IRS_SWIPT_PLAIN"] = "0"
            rows = [{"What": what, "With Numba": fast, "Plain NumPy": plain[what]} for what, fast in measure().items()]
            scores.keep(name, "bench", rows)
        others = learned_design(loop_seconds) | {f"Resident memory, over {steps:,} steps": memory_drift(steps)}
        others |= several_users(loop_seconds)
        scores.keep("speed-others", "bench", [{"What": what, "Measured": each} for what, each in others.items()])


if __name__ == "__main__":
    main()
