"""Policies that rank coflows, and give circuits to the flows of the best ones first."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optinet.jit import kernel
from optinet.policies.backlog import Backlog, Integers, Ranking
from optinet.policies.base import Context, Decision, Outlook, Plan, Ranked, Report
from optinet.policies.srpt import NO_END, FlowPolicy, first_fit, idle_slots, slots_to_send
from optinet.topology.base import Topology
from optinet.topology.schedule import IDLE, Schedule, same
from optinet.units import Time


@dataclass
class CoflowPolicy(FlowPolicy, ABC):
    """The base class of policies that rank coflows. A subclass must define `rank`.

    The policy goes through the coflows in rank, and through the flows of each by sender and then
    by receiver. A flow gets a circuit if one still fits, and each circuit serves the best coflow
    in its VOQ. With a `frame` the policy decides once in each frame, and otherwise on every report.
    """

    frame: Time | None = None

    @abstractmethod
    def rank(self, loads: Integers, coflows: Integers) -> Sequence[int] | Integers:
        """Return the row numbers of `loads`, the best first. It is called when a flow is new.

        `loads` has a row for each waiting coflow, in the order of arrival. Its 2N columns hold the
        packets that the coflow has left at each of the N senders, and then for each receiver.
        `coflows` has the number of each row's coflow, or -1 for a flow that is in no coflow.
        """

    def start(self, context: Context) -> None:
        super().start(context)
        self._frame = None if self.frame is None else context.frame_slots("frame", self.frame)
        self._ranking = Ranking(context)

    def decide(self, report: Report) -> Decision:
        backlog, ranking = self._ranking.backlog(report, keep=True), None
        if backlog is None:
            backlog, ranking = self._ranking.renew(report, self.rank)
        schedule = _choose(backlog, report.topology, np.zeros_like(report.schedule))[0]
        circuits = schedule if self._frame is None else Plan([(schedule, self._frame)])
        return circuits if ranking is None else Ranked(circuits, ranking)

    def lookahead(self, outlook: Outlook) -> float:
        """The choice stands until one of the flows that were given circuits ends."""
        backlog = self._ranking.backlog(outlook.report)
        if backlog is None:
            return 0
        schedule, packets = _choose(backlog, outlook.report.topology, idle_slots(outlook))
        if not same(schedule, outlook.report.schedule):
            return 0
        return slots_to_send(packets, outlook, self.context)

    def advice(self) -> str:
        if not self.context.reconfiguration_delay:
            return ""
        return "Each flow that ends can cost a reconfiguration; try a longer policy.frame."


@dataclass
class Sebf(CoflowPolicy):
    """Smallest effective bottleneck first: the coflow whose busiest port has least left goes first.

    This is the ranking of Varys. Of two such coflows, the earlier one goes first.
    """

    def rank(self, loads: Integers, coflows: Integers) -> Integers:
        return smallest_bottleneck_first(loads, coflows)


@dataclass
class Sincronia(CoflowPolicy):
    """Sincronia ranks coflows from the back: the largest one on the busiest port goes last.

    Each coflow has a weight, which starts at 1, and the largest is the one with the most load for
    its weight. When a coflow is placed, the others on that port lose weight in proportion to
    their loads there.
    """

    def rank(self, loads: Integers, coflows: Integers) -> Integers:
        return _from_the_back(loads)


def smallest_bottleneck_first(loads: Integers, coflows: Integers) -> Integers:
    return np.argsort(loads.max(axis=1), kind="stable")


def _choose(backlog: Backlog, topology: Topology, idle: Integers) -> tuple[Schedule, int]:
    """The circuits, and the least that one of them idles and sends before its flow ends."""
    schedule = np.full(topology.tors, IDLE)
    packets = _first_fit(backlog, topology.allowed, idle, schedule)
    if topology.blocks_only_pairs or same(topology.fit(schedule), schedule):
        return schedule, packets
    flows = backlog.flows
    waiting = np.flatnonzero(backlog.lengths[flows["src"], flows["dst"]] > backlog.behind)
    pairs = first_fit(flows, waiting, topology)[:, None] == np.arange(topology.tors)
    schedule[:] = IDLE
    return schedule, _first_fit(backlog, pairs, idle, schedule)


@kernel
def _first_fit(
    backlog: Backlog, allowed: NDArray[np.bool_], idle: Integers, schedule: Schedule
) -> int:
    is_heard, fewest, position = np.zeros(len(schedule), dtype=np.bool_), NO_END, 0
    flows, _, behind, next_sender, lengths, is_settled = backlog
    while position < len(flows):
        src, dst = flows[position].src, flows[position].dst
        if schedule[src] != IDLE:
            position = next_sender[position]
            continue
        if not is_heard[dst] and lengths[src, dst] > behind[position] and allowed[src, dst]:
            schedule[src], is_heard[dst] = dst, True
            packets = lengths[src, dst] - behind[position] if is_settled else flows[position].left
            fewest = min(fewest, idle[src] + packets)
        position += 1
    return fewest


@kernel
def _from_the_back(loads: Integers) -> Integers:
    count, totals = len(loads), loads.sum(axis=0)
    weights, is_placed, ranking = np.ones(count), np.zeros(count, np.bool_), np.arange(count)
    for place in range(count - 1, -1, -1):
        on_port, last, least = loads[:, totals.argmax()], 0, np.inf
        for row in range(count):
            if on_port[row] and not is_placed[row] and weights[row] / on_port[row] < least:
                last, least = row, weights[row] / on_port[row]
        weight, ranking[place], is_placed[last] = weights[last], last, True
        for row in range(count):
            weights[row] -= weight * on_port[row] / on_port[last]
        for port in range(len(totals)):
            totals[port] -= loads[last, port]
    return ranking
