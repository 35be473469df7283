"""Speed side by side with release 1.0.0, in CPU time, on runs that must give the same numbers."""

import json
from statistics import median

import released

from optinet.cli.study import Study

LOW_COMPLEXITY = "atass", "aham", "ams"
EVERY_SLOT = "islip", "tassiulas", "hamiltonian", "maxweight", "pipelined", "maxsize"
ELECTRONIC = {"tors": 32, "reconfiguration_delay": 0}
CASES = {
    "the defaults, N = 100": ({}, 1_200_000),
    "Δm = 20 µs, period 1 µs, Δc = 5 µs": (
        {"monitor_delay": "20 us", "monitor_period": "1 us", "compute_delay": "5 us"},
        1_200_000,
    ),
    "a Δm for each ToR": ({"monitor_delay": [tor * 167 // 99 for tor in range(100)]}, 10_000),
    "predict, Δm = 100 µs": (
        {"predict": True, "load": 0.3, "monitor_delay": "100 us", "monitor_period": "1 us"},
        1_200_000,
    ),
    "the hybrid switch": ({"packet_switch": 0.1}, 1_200_000),
    **{f"{name}, N = 8": ({"policy": name, "tors": 8}, 200_000) for name in LOW_COMPLEXITY},
    **{f"{name}, N = 32, Δr = 0": ({"policy": name, **ELECTRONIC}, 200_000) for name in EVERY_SLOT},
    "a MaxWeight written in Python, N = 32, Δr = 0": ({"own": True, **ELECTRONIC}, 50_000),
    "inject, 1 flow every 10 slots": ({"load": 0, "inject": (1, 10)}, 200_000),
    "inject, 10 flows every 100 slots": ({"load": 0, "inject": (10, 100)}, 200_000),
}

PROGRAM = """
import json, time, numpy, optinet

def client(emulation, flows, gap):
    rng = numpy.random.default_rng(1)
    while True:
        for burst in rng.integers([0, 1], 100, (100, flows, 2)).tolist():
            for src, shift in burst:
                emulation.inject(src, (src + shift) % 100, 100)
            yield emulation.env.timeout(gap)

def measure(keys, slots):
    keys = dict(keys, duration=slots)
    bursts = keys.pop("inject", None)
    if keys.pop("own", False):
        keys["policy"] = lambda report: report.topology.heaviest(report.queues)
    start = time.process_time()
    emulation = optinet.Emulation(optinet.Scenario(**keys))
    if bursts:
        emulation.env.process(client(emulation, *bursts))
    emulation.run()
    result = emulation.result()
    return slots / (time.process_time() - start), result.departed, result.mean_queue

measure({keys}, {slots} // 10)  # It loads the compiled kernels.
print(json.dumps(measure({keys}, {slots})))
"""


def main(study):
    cases = {"N = 8": ({"tors": 8}, 1000)} if study.quick else CASES
    # The quick form compares this version with itself, to spare compiling the release.
    old_root = released.ROOT if study.quick else released.checkout(study.out)
    for name, (keys, slots) in cases.items():
        old, new = compare(
            PROGRAM.format(keys=keys, slots=slots), old_root, 1 if study.quick else 5
        )
        print(f"{name}: {new:,.0f} slots/s, {new / old:.2f} × the release's {old:,.0f}", flush=True)


def compare(program, old_root, rounds):
    """The median speeds of the two, measured in turn so that a busy spell falls on both."""
    runs = [
        [json.loads(released.output_of(program, root)) for root in (old_root, released.ROOT)]
        for _ in range(rounds)
    ]
    if runs[0][0][1:] != runs[0][1][1:]:
        raise SystemExit(f"The two versions disagree: {runs[0][0][1:]} and {runs[0][1][1:]}.")
    return [median(run[version][0] for run in runs) for version in (0, 1)]


if __name__ == "__main__":
    Study.run(__file__, main)
