"""Finds the next report on which AMW switches a plane, by playing the queue lengths forward.

Until some plane orders something new, the lengths follow from the arrivals and from the orders that
were sent already. Lengths alone are much quicker to follow than packets. With several planes, each
`Lookahead` would need many attempts to close in on that report, because its bound leaves out what
the other planes send.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.compiler import by_reference
from optinet.emulator.controller import fill_shares, share_of
from optinet.emulator.network import Network
from optinet.emulator.queues.kernel import first_arrival
from optinet.emulator.queues.state import NEVER, Packets
from optinet.emulator.shortcuts.history import History
from optinet.jit import hot_kernel, inlined, specialised
from optinet.policies.adaptive import amw_hysteresis, safe_amw_weight
from optinet.policies.base import Queues
from optinet.topology.crossbar import Crossbar
from optinet.topology.schedule import IDLE, Schedule, weight_or_nan
from optinet.topology.solvers.assignment import Workspace, dual_bound, solve_into
from optinet.traffic.block import Integers

_MOST_TORS = 128  # With more, a lookahead is as quick.
# If no order is found within so much work, the lookaheads go on from there.
_MOST_PORT_SLOTS, _MOST_TESTS = 2**20, 512


@by_reference
class _Planes(NamedTuple):
    period: int
    queue_limit: int
    schedules: Schedule
    """Each plane's last order."""
    hysteresis: NDArray[np.float64]
    """Each plane's γ and δ."""
    rivals: NDArray[np.float64]
    """For each plane, a weight that no schedule exceeds."""
    margins: NDArray[np.float64]
    """For each plane, the weight that its schedule can still lose and be sure to be kept."""
    needs_from: Integers
    lengths: Queues
    shares: Queues
    scratch: Integers
    work: Workspace


class DryRun:
    """It is made after each order, and sets every scheduler's `needs_from`.

    It applies to single packets on a crossbar, when each order's darkness is known in advance.
    """

    def __init__(self, network: Network, history: History) -> None:
        self._voqs, self._timing, self._history = network.voqs, network.timing, history
        self._controller, self._monitor = network.controller, network.monitor
        self._is_crossbar = type(network.links.intact) is Crossbar
        timing, topology, lengths = network.timing, network.links.intact, network.voqs.lengths
        planes, tors = self._controller.last_orders.shape
        self._due = NEVER
        """The slot of the sample on which it found that a plane switches."""
        self._has_answered = self._may_go_on = False
        self._planes = None
        is_plain = network.voqs.service.is_plain
        is_plain &= not (timing.partial_reconfiguration or timing.reconfiguration_jitter)
        if is_plain and self._is_crossbar and planes > 1 and tors <= _MOST_TORS:
            self._planes = _Planes(
                period=timing.monitor_period,
                queue_limit=int(network.voqs.totals["limit"]),
                schedules=self._controller.last_orders,
                hysteresis=np.empty((planes, 2)),
                rivals=np.empty(planes),
                margins=np.empty(planes),
                needs_from=np.empty(planes, dtype=np.int64),
                lengths=np.empty_like(lengths),
                shares=np.empty_like(lengths),
                scratch=np.empty((3, tors), dtype=np.int64),
                work=Workspace.of(topology.allowed, np.int64),
            )
        self.meet_policy()

    def meet_policy(self) -> None:
        rules = [amw_hysteresis(scheduler.policy) for scheduler in self._controller.schedulers]
        self.is_amw_on_crossbar = self._is_crossbar and all(rules)
        if self.is_amw_on_crossbar and self._planes:
            self._planes.hysteresis[:] = rules

    def note_order(self) -> bool:
        """Returns whether it has answered. If not, the lookaheads must hear of the order."""
        if self._has_answered:  # No lookahead knows that those answers end with any order.
            for scheduler in self._controller.schedulers:
                scheduler.needs_from = 0
        self._has_answered = self._may_go_on = self._answer(self._monitor.newest)
        return self._has_answered

    def needs(self, slot: int) -> bool:
        """Whether a plane switches on this sample. If it has stopped short, it goes on once."""
        ends = (scheduler.needs_from for scheduler in self._controller.schedulers)
        if self._may_go_on and slot != self._due and min(ends) <= slot:
            self._may_go_on = False
            self._answer(slot)
        return slot == self._due

    def _answer(self, slot: int) -> bool:
        voqs, planes, blocks = self._voqs, self._planes, self._history.recent_packets
        if planes is None or not self.is_amw_on_crossbar:
            return False
        if voqs.flow_count or self._monitor.newest_rows is not None:
            return False
        if self._timing.reconfiguration_delay < planes.period:  # Few reports could be skipped.
            return False
        packets = next((block for block in blocks if block.start <= slot < block.stop), None)
        if packets is None or (circuits := self._circuits(slot)) is None:
            return False
        planes.lengths[:] = self._history.peek(slot)
        last = min(packets.stop, slot + _MOST_PORT_SLOTS // planes.schedules.size)
        self._due = _play(planes, *circuits, packets, slot, min(last, *voqs.known_until))
        for plane, needed in enumerate(planes.needs_from.tolist()):
            self._controller.schedulers[plane].needs_from = needed
        return True

    def _circuits(self, slot: int) -> tuple[Schedule, Integers] | None:
        """The schedules that may be lit from `slot` on, and when each lights up and goes dark."""
        spans: list[int] = []
        schedules, dark = [], self._timing.reconfiguration_delay
        for scheduler in self._controller.schedulers:
            until = NEVER
            for order in reversed(scheduler.orders):
                schedules.append(order.schedule)
                spans += order.slot + dark if order.lit is None else order.lit, until
                if (until := order.slot) <= slot:
                    break
            else:
                return None  # The order that is in force has been forgotten.
        return np.array(schedules), np.array(spans).reshape(-1, 2)


@specialised
@hot_kernel
def _play(
    planes: _Planes, orders: Schedule, spans: Integers, packets: Packets, first: int, last: int
) -> int:
    """Returns the first slot whose report makes a plane switch, or NEVER if it stops sooner."""
    lengths, count, due, tests = planes.lengths, len(planes.schedules), NEVER, 0
    # In a slot a share falls by 1 at most, and by 1 more for each order that is being replaced.
    most_lost, rival = len(lengths) * (1 + len(orders) - count), _bound(planes, lengths)
    for plane in range(count):
        planes.rivals[plane], planes.margins[plane] = rival, -1
    for slot in range(first, last + 1):
        for plane in range(count):
            planes.needs_from[plane] = slot + 1
            if planes.margins[plane] < 0 and slot % planes.period == 0:
                planes.margins[plane], tests = _margin(planes, plane), tests + 1
                if planes.margins[plane] < 0:
                    planes.needs_from[plane] = due = slot
        if due == slot or tests > _MOST_TESTS:
            break
        for row in range(len(orders)):
            if spans[row, 0] <= slot < spans[row, 1]:
                _send(lengths, orders[row])
        start, stop = first_arrival(packets, slot), first_arrival(packets, slot + 1)
        for voq in packets.voqs[start:stop]:
            lengths.flat[voq] = min(lengths.flat[voq] + 1, planes.queue_limit)
        for plane in range(count):
            planes.rivals[plane] += stop - start
            planes.margins[plane] -= stop - start + most_lost
    return due


@inlined
def _send(lengths: Queues, schedule: Schedule) -> None:
    for src, dst in enumerate(schedule):
        if dst != IDLE:
            lengths[src, np.uint64(dst)] = max(lengths[src, np.uint64(dst)] - 1, 0)


@inlined
def _margin(planes: _Planes, plane: int) -> float:
    """By how much a plane's schedule is sure to outweigh the least that AMW keeps.

    It tries the rival that it has, then a new bound, and then the heaviest schedule itself.
    """
    lengths, shares, proposal = planes.lengths, planes.shares, planes.scratch[0]
    gamma, delta, own = planes.hysteresis[plane, 0], planes.hysteresis[plane, 1], 0
    for src, dst in enumerate(planes.schedules[plane]):
        if dst != IDLE:
            own += share_of(lengths, planes.schedules, plane, src, dst)
    if own < safe_amw_weight(gamma, delta, planes.rivals[plane]):
        fill_shares(shares, lengths, planes.schedules, plane)
        planes.rivals[plane] = _bound(planes, shares)
        is_near = own < safe_amw_weight(gamma, delta, planes.rivals[plane])
        if is_near and solve_into(planes.work, shares, proposal):
            planes.rivals[plane] = weight_or_nan(shares, proposal)
    return own - safe_amw_weight(gamma, delta, planes.rivals[plane])


@inlined
def _bound(planes: _Planes, weights: Queues) -> float:
    bound = dual_bound(weights, planes.work.prices, len(weights) + 1.0, planes.scratch, 2**50)
    return bound if bound >= 0 else 1e300
