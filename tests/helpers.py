"""What several test files need."""

import signal
import subprocess
import sys
from collections import defaultdict

import literal
import numpy as np

import optinet
from optinet.scenario.build.setup import Setup


def write_trace(folder, rows, name="trace.csv"):
    path = folder / name
    lines = ["slot,src,dst,packets", *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return path


def arrivals_of(scenario, slots):
    """The scenario's packets in its first `slots`, as the literal loop takes them.

    The packets of a flow are labelled with its number, counted in the order of the flows' starts.
    """
    setup, arrivals, flows = Setup(scenario), defaultdict(list), []
    for source in setup.open_loop:
        for block in source.blocks():
            starts = np.repeat(block.slots, np.diff(block.offsets))
            for index in np.flatnonzero(starts < slots):
                slot, pair = int(starts[index]), divmod(int(block.voqs[index]), setup.topology.tors)
                if block.flows is None:
                    arrivals[slot].append(pair)
                else:
                    sizes = block.flows.packets[index], block.flows.coflow[index]
                    flows.append((slot, *pair, *map(int, sizes)))
            if block.stop >= slots:
                break
    add_flows(arrivals, sorted(flows, key=lambda flow: flow[0]), setup.service.flow_rate)
    return arrivals


def add_flows(arrivals, flows, rate=0):
    """`flows` are (slot, src, dst, packets[, coflow]). They enter whole, or at `rate` a slot."""
    for number, (slot, src, dst, packets, *coflow) in enumerate(flows):
        flow = literal.Flow(number, src, dst, slot, packets, *coflow)
        for packet in range(packets):
            arrivals[slot + (packet // rate if rate else 0)].append((src, dst, flow))


def command(*arguments, **options):
    """Run `optinet` as a user does, in a process of its own."""
    line = [sys.executable, "-m", "optinet", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False, **options)


def run(**keys):
    return optinet.run(optinet.Scenario(**keys))


def started(policy, tors, **keys):
    """A policy as it is before its first report, and a function that makes reports for it."""
    emulation = optinet.Emulation(optinet.Scenario(policy=policy, tors=tors, **keys))

    def report(queues, schedule=None, slot=0):
        schedule = np.full(tors, -1) if schedule is None else np.array(schedule)
        return optinet.Report(slot, np.array(queues), schedule, emulation.topology, 0, slot)

    return emulation.policy, report


def heed_ctrl_c():
    """For `preexec_fn`: a shell's background jobs ignore Ctrl-C, and children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
