"""What waits in the queues: for how long it has waited, and which flows it belongs to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.queues.fifo import CHUNK, fetch_chunk, following
from optinet.emulator.queues.packets import (
    HELD_WORDS,
    WIRE_WORDS,
    arrival,
    flight_at,
    origin,
    packet_at,
)
from optinet.emulator.queues.state import (
    NONE,
    SINGLE_OF_SLOT_0,
    SINGLES,
    Flows,
    Options,
    Records,
    State,
)
from optinet.jit import as_int, hot_kernel, inlined
from optinet.traffic.block import NO_COFLOW, Integers

Sums = NDArray[np.float64]

SIDE_BY_SIDE = 16
"""How many `positions` suit `sum_up`."""


class QueueSums(NamedTuple):
    """Totals for each queue. A packet counts for the queue that it started in."""

    queue_slots: Sums
    """Σ L(t): a packet counts once for each slot that it spent in a queue."""
    delay_slots: Sums
    departed: Integers
    dropped: Integers


@hot_kernel
def sum_up(state: State, sums: QueueSums, positions: Integers) -> None:
    """Fill `sums`, which start at 0. Of the packets that still wait, it counts the single ones.

    As many queues as there are `positions` take turns to add a chunk each, so that memory has time
    to bring the next.
    """
    for first in range(0, len(state.tails), len(positions)):
        tails, is_busy = state.tails[first : first + len(positions)], False
        for turn, tail in enumerate(tails):
            queue, counters = first + turn, state.counters[first + turn]
            if counters.departed:  # Memory that is never written is free.
                sums.queue_slots[queue] = sums.delay_slots[queue] = counters.delay_slots
                sums.departed[queue] = counters.departed
            if counters.dropped:
                sums.dropped[queue] = counters.dropped
            positions[turn] = counters.head
            if counters.head != tail:
                is_busy = True
                fetch_chunk(state.pool, counters.head)
        while is_busy:
            is_busy = False
            for turn, tail in enumerate(tails):
                if positions[turn] != tail:
                    waited, positions[turn] = _time_in_chunk(state, positions[turn], as_int(tail))
                    sums.queue_slots[first + turn] += waited
                    is_busy |= positions[turn] != tail


@inlined
def _time_in_chunk(state: State, start: int, tail: int) -> tuple[int, int]:
    """How long the packets from `start` to its chunk's end have waited, and where the next is."""
    pool, first, link = state.pool, start & -CHUNK, start | (CHUNK - 1)
    end, after = (tail, tail) if first <= tail <= link else (link, as_int(pool[link]))
    if after != tail:
        fetch_chunk(pool, after)
    low, high, arrivals = np.int32(start - first), np.int32(end - first), 0
    for word in range(CHUNK):  # A fixed length is vectorised, and never mispredicted.
        is_waiting = (low <= np.int32(word)) & (np.int32(word) < high)
        arrivals += pool[np.uint64(first + word)] * is_waiting
    return (end - start) * (state.totals[0].now - 1) - arrivals, after


@hot_kernel
def add_time_of_others(state: State, flows: Flows, options: Options, queue_slots: Sums) -> None:
    """The same for the packets of flows, in transit and on wires, each for its first queue."""
    pool, now, propagation = state.pool, state.totals[0].now, state.totals[0].propagation
    for flow in flows.table:
        queue_slots[flow.queue] += float(flow.queued) * (now - 1 - flow.start)
        position = as_int(flow.head)
        for _ in range(flow.queued if flows.rate[0] else 0):
            queue_slots[flow.queue] -= pool[position]
            position = following(pool, position, 1)
    for entries in options.transit:
        position = as_int(entries.head)
        while position != entries.tail:
            packet = packet_at(pool, position)
            age = now - 1 - arrival(flows, packet)
            queue_slots[origin(flows, packet)] += age - propagation * packet.hops
            position = following(pool, position, HELD_WORDS)
    for entries in flows.wires.flat:
        position = as_int(entries.head)
        while position != entries.tail:
            packet, count, due, _ = flight_at(pool, position, now)
            age = due - arrival(flows, packet) + (count - 1) / 2
            queue_slots[origin(flows, packet)] += count * (age - propagation * packet.hops)
            position = following(pool, position, WIRE_WORDS)


@hot_kernel
def list_flows(state: State, flows: Flows, slots: Integers, oldest: int, shown: Records) -> int:
    """Put into `shown` the flows that waited at each ToR in its entry of `slots`.

    Returns how many there are, even if they do not all fit. Flows that had left by slot `oldest`
    are never looked at again.
    """
    totals, table, tors = state.totals[0], flows.table, len(slots)
    row, earlier, count, is_past = totals.first_listed, NONE, 0, False
    for slot in slots:
        is_past |= slot < totals.now
    for change in state.journal[: totals.changes if is_past else 0]:
        if change.flow >= 0 and change.voq < tors * tors:
            since = min(
                max(change.slot + change.slots - slots[change.voq // tors], 0), change.slots
            )
            table[change.flow].sent_since -= change.step * since
    while row != NONE:
        flow, (rate, per) = table[row], flows.rate
        src = flow.voq // tors
        left, flow.sent_since = flow.queued + flow.sent_since, 0
        if flow.start >= slots[src]:
            left = 0
        elif rate:  # Its host still held some.
            left += max(flow.packets + (flow.start - slots[src]) * rate // per, 0)
        if left and count < len(shown):
            entry = shown[count]
            entry.src, entry.dst, entry.left = src, flow.voq - src * tors, left
            entry.start, entry.coflow = flow.start, flow.coflow_id
        count += left > 0
        is_over = not flow.queued and flow.arrived == flow.packets
        last_seen = max(flow.last_sent, flow.start + (flow.packets * per // rate if rate else 0))
        if not is_over or last_seen >= oldest or flow.later == NONE:
            earlier = row
        elif earlier == NONE:
            totals.first_listed = flow.later
        else:
            table[earlier].later = flow.later
        row = as_int(flow.later)
    return count


@hot_kernel
def list_singles(state: State, slots: Integers, shown: Records) -> int:
    """Like `list_flows`, for the single packets, which are listed in no particular order.

    Those that have since left in bulk get the start −1, even if they came after their row's slot.
    """
    tors, count = len(slots), 0
    for change in state.journal[: state.totals[0].changes]:
        if change.flow <= SINGLES and change.voq < tors * tors:
            slot, came = slots[change.voq // tors], SINGLE_OF_SLOT_0 - change.flow
            for _ in range(min(change.slot + change.slots - slot, change.slots) * (came < slot)):
                count = _show_single(shown, count, change.voq, tors, came)
    for voq in range(tors * tors):
        position = state.counters[voq].head
        while position != state.tails[voq] and state.pool[position] < slots[voq // tors]:
            count = _show_single(shown, count, voq, tors, as_int(state.pool[position]))
            position = following(state.pool, position, 1)
    return count


@inlined
def _show_single(shown: Records, count: int, voq: int, tors: int, came: int) -> int:
    if count < len(shown):
        entry = shown[count]
        entry.src, entry.dst, entry.left = voq // tors, voq % tors, 1
        entry.start, entry.coflow = came, NO_COFLOW
    return count + 1
