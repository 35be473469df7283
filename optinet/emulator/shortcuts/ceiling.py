"""Upper bounds on the queues to come, from the arrivals that are known in advance.

They serve only to skip reports. No decision ever sees them.
"""

from optinet.emulator.queues.kernel import first_arrival
from optinet.emulator.queues.state import NEVER, NONE, Flows, Packets, State
from optinet.emulator.queues.voqs import Voqs
from optinet.jit import hot_kernel, specialised
from optinet.traffic.block import Integers


def has_steady_arrivals(voqs: Voqs) -> bool:
    """Whether packets may arrive in any slot, and not only when a flow starts."""
    return len(voqs.packets.voqs) > 0 or bool(voqs.totals["entering"])


def ceiling(
    voqs: Voqs, recent: list[Packets], lengths: Integers, slot: int, window: int
) -> tuple[Integers, int]:
    """Lengths that no VOQ exceeds from `slot` on, and the last slot for which that is sure.

    `lengths` are those of `slot`. It allows for `window` more slots of single packets, and as
    many more flows.
    """
    last, flows = min(voqs.known_until, default=NEVER), voqs.flow_state if voqs.flow_count else None
    if has_steady_arrivals(voqs):
        last = min(last, slot + window)
    if flows is not None:
        last = _flow_horizon(flows, window, last)
        if not (window or flows.rate[0]):  # With Δm > 0, a flow may have started since `slot`.
            last = _next_flow(voqs.state, flows, slot, last)
    if last == slot:
        return lengths, slot
    bound = lengths.copy()
    for packets in recent:
        _add_packets(bound, packets, slot, last)
    if flows is not None:
        _add_flows(bound, voqs.state, flows, voqs.options.entering, slot, last)
    return bound, last


def next_arrival(voqs: Voqs, slot: int) -> int:
    """No packet arrives from `slot` on before this slot, which may lie in the past."""
    if len(voqs.packets.offsets) > 1:
        return slot
    last = min(voqs.known_until, default=NEVER)
    return last if voqs.flow_state is None else _next_flow(voqs.state, voqs.flow_state, slot, last)


@specialised
@hot_kernel
def _next_flow(state: State, flows: Flows, slot: int, last: int) -> int:
    totals = state.totals[0]
    for change in state.journal[: totals.changes if slot < totals.now else 0]:
        if change.step > 0 and change.slot + change.slots > slot:
            last = min(last, max(change.slot, slot))
    for row in flows.next_rows:
        if row != NONE:
            last = min(last, flows.table[row].start)
    return slot if flows.rate[0] else last


@specialised
@hot_kernel
def _flow_horizon(flows: Flows, count: int, horizon: int) -> int:
    """The last slot, up to `horizon`, before which no source brings more than `count` flows."""
    for row in flows.next_rows:
        for _ in range(count):
            if row == NONE or flows.table[row].start >= horizon:
                break
            row = flows.table[row].next
        if row != NONE:
            horizon = min(horizon, flows.table[row].start)
    return horizon


@specialised
@hot_kernel
def _add_packets(lengths: Integers, packets: Packets, start: int, stop: int) -> None:
    """Add to `lengths` the single packets that arrive from slot `start` to `stop` − 1."""
    for voq in packets.voqs[first_arrival(packets, start) : first_arrival(packets, stop)]:
        lengths.flat[voq] += 1


@specialised
@hot_kernel
def _add_flows(
    lengths: Integers, state: State, flows: Flows, entering: Integers, start: int, stop: int
) -> None:
    """Add at least the packets of flows that arrive from slot `start` to `stop` − 1."""
    totals, (rate, per) = state.totals[0], flows.rate
    for change in state.journal[: totals.changes if start < totals.now else 0]:
        is_within = start < change.slot + change.slots and change.slot < stop
        if change.step > 0 and is_within and change.voq < lengths.size:
            lengths.flat[change.voq] += change.step * change.slots
    for row in entering[: totals.entering]:
        flow, at_most = flows.table[row], max(stop - totals.now, 0) * (rate / per) + 2
        if flow.queue == flow.voq:
            lengths.flat[flow.voq] += int(min(flow.packets - flow.arrived, at_most))
    for row in flows.next_rows:
        while row != NONE and flows.table[row].start < stop:
            flow = flows.table[row]
            lengths.flat[flow.voq] += flow.packets * (flow.queue == flow.voq)
            row = flow.next
