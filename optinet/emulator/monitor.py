"""The monitor: it samples the queues, and each report takes Δm to reach the controller.

A report on its way is just the slot of its sample. What it shows is read from the `Sampler` when
the controller needs it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from simpy.events import ProcessGenerator

from optinet.emulator.events import Alarm, DelayLine, Phase, SlotClock
from optinet.emulator.links import Links, LinkState
from optinet.emulator.queues.state import NEVER
from optinet.emulator.rows import RowsUnderWay
from optinet.emulator.sampling import Sampler
from optinet.emulator.timing import RandomStreams, Timing
from optinet.jit import kernel
from optinet.policies.base import Queues, Report, WaitingFlows, flows_too_late
from optinet.topology.schedule import Schedule
from optinet.traffic.block import Integers


class Monitor:
    sampler: Sampler

    def __init__(
        self, clock: SlotClock, links: Links, timing: Timing, streams: RandomStreams
    ) -> None:
        self._clock, self._links, self._timing = clock, links, timing
        self._jitter_rng = streams.stream("monitor_jitter")
        self._loss_rng = streams.stream("monitor_loss")
        self._rows, self._row_alarm = RowsUnderWay(links.intact.tors), Alarm(clock)
        self.period = timing.monitor_period
        self.delay = 0
        """Δm, or the least of the ToRs' delays."""
        self.next_slot = 0
        """The slot of the next sample, if none is skipped."""
        self.newest = -self.period
        """The slot of the newest sample that has reached the controller."""
        self.newest_rows: Integers | None = None
        """The same for each ToR's row, once rows travel apart."""
        self._reports: DelayLine[int] = DelayLine(clock, Phase.REPORT)
        self.under_way = self._reports.under_way
        self.not_before = -1
        """Reports never overtake: this is when the last one under an earlier Δm arrives."""
        self._regular_from = 0
        """The first sample under the present Δm."""
        self.deliver: Callable[[], None] = lambda: None
        self.set_delays(timing.monitor_delays)

    def run(self) -> ProcessGenerator:
        while True:
            self.sample((yield from self.sampler.next_sample()))

    def sample(self, slot: int) -> None:
        self.next_slot = max(self.next_slot, slot + self.period)
        if self.newest_rows is not None:
            self._send_rows(range(slot, slot + 1))
            self._await_rows()
        elif self.delay or self.not_before >= slot:
            self._reports.send(slot, self.arrival(slot))
        else:
            self.newest = slot
            self.deliver()

    def carry_reports(self) -> ProcessGenerator:
        while True:
            slot = yield from self._reports.receive()
            self.newest = max(self.newest, slot)
            if self.newest_rows is None:
                self.deliver()
            elif self.newest_rows.min() < slot:  # Δm has become a list since this report was sent.
                np.maximum(self.newest_rows, slot, out=self.newest_rows)
                self.deliver()

    def pause_rows(self) -> None:
        """Until `resume_rows`, no row reaches the controller. The sampler takes no sample."""
        self._row_alarm.reset(None, Phase.REPORT + 1)

    def resume_rows(self, newest_rows: Integers) -> None:
        """Send and deliver the rows of the pause all at once, without telling the controller."""
        open_slot = self._clock.first_open_slot
        if slots := range(self.next_slot, open_slot, self.period):
            self._send_rows(slots)
            self.next_slot = slots[-1] + self.period
        self.newest = max(self.newest, self._rows.deliver(open_slot - 1, newest_rows))
        self._await_rows()

    def _send_rows(self, slots: range) -> None:
        """Each ToR's row takes its own time, or is lost."""
        delays = np.empty((len(slots), len(self._delays)), dtype=np.int64)
        delays[:] = self._delays + self._extra_slots(len(slots))
        if loss := self._timing.monitor_loss:
            delays[self._loss_rng.random(delays.shape) < loss] = NEVER
        self._rows.add(slots, delays)

    def _await_rows(self) -> None:
        if self._rows.next_arrival < NEVER:
            self._row_alarm.wake(self._rows.next_arrival, Phase.REPORT + 1)

    def _carry_rows(self, newest_rows: Integers) -> ProcessGenerator:
        """The rows that are due in one slot arrive as one report."""
        while True:
            arrival = self._rows.next_arrival
            yield self._row_alarm.sleep(arrival if arrival < NEVER else None, Phase.REPORT + 1)
            self.newest = max(self.newest, self._rows.deliver(self._clock.now, newest_rows))
            self.deliver()

    def arrival(self, slot: int) -> int:
        """When the report of `slot` reaches the controller, if its rows travel together."""
        return max(slot + self.delay, self.not_before)

    def newest_by(self, slot: int) -> int:
        """The newest sample that takes the present Δm and arrives in `slot` or earlier."""
        return (slot - self.delay) // self.period * self.period

    def newest_queues(self) -> tuple[Queues, LinkState]:
        """What the controller has been told: the lengths and the links."""
        if self.newest_rows is None:
            return self.sampler.queues(self.newest), self._links.in_slot(self.newest)
        links = self._links.in_slot(self._clock.now - self.delay)
        return self.sampler.queues(self.newest_rows), links

    def report(self, queues: Queues, schedule: Schedule, links: LinkState) -> Report:
        now, row_slots = self._clock.now, self.newest_rows
        if row_slots is not None:
            row_slots = _time_stamps(row_slots, self._delays, self.period, now)
        slot, seen = self.newest, (queues, schedule, links.topology)
        return Report(slot, *seen, self.delay, now, row_slots, 0, lambda: self._flows(now, slot))

    def _flows(self, received: int, slot: int) -> WaitingFlows:
        """They are worked out only if somebody reads them, and only for the newest report."""
        if not vars(self) or (received, slot) != (self._clock.now, self.newest):
            return flows_too_late()
        return self.sampler.flows(slot if self.newest_rows is None else self.newest_rows)

    def set_delays(self, delays: tuple[int, ...]) -> None:
        """Change Δm for the samples from `next_slot` on."""
        if self.next_slot > self._regular_from and self.newest_rows is None:
            self.not_before = self.arrival(self.next_slot - self.period)
        self._timing.monitor_delays, self._delays = delays, np.array(delays)
        self.delay, self._regular_from = min(delays), self.next_slot
        if self.newest_rows is None and self._timing.rows_travel_apart:
            self.newest_rows = np.full(len(delays), self.newest)
            self._clock.start(self._carry_rows(self.newest_rows))

    def samples_needed(self) -> tuple[int | Integers, int | Integers]:
        """The sample that the controller holds, and the first that may still reach it."""
        if self.newest_rows is not None:
            oldest = 0 if self.under_way else self._rows.oldest(otherwise=self.next_slot)
            return self.newest_rows, np.maximum(self.newest_rows, oldest)
        newest, now = self.newest, self._clock.now
        if self.not_before < now and self.newest_by(now - 1) >= self._regular_from:
            newest = max(newest, self.newest_by(now - 1))  # It may not have been taken.
        return newest, newest + self.period

    def _extra_slots(self, samples: int) -> Any:
        jitter, rng, names = self._timing.monitor_jitter, self._jitter_rng, self._links.intact.names
        if callable(jitter):  # Its rows are never paused, since it may look at the time.
            return np.array([jitter(rng, name) for name in names])
        return rng.integers(jitter + 1, size=(samples, len(names))) if jitter else 0


@kernel
def _time_stamps(held: Integers, delays: Integers, period: int, now: int) -> Integers:
    """A row that has never come is empty, and counts as being as old as its Δm."""
    stamps = held.copy()
    for tor, slot in enumerate(held):
        if slot < 0:
            stamps[tor] = min((now - delays[tor]) // period, -1) * period
    return stamps
