"""Step 4 of the slot, for many slots at a time: each lit circuit sends from its VOQ."""

from typing import Any

import numpy as np

from optinet.emulator.queues.counts import count_in_bin, count_leaving
from optinet.emulator.queues.discipline import (
    first_single,
    last_single_ahead,
    next_flow,
    turn_length,
)
from optinet.emulator.queues.fifo import CHUNK, fetch_chunk, pop
from optinet.emulator.queues.histogram import EXACT_BITS, bin_of
from optinet.emulator.queues.packets import deliver, land, take
from optinet.emulator.queues.state import NEVER, NONE, SINGLES, Flows, State
from optinet.jit import inlined, subroutine


@subroutine
def serve_all(state: State, flows: Flows | None, until: int) -> None:
    """The circuits take turns to send a chunk each, so that memory has time to bring the next."""
    planes, tors = state.ports.shape
    is_busy = False
    for plane in range(planes):
        for src in range(tors):
            port = state.ports[plane, src]
            if port.voq != NONE and port.next_slot < until:
                is_busy = True
                if port.next_slot + 1 < until:
                    fetch_chunk(state.pool, state.counters[port.voq].head)
    while is_busy:
        is_busy = False
        for plane in range(planes):
            for src in range(tors):
                port, circuits = state.ports[plane, src], 0
                if port.voq == NONE or port.next_slot >= until:
                    continue
                for other in range(planes):
                    circuits += state.ports[other, src].voq == port.voq
                if circuits > 1:
                    serve(state, flows, port.voq, until, until)
                else:
                    port.next_slot = _send(state, flows, plane, src, port.next_slot, until, until)
                    is_busy |= port.next_slot < until


@inlined
def land_all(state: State, flows: Flows | None, until: int) -> None:
    """The packets that are on the wires already, and are due before `until`, depart."""
    if flows is not None:
        tors = state.ports.shape[1]
        for wire in range(flows.wires.size if state.totals[0].flying else 0):
            land(state, flows, flows.wires[wire // tors, wire % tors], until)


@subroutine
def serve(state: State, flows: Flows | None, queue: int, stop: int, until: int) -> None:
    """A queue sends over its lit circuits, lowest plane first, in every slot before `stop`."""
    planes, tors = state.ports.shape
    src, circuits, slot = queue // tors % tors, 0, stop
    for plane in range(planes):
        port = state.ports[plane, src]
        if port.voq == queue and port.next_slot < stop:
            circuits, slot = circuits + 1, port.next_slot
    while slot < stop and state.lengths[queue]:
        end = stop
        if circuits > 1:  # They take turns slot by slot, unless one flow keeps them all busy.
            slot, slots = _next_turn(state, flows, queue, slot, circuits)
            end = min(stop, slot + max(slots, 1))
        for plane in range(planes):
            port = state.ports[plane, src]
            reached = slot if port.voq == queue and port.next_slot < stop else end
            while reached < end:
                reached = _send(state, flows, plane, src, reached, end, until)
        slot = end
    for plane in range(planes):
        port = state.ports[plane, src]
        if port.voq == queue and port.next_slot < stop:
            port.next_slot = stop


@inlined
def _next_turn(
    state: State, flows: Flows | None, queue: int, slot: int, circuits: int
) -> tuple[int, int]:
    """When a queue next sends, from `slot` on, and for how long one flow fills the circuits.

    The single packets are queued ahead of time, but a flow is queued only when it has come.
    """
    single = first_single(state, queue)
    if flows is not None:
        row = next_flow(state, flows, queue, slot)
        if row != NONE:
            slots = turn_length(flows, flows.table[row]) // circuits
            return slot, slots if single < slot else min(slots, single + 1 - slot)
    return max(slot, single + 1), 0


@inlined
def _send(
    state: State, flows: Flows | None, plane: int, src: int, slot: int, stop: int, until: int
) -> int:
    """A circuit sends a packet in each slot from `slot` to `stop` − 1 in which it has one.

    It pauses at the end of a chunk. Returns the first slot that it has not dealt with.
    """
    port, totals = state.ports[plane, src], state.totals[0]
    queue, counters = port.voq, state.counters[port.voq]
    while state.lengths[queue] and slot < stop:
        slot, sent = _next_turn(state, flows, queue, slot, 1)
        if slot >= stop:
            break
        head = counters.head
        if flows is None:
            sent = _send_singles(state, queue, NEVER, slot, stop, until)
        elif sent or totals.logs_packets or slot + totals.propagation >= until:
            sent = min(max(sent, 1), stop - slot)
            packet = take(state, flows, queue, slot, sent, until)
            deliver(state, flows, flows.wires[plane, src], packet, slot, sent, until)
        else:
            end, last = min(stop, until - totals.propagation), last_single_ahead(flows, queue)
            sent = _send_singles(state, queue, last, slot, end, until)
            flows.queues[queue].sent += sent
        port.sent += sent
        slot += sent
        if counters.head // CHUNK != head // CHUNK:
            fetch_chunk(state.pool, counters.head)
            return slot
    return stop


@inlined
def _send_singles(state: State, queue: int, last: int, slot: int, stop: int, until: int) -> int:
    """Send single packets that came by slot `last`, from one chunk and without a pause.

    They all depart before `until`. Returns how many they are.
    """
    pool, totals, counters = state.pool, state.totals[0], state.counters[queue]
    head, tail, due = counters.head, state.tails[queue], slot + totals.propagation
    link, tally, bins = head | (CHUNK - 1), state.delay_tally, state.delays
    most = min((tail if tail | (CHUNK - 1) == link else link) - head, stop - slot)
    sent, delays, longest = 0, 0, due + most - pool[head]
    if pool[head + most - 1] <= min(slot - 1, last) and longest < 1 << EXACT_BITS:
        for turn in range(most):  # The usual case needs no test for each packet.
            delay = due + turn - pool[np.uint64(head + turn)]
            count_in_bin(tally, bins, delay)
            delays += delay
        sent = most
    while sent < most:
        came = pool[np.uint64(head + sent)]
        if came > min(slot + sent - 1, last):
            break
        count_in_bin(tally, bins, bin_of(due + sent - came))
        sent, delays = sent + 1, delays + due + sent - came
    counters.head = pop(pool, totals, head, sent)
    _count_singles(totals, counters, sent, delays, longest)
    count_leaving(state, queue, SINGLES, slot, sent, until)
    return sent


@inlined
def _count_singles(totals: Any, counters: Any, sent: int, delays: int, longest: int) -> None:
    totals.longest_delay = max(totals.longest_delay, longest)
    totals.words -= sent
    totals.departed += sent
    counters.departed += sent
    counters.delay_slots += delays
