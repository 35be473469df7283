"""Routing over several hops, by a table or by Valiant's rule. docs/guides/hops.md has the rules.

A circuit sends a packet that waits in transit for its receiver, or else one of the ToR's own.
"""

from optinet.bitsets import NO_MEMBER, add, discard, lowest
from optinet.emulator.queues.discipline import Priority, first_single, next_flow, priority
from optinet.emulator.queues.kernel import first_arrival
from optinet.emulator.queues.packets import (
    Flight,
    deliver,
    hold,
    origin,
    pass_on,
    release,
    take,
    take_held,
)
from optinet.emulator.queues.state import NEVER, NONE, Flows, Options, Packets, Routing, State
from optinet.jit import as_int, inlined, subroutine

RANDOM_FACTOR, RANDOM_MODULUS = 48_271, 2**31 - 1
"""Park and Miller's generator, which needs only one word of state."""


@subroutine
def forward(state: State, flows: Flows, options: Options, routing: Routing) -> bool:
    """Each lit circuit sends a routed packet, if it has one. Returns whether any packet moved."""
    totals, (planes, tors) = state.totals[0], state.ports.shape
    now, table, moved = totals.now, _table_in(routing, totals.now), totals.must_reroute
    if totals.must_reroute:
        _reroute(state, flows, options, routing)
    for plane in range(planes):
        for src in range(tors):
            port = state.ports[plane, src]
            if port.voq == NONE or port.next_slot == NEVER:
                continue
            to = port.voq - src * tors
            if options.held[options.first_routed + port.voq]:
                packet = take_held(state, flows, options, options.first_routed + port.voq)
            else:
                queue = _own_queue(state, flows, options, routing, table, src, to)
                if queue == NONE:
                    continue
                packet = take(state, flows, queue, now, 1, now + 1)
            if origin(flows, packet) % tors == to:
                deliver(state, flows, flows.wires[plane, src], packet, now, 1, now + 1)
            else:
                pass_on(state, flows, flows.wires[plane, src], packet, to)
            port.sent += 1
            port.next_slot, moved = now + 1, True
    return bool(moved)


@inlined
def next_queue(
    state: State, flows: Flows, options: Options, routing: Routing, flight: Flight, sender: int
) -> int:
    """The queue that a packet joins when it reaches an intermediate ToR from `sender`."""
    tors, tor, hops = state.ports.shape[1], flight.to, flight.packet.hops
    dst = origin(flows, flight.packet) % tors
    if len(routing.tables):
        to = _look_up(routing, _table_in(routing, state.totals[0].now + 1), tor, dst, hops)
    else:
        to = _valiant(state, routing, sender, tor, dst, hops)
    return int(options.first_routed + tor * tors + to)


@inlined
def note_backlog(flows: Flows, packets: Packets, slot: int) -> None:
    """Mark the queues that the single packets of `slot` have joined."""
    tors = flows.wires.shape[1]
    for index in range(first_arrival(packets, slot), first_arrival(packets, slot + 1)):
        queue = as_int(packets.voqs[index])
        add(flows.backlogged[queue // tors], queue % tors)


@inlined
def next_table_change(routing: Routing, slot: int) -> int:
    """The first slot after `slot` in which another table is in force."""
    if len(routing.tables) <= 1:
        return NEVER
    into_cycle = (slot - routing.origin) % routing.starts[-1]
    return int(slot - into_cycle + routing.starts[_table_in(routing, slot) + 1])


@subroutine
def _table_in(routing: Routing, slot: int) -> int:
    low, high = 0, len(routing.tables)
    into_cycle = (slot - routing.origin) % routing.starts[-1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if routing.starts[middle] <= into_cycle else (low, middle)
    return low


@inlined
def _look_up(routing: Routing, table: int, tor: int, dst: int, hops: int) -> int:
    """After N hops, changing tables have led a packet in a circle, and it takes no more detours."""
    if hops >= len(routing.has_direct) and routing.has_direct[tor, dst]:
        return dst
    return as_int(routing.tables[table, tor, dst])


@inlined
def _own_queue(
    state: State, flows: Flows, options: Options, routing: Routing, table: int, src: int, to: int
) -> int:
    """Of a ToR's own queues whose packets go by way of `to`, the one whose turn it is."""
    tors = state.ports.shape[1]
    first, chosen = options.first_routed + src * tors, NONE
    backlogged, best = flows.backlogged[first // tors], (NEVER, 0, 0, 0)
    dst = lowest(backlogged, 0)
    while dst != NO_MEMBER:
        if state.lengths[first + dst] == options.held[first + dst]:
            discard(backlogged, dst)
        elif _goes_by(routing, table, src, dst, to):
            rival = _first_priority(state, flows, first + dst)
            if rival < best:
                chosen, best = first + dst, rival
        dst = lowest(backlogged, dst + 1)
    return chosen


@inlined
def _goes_by(routing: Routing, table: int, src: int, dst: int, to: int) -> bool:
    """Under Valiant's rule, any circuit to another ToR will do for the first hop."""
    if len(routing.tables):
        return bool(routing.tables[table, src, dst] == to)
    return to != src or to == dst


@inlined
def _first_priority(state: State, flows: Flows, queue: int) -> Priority:
    row = next_flow(state, flows, queue, NEVER)
    return (0, 0, first_single(state, queue), -1) if row == NONE else priority(flows.table[row])


@inlined
def _valiant(state: State, routing: Routing, sender: int, tor: int, dst: int, hops: int) -> int:
    """Shale's rule. A circuit changes one digit of a ToR's number, and that digit is its phase."""
    (base, digits), totals, phase = routing.digits, state.totals[0], 0
    while sender // base**phase % base == tor // base**phase % base:
        phase += 1
    for later in range(1, digits + 1):
        place = base ** ((phase + later) % digits)
        own, wanted = tor // place % base, dst // place % base
        if hops < digits:
            totals.random = totals.random * RANDOM_FACTOR % RANDOM_MODULUS
            wanted = (own + 1 + totals.random * (base - 1) // RANDOM_MODULUS) % base
        if wanted != own:
            return int(tor + (wanted - own) * place)
    return dst


@subroutine
def _reroute(state: State, flows: Flows, options: Options, routing: Routing) -> None:
    """Look up again each packet in transit whose next circuit is no longer worth waiting for."""
    totals, tors = state.totals[0], state.ports.shape[1]
    totals.must_reroute, table = False, _table_in(routing, totals.now)
    for tor in range(tors if totals.held else 0):
        first = options.first_routed + tor * tors
        for old in range(tors):
            for _ in range(0 if routing.is_awaited[tor, old] else options.held[first + old]):
                packet = release(state, options, first + old)
                to = _look_up(routing, table, tor, origin(flows, packet) % tors, packet.hops)
                hold(state, options, first + to, packet)
