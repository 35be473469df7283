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
from optinet.policies.adaptive import amw_hysteresis, hysteresis_floor
from optinet.policies.base import Queues
from optinet.topology.crossbar import Crossbar
from optinet.topology.schedule import IDLE, Schedule, weight_or_nan
from optinet.topology.solvers.assignment import Workspace, dual_bound, solve_into
from optinet.traffic.block import Integers

# The lookaheads are quicker with more ToRs, with more slots for each packet, when no order has come
# in so many blocks of arrivals, and when Δr is shorter than the time between samples.
_MOST_TORS, _MOST_SLOTS_A_PACKET, _BLOCKS_IN_VAIN = 128, 1024, 2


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
    """It begins anew with each order, and sets every scheduler's `needs_from`.

    It applies to single packets on a crossbar, when each order's darkness is known in advance.
    """

    def __init__(self, network: Network, history: History) -> None:
        self._voqs, self._timing, self._history = network.voqs, network.timing, history
        self._controller, self._monitor = network.controller, network.monitor
        self._topology = network.links.intact
        self._has_answered, self._blocks_left, self._due = False, 0, NEVER
        self.meet_policy()

    def meet_policy(self) -> None:
        timing, voqs, schedules = self._timing, self._voqs, self._controller.last_orders
        rules = [amw_hysteresis(scheduler.policy) for scheduler in self._controller.schedulers]
        (planes, tors), self._planes = schedules.shape, None
        is_plain = type(self._topology) is Crossbar and voqs.service.is_plain
        is_plain &= not (timing.partial_reconfiguration or timing.reconfiguration_jitter)
        if is_plain and all(rules) and planes > 1 and tors <= _MOST_TORS:
            self._planes = _Planes(
                period=timing.monitor_period,
                queue_limit=int(voqs.totals["limit"]),
                schedules=schedules,
                hysteresis=np.array(rules, dtype=np.float64),
                rivals=np.empty(planes),
                margins=np.empty(planes),
                needs_from=np.empty(planes, dtype=np.int64),
                lengths=np.empty_like(voqs.lengths),
                shares=np.empty_like(voqs.lengths),
                scratch=np.empty((3, tors), dtype=np.int64),
                work=Workspace.of(self._topology.allowed, np.int64),
            )

    def note_order(self) -> bool:
        """Returns whether it has answered. If not, the lookaheads must hear of the order."""
        if self._has_answered:  # No lookahead knows that those answers end with any order.
            for scheduler in self._controller.schedulers:
                scheduler.needs_from = 0
        self._blocks_left = _BLOCKS_IN_VAIN
        self._has_answered = self._answer(self._monitor.newest)
        return self._has_answered

    def first_needed(self, slot: int) -> int | None:
        """The first slot, from `slot` on, whose report may matter. None if it cannot tell."""
        while self._blocks_left:
            needed = min(scheduler.needs_from for scheduler in self._controller.schedulers)
            if needed > slot or slot == self._due:
                return max(needed, slot)
            self._answer(slot)
        return None

    def _answer(self, slot: int) -> bool:
        voqs, planes = self._voqs, self._planes
        if not (planes and (packets := self._packets(slot)) and (circuits := self._circuits(slot))):
            self._blocks_left = 0
            return False
        planes.lengths[:] = self._history.peek(slot)
        self._due = _play(planes, *circuits, packets, slot, min(packets.stop, *voqs.known_until))
        self._blocks_left -= self._due == NEVER
        for plane, needed in enumerate(planes.needs_from.tolist()):
            self._controller.schedulers[plane].needs_from = needed
        return True

    def _packets(self, slot: int) -> Packets | None:
        """The block of arrivals that holds `slot`, if a dry run is possible and worthwhile."""
        timing, blocks = self._timing, self._history.recent_packets
        if self._voqs.flow_count or self._monitor.newest_rows is not None:
            return None
        for block in blocks if timing.reconfiguration_delay >= timing.monitor_period else ():
            is_busy = len(block.offsets) <= _MOST_SLOTS_A_PACKET * len(block.voqs)
            if is_busy and block.start <= slot < block.stop:
                return block
        return None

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
    """Returns the first slot, up to `last`, whose report makes a plane switch, or else NEVER."""
    lengths, count, due = planes.lengths, len(planes.schedules), NEVER
    # In a slot a share falls by 1 at most, and by 1 more for each order that is being replaced.
    most_sent, rival = len(lengths) * (1 + len(orders) - count), _bound(planes, lengths)
    for plane in range(count):
        planes.rivals[plane], planes.margins[plane] = rival, -1
    for slot in range(first, last + 1):
        for plane in range(count):
            planes.needs_from[plane] = slot + 1
            if planes.margins[plane] < 0 and slot % planes.period == 0:
                planes.margins[plane] = _margin(planes, plane)
                if planes.margins[plane] < 0:
                    planes.needs_from[plane] = due = slot
        if due == slot:
            break
        for row in range(len(orders)):
            if spans[row, 0] <= slot < spans[row, 1]:
                _send(lengths, orders[row])
        start, stop = first_arrival(packets, slot), first_arrival(packets, slot + 1)
        for voq in packets.voqs[start:stop]:
            lengths.flat[voq] = min(lengths.flat[voq] + 1, planes.queue_limit)
        for plane in range(count):
            planes.rivals[plane] += stop - start
            planes.margins[plane] -= stop - start + most_sent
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
    if own < hysteresis_floor(gamma, delta, planes.rivals[plane]):
        fill_shares(shares, lengths, planes.schedules, plane)
        planes.rivals[plane] = _bound(planes, shares)
        is_near = own < hysteresis_floor(gamma, delta, planes.rivals[plane])
        if is_near and solve_into(planes.work, shares, proposal):
            planes.rivals[plane] = weight_or_nan(shares, proposal)
    return own - hysteresis_floor(gamma, delta, planes.rivals[plane])


@inlined
def _bound(planes: _Planes, weights: Queues) -> float:
    bound = dual_bound(weights, planes.work.prices, len(weights) + 1.0, planes.scratch, 2**50)
    return bound if bound >= 0 else 1e300
