"""The CPU time of flows: their order in a queue, the ideal switch, and routing over hops."""

import time

import numpy as np

import optinet
from optinet.cli.study import Study

FLOWS = optinet.Scenario(tors=32, arrivals="flows", flow_sizes="web-search")
SHALE = optinet.Scenario(
    policy="shale", dimensions=2, routing="valiant", frame=1, reconfiguration_delay=0, load=0.1
)


def main(study):
    scale, rounds = (0.002, 1) if study.quick else (1, 5)
    disciplines(round(2_000_000 * scale), rounds)
    ideal_switch(round(100_000 * scale), rounds)
    if not study.quick:
        _, (seconds,) = timed([SHALE.replace(tors=64, duration=10_000)], rounds)
        print(f"Shale on 64 ToRs, with frames of one slot: {10_000 / seconds:,.0f} slots/s")


def disciplines(slots, rounds):
    runs = [FLOWS.replace(discipline=name, duration=slots) for name in ("fifo", "srpt", "pias")]
    (flows, *_), (fifo, srpt, pias) = timed(runs, rounds)
    print(f"AMW, web-search flows among 32 ToRs: {flows / fifo:,.0f} flows/s in FIFO order")
    print(f"  srpt takes {srpt / fifo:.2f} × as long, and pias {pias / fifo:.2f} ×")


def ideal_switch(slots, rounds):
    runs = [FLOWS.ideal().replace(duration=duration) for duration in (slots, 10 * slots)]
    (few, many), (short, long) = timed(runs, rounds)
    print(f"The ideal switch on the same flows: {many / long:,.0f} flows/s")
    print(f"  {many / max(few, 1):.1f} × the flows take {long / short:.1f} × as long")


def timed(scenarios, rounds):
    """The flows of each, and its best time. They take turns, so a busy spell falls on all."""
    optinet.run(scenarios[0].replace(duration=1000))  # This loads the compiled kernels.
    flows, seconds = zip(*(measure(each) for each in scenarios * rounds), strict=True)
    return flows[: len(scenarios)], np.reshape(seconds, (rounds, -1)).min(axis=0)


def measure(scenario):
    start = time.process_time()
    result = optinet.run(scenario)
    return result.extras.get("flows", 0), time.process_time() - start


if __name__ == "__main__":
    Study.run(__file__, main)
