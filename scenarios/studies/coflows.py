"""What Δr, Δm and each design cost in coflow completion time, against the ideal switch (N = 16).

The second part runs a small all-reduce beside a large one.
"""

import itertools

import numpy as np
import pandas as pd

import optinet
from optinet.cli.study import Study

TORS, LOAD, BYTES_PER_US = 16, 0.4, 12_500
DESIGNS = {
    "amw": {},
    "ffmw": {"policy": "ffmw"},
    "srpt": {"policy": "srpt", "discipline": "srpt"},
    "sebf": {"policy": "sebf"},
    "sincronia": {"policy": "sincronia"},
    "sunflow": {"policy": "sunflow", "coflows": True},
}
FABRICS = {
    "Δr = 1 µs": (1, 0, "partial"),
    "Δr = 20 µs": (20, 0, "partial"),
    "Δr = 1 ms": (1000, 0, "partial"),
    "Δr = 20 µs, Δm = 100 µs": (20, 100, "partial"),
    "Δr = 20 µs, full": (20, 0, "full"),
}
"""Δr and Δm in µs, and the kind of reconfiguration."""


def main(study):
    count, seeds = (8, [1]) if study.quick else (200, [1, 2, 3])
    fabrics = ["Δr = 20 µs"] if study.quick else [*FABRICS]
    table = pd.DataFrame(row for seed in seeds for row in compare(count, seed, fabrics))
    ratios = table.groupby(["design", "fabric"], sort=False)["over_ideal"]
    print(ratios.agg(["mean", "min", "max"]).round(2).to_string())
    print(f"On the ideal switch, the mean is {table['ideal_us'].mean():,.0f} µs.")
    jobs = pd.DataFrame(
        two_jobs(design, kind, study.quick)
        for design, kind in itertools.product(DESIGNS, ["full", "partial"])
        if (design, kind) != ("sunflow", "full")
    )
    print(jobs.round().to_string(index=False))
    study.save(pd.concat([table, jobs]))


def shuffles(count, seed):
    """In each coflow, 1 to 8 senders send the same 100 kB to 10 MB to each of 1 to 8 receivers.

    All three numbers are log-uniform. The coflows come at random times.
    """
    rng, rows = np.random.default_rng(seed), []
    for coflow, moment in enumerate(np.sort(rng.random(count))):
        senders, receivers = (9 ** rng.random(2)).astype(int)
        tors, size = rng.permutation(TORS), round(10 ** rng.uniform(5, 7))
        pairs = itertools.product(tors[:senders], tors[-receivers:])
        rows += [(moment, src, dst, size, coflow) for src, dst in pairs]
    flows = pd.DataFrame(rows, columns=["time_us", "src", "dst", "bytes", "coflow"])
    span_us = flows["bytes"].sum() / (LOAD * TORS * BYTES_PER_US)
    return flows.assign(time_us=(flows["time_us"] * span_us).round())


def compare(count, seed, fabrics):
    scenario = optinet.Scenario(trace=shuffles(count, seed), tors=TORS)
    ideal = mean_us(scenario.ideal())
    for fabric, (design, keys) in itertools.product(fabrics, DESIGNS.items()):
        dark, late, kind = FABRICS[fabric]
        if (design, kind) == ("sunflow", "full"):
            continue
        timing = {"reconfiguration_delay": f"{dark} us", "monitor_delay": f"{late} us"}
        frame = {"frame": f"{10 * dark} us"} if design == "ffmw" else {}
        us = mean_us(scenario.replace(keys | timing | frame, reconfiguration=kind))
        case = {"design": design, "fabric": fabric, "seed": seed}
        yield case | {"mean_cct_us": us, "ideal_us": ideal, "over_ideal": us / ideal}


def mean_us(scenario):
    result = optinet.run(scenario)
    if result.extras["cct_is_lower_bound"]:
        raise SystemExit(f"Some coflows did not finish under {scenario.policy}.")
    return result.extras["mean_cct_slots"] * result.slot_us


def two_jobs(design, kind, quick):
    """16 ranks do a ring all-reduce of 1 GB, and 16 others a halving-doubling one of 1 MB."""
    work, half = optinet.Workload(), 2 if quick else 16
    work.collective("ring-allreduce", range(half), "10 MB" if quick else "1 GB")
    work.collective("halving-doubling-allreduce", range(half, 2 * half), "1 MB")
    frame = {"frame": "200 us"} if design == "ffmw" else {}
    scenario = optinet.Scenario(DESIGNS[design] | frame, workload=work, reconfiguration=kind)
    result = optinet.run(scenario)
    large, small = result.coflows["cct_slots"] * result.slot_us
    return {"design": design, "fabric": kind, "small_job_us": small, "large_job_us": large}


if __name__ == "__main__":
    Study.run(__file__, main)
