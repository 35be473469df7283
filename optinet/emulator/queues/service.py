"""Step 4 of the slot, for many slots at a time: each lit circuit sends from its VOQ.

The backlog has been counted as waiting up to slot `until`, so a packet that leaves takes back its
share.
"""

from typing import Any

import numpy as np

from optinet.emulator.queues.fifo import (
    CHUNK,
    change_length,
    count_delay,
    count_in_bin,
    fetch_chunk,
    note_delay,
    pop,
)
from optinet.emulator.queues.histogram import EXACT_BITS, mark_ramp
from optinet.emulator.queues.state import NONE, State, Words
from optinet.jit import inlined, subroutine


@subroutine
def serve_all(state: State, until: int) -> None:
    """The circuits take turns to send a chunk each, so that memory has time to bring the next."""
    is_busy = False
    for ports in state.ports:
        for port in ports:
            if port.voq != NONE and port.next_slot < until:
                is_busy = True
                if port.next_slot + 1 < until:
                    fetch_chunk(state.pool, state.counters[port.voq].head)
    while is_busy:
        is_busy = False
        for ports in state.ports:
            for src, port in enumerate(ports):
                if port.voq == NONE or port.next_slot >= until:
                    continue
                if _is_shared(state, src, port.voq):
                    serve(state, src, port.voq, until, until)
                else:
                    port.next_slot = _send(state, port, port.next_slot, until, until)
                    is_busy |= port.next_slot < until


@inlined
def _is_shared(state: State, src: int, voq: int) -> bool:
    circuits = 0
    for plane in range(len(state.ports)):
        circuits += state.ports[plane, src].voq == voq
    return circuits > 1


@subroutine
def serve(state: State, src: int, voq: int, stop: int, until: int) -> None:
    """A VOQ sends over its lit circuits, lowest plane first, in every slot before `stop`."""
    ports, circuits, slot = state.ports[:, src], 0, stop
    for port in ports:
        if port.voq == voq and port.next_slot < stop:
            circuits, slot = circuits + 1, port.next_slot
    while slot < stop and state.lengths[voq]:
        end = stop
        if circuits > 1:  # They take turns slot by slot, unless one flow keeps them all busy.
            word = state.pool[state.counters[voq].head]
            slot = max(slot, 1 + (word if word >= 0 else state.flows[~word].start))
            end = min(stop, slot + (1 if word >= 0 else state.flows[~word].waiting // circuits))
            end = min(stop, max(end, slot + 1))
        for port in ports:
            reached = slot if port.voq == voq and port.next_slot < stop else end
            while reached < end:
                reached = _send(state, port, reached, end, until)
        slot = end
    for port in ports:
        if port.voq == voq and port.next_slot < stop:
            port.next_slot = stop


@inlined
def _send(state: State, port: Any, slot: int, stop: int, until: int) -> int:
    """A circuit sends a packet in each slot from `slot` to `stop` − 1 in which it has one.

    It pauses at the end of a chunk. Returns the first slot that it has not dealt with.
    """
    pool, voq, counters = state.pool, port.voq, state.counters[port.voq]
    while state.lengths[voq] and slot < stop:
        word = pool[counters.head]
        slot = max(slot, 1 + (word if word >= 0 else state.flows[~word].start))
        if slot >= stop:
            break
        head = counters.head
        if word >= 0:
            sent = _send_packets(state, voq, slot, stop)
        else:
            sent = _send_flow(state, ~word, slot, stop)
        change_length(state, voq, slot, sent, -1)
        state.totals[0].queue_slots -= sent * (until - slot - (sent + 1) / 2)
        state.totals[0].departed += sent
        counters.departed += sent
        port.sent += sent
        slot += sent
        if counters.head // CHUNK != head // CHUNK:
            fetch_chunk(pool, counters.head)
            return slot
    return stop


@inlined
def _send_packets(state: State, voq: int, slot: int, stop: int) -> int:
    """Send single packets from one chunk, in slots that follow one another. Returns how many."""
    pool, head, tail = state.pool, state.counters[voq].head, state.tails[voq]
    link = head | (CHUNK - 1)
    most = min((tail if tail | (CHUNK - 1) == link else link) - head, stop - slot)
    sent, delays = 0, 0
    are_all_there = not state.totals[0].flows_started and pool[head + most - 1] < slot
    if most > 1 and are_all_there and slot + most - pool[head] < 1 << EXACT_BITS:
        sent, delays = most, _count_delays(state, pool[head : head + most], slot)
    while sent < most:
        arrival = pool[np.uint64(head + sent)]
        delay = slot + sent - arrival
        if arrival < 0 or delay < 1:
            break
        count_delay(state, delay)
        sent, delays = sent + 1, delays + delay
    state.counters[voq].delay_slots += delays
    pop(state, voq, sent)
    return sent


@inlined
def _count_delays(state: State, arrivals: Words, slot: int) -> int:
    """Of packets that leave one after another, each in a bin of its own. Returns their sum."""
    note_delay(state, slot + len(arrivals) - arrivals[0])
    delays = 0
    for turn in range(len(arrivals)):
        delay = slot + turn - arrivals[turn]
        count_in_bin(state, delay)
        delays += delay
    return delays


@subroutine
def _send_flow(state: State, row: int, slot: int, stop: int) -> int:
    """Send from one flow, in slots that follow one another. Returns how many packets."""
    flow = state.flows[row]
    sent, delay = min(flow.waiting, stop - slot), slot - flow.start
    note_delay(state, delay + sent)
    mark_ramp(state.delays, delay, 1)
    mark_ramp(state.delays, delay + sent, -1)
    state.counters[flow.voq].delay_slots += sent * (delay + (sent - 1) / 2)
    flow.waiting -= sent
    if not flow.waiting:
        flow.finish = slot + sent - 1
        pop(state, flow.voq, 1)
    return int(sent)
