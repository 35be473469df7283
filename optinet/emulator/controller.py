"""The controller: it asks the policy about each report, and each order takes Δc to arrive."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np
from simpy.events import ProcessGenerator

from optinet.emulator.events import Alarm, DelayLine, Phase, Signal, SlotClock
from optinet.emulator.fabric import Fabric, Order
from optinet.emulator.links import LinkState
from optinet.emulator.monitor import Monitor
from optinet.emulator.timing import Timing, extra_slots
from optinet.errors import InputError
from optinet.jit import hot_kernel
from optinet.policies.base import Decision, Plan, Policy, Queues, Ranked, Report, new_orders
from optinet.topology.schedule import IDLE, Schedule, weight
from optinet.traffic.block import Integers

ORDERS_REMEMBERED = 10


@dataclass
class Scheduler:
    """The part of the controller that runs one plane, with its own copy of the policy."""

    policy: Policy
    fabric: Fabric
    rng: np.random.Generator
    ordered: Signal
    sent: DelayLine[Order]
    """The orders on their way to the fabric."""
    rankings: DelayLine[Integers]
    """The same for the rankings of coflows."""
    ranking: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The last one that was sent."""
    orders: deque[Order] = field(default_factory=lambda: deque(maxlen=ORDERS_REMEMBERED))
    """The latest orders that were sent."""
    later_steps: deque[Order] = field(default_factory=deque)
    """The orders of its plan that are still to be sent."""
    free_at: int = 0
    """It takes no report before this slot, since it is computing or following a plan."""
    has_news: bool = False
    """Whether a report has come since its last decision."""
    is_planning: bool = False
    """Whether its last decision was a plan. It then decides again when the plan ends."""
    busy_slots: int | None = None
    """How long its last decision kept it busy. None if the next may differ."""
    needs_from: int = 0
    """Its policy's lookahead has shown that it would do nothing on the samples before this slot."""
    skipped: int = 0
    """How many reports it was spared between its last decision and the sample `counted_to`."""
    counted_to: int = 0


class Controller:
    def __init__(
        self, clock: SlotClock, monitor: Monitor, timing: Timing, schedulers: Sequence[Scheduler]
    ) -> None:
        self._clock, self._monitor, self._timing = clock, monitor, timing
        self._alarm = Alarm(clock)
        self.schedulers = schedulers
        self.reported = Signal(clock)
        self.next_decision: int | None = None
        """The slot in which a busy scheduler is next to decide."""
        self.on_order: Callable[[Order], None] = lambda order: None
        self.last_orders = np.array([scheduler.orders[-1].schedule for scheduler in schedulers])
        self.is_asking_policy = False
        self.first_plan_slots = 0
        self.shortest_step = 0
        """With `first_plan_slots`, the policy's own time scale. Both are 0 if it has none."""

    def receive(self) -> None:
        """A report has arrived. Each plane's scheduler decides on it in turn, if it is free."""
        if self.reported.is_awaited:
            queues, links = self._monitor.newest_queues()
            schedule = self.schedulers[0].orders[-1].surviving(links.failed).copy()
            self.reported.fire(self._monitor.report(queues, schedule, links))
        for scheduler in self.schedulers:
            scheduler.has_news = True
        self._decide_where_free()

    def run(self) -> ProcessGenerator:
        """A scheduler that was busy decides as soon as it is free, on the newest report."""
        while True:
            self.next_decision = self._soonest_free()
            yield self._alarm.sleep(self.next_decision, Phase.DECISION)
            self._decide_where_free()

    def carry_orders(self, scheduler: Scheduler) -> ProcessGenerator:
        while True:
            order = yield from scheduler.sent.receive()
            if scheduler.ordered.is_awaited:
                scheduler.ordered.fire(order.copy())
                # Whoever waited for the order may now wait for its darkness.
                yield self._clock.until(order.slot, Phase.ORDER + 2 * order.plane - 1)
            scheduler.fabric.carry_out(order)

    def reschedule(self) -> None:
        """Call this after changing when a scheduler is free."""
        if (soonest := self._soonest_free()) != self.next_decision:
            self.next_decision = soonest
            self._alarm.reset(soonest, Phase.DECISION)

    def count_skipped(self, scheduler: Scheduler, slot: int) -> int:
        """How many reports a scheduler was spared between its last decision and sample `slot`."""
        if scheduler.busy_slots != 0 or self._monitor.newest_rows is not None:
            return scheduler.skipped
        return scheduler.skipped + (slot - scheduler.counted_to) // self._monitor.period - 1

    def share(self, queues: Queues, scheduler: Scheduler, links: LinkState) -> Queues:
        """A plane sees its share of each VOQ that the other planes' last orders serve too."""
        if len(self.schedulers) == 1:
            return queues
        orders = self.last_orders
        if links.failed:
            orders = np.array([each.orders[-1].surviving(links.failed) for each in self.schedulers])
        shares = np.empty_like(queues)
        fill_shares(shares, queues, orders, scheduler.orders[-1].plane)
        return shares

    def note_order(self, scheduler: Scheduler, order: Order) -> None:
        scheduler.orders.append(order)
        self.last_orders[order.plane] = order.schedule
        self.on_order(order)

    def send_ranking(self, scheduler: Scheduler, ranking: Integers) -> None:
        """It takes Δc, and overtakes no order. So it arrives with the order that it came with."""
        if np.array_equal(ranking, scheduler.ranking):
            return
        earlier = [slot for slot, _ in scheduler.rankings.under_way]
        arrival = self._clock.now + self._timing.compute_delay
        scheduler.ranking = ranking
        scheduler.rankings.send(ranking, max(arrival, scheduler.orders[-1].slot, *earlier))

    def _soonest_free(self) -> int | None:
        soonest = None
        for scheduler in self.schedulers:
            is_waiting = scheduler.has_news or scheduler.is_planning
            if is_waiting and (soonest is None or scheduler.free_at < soonest):
                soonest = scheduler.free_at
        return soonest

    def _decide_where_free(self) -> None:
        now = self._clock.now
        is_any_waiting = self.next_decision is not None
        for scheduler in self.schedulers:
            if scheduler.free_at <= now and (scheduler.has_news or scheduler.is_planning):
                if scheduler.busy_slots == 0 and self._monitor.newest < scheduler.needs_from:
                    scheduler.has_news = False  # The report was taken for another plane.
                else:
                    self._decide(scheduler)
            is_any_waiting |= scheduler.has_news or scheduler.is_planning
        if is_any_waiting:
            self.reschedule()

    def _decide(self, scheduler: Scheduler) -> None:
        """Ask the policy, send what it orders, and note how long that keeps the scheduler busy."""
        queues, links = self._monitor.newest_queues()
        current = scheduler.orders[-1].surviving(links.failed)
        report = self._monitor.report(self.share(queues, scheduler, links), current.copy(), links)
        report.skipped = self.count_skipped(scheduler, report.slot)
        if scheduler.policy.sees_flows:
            report._last_arrival = self._monitor.sampler.last_arrival()
        scheduler.has_news, scheduler.skipped, scheduler.counted_to = False, 0, report.slot
        try:
            self.is_asking_policy = True
            decision = scheduler.policy.decide(report)
            self.is_asking_policy = False
            ranking = None
            if isinstance(decision, Ranked):
                ranking, decision = decision.ranking, decision.circuits
            orders = [] if decision is None else _orders(decision, report, scheduler, current)
        except InputError as error:
            raise InputError(f"policy: the order on slot {report.slot}: {error}") from None

        nominal = computing = self._timing.compute_delay
        if orders and orders[0][0] == 0:
            computing = self._send(scheduler, orders.pop(0)[1], report)
        if ranking is not None:
            self.send_ranking(scheduler, ranking)
        if orders:
            scheduler.later_steps = deque(order for _, order in orders)
            slots = [report.now + offset for offset, _ in orders]
            self._clock.start(self._follow_plan(scheduler, scheduler.later_steps, slots, report))

        busy = self._note_plan(decision) if isinstance(decision, Plan) else 0
        scheduler.is_planning, scheduler.busy_slots = busy > 0, busy
        if not self._timing.pipelined and computing > busy:
            busy = computing
            scheduler.busy_slots = busy if computing == nominal else None
        scheduler.free_at = report.now + busy

    def _follow_plan(
        self, scheduler: Scheduler, steps: deque[Order], slots: list[int], report: Report
    ) -> ProcessGenerator:
        for slot in slots:
            yield self._clock.until(slot, Phase.PLAN_STEP + scheduler.orders[-1].plane)
            if not steps:  # The policy was replaced.
                return
            self._send(scheduler, steps.popleft(), report)

    def _send(self, scheduler: Scheduler, order: Order, report: Report) -> int:
        """Returns how long the order takes to compute. Orders never overtake one another."""
        timing, last, now = self._timing, scheduler.orders[-1], self._clock.now
        computing = timing.compute_delay + extra_slots(timing.compute_jitter, scheduler.rng, report)
        order.slot = max(now + computing, last.slot)
        self.note_order(scheduler, order)
        if order.slot > now or last.lit is None or self._clock.keeps_zero_waits:
            scheduler.sent.send(order, order.slot)
        else:
            scheduler.fabric.carry_out(order)
        return computing

    def _note_plan(self, plan: Plan) -> int:
        """Returns its length."""
        steps = [int(slots) for _, slots in plan.steps]
        self.first_plan_slots = self.first_plan_slots or sum(steps)
        self.shortest_step = min(self.shortest_step or steps[0], *steps)
        return sum(steps)


def _orders(
    decision: Decision, report: Report, scheduler: Scheduler, current: Schedule
) -> list[tuple[int, Order]]:
    """The checked orders of a decision, each with the slots until it is to be sent."""
    last, orders, held = scheduler.orders[-1], [], {}
    if isinstance(decision, Plan):
        lengths = [int(slots) for _, slots in decision.steps]
        held = dict(zip(accumulate(lengths, initial=0), lengths, strict=False))
    for offset, schedule in new_orders(decision, current):
        routes = report.topology.check(schedule)
        old, new = weight(report.queues, last.schedule), weight(report.queues, schedule)
        times = report.slot, report.now
        last = Order(schedule, routes, last.plane, *times, int(old), int(new), held.get(offset, 0))
        orders.append((offset, last))
    return orders


@hot_kernel
def fill_shares(shares: Queues, queues: Queues, schedules: Schedule, own_plane: int) -> None:
    for voq in range(queues.size):
        shares.flat[voq] = queues.flat[voq]
    for plane in range(len(schedules)):
        for src, dst in enumerate(schedules[plane]):
            if dst != IDLE and plane != own_plane:
                sharers = 1
                for other in range(len(schedules)):
                    sharers += (schedules[other, src] == dst) & (other != own_plane)
                shares[src, dst] = (queues[src, dst] + sharers - 1) // sharers
