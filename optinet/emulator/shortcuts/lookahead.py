"""Asks one plane's policy how long it can do without reports."""

from functools import partial
from itertools import pairwise

import numpy as np

from optinet.emulator.controller import ORDERS_REMEMBERED, Scheduler
from optinet.emulator.fabric import Order
from optinet.emulator.links import LinkState
from optinet.emulator.network import Network
from optinet.emulator.queues.state import NEVER
from optinet.emulator.shortcuts.ceiling import ceiling, next_arrival
from optinet.emulator.shortcuts.history import History
from optinet.emulator.shortcuts.window import Window
from optinet.policies.adaptive import Adaptive
from optinet.policies.base import Outlook, Policy, Queues, Report
from optinet.policies.cycles import Cyclic
from optinet.topology.schedule import overlap


class Lookahead:
    """Shows the policy an upper bound on the queues to come, and keeps its answer.

    With several planes, the first bound after an order leaves out the share rule. That is
    looser, but the answer then survives the other planes' orders.
    """

    def __init__(self, network: Network, scheduler: Scheduler, history: History) -> None:
        controller, voqs, timing = network.controller, network.voqs, network.timing
        self._scheduler, self._controller, self._timing = scheduler, controller, timing
        self._voqs, self._history, self._links = voqs, history, network.links
        self._others = [other for other in controller.schedulers if other is not scheduler]
        self._bypass_rate = voqs.service.bypass_rate
        self._serves_alone = not (self._others or self._bypass_rate)
        self.window = Window(voqs, timing.monitor_period)
        self._has_ordered = self._ignores_shares = self._survives_orders = False
        self._monitor, self._changes_in = network.monitor, NEVER
        self.meet_policy()

    def meet_policy(self) -> None:
        """The policy or a delay may have changed, and with it how long a decision takes."""
        self._scheduler.busy_slots = None
        policy = self._scheduler.policy
        can_look_ahead = type(policy).lookahead is not Policy.lookahead
        can_look_ahead &= not self._voqs.service.has_transit or isinstance(policy, Cyclic)
        self.window.rests_until = 0 if can_look_ahead else NEVER
        self.allows_mixed_rows = type(policy) is Adaptive and policy.base.memoryless
        """Whether the answer also holds for a report whose rows are of different slots."""
        self.allows_mixed_rows &= not callable(self._timing.monitor_jitter)

    def note_order(self, order: Order) -> None:
        """Some plane has sent an order, which may change the share that this one sees."""
        last = self._scheduler.orders[-1]
        if order is last:
            self._has_ordered = True
            self.window.note_order()
        if order is last or not self._survives_orders or overlap(order.schedule, last.schedule):
            self._scheduler.needs_from = 0

    def first_needed(self, slot: int, now: int) -> int:
        """The first slot, from `slot` on, whose report may matter. It is next read in `now`."""
        scheduler = self._scheduler
        if slot >= self._changes_in:  # A flow has come or gone, so asking would be a waste.
            self._changes_in = NEVER
        elif scheduler.needs_from <= slot and slot >= self.window.rests_until:
            if self._has_ordered:
                self.window.reach_next_order(slot)
                self._has_ordered, self._ignores_shares = False, bool(self._others)
            scheduler.needs_from = self._ask(slot, now)
        return max(scheduler.needs_from, slot)

    def _ask(self, slot: int, now: int) -> int:
        if (rows := self._monitor.newest_rows) is None:
            queues = highest = self._history.peek(slot)
        else:  # The history may have moved past the rows that are held, which can still be shown.
            queues = self._history.read(rows)
            highest = np.maximum(queues, self._history.peek(slot))
        links, links_change = self._links.peek(slot)
        outlook, drain = self._outlook(queues, links, slot, now)
        if not self._scheduler.policy.sees_flows:
            return min(self._ask_within_window(outlook, highest, links, drain), links_change)
        self._changes_in = min(self._ask_until_next_flow(outlook), links_change)
        return self._changes_in

    def _outlook(
        self, queues: Queues, links: LinkState, slot: int, now: int
    ) -> tuple[Outlook, int]:
        """An outlook with no arrivals, and how many circuits may serve one VOQ."""
        scheduler, controller, last = self._scheduler, self._controller, self._scheduler.orders[-1]
        seen, delay = controller.share(queues, scheduler, links), self._timing.monitor_delays[0]
        schedule = last.surviving(links.failed).copy()
        skipped = controller.count_skipped(scheduler, slot)
        flows = partial(self._history.flows, slot, self._monitor.newest)
        report = Report(slot, seen, schedule, links.topology, delay, now, None, skipped, flows)
        idle, drain = self._service(slot)
        is_prompt, is_simple = scheduler.busy_slots == 0, self._serves_alone and last.slot <= slot
        if not self._bypass_rate:
            return Outlook(report, seen, idle, is_prompt, is_simple), drain
        while_dark = idle, min(int(idle * self._bypass_rate) + 2, idle)
        return Outlook(report, seen, 0, is_prompt, is_simple, while_dark), drain

    def _ask_until_next_flow(self, outlook: Outlook) -> int:
        """A bound on the lengths says nothing of new flows, so the answer ends with the first."""
        scheduler, slot, self._survives_orders = self._scheduler, outlook.report.slot, False
        outlook.report._last_arrival = self._voqs.last_arrival()
        if self._timing.partial_reconfiguration and scheduler.orders[-1].lit is not None:
            outlook._idle_by_sender = scheduler.fabric.dark_slots(slot)
        quiet = int(min(self._quiet_slots(outlook), NEVER))
        return min(slot + quiet, next_arrival(self._voqs, slot) + 1)

    def _ask_within_window(
        self, outlook: Outlook, lengths: Queues, links: LinkState, drain: int
    ) -> int:
        """Add ever fewer arrivals to the `lengths`, until the policy can do without a report."""
        slot, window, recent = outlook.report.slot, self.window, self._history.recent_packets
        while True:
            outlook.ceiling, last_covered = ceiling(self._voqs, recent, lengths, slot, window.width)
            if not self._ignores_shares:
                outlook.ceiling = self._controller.share(outlook.ceiling, self._scheduler, links)
            if (quiet := self._quiet_slots(outlook)) > 0:
                break
            if window.is_narrowest and not self._ignores_shares:
                window.give_up(slot, self._scheduler.busy_slots or 0)
                return slot
            window.width, self._ignores_shares = window.width // 16, False
        slots = int(-(-min(quiet, NEVER) // drain))
        self._survives_orders = self._ignores_shares
        if slot + slots > last_covered:
            window.widen(slot, slots, last_covered)
            return last_covered + 1
        window.narrow(slot, slots, self._ignores_shares, links.topology.blocks_only_pairs)
        self._ignores_shares = False
        return slot + slots

    def _quiet_slots(self, outlook: Outlook) -> float:
        self._controller.is_asking_policy = True
        slots = self._scheduler.policy.lookahead(outlook)
        self._controller.is_asking_policy = False
        return slots

    def _service(self, slot: int) -> tuple[int, int]:
        """For how long from `slot` no circuit serves the last order's VOQs, and how many may."""
        last, is_alone = self._scheduler.orders[-1], True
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
