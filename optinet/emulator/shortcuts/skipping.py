"""The monitor skips the samples that provably cannot matter.

The monitor asks "which is the next sample to take?". The plain answer is "the next multiple of the
period". A report cannot matter if a newer one arrives before the controller is free, or if every
policy's lookahead shows that it would do nothing. The controller is then moved on as if it had
decided on each. If something happens that no lookahead could foresee, the skipping is undone.

With Δm > 0, a policy can look ahead only once the last report has arrived. The samples that fell
due meanwhile are judged from the history, and one that is needed travels for the rest of its Δm.

If the rows of a report travel apart, the policy looks ahead from the oldest row that it holds. The
monitor then pauses until a row that may matter can arrive, and makes up for the pause in one go.

With Δm = Δc = 0, the monitor may also leave a stretch of samples to an `Arbitration`.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import simpy

from optinet.emulator.controller import Scheduler
from optinet.emulator.events import Alarm, Phase
from optinet.emulator.fabric import Order
from optinet.emulator.network import Network
from optinet.emulator.queues.state import NEVER
from optinet.emulator.sampling import Sampler
from optinet.emulator.shortcuts.arbitration import Arbitration
from optinet.emulator.shortcuts.history import History
from optinet.emulator.shortcuts.lookahead import Lookahead
from optinet.policies.base import Queues, WaitingFlows
from optinet.traffic.block import Integers

_LONGEST_PAUSE = 512  # In samples, whose rows all take memory when it ends.


class DecisionTimes(NamedTuple):
    """When a busy scheduler will decide, for as long as its decisions change nothing."""

    scheduler: Scheduler
    first: int
    stride: int
    """0 if the decisions are not evenly spaced."""
    free_at: int
    has_news: bool

    def first_from(self, slot: int) -> int:
        behind = max(slot - self.first, 0)
        return self.first + (behind + -behind % self.stride if self.stride else 0)


class Skipper(Sampler):
    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._controller, self._history = network.controller, History(network.voqs)
        self._lookaheads = [
            Lookahead(network, scheduler, self._history)
            for scheduler in self._controller.schedulers
        ]
        self._arbitration, self._alarm = Arbitration(network, self._history), Alarm(network.clock)
        self._controller.on_order, self._voqs.make_room = self._note_order, self._forget
        self._voqs.on_packets = self._history.note_packets
        self._skipped_from: int | None = None
        """While samples are being skipped, the first of them."""
        self._needed = 0
        """The first slot whose sample may matter."""
        self._busy: list[DecisionTimes] = []
        """Of the busy schedulers. The others decide on every report."""
        self._slot = self._decision = 0
        """The next sample to take, and the slot of the decision that needs it."""
        self._is_paused = False
        self._has_jitter_function = callable(network.timing.compute_jitter)

    def next_sample(self) -> Generator[simpy.Event, Any, int]:
        """Wait until the next sample that may matter is due, and return its slot."""
        monitor, clock, sleep = self._monitor, self._clock, self._alarm.sleep
        while self._arbitration.has_arbiter and (end := self._arbitration.begin()) is not None:
            self._skipped_from = None
            yield sleep(end, Phase.SAMPLE)
            if not self._arbitration.end(is_early=False):
                break
        while True:
            if monitor.newest_rows is not None and (last := self._pause(monitor.newest_rows)):
                yield sleep(last, Phase.SAMPLE)
                self._end_pause()
            elif self._skipped_from is None and self._takes_every_sample():
                if monitor.next_slot >= clock.first_open_slot:
                    yield sleep(monitor.next_slot, Phase.SAMPLE)
                    if monitor.next_slot > clock.now:
                        continue
                return monitor.next_slot
            elif self._skipped_from is None and monitor.under_way:
                yield sleep(monitor.arrival(monitor.next_slot - monitor.period), Phase.DECIDED)
            elif self._skipped_from is None:
                self._start_skipping()
            elif self._slot < monitor.next_slot:  # It is taken, so wait for the decision on it.
                if monitor.under_way or self._controller.next_decision == self._decision:
                    yield sleep(self._decision, Phase.DECIDED)
                self._skipped_from = None
            elif self._slot >= clock.first_open_slot:
                yield sleep(self._slot, Phase.SAMPLE)
            elif not self._has_skipped_further():
                return self._slot

    def queues(self, slots: int | Integers) -> Queues:
        """AMW only reads the lengths, so it needs no copy unless a user's code sees its report."""
        is_seen = self._has_jitter_function or self._controller.reported.is_awaited
        is_lent = self._arbitration.is_amw and not is_seen
        if is_lent and isinstance(slots, int) and slots >= self._voqs.now:
            return self._history.peek(slots)
        return self._history.read(slots)

    def flows(self, slots: int | Integers) -> WaitingFlows:
        if self._arbitration.is_under_way:  # Its loop may be compiled for a run with no flows.
            self._stop_skipping()
        return self._history.flows(slots, slots)

    def invalidate(self, slot: int) -> None:
        if self._clock.has_failed:
            self._arbitration.end(is_early=True)
            return
        if self._is_paused and slot < NEVER:
            self._end_pause()
            self._alarm.wake(self._clock.now, Phase.SAMPLE)
        if slot == 0 or self._arbitration.is_under_way:
            self._stop_skipping()
        if slot == 0:
            for lookahead in self._lookaheads:
                lookahead.meet_policy()
            self._arbitration.meet_policy()
        for scheduler in self._controller.schedulers:
            scheduler.needs_from = min(scheduler.needs_from, slot)
        if self._skipped_from is not None and self._needed > max(slot, self._skipped_from):
            self._skip_to(max(slot, self._skipped_from))
            self._alarm.wake(self._slot, Phase.SAMPLE)

    def _stop_skipping(self) -> None:
        """Put the monitor and the controller where they would be had nothing been skipped."""
        self._arbitration.end(is_early=True)
        monitor, open_slot = self._monitor, self._clock.first_open_slot
        first, taken = monitor.next_slot, monitor.next_slot - monitor.period
        if self._skipped_from is not None and open_slot <= self._decision:
            self._move_controller_to(open_slot)
            first, arrived = self._skipped_from, monitor.newest_by(open_slot - 1)
            if arrived >= first:
                monitor.newest, first = max(monitor.newest, arrived), arrived + monitor.period
        self._skipped_from, monitor.next_slot = None, max(monitor.next_slot, first)
        self._needed = 0
        for slot in range(first, open_slot, monitor.period):
            if slot != taken:
                monitor.sample(slot)
        for scheduler in self._controller.schedulers:
            scheduler.skipped = self._controller.count_skipped(
                scheduler, monitor.newest + monitor.period
            )
            scheduler.needs_from, scheduler.counted_to = 0, monitor.newest
        self._alarm.wake(self._clock.now, Phase.SAMPLE)

    def _pause(self, rows: Integers) -> int:
        """Pause the rows if they cannot matter for a while. Returns the pause's last slot, or 0."""
        monitor, schedulers = self._monitor, self._controller.schedulers
        oldest, now = int(rows[rows.argmin()]), self._clock.now
        if oldest < self._needed or not all(each.allows_mixed_rows for each in self._lookaheads):
            return 0
        is_free = all(scheduler.busy_slots == 0 for scheduler in schedulers)
        if not is_free or monitor.under_way or self._controller.reported.is_awaited:
            return 0
        needed = min(lookahead.first_needed(oldest, now) for lookahead in self._lookaheads)
        for scheduler in schedulers:  # The controller would compare it with the newest row alone.
            scheduler.needs_from = 0
        last = min(needed + monitor.delay - 1, now + _LONGEST_PAUSE * monitor.period)
        if last <= self._clock.first_open_slot:
            self._needed = max(needed, monitor.newest)  # It is no use asking again before that.
            return 0
        monitor.pause_rows()
        self._is_paused, self._needed = True, 0
        return last

    def _end_pause(self) -> None:
        if self._is_paused and self._monitor.newest_rows is not None:
            self._is_paused = False
            self._monitor.resume_rows(self._monitor.newest_rows)

    def _note_order(self, order: Order) -> None:
        for lookahead in self._lookaheads:
            lookahead.note_order(order)

    def _forget(self) -> None:
        self._history.forget(*self._monitor.samples_needed())

    def _takes_every_sample(self) -> bool:
        monitor, controller = self._monitor, self._controller
        if controller.reported.is_awaited or monitor.newest_rows is not None:
            return True
        if monitor.not_before >= monitor.next_slot + monitor.delay:  # Δm has just shrunk.
            return True
        for scheduler in controller.schedulers:
            if scheduler.busy_slots:
                return False
        for lookahead in self._lookaheads:
            if lookahead.window.rests_until <= monitor.next_slot:
                return False
        return True

    def _start_skipping(self) -> None:
        self._skipped_from = self._needed = self._monitor.next_slot
        arrival = self._monitor.arrival(self._needed)
        self._busy = [
            self._decision_times(scheduler, arrival)
            for scheduler in self._controller.schedulers
            if scheduler.busy_slots != 0
        ]
        self._aim_at([times.first for times in self._busy], arrival)

    def _decision_times(self, scheduler: Scheduler, arrival: int) -> DecisionTimes:
        """`arrival` is when the next report comes."""
        free_at, busy, period = scheduler.free_at, scheduler.busy_slots, self._monitor.period
        first = free_at if scheduler.has_news or scheduler.is_planning else max(free_at, arrival)
        if busy is None:
            stride = 0
        elif scheduler.is_planning or (busy >= period and arrival <= first + busy):
            stride = busy
        else:
            stride = period if first == arrival else 0
        return DecisionTimes(scheduler, first, stride, free_at, scheduler.has_news)

    def _has_skipped_further(self) -> bool:
        """Ask the policies about the sample that is due. False if it may matter."""
        for times in self._busy:
            if not times.stride or times.scheduler.later_steps:
                return False
        needed = NEVER
        for lookahead in self._lookaheads:
            needed = min(needed, lookahead.first_needed(self._slot, self._decision))
        if needed <= self._slot:
            return False
        self._skip_to(needed)
        return True

    def _skip_to(self, needed: int) -> None:
        """Aim at the first decision that sees the sample of `needed`, or a later one."""
        monitor, busy = self._monitor, self._busy
        self._needed, self._slot = needed, needed + -needed % monitor.period
        self._decision = arrival = self._slot + monitor.delay
        if busy:
            self._aim_at([times.first_from(arrival) for times in busy], arrival)

    def _aim_at(self, decisions: list[int], arrival: int) -> None:
        """Skip to the first of the busy schedulers' `decisions`, or the others' next report."""
        if len(decisions) < len(self._controller.schedulers):
            decisions.append(arrival)
        self._decision = min(decisions)
        self._slot = self._monitor.newest_by(self._decision)
        self._move_controller_to(self._decision)

    def _move_controller_to(self, slot: int) -> None:
        """As if the skipped reports had come, and nothing had been ordered, before `slot`."""
        if not self._busy or self._skipped_from is None:
            return
        newest = self._monitor.newest_by(slot - 1)
        last_arrival = self._monitor.arrival(newest) if newest >= self._skipped_from else -1
        for times in self._busy:
            scheduler, free_at, has_news = times.scheduler, times.free_at, times.has_news
            last_decision = -1
            if times.stride and slot > times.first:
                last_decision = times.first_from(slot) - times.stride
                free_at, has_news = last_decision + (scheduler.busy_slots or 0), False
            scheduler.free_at = free_at
            scheduler.has_news = has_news or last_arrival > last_decision
        self._controller.reschedule()
