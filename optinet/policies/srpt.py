"""Circuits for flows in an order of priority, and the policy that puts the shortest first."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.jit import kernel
from optinet.policies.base import (
    FOREVER,
    Context,
    Decision,
    Outlook,
    Plan,
    Policy,
    Report,
    WaitingFlows,
)
from optinet.topology.base import Topology
from optinet.topology.schedule import IDLE, Schedule, no_circuits, same
from optinet.units import Time

Positions = NDArray[np.int64]

NO_END = 2**62


def first_fit(flows: WaitingFlows, order: Positions, topology: Topology) -> Schedule:
    """Go through `flows` in this `order`, and give each a circuit if one still fits."""
    schedule = _first_fit(flows, order, topology.allowed)
    if topology.blocks_only_pairs or same(topology.fit(schedule), schedule):
        return schedule
    schedule, is_heard = no_circuits(topology.tors), np.zeros(topology.tors, dtype=np.bool_)
    for src, dst in dict.fromkeys(flows[["src", "dst"]][order].tolist()):
        if schedule[src] == IDLE and not is_heard[dst]:
            schedule[src] = dst
            is_heard[dst] = same(topology.fit(schedule), schedule)
            schedule[src] = dst if is_heard[dst] else IDLE
    return schedule


def idle_slots(outlook: Outlook) -> Positions:
    """For each sender, the slots in which the VOQ of its circuit is sure to send nothing."""
    if outlook.is_simple and outlook._idle_by_sender is not None:
        return np.maximum(outlook._idle_by_sender, 0)
    return np.full(len(outlook.ceiling), outlook.idle * outlook.is_simple)


def slots_to_send(packets: int, outlook: Outlook, context: Context) -> float:
    """The fewest slots in which one VOQ can send `packets`, which include its `idle_slots`."""
    most_sent = 1 if outlook.is_simple else context._port_rate
    return FOREVER if packets == NO_END else max(-(-packets // most_sent), 1)


def refuse_transit(context: Context, policy: str) -> None:
    if context.has_transit:
        raise InputError(
            f"policy.name: {policy} gives circuits only to flows at their first ToR, so packets in "
            "transit would never leave; turn off network.relay and network.routing, or choose a "
            "policy that looks at the queues"
        )


class FlowPolicy(Policy):
    """The base of the built-in policies that give circuits to flows, and not to queues."""

    sees_flows = True

    def start(self, context: Context) -> None:
        super().start(context)
        refuse_transit(context, type(self).__name__.lower())


@dataclass
class Srpt(FlowPolicy):
    """Shortest remaining processing time: the flows with the fewest packets left go first.

    A flow gets a circuit if its sender and its receiver are still free. With a `frame` the policy
    decides once in each frame, and otherwise on every report.
    """

    frame: Time | None = None

    memoryless = True

    def start(self, context: Context) -> None:
        super().start(context)
        self._frame = None if self.frame is None else context.frame_slots("frame", self.frame)
        self._fifo_from = FOREVER

    def decide(self, report: Report) -> Decision:
        flows, context = report.flows, self.context
        if context.discipline == "fifo":  # An earlier policy's ranking of coflows lingers for Δc.
            self._fifo_from = min(self._fifo_from, report.now + context.compute_delay)
        schedule = first_fit(flows, flows["left"].argsort(kind="stable"), report.topology)
        return schedule if self._frame is None else Plan([(schedule, self._frame)])

    def lookahead(self, outlook: Outlook) -> float:
        """The choice stands until a flow with a circuit ends, or one without overtakes another."""
        report = outlook.report
        flows = report.flows
        order = flows["left"].argsort(kind="stable")
        if not same(first_fit(flows, order, report.topology), report.schedule):
            return 0
        is_fifo = report.slot >= self._fifo_from and self.context.has_exact_delays
        soonest, lead = _margins(flows, order, report.schedule, idle_slots(outlook), is_fifo)
        is_alone = outlook.is_simple or soonest == NO_END
        return slots_to_send(soonest if is_alone else min(soonest, lead), outlook, self.context)

    def advice(self) -> str:
        if not self.context.reconfiguration_delay:
            return ""
        return "Putting short flows first costs throughput; try a longer policy.frame."


@kernel
def _first_fit(flows: WaitingFlows, order: Positions, allowed: NDArray[np.bool_]) -> Schedule:
    schedule, is_heard = np.full(len(allowed), IDLE), np.zeros(len(allowed), dtype=np.bool_)
    for position in order:
        src, dst = flows[position].src, flows[position].dst
        if schedule[src] == IDLE and not is_heard[dst] and allowed[src, dst]:
            schedule[src], is_heard[dst] = dst, True
    return schedule


@kernel
def _margins(
    flows: WaitingFlows, order: Positions, schedule: Schedule, idle: Positions, is_fifo: bool
) -> tuple[int, int]:
    """Of the flows with circuits: the least wait for one's end, and the least lead over a rival."""
    ends, served = np.empty(len(flows), dtype=np.int64), idle.copy()
    for position, flow in enumerate(flows):
        if schedule[flow.src] == flow.dst:
            ends[position] = served[flow.src] + flow.left
            served[flow.src] += flow.left * is_fifo
    senders, receivers = np.full((2, len(schedule)), NO_END)
    shortest, lead, latest = NO_END, NO_END, 0
    for position in order:
        src, dst, left = flows[position].src, flows[position].dst, flows[position].left
        if schedule[src] != dst:
            ahead = min(senders[src], receivers[dst])  # If neither port is taken, a link is.
            lead = min(lead, left - (latest if ahead == NO_END else ahead))
        elif senders[src] == NO_END:
            senders[src] = receivers[dst] = latest = left
            shortest = min(shortest, ends[position])
    return shortest, lead
