"""What can be known of the queues in advance, so that processes can sleep until it matters."""

from optinet.emulator.queues.fifo import following
from optinet.emulator.queues.kernel import first_arrival, first_source
from optinet.emulator.queues.state import NEVER, NONE, Options, Packets, State
from optinet.jit import hot_kernel, inlined
from optinet.traffic.block import Integers


@inlined
def next_arrival(state: State, packets: Packets) -> int:
    """The first slot, from the present one on, in which a known packet or flow arrives."""
    source = first_source(state, NEVER)
    flow_start = NEVER if source == NONE else state.flows[state.next_flows[source]].start
    slot = state.totals[0].now
    first = first_arrival(packets, slot)
    if first == len(packets.voqs):
        return int(flow_start)
    while slot < flow_start and first_arrival(packets, slot + 1) == first:
        slot += 1
    return int(slot)


@hot_kernel
def flow_horizon(state: State, flows: int, horizon: int) -> int:
    """The last slot, up to `horizon`, before which no source brings more than `flows` flows."""
    for row in state.next_flows:
        for _ in range(flows):
            if row == NONE or state.flows[row].start >= horizon:
                break
            row = state.flows[row].next
        if row != NONE:
            horizon = min(horizon, state.flows[row].start)
    return horizon


@hot_kernel
def add_packets(lengths: Integers, packets: Packets, start: int, stop: int) -> None:
    """Add to `lengths` the single packets that arrive from slot `start` to `stop` − 1."""
    for voq in packets.voqs[first_arrival(packets, start) : first_arrival(packets, stop)]:
        lengths.flat[voq] += 1


@hot_kernel
def add_flows(lengths: Integers, state: State, options: Options, start: int, stop: int) -> None:
    """Add at least the packets of flows that arrive from slot `start` to `stop` − 1."""
    totals = state.totals[0]
    for change in state.journal[: totals.changes if start < totals.now else 0]:
        if change.step > 0 and change.slot + change.slots > start:
            lengths.flat[change.voq] += change.step * change.slots
    rate, per = options.flow_rate
    for row in options.entering[: totals.entering]:
        flow = state.flows[row]
        at_most = max(stop - totals.now, 0) * (rate / per) + 2
        lengths.flat[flow.voq] += int(min(flow.packets - flow.arrived, at_most))
    for row in state.next_flows:
        while row != NONE and state.flows[row].start < stop:
            lengths.flat[state.flows[row].voq] += state.flows[row].packets
            row = state.flows[row].next


@hot_kernel
def soonest_excess(state: State, options: Options, packets: Packets, tor: int, room: int) -> int:
    """A slot before whose start at most `room` more known packets come to `tor`."""
    planes, tors = state.ports.shape
    now, soonest = state.totals[0].now, NEVER
    each_slot = planes if options.relay_room else 0
    for row in options.entering[: state.totals[0].entering]:
        if state.flows[row].voq // tors == tor:
            each_slot += options.flow_rate[0] // options.flow_rate[1] + 1
    for row in state.next_flows:
        while row != NONE and state.flows[row].voq // tors != tor:
            row = state.flows[row].next
        if row != NONE:
            soonest = min(soonest, state.flows[row].start + 1)
    slot = now
    while slot < soonest and first_arrival(packets, slot) < len(packets.voqs):
        for index in range(first_arrival(packets, slot), first_arrival(packets, slot + 1)):
            room -= tor * tors <= packets.voqs[index] < (tor + 1) * tors
        room, slot = room - each_slot, slot + 1
        if room < 0:
            return int(slot)
    return int(min(soonest, slot + room // each_slot + 1) if each_slot else soonest)


@hot_kernel
def is_sure_to_wait(state: State, packets: Packets, row: int) -> bool:
    flow, totals = state.flows[row], state.totals[0]
    for port in state.ports[:, flow.voq // state.ports.shape[1]]:
        if port.voq == flow.voq and port.next_slot != NEVER:
            return False
    for other in state.next_flows[:-1]:
        if other != NONE and state.flows[other].start == totals.now:
            return False
    ahead = first_arrival(packets, totals.now + 1) - first_arrival(packets, totals.now)
    ahead += totals.appended_packets - flow.packets
    return bool(state.lengths[flow.voq] + ahead < totals.limit)


@hot_kernel
def soonest_end(state: State, options: Options, row: int) -> int:
    """The first slot at whose start a flow may be over, with the circuits as they are.

    It is the present slot if the flow is over, and NEVER if it must wait for a new circuit.
    """
    flow, now, tors = state.flows[row], state.totals[0].now, state.ports.shape[1]
    if flow.arrived < flow.packets:
        rate, per = options.flow_rate
        return int(flow.start + 1 + ((flow.packets - 1) * per // rate if rate else 0))
    if not flow.waiting:
        return int(now)
    circuits = int(options.switch_rate[0] > 0)
    for port in state.ports[:, flow.voq // tors]:
        circuits += port.voq == flow.voq and port.next_slot != NEVER
    ahead = flow.position - state.counters[flow.voq].departed
    if options.relay_room:
        return _soonest_relayed_end(state, row, circuits)
    return int(now + -(-ahead // circuits)) if circuits else NEVER


@inlined
def _soonest_relayed_end(state: State, row: int, direct_circuits: int) -> int:
    """A relayed packet leaves in this round only if a circuit has taken it on already."""
    flow, (planes, tors) = state.flows[row], state.ports.shape
    if flow.waiting > flow.relayed and not direct_circuits:
        return NEVER
    taken_on, slots = 0, -(-flow.waiting // planes)
    for ports in state.ports:
        for src, port in enumerate(ports):
            if port.to_forward and port.voq == src * tors + flow.voq % tors:
                taken_on += _count_in_round(state, src, port.voq, row)
    return int(state.totals[0].now + slots) if taken_on >= flow.relayed else NEVER


@inlined
def _count_in_round(state: State, src: int, voq: int, row: int) -> int:
    position, count = state.counters[voq + len(state.lengths)].head, 0
    for port in state.ports[:, src]:
        for _ in range(port.to_forward * (port.voq == voq)):
            count += state.pool[position] == ~row
            position = following(state.pool, following(state.pool, position))
    return count
