"""The queue kernel: steps 4 and 5 of the slot, for any number of slots at a time."""

from typing import Any

import numpy as np

from optinet.emulator.queues.fifo import (
    CHUNK,
    change_length,
    journal_change,
    push,
)
from optinet.emulator.queues.service import serve, serve_all
from optinet.emulator.queues.state import NEVER, NONE, Packets, Positions, Records, State, Words
from optinet.jit import hot_kernel, inlined, prefetch, subroutine
from optinet.topology.schedule import IDLE, Schedule
from optinet.traffic.block import Integers

_FETCH_AHEAD = 128


@hot_kernel
def advance(state: State, packets: Packets, until: int) -> int:
    """Run to the start of slot `until`, while no circuit changes.

    All arrivals are queued first. Each circuit then sends its packets in turn, none before the
    slot after its arrival, which is what slot-by-slot service would have done.

    Returns 0. If memory is short, it does nothing and returns how many changes to make room for.
    """
    totals, changes = state.totals[0], most_changes(state, packets, until)
    if not has_room(state, changes):
        return changes
    count_waiting(state, until)
    admit(state, packets, totals.now, until, until)
    serve_all(state, until)
    totals.now = until
    return 0


@hot_kernel
def connect(
    ports: Records, schedule: Schedule, lit_from: Integers, lit_through: int, now: int
) -> None:
    """Set one plane's circuits. ToR i's is lit if `lit_from[i]` is `lit_through` or less."""
    for src, dst in enumerate(schedule):
        port, old_voq, is_lit = ports[src], ports[src].voq, lit_from[src] <= lit_through
        set_circuit(ports, src, dst, now if is_lit else NEVER)
        if port.voq != old_voq or not is_lit:
            port.round_end, port.to_forward, port.next_grant = 0, 0, len(schedule)


@inlined
def set_circuit(ports: Records, src: int, dst: int, first_slot: int) -> None:
    ports[src].voq = NONE if dst == IDLE else src * len(ports) + dst
    ports[src].next_slot = first_slot


@hot_kernel
def append_flow(
    state: State, row: int, voq: int, packets: int, size: int, coflow: int, source: int
) -> None:
    """Fill a new row of the table with a flow that comes last in the present slot."""
    flow, totals = state.flows[row], state.totals[0]
    flow.voq, flow.start, flow.packets, flow.bytes = voq, totals.now, packets, size
    flow.coflow, flow.source, flow.next, flow.finish = coflow, source, NONE, NONE
    if state.next_flows[-1] == NONE:
        state.next_flows[-1], totals.appended_packets = row, 0
    else:
        state.flows[totals.last_appended].next = row
    totals.last_appended = row
    totals.appended_packets += packets


@inlined
def count_waiting(state: State, until: int) -> None:
    """Count the backlog as waiting up to `until`. A packet that leaves takes back its share."""
    totals = state.totals[0]
    span = until - totals.now
    totals.queue_slots += float(totals.arrived - totals.departed - totals.dropped) * span
    for ports in state.ports:
        for port in ports:
            totals.dark_port_slots += span * (port.next_slot == NEVER)


@inlined
def first_source(state: State, until: int) -> int:
    """The source whose next flow is the first to arrive, if that is before `until`."""
    first = NONE
    for source, row in enumerate(state.next_flows):
        if row != NONE and state.flows[row].start < until:
            first, until = source, state.flows[row].start
    return first


@inlined
def start_next_flow(state: State) -> int:
    """The row of the next flow to arrive, which its source then moves past."""
    source = first_source(state, NEVER)
    row = state.next_flows[source]
    state.next_flows[source] = state.flows[row].next
    state.totals[0].flows_started += 1
    return int(row)


@inlined
def first_arrival(packets: Packets, slot: int) -> int:
    """The index in the block of the first packet that arrives in `slot` or later."""
    return int(packets.offsets[min(max(slot - packets.start, 0), len(packets.offsets) - 1)])


@subroutine
def most_changes(state: State, packets: Packets, until: int) -> int:
    """An upper bound on the arrivals, and the journal's rows of departures, by slot `until`."""
    totals, ports = state.totals[0], state.ports.size
    arrivals = first_arrival(packets, until) - first_arrival(packets, totals.now)
    for row in state.next_flows:
        while row != NONE and state.flows[row].start < until:
            arrivals, row = arrivals + 1, state.flows[row].next
    by_time = float(ports) * (until - totals.now)
    by_words = 3 * len(state.ports) * (totals.words + 2 * arrivals + ports)
    return int(arrivals + min(by_time, by_words))


@hot_kernel
def most_words(queues: int, changes: int) -> int:
    """An upper bound on the words of the pool that so many changes take."""
    return (changes // 16 + min(changes, queues) + 1) * CHUNK


@inlined
def has_room(state: State, changes: int) -> bool:
    totals = state.totals[0]
    words = totals.chunks_used * CHUNK + most_words(len(state.tails), changes)
    return bool(totals.changes + changes <= len(state.journal) and words <= len(state.pool))


@inlined
def admit(state: State, packets: Packets, start: int, stop: int, until: int) -> None:
    """The packets and flows of the slots from `start` to `stop` − 1 arrive."""
    while first_source(state, stop) != NONE:
        row = start_next_flow(state)
        flow = state.flows[row]
        admit_packets(state, packets, start, flow.start + 1, until)
        start = flow.start + 1
        if admit_from_flow(state, row, flow.packets, flow.start, until):
            push(state.tails, state.pool, state.totals[0], flow.voq, ~row)
            state.totals[0].words += 1
    admit_packets(state, packets, start, stop, until)


@subroutine
def admit_packets(state: State, packets: Packets, start: int, stop: int, until: int) -> None:
    """The single packets of the slots from `start` to `stop` − 1 arrive."""
    totals, voqs, offsets = state.totals[0], packets.voqs, packets.offsets
    first, last = first_arrival(packets, start), first_arrival(packets, stop)
    row = start - packets.start
    totals.arrived += last - first
    while first < last:
        full = _count_while_room(state.lengths, totals.limit, voqs, first, last)
        totals.words += full - first
        while first < full:
            slot, end = packets.start + row, min(offsets[row + 1], full)
            _push_all(state.tails, state.pool, totals, voqs, first, end, slot)
            totals.queue_slots += float(end - first) * (until - slot - 1)
            first, row = end, row + (end < full)
        if first < last:
            while offsets[row + 1] <= first:
                row += 1
            voq, slot = int(np.int64(voqs[first])), packets.start + row
            if not _room(state, voq, slot, until):
                totals.dropped += 1
                state.counters[voq].dropped += 1
                journal_change(state, voq, slot, 1, -1)
                first += 1


@subroutine
def admit_from_flow(state: State, row: int, packets: int, slot: int, until: int) -> int:
    """Some `packets` of a flow arrive. Returns how many fit, which the caller must queue."""
    flow, totals = state.flows[row], state.totals[0]
    admitted = min(packets, _room(state, flow.voq, slot, until))
    flow.arrived += packets
    flow.waiting += admitted
    flow.dropped += packets - admitted
    totals.arrived += packets
    totals.dropped += packets - admitted
    totals.queue_slots += float(admitted) * (until - slot - 1)
    state.counters[flow.voq].dropped += packets - admitted
    if admitted:
        change_length(state, flow.voq, slot, 1, admitted)
        flow.position = state.counters[flow.voq].departed + state.lengths[flow.voq]
    return admitted


@inlined
def _count_while_room(lengths: Integers, limit: int, voqs: Positions, first: int, last: int) -> int:
    """Returns the first arrival whose VOQ looks full. A pass of its own is kinder to the cache."""
    for index in range(np.uint64(first), np.uint64(last)):
        voq = voqs[index]
        if lengths[voq] >= limit:
            return int(np.int64(index))
        lengths[voq] += 1
    return last


@inlined
def _push_all(
    tails: Positions, pool: Words, totals: Any, voqs: Positions, first: int, last: int, slot: int
) -> None:
    ahead = np.uint64(min(_FETCH_AHEAD, len(voqs) - last))
    for index in range(np.uint64(first), np.uint64(last)):
        prefetch(pool, tails[voqs[index + ahead]])
        push(tails, pool, totals, voqs[index], slot)


@inlined
def _room(state: State, voq: int, slot: int, until: int) -> int:
    """How many packets fit into a VOQ in `slot`, once it has sent what it could by then."""
    serve(state, voq // state.ports.shape[1], voq, slot + 1, until)
    return int(max(state.totals[0].limit - state.lengths[voq], 0))
