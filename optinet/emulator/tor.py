"""A ToR switch. Its process sleeps until something concerns this ToR.

Packets in bulk stay in the shared queue kernel. The process wakes when a flow is handed to it or
may have ended, when a watched backlog may have been passed, and when it has relaying to settle.
"""

from collections import deque
from dataclasses import dataclass

import simpy
from simpy.events import ProcessGenerator

from optinet.emulator.events import Alarm, Phase, SlotClock
from optinet.emulator.queues.state import NEVER
from optinet.emulator.queues.voqs import Voqs
from optinet.topology.base import Topology


@dataclass(frozen=True, slots=True)
class Flow:
    """A flow that is over: each of its packets has reached its destination or was dropped."""

    start_slot: int
    """The slot in which it arrived."""
    packets: int
    """Its size in packets."""
    dropped: int
    """How many of its packets found their VOQ full."""
    fct_slots: int | None
    """The slots from its start to its last departure, or None if it lost a packet."""


class Tor:
    def __init__(self, clock: SlotClock, voqs: Voqs, topology: Topology, number: int) -> None:
        self._clock, self._voqs, self._topology, self._number = clock, voqs, topology, number
        self._alarm = Alarm(clock)
        self._handed_over: deque[tuple[int, int, int, simpy.Event]] = deque()
        self._flows: dict[int, dict[int, simpy.Event]] = {}
        """For each destination, the flows that wait in the VOQs, by their rows."""
        self._served: set[int] = set()
        """The destinations whose flows may end before another circuit lights up."""
        self._thresholds: list[tuple[float, simpy.Event]] = []
        self._spare_planes: set[int] = set()
        self.process = clock.start(self.run())

    @property
    def backlog(self) -> int:
        return int(self._voqs.all_lengths(self._number).sum())

    def run(self) -> ProcessGenerator:
        while True:
            self._voqs.advance(self._clock.now)
            if self._spare_planes:
                self._settle_relaying()
            soonest = self._take_in_flows() if self._handed_over else NEVER
            if self._served:
                soonest = min(soonest, self._end_flows())
            if self._thresholds:
                soonest = min(soonest, self._watch_backlog())
            yield self._alarm.sleep(soonest if soonest < NEVER else None, Phase.USERS)

    def send(self, dst: int, packets: int, size: int, coflow: int, source: int) -> simpy.Event:
        """A flow of `size` bytes arrives in this slot. The event's value is the ended `Flow`."""
        now, voqs, ended = self._clock.now, self._voqs, simpy.Event(self._clock.env)
        voqs.advance(now)
        row = voqs.add_flow(self._number * self._topology.tors + dst, packets, size, coflow, source)
        if not (self._handed_over or self._thresholds) and voqs.is_sure_to_wait(row):
            self._flows.setdefault(dst, {})[row] = ended
        else:
            self._handed_over.append((now, dst, row, ended))
            self._alarm.wake(now + 1, Phase.USERS)
        return ended

    def follow(self, row: int) -> simpy.Event:
        """The same event as `send` gives, for a flow of a generator that has started."""
        table, ended = self._voqs.table, simpy.Event(self._clock.env)
        dst = int(table["voq"][row]) % self._topology.tors
        flows = self._flows.get(dst, {})
        ended = flows.setdefault(row, ended)
        in_turn = sorted(flows, key=lambda row: table["position"][row] or NEVER)
        self._flows[dst] = {row: flows[row] for row in in_turn}
        self._served.add(dst)
        self._voqs.has_awaited_flows = True
        self._alarm.wake(self._clock.now, Phase.USERS)
        return ended

    def backlog_above(self, packets: float) -> simpy.Event:
        """Fires in the first slot at whose start the ToR holds more. Its value is the backlog."""
        passed = simpy.Event(self._clock.env)
        self._thresholds.append((packets, passed))
        self.look_again()
        return passed

    def look_again(self) -> None:
        """The traffic to come is no longer what it was."""
        if self._thresholds and not self._spare_planes:  # If it has any, it wakes anyway.
            self._alarm.wake(self._clock.now, Phase.USERS)

    def circuit_lit(self, dst: int) -> None:
        """A circuit that may carry this ToR's packets to `dst` has begun to send."""
        if dst in self._flows:
            self._served.add(dst)
            voqs = self._voqs
            end = voqs.soonest_end(next(iter(self._flows[dst]))) if voqs.keeps_order else 0
            self._alarm.wake(max(end, voqs.now + 1), Phase.USERS)

    def paths_changed(self) -> None:
        """Any ToR may now forward this one's packets."""
        for dst in self._flows:
            self.circuit_lit(dst)

    def has_spare_slots(self, plane: int) -> None:
        self._spare_planes.add(plane)
        self._alarm.wake(self._clock.now, Phase.RELAY + self._number)

    def _settle_relaying(self) -> None:
        for plane in sorted(self._spare_planes):
            self._voqs.settle_relaying(plane, self._number)
        self._spare_planes.clear()

    def _take_in_flows(self) -> int:
        """Follow the flows that have entered their VOQs. Returns when the next will have."""
        while self._handed_over:
            start, dst, row, ended = self._handed_over[0]
            if start == self._voqs.now:
                return start + 1
            self._handed_over.popleft()
            soonest = self._voqs.soonest_end(row)
            if soonest == self._voqs.now:  # Every packet was dropped.
                ended.succeed(self._ended(row))
                continue
            self._flows.setdefault(dst, {})[row] = ended
            if soonest < NEVER:
                self._served.add(dst)
        return NEVER

    def _end_flows(self) -> int:
        """Announce the flows that are over. Returns the first slot in which another may be."""
        voqs, soonest = self._voqs, NEVER
        for dst in sorted(self._served):
            flows, end, over = self._flows[dst], NEVER, []
            for row in flows:
                if (slot := voqs.soonest_end(row)) == voqs.now:
                    over.append(row)
                    continue
                end = min(end, slot)
                if voqs.keeps_order:
                    break
            for row in over:
                flows.pop(row).succeed(self._ended(row))
            if not flows:
                del self._flows[dst]
            if end == NEVER:
                self._served.remove(dst)
            soonest = min(soonest, end)
        return soonest

    def _watch_backlog(self) -> int:
        """Announce the thresholds that are passed. Returns the first slot in which one may be."""
        backlog = self.backlog
        for packets, passed in self._thresholds:
            if backlog > packets:
                passed.succeed(backlog)
        self._thresholds = [watch for watch in self._thresholds if backlog <= watch[0]]
        if not self._thresholds:
            return NEVER
        room = min(NEVER, *(packets for packets, _ in self._thresholds)) - backlog
        return self._voqs.soonest_excess(self._number, int(room))

    def _ended(self, row: int) -> Flow:
        start, packets, dropped, finish = self._voqs.table.item(row)[:4]
        return Flow(start, packets, dropped, None if dropped else finish - start)
