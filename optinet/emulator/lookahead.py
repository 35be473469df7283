"""Asks one plane's policy how long it can do without reports."""

from itertools import pairwise

from optinet.emulator.controller import ORDERS_REMEMBERED, Controller, Scheduler
from optinet.emulator.fabric import Order
from optinet.emulator.links import Links
from optinet.emulator.queues.history import History
from optinet.emulator.queues.state import NEVER
from optinet.emulator.queues.voqs import Voqs
from optinet.emulator.timing import Timing
from optinet.policies.base import Outlook, Policy, Report
from optinet.topology.schedule import overlap

_PATIENCE = 4
_LONGEST_REST = 128
_ALL_BUT_DUE = 6  # After so short a promise, a cheap solve is better than another bound.


class Lookahead:
    """Shows the policy a ceiling on the queues to come, and keeps its promise.

    The ceiling allows for a window of the real arrivals. A wide window can promise more slots but
    gives a looser ceiling. The guesses at its width affect the speed of a run, never its outcome.

    With several planes, the first ceiling after an order leaves out the share rule. That is
    looser too, but the promise then survives the other planes' orders.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        controller: Controller,
        voqs: Voqs,
        history: History,
        links: Links,
        timing: Timing,
    ) -> None:
        self._scheduler, self._controller, self._timing = scheduler, controller, timing
        self._voqs, self._history, self._links = voqs, history, links
        self._others = [other for other in controller.schedulers if other is not scheduler]
        self._has_packet_switch = bool(voqs.service.packet_switch)
        self._serves_alone = not (self._others or self._has_packet_switch)
        self._last_needed = 0
        self._window = self._gap = self._failures = self._ordered_after = 0
        self._has_ordered = self._ignores_shares = self._survives_orders = False
        self.rests_until = 0
        """Before this slot, asking is so unlikely to spare a report that it is not worth it."""
        self.meet_policy()

    def meet_policy(self) -> None:
        """Relaying moves packets in ways that the ceiling does not allow for."""
        can_promise = type(self._scheduler.policy).lookahead is not Policy.lookahead
        self.rests_until = 0 if can_promise and not self._voqs.service.relay_room else NEVER

    def note_order(self, order: Order) -> None:
        """Some plane has sent an order, which may change the share that this one sees."""
        last = self._scheduler.orders[-1]
        if order is last:
            self._has_ordered = True
            if not self._failures and self.rests_until < NEVER:  # It was resting for this order.
                self.rests_until = 0
        if order is last or not self._survives_orders or overlap(order.schedule, last.schedule):
            self._scheduler.needs_from = 0

    def first_needed(self, slot: int, now: int) -> int:
        """The first slot, from `slot` on, whose report may matter. It is next read in `now`."""
        scheduler = self._scheduler
        if scheduler.needs_from <= slot and slot >= self.rests_until:
            if self._has_ordered:
                self._expect_another_such_gap(slot)
            scheduler.needs_from = self._ask(slot, now)
        return max(scheduler.needs_from, slot)

    def _ask(self, slot: int, now: int) -> int:
        scheduler, controller, voqs = self._scheduler, self._controller, self._voqs
        queues, (links, links_change) = self._history.peek(slot), self._links.peek(slot)
        schedule = scheduler.orders[-1].surviving(links.failed).copy()
        seen, delay = controller.share(queues, scheduler, links), self._timing.monitor_delays[0]
        skipped = controller.count_skipped(scheduler, slot)
        report = Report(slot, seen, schedule, links.topology, delay, now, None, skipped)
        is_prompt = scheduler.busy_slots == 0
        is_simple = self._serves_alone and scheduler.orders[-1].slot <= slot
        (idle, drain), period = self._service(slot), self._timing.monitor_period
        while True:
            ceiling, last_covered = voqs.ceiling(queues, slot, self._window)
            if not self._ignores_shares:
                ceiling = controller.share(ceiling, scheduler, links)
            controller.is_asking_policy = True
            promise = scheduler.policy.lookahead(
                Outlook(report, ceiling, idle, is_prompt, is_simple)
            )
            controller.is_asking_policy = False
            if promise > 0:
                break
            if self._window < period and not self._ignores_shares:
                return self._give_up(slot)
            self._window, self._ignores_shares = self._window // 16, False
        slots = int(-(-min(promise, NEVER) // drain))
        self._failures, self._survives_orders = 0, self._ignores_shares
        if slot + slots > last_covered:
            self._widen_window(slot, slots, last_covered)
            return min(last_covered + 1, links_change)
        self._narrow_window(slot, slots, links.topology.blocks_only_pairs)
        return min(slot + slots, links_change)

    def _widen_window(self, slot: int, promise: int, last_covered: int) -> None:
        """The promise went beyond the ceiling, which ended with the window or with a block."""
        unused = self._window - (last_covered - slot)
        if unused > 0 and last_covered in self._voqs.known_until:
            self._window = unused
        else:
            wanted = min(promise, 2 * self._gap) - self._window
            self._window = min(max(2 * self._window + 1, wanted), 2**40)

    def _narrow_window(self, slot: int, promise: int, solves_cheaply: bool) -> None:
        """The promise ended within the window, so an order is probably near."""
        end, period = slot + promise, self._timing.monitor_period
        expected = self._ordered_after + self._gap - end if self._voqs.has_steady_arrivals else -1
        if expected > self._gap // 8:
            self._window = expected + self._gap // 64
        else:
            self._window = min(self._window, promise // (8 if self._ignores_shares else 48))
            is_due = promise < _ALL_BUT_DUE or 0 < self._window < period
            if is_due and solves_cheaply and not self._ignores_shares:
                self.rests_until = end + 2 * period
        self._ignores_shares = False

    def _service(self, slot: int) -> tuple[int, int]:
        """For how long from `slot` the VOQs of the last order send nothing, and how fast after."""
        last, is_alone = self._scheduler.orders[-1], not self._has_packet_switch
        for other in self._others:
            if _may_still_serve(other, last, slot):  # The share rule does not count those circuits.
                self._ignores_shares = False
                return 0, len(self._others) + 1
            if overlap(last.schedule, other.orders[-1].schedule):
                is_alone = self._ignores_shares = False
        if not is_alone or _may_still_serve(self._scheduler, last, slot):
            return 0, 1
        if self._timing.partial_reconfiguration and last.slot <= slot:
            return 0, 1
        lit = last.slot + self._timing.reconfiguration_delay if last.lit is None else last.lit
        return max(lit - slot, 0), 1

    def _expect_another_such_gap(self, slot: int) -> None:
        voqs = self._voqs
        seen = slot if voqs.has_steady_arrivals else int(voqs.totals["flows_started"])
        gap = self._gap = max(seen - self._ordered_after, 0)
        self._window, self._ordered_after = gap + gap // 64, seen
        self._has_ordered, self._ignores_shares = False, bool(self._others)

    def _give_up(self, slot: int) -> int:
        """Stop asking for a while a policy that keeps wanting every report."""
        is_overdue = slot > self._ordered_after + self._gap + self._gap // 4
        if self._voqs.has_steady_arrivals and is_overdue and not self._failures:
            self._window = 2 * (slot - self._last_needed)  # The next quiet spell may be as long.
        self._last_needed = slot
        self._failures += 1
        rest = min(max(self._failures - _PATIENCE, 0), _LONGEST_REST)
        gap = max(self._timing.monitor_period, self._scheduler.busy_slots or 0)
        self.rests_until = slot + rest * gap + 1
        return slot


def _may_still_serve(scheduler: Scheduler, order: Order, slot: int) -> bool:
    """Whether an order before its last one may serve a VOQ of `order` in `slot` or later."""
    if scheduler.orders[-1].slot <= slot:
        return False
    for later, earlier in pairwise(reversed(scheduler.orders)):
        if later.slot <= slot:
            return False
        if overlap(earlier.schedule, order.schedule):
            return True
    return len(scheduler.orders) == ORDERS_REMEMBERED
