"""Opera (Mellette et al., NSDI 2020), against the results of its authors' simulator.

The data-mining case runs too if its trace, from TritonNetworking/opera-sim on GitHub, is in the
output folder under the name opera_datamining.htsim.
"""

import tempfile
from pathlib import Path

import numpy as np
import opera_hosts
import pandas as pd
from opera_hosts import HOSTS, RACKS, SLOT_US, UPLINKS, packets

import optinet
from optinet.cli.study import Study

SLOT_MS = SLOT_US / 1000
SECONDS = 3  # Of the trace's 10.
NETWORK = {
    "bandwidth": "10 Gbps",
    "planes": UPLINKS,
    "hosts_per_tor": HOSTS,
    "self_traffic": True,  # Each rack meets itself once in a cycle, and idles.
    "policy": "rotor",
    "frame": "593.4 us",
    # Opera sends 480 packets in these 495 slots. The rest is 10 µs of darkness, and a margin.
    "reconfiguration_delay": 15,
}
WITH_HOSTS = {"matchings": "random", "relay_room": 2, "flow_rate": "10 Gbps"}
WITH_HOSTS |= {"propagation_delay": "0.5 us"}
DESIGNS = {
    "Opera": {"routing": "shortest", "cutoff": "15 MB"},
    "RotorLB alone": {"routing": "rotorlb"},
}
PUBLISHED = pd.DataFrame.from_dict(
    {
        180: (4.927, 5307),
        250: (5.342, 5188),
        560: (6.332, 5207),
        900: (7.805, 5445),
        1100: (8.351, 5234),
        1870: (11.16, 5404),
        3160: (12.71, 5583),
        10_000: (17.61, 5926),
        100_001: (94.31, 6959),
        400_000: (345.7, 19_276),
        1_850_000: (1559, 22_333),
        10_000_000: (8371, 34_747),
        30_000_000: (62_233, 62_437),
        100_000_000: (124_962, 124_903),
        250_000_000: (260_452, 261_199),
        1_000_000_000: (930_903, 930_903),
    },
    orient="index",
    columns=[*DESIGNS],
)
"""The median completion time in µs for each size in bytes, in opera-sim's files for 1 % load."""


def main(study):
    makespan_ms, throughput = shuffle(12 if study.quick else RACKS)
    print(f"The shuffle ends at {makespan_ms:.2f} ms, and its throughput is {throughput:.4f}.")
    print(f"With {RACKS} racks, opera-sim gives 64.58 ms and 0.9619.")
    trace = study.out / "opera_datamining.htsim"
    if study.quick:
        flows = pd.DataFrame({"src": 0, "dst": 50, "bytes": [180, 400_000], "time_ns": 10**6})
        table = data_mining(flows, racks=12, seconds=0.005)
    elif trace.exists():
        table = data_mining(
            pd.read_csv(trace, sep=r"\s+", names=["src", "dst", "bytes", "time_ns"])
        )
    else:
        raise SystemExit(f"For the data-mining case, put the authors' trace at {trace}.")
    print(table.round(1).to_string())
    study.save(table.reset_index(names="bytes"), draw(study, table))


def shuffle(racks=RACKS):
    """Every host sends 100 kB to every host of another rack, over one hop.

    Returns when the last flow ends, in ms, and the share of the link rate that is delivered from
    1 to 53 ms. With fewer racks, that window shrinks as the cycle does.
    """
    src, dst = np.indices((racks * HOSTS, racks * HOSTS)).reshape(2, -1)
    flows = pd.DataFrame({"time_ns": 0, "src": src, "dst": dst, "bytes": 100_000})
    start, stop = round(1 / SLOT_MS), round(53 / SLOT_MS * racks / RACKS)
    emulation = emulate(flows[src // HOSTS != dst // HOSTS], warmup=start)
    emulation.run(until=stop)
    throughput = emulation.result().throughput / UPLINKS
    emulation.run()
    return emulation.result().makespan_slots * SLOT_MS, throughput


def data_mining(flows, racks=RACKS, seconds=SECONDS):
    """The median completion times, in µs, of the flows that finish within these `seconds`."""
    flows = flows[flows["time_ns"] < seconds * 1e9].sort_values("time_ns", ignore_index=True)
    times = {design: completion_us(flows, design, racks, seconds) for design in DESIGNS}
    hop_us = 2 * SLOT_US  # A slot to send, and the propagation, which is rounded up to a slot.
    hops = times["Opera"][packets(flows["bytes"]) == 1] / hop_us
    print(f"The times of single packets imply {hops.mean():.2f} hops, and opera-sim's imply 3.08.")
    for name, rules in opera_hosts.RULES.items():
        times[name] = opera_hosts.completion_us(flows, racks, seconds, **rules)
    medians = pd.DataFrame(times).groupby(flows["bytes"]).median()
    return medians.join(PUBLISHED.add_suffix(" in opera-sim"))


def completion_us(flows, design, racks, seconds):
    keys = WITH_HOSTS | DESIGNS[design]
    emulation = emulate(flows, tors=racks, duration=f"{seconds} s", **keys)
    emulation.run()
    return emulation.result().flows.query("finished")["fct_slots"] * SLOT_US


def emulate(flows, **keys):
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "flows.csv"
        rows = flows.assign(packets=packets(flows["bytes"]))
        rows.to_csv(trace, columns=["time_ns", "src", "dst", "packets"], index=False)
        return optinet.Emulation(optinet.Scenario(trace=trace, **NETWORK, **keys))


def draw(study, table):
    axes = study.axes(columns=2, size=(5, 3.8))
    for ax, design in zip(axes, DESIGNS, strict=True):
        ax.loglog(table[f"{design} in opera-sim"], "o", color="black", label="opera-sim")
        ax.loglog(table[design], color="#0072B2", label="optinet")
        ax.set(title=design, xlabel="flow size (bytes)", ylabel="median completion time (µs)")
    for name, style in zip(opera_hosts.RULES, [":", "-.", "--"], strict=True):
        ax.loglog(table[name], style, color="#D55E00", label=name)
    ax.legend(frameon=False)
    return ax


if __name__ == "__main__":
    Study.run(__file__, main)
