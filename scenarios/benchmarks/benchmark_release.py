"""Speed side by side with release 2.0.0, in CPU time, on runs that must give the same numbers."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from statistics import median

import released

from optinet.cli.study import Study

LOW_COMPLEXITY = "atass", "aham", "ams"
EVERY_SLOT = "islip", "tassiulas", "hamiltonian", "maxweight", "pipelined", "maxsize"
ELECTRONIC = {"tors": 32, "reconfiguration_delay": 0}
FLOWS = {"tors": 32, "arrivals": "flows"}
RELAYING = {"policy": "rotor", "frame": "60 us", "relay": True}
STALE = {"monitor_delay": "20 us", "monitor_period": "1 us", "compute_delay": "5 us"}
PREDICTING = {"predict": True, "load": 0.3, "monitor_delay": "100 us", "monitor_period": "1 us"}
FACEBOOK = released.ROOT.parent / "shared" / "data" / "traces" / "FB2010-1Hr-150-0.txt"
CASES = {
    "the defaults, N = 100": ({}, 4_000_000),
    "N = 1,000": ({"tors": 1000}, 50_000),
    "8 planes, N = 16": ({"tors": 16, "planes": 8, "arrivals": "poisson"}, 50_000),
    "Δm = 20 µs, period 1 µs, Δc = 5 µs": (STALE, 500_000),
    "a Δm for each ToR": ({"monitor_delay": [tor * 167 // 99 for tor in range(100)]}, 10_000),
    "Δm = 100 slots, jitter 20": ({"monitor_delay": 100, "monitor_jitter": 20}, 10_000),
    "predict, Δm = 100 µs": (PREDICTING, 300_000),
    "the hybrid switch": ({"packet_switch": 0.1}, 300_000),
    **{f"{name}, N = 8": ({"policy": name, "tors": 8}, 100_000) for name in LOW_COMPLEXITY},
    **{f"{name}, N = 32, Δr = 0": ({"policy": name, **ELECTRONIC}, 100_000) for name in EVERY_SLOT},
    "a MaxWeight written in Python, N = 32, Δr = 0": ({"own": True, **ELECTRONIC}, 10_000),
    "inject, 1 flow every 10 slots": ({"load": 0, "inject": (1, 10)}, 100_000),
    "inject, 10 flows every 100 slots": ({"load": 0, "inject": (10, 100)}, 100_000),
    "web-search flows, N = 32": (FLOWS, 2_000_000),
    "the same with flow_rate": ({"flow_rate": "40 Gbps", **FLOWS}, 200_000),
    "rotor with relaying, N = 100": (RELAYING, 100_000),
    "the same with a hot spot": ({"pattern": "hotspot", "load": 0.3, **RELAYING}, 100_000),
    "a ring all-reduce of 1 GB": ({"collective": "ring-allreduce", "size": "1 GB"}, "auto"),
}
FIRST_RUNS = {"the defaults": {}, "flows": FLOWS, "relaying": RELAYING}

WORKER = """
import gc, json, os, resource, sys, time, numpy, optinet

if sys.platform == "linux":  # Both versions use one core, since another may be slower for minutes.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

def client(emulation, flows, gap):
    rng = numpy.random.default_rng(1)
    while True:
        for burst in rng.integers([0, 1], 100, (100, flows, 2)).tolist():
            for src, shift in burst:
                emulation.inject(src, (src + shift) % 100, 100)
            yield emulation.env.timeout(gap)

for line in sys.stdin:
    gc.collect()
    keys, start = json.loads(line), time.process_time()
    bursts = keys.pop("inject", None)
    if keys.pop("own", False):
        keys["policy"] = lambda report: report.topology.heaviest(report.queues)
    emulation = optinet.Emulation(optinet.Scenario(**keys))
    if bursts:
        emulation.env.process(client(emulation, *bursts))
    emulation.run()
    result, peak = emulation.result(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    cost = time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps([*cost, result.departed, result.mean_queue]), flush=True)
"""


def main(study):
    if study.quick:  # It compares this version with itself, to spare compiling the release.
        speeds(released.ROOT, {"N = 8": ({"tors": 8}, 1000)}, rounds=1)
        return
    old_root = released.checkout(study.out)
    speeds(old_root, CASES, rounds=5)
    if FACEBOOK.exists():
        whole_trace(old_root, FACEBOOK)
    first_runs(old_root, FIRST_RUNS)


def speeds(old_root, cases, rounds):
    """The two take turns, so that a busy spell falls on both. The first turn loads the kernels."""
    with worker(old_root) as old, worker(released.ROOT) as new:
        for name, (keys, slots) in cases.items():
            runs = [(old(keys, slots), new(keys, slots)) for _ in range(rounds + 1)]
            show(name, runs[1:])


def whole_trace(old_root, file):
    keys = {"trace": str(file)}
    for _ in range(2):  # The first round may compile.
        with worker(old_root) as old, worker(released.ROOT) as new:
            runs = old(keys, "auto"), new(keys, "auto")
    show(file.name, [runs])
    print(f"  peak memory: {runs[1][1]:.0f} MB, and {runs[0][1]:.0f} MB in the release")


def first_runs(old_root, cases):
    for name, keys in cases.items():
        rounds = [(first_run(old_root, keys), first_run(released.ROOT, keys)) for _ in range(3)]
        show(f"the first run, {name}", rounds)


def first_run(root, keys):
    with tempfile.TemporaryDirectory() as empty, worker(root, NUMBA_CACHE_DIR=empty) as run:
        return run(keys, 20_000)


@contextmanager
def worker(root, **environment):
    """Gives a function that returns a run's seconds, peak MB, departures and mean queue."""
    environment |= {"PYTHONPATH": str(root)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    line = [sys.executable, "-c", WORKER]
    with subprocess.Popen(line, cwd=root, env=os.environ | environment, **pipes) as process:

        def run(keys, slots):
            print(json.dumps(keys | {"duration": slots}), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield run


def show(name, runs):
    for old, new in runs:
        if old[2:] != new[2:]:
            raise SystemExit(f"{name}: the two versions disagree, with {old[2:]} and {new[2:]}.")
    seconds, gain = median(new[0] for _, new in runs), median(old[0] / new[0] for old, new in runs)
    print(f"{name}: {seconds:.2f} s, {gain:.2f} × the release's speed", flush=True)


if __name__ == "__main__":
    Study.run(__file__, main)
