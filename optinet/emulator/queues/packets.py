"""Packets that are followed one by one: out of their queue, along a wire, and through transit.

A packet that is sent in slot t reaches the next ToR in slot t + `propagation`. It departs then if
that is its destination. Otherwise it is *in transit*, and waits in a list for its next circuit.
"""

from typing import Any, NamedTuple

from optinet.emulator.queues.counts import count_departures, count_joining, count_leaving
from optinet.emulator.queues.discipline import first_single, next_flow, requeue
from optinet.emulator.queues.fifo import append, pop, remove
from optinet.emulator.queues.state import (
    NONE,
    OTHER,
    SINGLE_OF_SLOT_0,
    Flows,
    Options,
    State,
    Words,
)
from optinet.jit import as_int, inlined, prefetch

HELD_WORDS, WIRE_WORDS = 3, 7
_SLOT_BITS = 2**31 - 1


class Packet(NamedTuple):
    owner: int
    """The inverted row of its flow or, for a single packet, the queue that it first joined."""
    entered: int
    """The slot in which it arrived. In a flow it is counted from the flow's start."""
    hops: int


class Flight(NamedTuple):
    """Packets of one owner on a wire. They reach the ToR `to` one in each slot from `due` on."""

    packet: Packet
    count: int  # type: ignore[assignment]
    due: int
    to: int


@inlined
def origin(flows: Flows, packet: Packet) -> int:
    return packet.owner if packet.owner >= 0 else as_int(flows.table[~packet.owner].queue)


@inlined
def arrival(flows: Flows, packet: Packet) -> int:
    return packet.entered + (0 if packet.owner >= 0 else int(flows.table[~packet.owner].start))


@inlined
def take(state: State, flows: Flows, queue: int, slot: int, count: int, until: int) -> Packet:
    """Remove the ToR's own packet whose turn it is. A flow that entered whole can give several."""
    totals, row = state.totals[0], next_flow(state, flows, queue, slot)
    flows.queues[queue].sent += count
    if row == NONE:
        came, counters = first_single(state, queue), state.counters[queue]
        counters.head = pop(state.pool, totals, counters.head, 1)
        totals.words -= 1
        count_leaving(state, queue, SINGLE_OF_SLOT_0 - came, slot, 1, until)
        return Packet(queue, came, 0)
    flow, entered = flows.table[row], 0
    if flows.rate[0]:
        entered += state.pool[flow.head]
        remove(state.pool, totals, flow, 1)
    flow.queued -= count
    flow.last_sent = max(flow.last_sent, slot + count - 1)
    requeue(state, flows, row, slot)
    count_leaving(state, queue, row, slot, count, until)
    return Packet(~row, entered, 0)


@inlined
def deliver(
    state: State, flows: Flows, wire: Any, packet: Packet, slot: int, count: int, until: int
) -> None:
    """Send `count` packets to their destination, one in each slot from `slot` on."""
    due = slot + state.totals[0].propagation
    if packet.owner < 0:
        flow = flows.table[~packet.owner]
        flow.finish = max(flow.finish, due + count - 1)
    packet = Packet(packet.owner, packet.entered, packet.hops + 1)
    there = min(max(until - due, 0), count)
    if there:
        _depart(state, flows, packet, due, there)
    if there < count:
        _put_on_wire(state, wire, Flight(packet, count - there, due + there, NONE))


@inlined
def pass_on(state: State, flows: Flows, wire: Any, packet: Packet, to: int) -> None:
    """In the present slot, send a packet to a ToR that is not its destination."""
    due = state.totals[0].now + state.totals[0].propagation
    _put_on_wire(state, wire, Flight(in_transit(flows, packet), 1, due, to))


@inlined
def in_transit(flows: Flows, packet: Packet) -> Packet:
    """Count a hop to a ToR that is not the packet's destination."""
    if packet.owner < 0:
        flows.table[~packet.owner].relayed += 1
    return Packet(packet.owner, packet.entered, packet.hops + 1)


@inlined
def land(state: State, flows: Flows, wire: Any, until: int) -> Flight:
    """The packets that are due before `until` depart, up to one that has further to go.

    That one leaves the wire too, and is returned. If there is none, the flight's count is 0.
    """
    pool, totals = state.pool, state.totals[0]
    while wire.head != NONE:
        flight = flight_at(pool, as_int(wire.head), totals.now)
        there = min(until - flight.due, flight.count)
        if there <= 0:
            break
        totals.flying -= there
        if there == flight.count:
            remove(pool, totals, wire, WIRE_WORDS)
        else:
            pool[wire.head + 3] -= there
            pool[wire.head + 4] = until & _SLOT_BITS
        if flight.to != NONE:
            return flight
        _depart(state, flows, flight.packet, flight.due, there)
    return Flight(Packet(0, 0, 0), 0, 0, 0)


@inlined
def hold(state: State, options: Options, queue: int, packet: Packet) -> None:
    """A packet in transit joins a queue at the end of the present slot."""
    totals = state.totals[0]
    _write(state.pool, append(state.pool, totals, options.transit[queue], HELD_WORDS), packet)
    options.held[queue] += 1
    totals.held += 1
    count_joining(state, queue, OTHER, totals.now, 1, totals.now + 1)


@inlined
def release(state: State, options: Options, queue: int) -> Packet:
    """In the present slot, remove the first packet in transit from a queue."""
    totals, transit = state.totals[0], options.transit[queue]
    packet = packet_at(state.pool, as_int(transit.head))
    remove(state.pool, totals, transit, HELD_WORDS)
    prefetch(state.pool, transit.head + 3 * HELD_WORDS)
    options.held[queue] -= 1
    totals.held -= 1
    count_leaving(state, queue, OTHER, totals.now, 1, totals.now + 1)
    return packet


@inlined
def take_held(state: State, flows: Flows, options: Options, queue: int) -> Packet:
    """Like `release`, for a packet that is about to be sent."""
    packet = release(state, options, queue)
    if packet.owner < 0:
        flows.table[~packet.owner].relayed -= 1
    return packet


@inlined
def packet_at(pool: Words, position: int) -> Packet:
    return Packet(as_int(pool[position]), as_int(pool[position + 1]), as_int(pool[position + 2]))


@inlined
def flight_at(pool: Words, position: int, now: int) -> Flight:
    """A word keeps only the low bits of a slot, and no packet on a wire was due before `now`."""
    due = now + ((pool[position + 4] - now) & _SLOT_BITS)
    return Flight(
        packet_at(pool, position), as_int(pool[position + 3]), due, as_int(pool[position + 5])
    )


@inlined
def _write(pool: Words, position: int, packet: Packet) -> None:
    pool[position], pool[position + 1], pool[position + 2] = packet


@inlined
def _put_on_wire(state: State, wire: Any, flight: Flight) -> None:
    pool, position = state.pool, append(state.pool, state.totals[0], wire, WIRE_WORDS)
    _write(pool, position, flight.packet)
    pool[position + 3], pool[position + 4] = flight.count, flight.due & _SLOT_BITS
    pool[position + 5] = flight.to
    state.totals[0].flying += flight.count


@inlined
def _depart(state: State, flows: Flows, packet: Packet, slot: int, count: int) -> None:
    queue = origin(flows, packet)
    count_departures(state, queue, slot - arrival(flows, packet), count)
    if packet.hops > 1:
        flows.queues[queue].extra_hops += (packet.hops - 1) * count
    if packet.owner < 0:
        flows.table[~packet.owner].waiting -= count
