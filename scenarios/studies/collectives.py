"""Which all-reduce and which policy finish first, for each size, Δr and Δm (32 ranks).

The second part runs a small job beside a large one, so that the ranks are no longer in step.
"""

import itertools

import pandas as pd

import optinet
from optinet.cli.study import Study

ALGORITHMS = {"ring-allreduce": "-", "halving-doubling-allreduce": "--"}
POLICIES = {
    "amw": {},
    "marginal": {"policy": "marginal"},
    "sunflow": {"policy": "sunflow", "reconfiguration": "partial"},
    "ffmw": {"policy": "ffmw"},
}
NEIGHBOURS = POLICIES | {"amw, γ = 0.9": {"gamma": 0.9}}
SIZES = [10**power for power in range(3, 11)]
DARKNESS = {"0.1 us": "1.2 us", "20 us": "200 us", "1 ms": "10 ms"}
"""Each Δr, with FFMW's frame for it."""
MONITOR_DELAYS = ["0 us", "100 us"]
PROPAGATION = "1 us"
"""200 m of fibre, from one rack through the switch to another."""


def main(study):
    ranks, sizes = (4, SIZES[:4:3]) if study.quick else (32, SIZES)
    darkness = ["20 us"] if study.quick else [*DARKNESS]
    cases = itertools.product(darkness, MONITOR_DELAYS, ALGORITHMS, POLICIES, sizes)
    alone = pd.DataFrame(one_job(ranks, *case) for case in cases)
    cases = itertools.product(NEIGHBOURS, sizes[:-2] or sizes)
    beside = pd.DataFrame(two_jobs(ranks, *case, study.quick) for case in cases)

    alone["over_best"] = alone["us"] / alone.groupby(["Δr", "Δm", "bytes"])["us"].transform("min")
    ratios = alone.pivot_table("over_best", ["Δr", "Δm", "algorithm", "policy"], "bytes")
    print(ratios.round(2).to_string())
    print(beside.pivot_table(["us", "large_job_us"], "policy", "bytes").round().to_string())
    axes = study.axes(2, 4, size=(3.4, 3.2), sharex=True, sharey=True)
    draw(axes, alone, beside, darkness)
    study.save(pd.concat([alone, beside]), axes[0, 0])


def one_job(ranks, darkness, monitor_delay, algorithm, policy, size):
    keys = POLICIES[policy] | ({"frame": DARKNESS[darkness]} if policy == "ffmw" else {})
    keys |= {"reconfiguration_delay": darkness, "monitor_delay": monitor_delay}
    keys["propagation_delay"] = PROPAGATION
    row = {"Δr": darkness, "Δm": monitor_delay, "algorithm": algorithm, "policy": policy}
    if policy == "ffmw" and darkness == "0.1 us" and size > 10**7:
        return row | {"bytes": size}  # With a decision every 10 slots, this would take minutes.
    result = optinet.run(optinet.Scenario(keys, tors=ranks, collective=algorithm, size=size))
    return row | {"bytes": size, "us": result.makespan_slots * result.slot_us}


def two_jobs(ranks, policy, size, quick):
    """Half of the ranks do a large ring all-reduce, and the others a small halving-doubling."""
    work, half = optinet.Workload(), ranks // 2
    work.collective("ring-allreduce", range(half), "10 MB" if quick else "1 GB")
    work.collective("halving-doubling-allreduce", range(half, ranks), size)
    keys = NEIGHBOURS[policy] | {"propagation_delay": PROPAGATION}
    result = optinet.run(optinet.Scenario(keys, workload=work))
    large, small = result.coflows["cct_slots"] * result.slot_us
    return {"policy": policy, "bytes": size, "us": small, "large_job_us": large}


def draw(axes, alone, beside, darkness):
    colours = {policy: f"C{index}" for index, policy in enumerate(NEIGHBOURS)}
    widths = {"amw": 5, "marginal": 2.5}  # Their curves often coincide.
    for (dark, delay, algorithm, policy), runs in alone.groupby(
        ["Δr", "Δm", "algorithm", "policy"], sort=False
    ):
        ax = axes[MONITOR_DELAYS.index(delay), darkness.index(dark)]
        style = {"color": colours[policy], "linewidth": widths.get(policy, 1.2)}
        ax.loglog(runs["bytes"], runs["us"], ALGORITHMS[algorithm], **style)
        ax.set_title(f"Δr = {dark}, Δm = {delay}".replace("us", "µs"))
    ax, key = axes[:, -1]
    for policy, runs in beside.groupby("policy", sort=False):
        style = {"color": colours[policy], "linewidth": widths.get(policy, 1.2)}
        ax.loglog(runs["bytes"], runs["us"], "--", **style)
        key.plot([], [], label=policy, **style)
    ax.set_title("Beside a 1 GB job (Δr = 20 µs)")
    ax.tick_params(labelbottom=True)
    for algorithm, line in ALGORITHMS.items():
        key.plot([], [], line, color="black", label=algorithm)
    key.legend(loc="center", frameon=False)
    key.set_axis_off()
    for ax in axes.flat:
        ax.grid(alpha=0.3)
    key.figure.supxlabel("size of the vector (bytes)")
    key.figure.supylabel("time to finish (µs)")
    key.figure.suptitle(
        "Alone, the ring wins unless the control loop is fast; beside a large job, frames are quick"
    )


if __name__ == "__main__":
    Study.run(__file__, main)
