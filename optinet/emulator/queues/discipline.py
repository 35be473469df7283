"""Which of a queue's packets goes next.

Each waiting flow has a priority, and the least goes first. The flows of one queue form a skew heap.
Its single packets wait in their order of arrival, and each counts as a flow of one packet.
"""

from typing import Any

from optinet.emulator.queues.state import (
    FIFO,
    IN_TURN,
    NEVER,
    NONE,
    SRPT,
    Flows,
    Records,
    State,
)
from optinet.jit import as_int, hot_kernel, inlined, subroutine

Priority = tuple[int, int, int, int]


@inlined
def priority(flow: Any) -> Priority:
    return as_int(flow.rank), flow.level, flow.since, as_int(flow.turn)


@inlined
def first_single(state: State, queue: int) -> int:
    """The arrival slot of the queue's first single packet, or NEVER."""
    head = state.counters[queue].head
    return NEVER if head == state.tails[queue] else as_int(state.pool[head])


@inlined
def last_single_ahead(flows: Flows, queue: int) -> int:
    """The single packets that arrive up to this slot go ahead of all the queue's flows."""
    if flows.queues[queue].top == NONE:
        return NEVER - 1
    flow = flows.table[flows.queues[queue].top]
    return NONE if flow.rank < 0 else NEVER - 1 if flow.level > 0 else int(flow.since)


@inlined
def next_flow(state: State, flows: Flows, queue: int, slot: int) -> int:
    """The row of the flow that has the turn in `slot`. It is NONE if no flow has."""
    arrival = first_single(state, queue)
    is_behind = arrival < slot and arrival <= last_single_ahead(flows, queue)
    return NONE if is_behind else int(flows.queues[queue].top)


@inlined
def turn_length(flows: Flows, flow: Any) -> int:
    """The packets that a flow sends before it ends or loses priority."""
    sent = flow.arrived - flow.dropped - flow.queued
    for threshold in flows.thresholds:
        if threshold > sent:
            return int(min(flow.queued, threshold - sent))
    return int(flow.queued)


@subroutine
def enqueue(state: State, flows: Flows, row: int, slot: int) -> None:
    """A flow that had no packet in its queue has got some in `slot`."""
    flow = flows.table[row]
    flow.rank, flow.left, flow.right = _rank(flows, flow), NONE, NONE
    flow.level, flow.since = _level(flows, flow), _since(state, flows, flow, slot)
    flows.queues[flow.queue].top = _merge(flows.table, flows.queues[flow.queue].top, row)
    state.totals[0].words += 1


@inlined
def requeue(state: State, flows: Flows, row: int, slot: int) -> None:
    """The first flow of a queue has sent packets, the last of them in `slot`."""
    flow, top = flows.table[row], NONE
    if flow.queued:
        level, since = flow.level, flow.since
        flow.level, flow.since = _level(flows, flow), _since(state, flows, flow, slot)
        if flow.level <= level and flow.since <= since:
            return
        top = row
    else:
        state.totals[0].words -= 1
    others = _merge(flows.table, as_int(flow.left), as_int(flow.right))
    flow.left = flow.right = NONE
    flows.queues[flow.queue].top = _merge(flows.table, others, top)


@hot_kernel
def rerank(flows: Flows, first_listed: int) -> None:
    """Sort the reported queues again, after `flows.ranking` has changed."""
    row = first_listed
    while row != NONE:
        flows.queues[flows.table[row].queue].top, row = NONE, as_int(flows.table[row].later)
    row = first_listed
    while row != NONE:
        flow = flows.table[row]
        if flow.queued:
            flow.rank, flow.left, flow.right = _rank(flows, flow), NONE, NONE
            flows.queues[flow.queue].top = _merge(flows.table, flows.queues[flow.queue].top, row)
        row = as_int(flow.later)


@inlined
def _level(flows: Flows, flow: Any) -> int:
    sent, level = flow.arrived - flow.dropped - flow.queued, 0
    if flows.discipline == SRPT:  # A host that is still sending does not know what will be dropped.
        return int(flow.packets - sent if flows.rate[0] else flow.queued) - 1
    for threshold in flows.thresholds:
        level += threshold <= sent
    return level


@inlined
def _since(state: State, flows: Flows, flow: Any, slot: int) -> int:
    if flows.discipline == FIFO and flows.rate[0]:
        return int(flow.start + state.pool[flow.head])
    return slot if flows.discipline == IN_TURN else int(flow.start)


@inlined
def _rank(flows: Flows, flow: Any) -> int:
    """Below 0 for a reported flow of a ranked coflow. The others come last."""
    coflow, low, high = flow.coflow_id, 0, flows.ranking.shape[1] * (flow.queue == flow.voq)
    while low < high:
        middle = (low + high) // 2
        if flows.ranking[0, middle] == coflow:
            return int(flows.ranking[1, middle])
        if flows.ranking[0, middle] < coflow:
            low = middle + 1
        else:
            high = middle
    return 0


@subroutine
def _merge(table: Records, first: int, second: int) -> int:
    """Join two heaps along their right edges, which then become left ones. Returns the root."""
    root = parent = NONE
    while first != NONE and second != NONE:
        if priority(table[second]) < priority(table[first]):
            first, second = second, first
        if parent == NONE:
            root = first
        else:
            table[parent].left = first
        parent, first = first, as_int(table[first].right)
        table[parent].right = table[parent].left
    rest = second if first == NONE else first
    if parent == NONE:
        return rest
    table[parent].left = rest
    return root
