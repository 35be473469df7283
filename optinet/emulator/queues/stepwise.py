"""The kernel's loop for relaying, and for flows that enter at a limited rate.

These act in single slots, so the loop visits each slot in which they have something to do.
"""

from optinet.emulator.queues.kernel import (
    admit,
    admit_from_flow,
    count_waiting,
    first_source,
    has_room,
    most_changes,
    start_next_flow,
)
from optinet.emulator.queues.outlook import next_arrival
from optinet.emulator.queues.packet_switch import next_turn, take_turn
from optinet.emulator.queues.packets import push_tagged
from optinet.emulator.queues.relay import serve_slot
from optinet.emulator.queues.state import NONE, Options, Packets, State
from optinet.jit import hot_kernel, inlined, subroutine


@hot_kernel
def advance(state: State, options: Options, packets: Packets, until: int) -> int:
    """Run toward the start of slot `until`, while no circuit changes.

    Returns 0 once it is there. If memory runs short first, it returns how many changes to make
    room for.
    """
    totals, has_switch = state.totals[0], options.switch_rate[0] > 0
    is_idle = False  # Then nothing can move until the next arrival.
    while totals.now < until:
        now, arrived = totals.now, totals.arrived
        stop = min(next_arrival(state, packets) + 1, until) if is_idle else now + 1
        changes = most_changes(state, packets, stop) + 2 * state.ports.size + totals.entering
        changes *= options.flow_rate[0] // options.flow_rate[1] + 1
        if not has_room(state, changes):
            return int(changes)
        is_turn = has_switch and next_turn(options.switch_rate, now) == now
        moved = is_turn and take_turn(state, options) > 0
        moved |= serve_slot(state, options)
        _admit(state, options, packets, stop)
        is_idle = (is_turn or not has_switch) and not moved
        is_idle &= totals.arrived == arrived and not totals.entering
    return 0


@subroutine
def _admit(state: State, options: Options, packets: Packets, stop: int) -> None:
    """End the slots before `stop`, of which only the last has arrivals."""
    totals, slot = state.totals[0], stop - 1
    count_waiting(state, stop)
    if stop > totals.now + 1:
        for ports in state.ports:
            for port in ports:
                port.next_slot = max(port.next_slot, stop)
    while options.flow_rate[0] and first_source(state, stop) != NONE:
        options.entering[totals.entering] = start_next_flow(state)
        totals.entering += 1
    admit(state, packets, slot, stop, stop)
    _enter_at_flow_rate(state, options, slot)
    totals.now = stop


@inlined
def _enter_at_flow_rate(state: State, options: Options, slot: int) -> None:
    """At rate r, packet n of a flow, counted from 0, arrives ⌊n / r⌋ slots after its start."""
    totals, (packets, slots), kept = state.totals[0], options.flow_rate, 0
    for row in options.entering[: totals.entering]:
        flow = state.flows[row]
        due = min(-(-(slot - flow.start + 1) * packets // slots), flow.packets) - flow.arrived
        for _ in range(admit_from_flow(state, row, due, slot, slot + 1)):
            push_tagged(state, flow.voq, ~row, slot)
        if flow.arrived < flow.packets:
            options.entering[kept] = row
            kept += 1
    totals.entering = kept
