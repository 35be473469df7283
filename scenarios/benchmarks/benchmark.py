"""CPU time and memory, and ratios to plain NumPy loops that are measured in the same run."""

import json
import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import numpy_loops

import optinet
from optinet.cli.study import Study


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    slots: int

    @property
    def speed(self):
        return self.slots / self.seconds


def main(study):
    scale, rounds = (0.002, 1) if study.quick else (1, 5)
    command(tors=8, duration=1000)  # Compile the kernels.
    if not study.quick:
        growth()  # First, since a child's peak memory is never less than its parent's.
    paper_scale(round(4_000_000 * scale), round(20_000 * scale), rounds)
    every_slot(round(100_000 * scale), rounds)
    traces(study.out / "benchmark_trace.csv", round(10_000 * scale))
    if not study.quick:
        workers()


def paper_scale(slots, literal_slots, rounds):
    print(f"AMW, N = 100, ρ = 0.6, {slots:,} slots, whole command")
    literal, plain, stale = best_of(
        rounds,
        lambda: speed(lambda: numpy_loops.amw(100, 0.6, literal_slots), literal_slots),
        lambda: command(duration=slots).speed,
        lambda: command(duration=slots, monitor_delay="20 us", monitor_period="1 us").speed,
    )
    print(f"  literal loop: {literal:,.0f} slots/s")
    print(f"  optinet: {plain:,.0f} slots/s, {plain / literal:.0f} × the loop")
    print(f"  with Δm = 20 µs, period 1 µs: {stale / plain:.2f} × that")


def every_slot(slots, rounds):
    print(f"Policies that decide in every slot, ρ = 0.6, {slots:,} slots")
    for policy, tors, dark in ("maxweight", 32, 0), ("islip", 32, 0), ("atass", 8, 167):
        ours, literal = against_its_loop(policy, tors, dark, slots, rounds)
        print(f"  {policy}, N = {tors}: {ours:,.0f} slots/s, {ours / literal:.2f} × its own loop")


def against_its_loop(policy, tors, dark, slots, rounds):
    scenario = optinet.Scenario(tors=tors, policy=policy, reconfiguration_delay=dark)
    optinet.run(scenario.replace(duration=100))
    return best_of(
        rounds,
        lambda: speed(lambda: optinet.run(scenario.replace(duration=slots)), slots),
        lambda: speed(lambda: getattr(numpy_loops, policy)(tors, 0.6, slots), slots),
    )


def traces(file, flows):
    def seconds(flows, size=1, gap=1):
        rng = np.random.default_rng(1)
        src = rng.integers(32, size=flows)
        starts = gap * rng.integers(2000 * flows, size=flows)
        rows = (
            starts,
            src,
            (src + rng.integers(1, 32, flows)) % 32,
            size * rng.geometric(1e-3, flows),
        )
        np.savetxt(file, np.transpose(rows), "%d", ",", header="slot,src,dst,packets", comments="")
        return 1 / speed(lambda: optinet.run(optinet.Scenario(trace=file)), 1)

    seconds(10)
    seconds(flows, size=1000)  # Such queues need a wider solver, which must not be compiled later.
    plain = seconds(flows)
    print(f"AMW on a trace of {flows:,} flows among 32 ToRs: {plain:.1f} s")
    print(f"  flows 1,000 times larger: {seconds(flows, size=1000) / plain:.2f} × that")
    print(f"  gaps 1,000 times longer: {seconds(flows, gap=1000) / plain:.2f} × that")
    print(f"  10 times as many flows: {seconds(10 * flows) / plain:.1f} × that")
    file.unlink()


def growth():
    print("Time and peak memory of the whole command, AMW, ρ = 0.6")
    sizes = [(8, 1000), *((tors, 400_000) for tors in (100, 300, 1000))]
    for tors, slots in [*sizes, (100, 4_000_000)]:
        cost = command(tors=tors, duration=slots)
        print(f"  N = {tors}, {slots:,} slots: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


def workers():
    def seconds(jobs):
        start = time.perf_counter()
        optinet.sweep(optinet.Scenario(duration=4_000_000), {}, seeds=12, jobs=jobs)
        return time.perf_counter() - start

    print(
        f"A sweep of 12 runs of 4,000,000 slots: 2 workers are {seconds(1) / seconds(2):.2f} × one"
    )


def best_of(rounds, *speeds):
    """Measured in turn, so that a busy spell of the machine falls on all alike."""
    return np.max([[measure() for measure in speeds] for _ in range(rounds)], axis=0)


def speed(work, slots):
    start = time.process_time()
    work()
    return slots / (time.process_time() - start)


def command(**keys):
    """The cost of `optinet run`, from the start of its process to its end."""
    line = [sys.executable, "-m", "optinet", "run", "--json"]
    line += [f"--set={key}={value}" for key, value in keys.items()]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, peak / 1e6, result["slots"])


if __name__ == "__main__":
    Study.run(__file__, main)
