"""The kernel's loop for packets in transit, and for flows that enter at a limited rate.

These act in single slots, so the loop visits each slot in which they have something to do.
"""

from optinet.emulator.queues.bounds import next_arrival
from optinet.emulator.queues.counts import count_waiting
from optinet.emulator.queues.forwarding import forward, next_queue, next_table_change, note_backlog
from optinet.emulator.queues.kernel import (
    admit,
    admit_from_flow,
    first_source,
    has_room,
    most_changes,
    start_next_flow,
)
from optinet.emulator.queues.packet_switch import next_turn, take_turn
from optinet.emulator.queues.packets import hold, land, origin
from optinet.emulator.queues.relay import serve_slot
from optinet.emulator.queues.state import NEVER, NONE, Flows, Options, Packets, Routing, State
from optinet.jit import hot_kernel, inlined, subroutine


@hot_kernel
def advance(
    state: State,
    flows: Flows,
    options: Options,
    routing: Routing | None,
    packets: Packets,
    until: int,
) -> int:
    """Run toward the start of slot `until`, while no circuit changes.

    Returns 0 once it is there. If memory runs short first, it returns how many changes to make
    room for.
    """
    totals, has_switch = state.totals[0], options.switch_rate[0] > 0
    totals.stuck_until = 0
    while totals.now < until:
        now, arrived, stop = totals.now, totals.arrived, totals.now + 1
        if totals.stuck_until > now:
            stop = min(next_arrival(flows, packets, now) + 1, totals.stuck_until, until)
        changes = most_changes(state, flows, packets, stop) + 3 * flows.wires.size
        changes = (changes + totals.entering) * (flows.rate[0] // flows.rate[1] + 1)
        changes += 4 * totals.held * totals.must_reroute
        if not has_room(state, changes):
            return int(changes)
        count_waiting(state, stop)
        is_turn = has_switch and next_turn(options.switch_rate, now) == now
        moved = is_turn and take_turn(state, flows, options, now, stop) > 0
        if routing is not None:
            moved |= forward(state, flows, options, routing)
        moved |= serve_slot(state, flows, options, stop)
        if totals.flying:
            moved = True
            _reach_next_tors(state, flows, options, routing)
        _admit(state, flows, options, packets, stop)
        is_stuck = (is_turn or not has_switch) and not moved
        is_stuck &= totals.arrived == arrived and not totals.entering
        totals.stuck_until = NEVER if is_stuck else 0
        if routing is not None:
            note_backlog(flows, packets, stop - 1)
            totals.stuck_until = min(totals.stuck_until, next_table_change(routing, stop - 1))
    return 0


@subroutine
def _reach_next_tors(state: State, flows: Flows, options: Options, routing: Routing | None) -> None:
    """The packets that reach a ToR in this slot depart, or wait there for their next circuit."""
    planes, tors = flows.wires.shape
    for plane in range(planes):
        for src in range(tors):
            if flows.wires[plane, src].head == NONE:
                continue
            flight = land(state, flows, flows.wires[plane, src], state.totals[0].now + 1)
            if flight.count:
                first_queue = origin(flows, flight.packet)
                queue = flight.to * tors + first_queue % tors  # RotorLB's second hop is its last.
                if routing is not None and first_queue >= options.first_routed:
                    queue = next_queue(state, flows, options, routing, flight, src)
                hold(state, options, queue, flight.packet)


@subroutine
def _admit(state: State, flows: Flows, options: Options, packets: Packets, stop: int) -> None:
    """End the slots before `stop`, of which only the last has arrivals."""
    totals, slot = state.totals[0], stop - 1
    while flows.rate[0] and first_source(flows, stop) != NONE:
        options.entering[totals.entering] = start_next_flow(state, flows)
        totals.entering += 1
    admit(state, flows, packets, slot, stop, stop)
    _enter_at_rate(state, flows, options, slot)
    totals.now = stop


@inlined
def _enter_at_rate(state: State, flows: Flows, options: Options, slot: int) -> None:
    """At rate r, packet n of a flow, counted from 0, arrives ⌊n / r⌋ slots after its start."""
    totals, (packets, slots), kept = state.totals[0], flows.rate, 0
    for row in options.entering[: totals.entering]:
        flow = flows.table[row]
        due = min(-(-(slot - flow.start + 1) * packets // slots), flow.packets) - flow.arrived
        if due:
            admit_from_flow(state, flows, row, due, slot, slot + 1)
        if flow.arrived < flow.packets:
            options.entering[kept] = row
            kept += 1
    totals.entering = kept
