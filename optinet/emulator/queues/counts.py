"""The counts of what enters and leaves the queues.

A kernel that runs up to slot `until` first counts the whole backlog as waiting until then. So a
packet that leaves takes back its share, and one that comes adds its own.
"""

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.queues.histogram import bin_of, mark_ramp
from optinet.emulator.queues.state import NEVER, State
from optinet.jit import inlined
from optinet.traffic.block import Integers


@inlined
def count_waiting(state: State, until: int) -> None:
    totals = state.totals[0]
    span = until - totals.now
    queued = totals.arrived - totals.departed - totals.dropped - totals.flying
    totals.queue_slots += float(queued) * span
    for plane in range(len(state.ports)):
        for src in range(state.ports.shape[1]):
            totals.dark_port_slots += span * (state.ports[plane, src].next_slot == NEVER)


@inlined
def count_leaving(state: State, queue: int, flow: int, slot: int, packets: int, until: int) -> None:
    """So many `packets` leave a queue, one in each slot from `slot` on."""
    state.lengths[queue] -= packets
    journal_change(state, queue, flow, slot, packets, -1)
    state.totals[0].queue_slots -= packets * (until - slot - (packets + 1) / 2)


@inlined
def count_joining(state: State, queue: int, flow: int, slot: int, packets: int, until: int) -> None:
    """So many `packets` join a queue at the end of `slot`."""
    state.lengths[queue] += packets
    journal_change(state, queue, flow, slot, 1, packets)
    state.totals[0].queue_slots += float(packets) * (until - slot - 1)


@inlined
def count_departures(state: State, origin: int, delay: int, packets: int) -> None:
    """So many `packets` of the queue `origin` depart, each with one slot more of delay."""
    totals, counters = state.totals[0], state.counters[origin]
    totals.longest_delay = max(totals.longest_delay, delay + packets)
    if packets == 1:
        count_in_bin(state.delay_tally, state.delays, bin_of(delay))
    else:
        mark_ramp(state.delays, delay, 1)
        mark_ramp(state.delays, delay + packets, -1)
    counters.delay_slots += packets * (delay + (packets - 1) / 2)
    counters.departed += packets
    totals.departed += packets


@inlined
def count_in_bin(tally: NDArray[np.uint8], delays: Integers, number: int) -> None:
    delay_bin = np.uint64(number)
    tally[delay_bin] += 1
    if tally[delay_bin] == 0:
        delays[0, delay_bin] += 256


@inlined
def journal_change(state: State, queue: int, flow: int, slot: int, slots: int, step: int) -> None:
    """Note a change of length, by making the queue's last one longer if that is possible."""
    totals, counters = state.totals[0], state.counters[queue]
    if counters.last_change < totals.changes:
        last = state.journal[counters.last_change]
        is_alike = last.voq == queue and last.step == step and last.flow == flow
        if is_alike and last.slot + last.slots == slot:
            last.slots += slots
            return
    change = state.journal[totals.changes]
    change.voq, change.slot, change.slots, change.step, change.flow = queue, slot, slots, step, flow
    counters.last_change = totals.changes
    totals.changes += 1
