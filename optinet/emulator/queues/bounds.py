"""What can be known of the queues in advance, so that processes can sleep until it matters."""

from optinet.emulator.queues.discipline import turn_length
from optinet.emulator.queues.fifo import following
from optinet.emulator.queues.kernel import first_arrival, first_source
from optinet.emulator.queues.packets import HELD_WORDS
from optinet.emulator.queues.state import IN_TURN, NEVER, NONE, Flows, Options, Packets, State
from optinet.jit import as_int, hot_kernel, inlined


@inlined
def next_arrival(flows: Flows, packets: Packets, slot: int) -> int:
    """The first slot, from `slot` on, in which a known packet or flow has yet to arrive."""
    source = first_source(flows, NEVER)
    flow_start = NEVER if source == NONE else flows.table[flows.next_rows[source]].start
    first = first_arrival(packets, slot)
    if first == len(packets.voqs):
        return int(flow_start)
    while slot < flow_start and first_arrival(packets, slot + 1) == first:
        slot += 1
    return int(slot)


@hot_kernel
def soonest_excess(
    state: State, flows: Flows, options: Options, packets: Packets, tor: int, room: int
) -> int:
    """A slot before whose start at most `room` more known packets come to `tor`."""
    planes, tors = state.ports.shape
    now, soonest = state.totals[0].now, NEVER
    each_slot = planes if options.relay_room or options.first_routed != NONE else 0
    for row in options.entering[: state.totals[0].entering]:
        if flows.table[row].voq // tors == tor:
            each_slot += flows.rate[0] // flows.rate[1] + 1
    for row in flows.next_rows:
        while row != NONE and flows.table[row].voq // tors != tor:
            row = flows.table[row].next
        if row != NONE:
            soonest = min(soonest, flows.table[row].start + 1)
    slot = now
    while slot < soonest and first_arrival(packets, slot) < len(packets.voqs):
        for index in range(first_arrival(packets, slot), first_arrival(packets, slot + 1)):
            room -= packets.voqs[index] // tors % tors == tor
        room, slot = room - each_slot, slot + 1
        if room < 0:
            return int(slot)
    return int(min(soonest, slot + room // each_slot + 1) if each_slot else soonest)


@hot_kernel
def is_sure_to_wait(state: State, flows: Flows, packets: Packets, row: int) -> bool:
    flow, totals = flows.table[row], state.totals[0]
    for port in state.ports[:, flow.voq // state.ports.shape[1]]:
        if port.voq == flow.voq and port.next_slot != NEVER:
            return False
    for other in flows.next_rows[:-1]:
        if other != NONE and flows.table[other].start == totals.now:
            return False
    ahead = first_arrival(packets, totals.now + 1) - first_arrival(packets, totals.now)
    ahead += totals.appended_packets - flow.packets
    return bool(state.lengths[flow.voq] + ahead < totals.limit)


@hot_kernel
def soonest_end(state: State, flows: Flows, options: Options, row: int, is_fifo: bool) -> int:
    """The first slot at whose start a flow may be over, with the circuits as they are.

    It is the present slot if the flow is over, and NEVER if it must wait for a new circuit.
    """
    flow, totals, (planes, tors) = flows.table[row], state.totals[0], state.ports.shape
    if flow.arrived < flow.packets:
        rate, per = flows.rate
        return int(flow.start + 1 + ((flow.packets - 1) * per // rate if rate else 0))
    unsent = flow.queued + flow.relayed
    if not unsent:
        return int(max(totals.now, flow.finish + 1))
    first, soonest = flow.queue - flow.voq, totals.now + totals.propagation
    if first == options.first_routed:
        return int(max(soonest + -(-unsent // planes), totals.stuck_until))
    circuits = int(options.switch_rate[0] > 0 and first == options.first_switched)
    for port in state.ports[:, flow.voq // tors]:
        circuits += port.voq == flow.queue and port.next_slot != NEVER
    if flow.queued and not circuits:
        return NEVER
    if options.relay_room and not first:
        is_taken_on = _count_taken_on(state, options, flow.voq % tors, row) >= flow.relayed
        return int(soonest + -(-unsent // planes)) if is_taken_on else NEVER
    queue, ahead = flows.queues[flow.queue], flow.queued
    if is_fifo:
        ahead = flow.position - queue.sent
    elif queue.top != row and not flows.rate[0] and flows.discipline != IN_TURN:
        ahead += turn_length(flows, flows.table[queue.top])
    return int(soonest + -(-ahead // circuits))


@inlined
def _count_taken_on(state: State, options: Options, dst: int, row: int) -> int:
    """A flow's relayed packets leave in this round only if a circuit has taken them on already."""
    (planes, tors), count = state.ports.shape, 0
    for src in range(tors):
        position = as_int(options.transit[src * tors + dst].head)
        for plane in range(planes if position != NONE else 0):
            port = state.ports[plane, src]
            for _ in range(port.to_forward * (port.voq == src * tors + dst)):
                count += state.pool[position] == ~row
                position = following(state.pool, position, HELD_WORDS)
    return count
