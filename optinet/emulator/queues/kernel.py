"""The queue kernel: steps 4 and 5 of the slot, for any number of slots at a time."""

import numpy as np

from optinet.bitsets import add
from optinet.emulator.queues.bulk import land_all, serve, serve_all
from optinet.emulator.queues.counts import count_joining, count_waiting, journal_change
from optinet.emulator.queues.discipline import enqueue
from optinet.emulator.queues.fifo import CHUNK, append, push
from optinet.emulator.queues.state import (
    NEVER,
    NONE,
    OTHER,
    Flows,
    Packets,
    Positions,
    Records,
    State,
)
from optinet.jit import as_int, hot_kernel, inlined, prefetch, subroutine
from optinet.topology.schedule import IDLE, Schedule
from optinet.traffic.block import Integers

_FETCH_AHEAD = 32


@hot_kernel
def advance(state: State, flows: Flows | None, packets: Packets, until: int) -> int:
    """Run to the start of slot `until`, while no circuit changes.

    All arrivals are queued first. Each circuit then sends its packets in turn, none before the
    slot after its arrival, which is what slot-by-slot service would have done.

    Returns 0. If memory is short, it does nothing and returns how many changes to make room for.
    """
    totals, changes = state.totals[0], most_changes(state, flows, packets, until)
    if not has_room(state, changes):
        return changes
    count_waiting(state, until)
    land_all(state, flows, until)
    admit(state, flows, packets, totals.now, until, until)
    serve_all(state, flows, until)
    totals.now = until
    return 0


@hot_kernel
def connect(
    ports: Records, schedule: Schedule, lit_from: Integers, lit_through: int, now: int
) -> None:
    """Set one plane's circuits. ToR i's is lit if `lit_from[i]` is `lit_through` or less."""
    for src in range(len(schedule)):
        port, old_voq, is_lit = ports[src], ports[src].voq, lit_from[src] <= lit_through
        set_circuit(ports, src, schedule[src], now if is_lit else NEVER)
        if port.voq != old_voq or not is_lit:
            port.round_end, port.to_forward, port.next_grant = 0, 0, len(schedule)


@inlined
def set_circuit(ports: Records, src: int, dst: int, first_slot: int) -> None:
    ports[src].voq = NONE if dst == IDLE else src * len(ports) + dst
    ports[src].next_slot = first_slot


@hot_kernel
def append_flow(all_totals: Records, flows: Flows, row: int, fields: tuple[int, ...]) -> None:
    """Fill a new row of the table with a flow that comes last in the present slot."""
    flow, totals = flows.table[row], all_totals[0]
    flow.voq, flow.queue, flow.packets, flow.bytes = fields[:4]
    flow.coflow, flow.coflow_id, flow.source = fields[4:]
    flow.start, flow.next, flow.finish = totals.now, NONE, NONE
    if flows.next_rows[-1] == NONE:
        flows.next_rows[-1], totals.appended_packets = row, 0
    else:
        flows.table[totals.last_appended].next = row
    totals.last_appended = row
    totals.appended_packets += flow.packets


@inlined
def first_source(flows: Flows, until: int) -> int:
    """The source whose next flow is the first to arrive, if that is before `until`."""
    first = NONE
    for source, row in enumerate(flows.next_rows):
        if row != NONE and flows.table[row].start < until:
            first, until = source, flows.table[row].start
    return first


@inlined
def start_next_flow(state: State, flows: Flows) -> int:
    """The row of the next flow to arrive, which its source then moves past."""
    totals, source = state.totals[0], first_source(flows, NEVER)
    row = flows.next_rows[source]
    flow = flows.table[row]
    flows.next_rows[source] = flow.next
    flow.turn, flow.later, flow.head, flow.tail = totals.flows_started, NONE, NONE, NONE
    totals.flows_started += 1
    if flow.queue == flow.voq:  # Otherwise it is under the cut-off, and no report shows it.
        if totals.last_listed == NONE:
            totals.first_listed = row
        else:
            flows.table[totals.last_listed].later = row
        totals.last_listed = row
    return int(row)


@inlined
def first_arrival(packets: Packets, slot: int) -> int:
    """The index in the block of the first packet that arrives in `slot` or later."""
    return int(packets.offsets[min(max(slot - packets.start, 0), len(packets.offsets) - 1)])


@subroutine
def most_changes(state: State, flows: Flows | None, packets: Packets, until: int) -> int:
    """An upper bound on the arrivals, and the journal's rows of departures, by slot `until`."""
    totals, ports, levels = state.totals[0], state.ports.size, 1
    arrivals = first_arrival(packets, until) - first_arrival(packets, totals.now)
    if flows is not None:
        levels += len(flows.thresholds)
        for row in flows.next_rows:
            while row != NONE and flows.table[row].start < until:
                arrivals, row = arrivals + 1, flows.table[row].next
    by_time = float(ports) * (until - totals.now)
    by_words = 3 * len(state.ports) * (levels * (totals.words + 2 * arrivals) + ports)
    return int(arrivals + min(by_time, by_words))


@hot_kernel
def most_words(queues: int, list_chunks: int, changes: int) -> int:
    """An upper bound on the words of the pool that so many changes take."""
    return (changes // 16 + min(changes, queues) + min(2 * changes, list_chunks) + 1) * CHUNK


@inlined
def has_room(state: State, changes: int) -> bool:
    totals = state.totals[0]
    words = totals.chunks_used * CHUNK + most_words(len(state.tails), totals.list_chunks, changes)
    return bool(totals.changes + changes <= len(state.journal) and words <= len(state.pool))


@inlined
def admit(
    state: State, flows: Flows | None, packets: Packets, start: int, stop: int, until: int
) -> None:
    """The packets and flows of the slots from `start` to `stop` − 1 arrive."""
    if flows is not None:
        while first_source(flows, stop) != NONE:
            row = start_next_flow(state, flows)
            flow = flows.table[row]
            admit_packets(state, flows, packets, start, flow.start + 1, until)
            start = flow.start + 1
            admit_from_flow(state, flows, row, flow.packets, flow.start, until)
    admit_packets(state, flows, packets, start, stop, until)


@subroutine
def admit_packets(
    state: State, flows: Flows | None, packets: Packets, start: int, stop: int, until: int
) -> None:
    """The single packets of the slots from `start` to `stop` − 1 arrive."""
    totals, slot = state.totals[0], start
    first, last = first_arrival(packets, start), first_arrival(packets, stop)
    totals.arrived += last - first
    while first < last:
        end = packets.offsets[slot - packets.start + 1]
        pushed = _push_while_room(state, packets.voqs, first, end, slot)
        totals.words += pushed
        totals.queue_slots += float(pushed) * (until - slot - 1)
        first += pushed
        if first == end:
            slot += 1
            continue
        queue = as_int(packets.voqs[first])
        serve(state, flows, queue, slot + 1, until)  # That may make room.
        if state.lengths[queue] >= totals.limit:
            totals.dropped += 1
            state.counters[queue].dropped += 1
            journal_change(state, queue, OTHER, slot, 1, -1)
            first += 1


@subroutine
def admit_from_flow(
    state: State, flows: Flows, row: int, packets: int, slot: int, until: int
) -> None:
    """Some `packets` of a flow arrive. Its queue first sends what it could by then."""
    flow, totals, tors = flows.table[row], state.totals[0], state.ports.shape[1]
    queue = as_int(flow.queue)
    serve(state, flows, queue, slot + 1, until)
    admitted = min(packets, max(totals.limit - state.lengths[queue], 0))
    flow.arrived += packets
    flow.waiting += admitted
    flow.queued += admitted
    flow.dropped += packets - admitted
    totals.arrived += packets
    totals.dropped += packets - admitted
    state.counters[queue].dropped += packets - admitted
    if not admitted:
        return
    count_joining(state, queue, row, slot, admitted, until)
    flow.position = flows.queues[queue].sent + state.lengths[queue]
    add(flows.backlogged[queue // tors], queue % tors)
    for _ in range(admitted if flows.rate[0] else 0):
        state.pool[append(state.pool, totals, flow, 1)] = slot - flow.start
    if flow.queued == admitted:
        enqueue(state, flows, row, slot)


@inlined
def _push_while_room(state: State, voqs: Positions, first: int, end: int, slot: int) -> int:
    """It stops at an arrival whose VOQ looks full, and returns how many came before that."""
    lengths, tails, pool, totals = state.lengths, state.tails, state.pool, state.totals[0]
    ahead, limit = np.uint64(min(_FETCH_AHEAD, (len(voqs) - end) // 2)), totals.limit
    for arrival in range(first, end):
        index = np.uint64(arrival)
        voq, soon, later = voqs[index], voqs[index + ahead], voqs[index + ahead + ahead]
        prefetch(lengths, later)
        prefetch(tails, later)
        prefetch(pool, tails[soon])
        if lengths[voq] >= limit:
            return arrival - first
        lengths[voq] += 1
        push(tails, pool, totals, voq, slot)
    return end - first
