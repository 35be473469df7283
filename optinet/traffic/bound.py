"""Lower bounds on the time that a finite amount of work takes, whatever the policy."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optinet.traffic.block import Integers
from optinet.traffic.closed_loop.tasks import Countdown, Envelope, PlacedTasks, Task
from optinet.traffic.sources import TraceTraffic

_START, _FINISH, _ARRIVAL = range(3)


@dataclass(frozen=True)
class Ports:
    """What limits every ToR: the packets that it can send or receive in a slot, and `setup`.

    `setup` is the time that a ToR must spend dark for each ToR that it sends to. That is Δr if it
    has one port and every packet takes a direct circuit. Otherwise nothing is sure, and it is 0.
    """

    rate: int
    setup: int
    propagation: int


def earliest_end(source: TraceTraffic | PlacedTasks, tors: int, ports: Ports) -> int:
    """The first slot in which all the work can be over, which is the least makespan plus one."""
    by_port = _busiest_port(source.demand(tors), ports)
    if isinstance(source, PlacedTasks):
        return max(by_port, _busiest_processor(source), _CriticalPath(source, ports).length())
    starts = np.repeat(source.block.slots, np.diff(source.block.offsets))
    ends = starts + 1 + ports.propagation - (-source.flows_from(0).packets // ports.rate)
    return max(by_port, int(ends.max()))


def _busiest_port(demand: Integers, ports: Ports) -> int:
    """A port must carry all its packets, and be set up once for each of its partners."""
    slots = [
        -(-demand.sum(axis) // ports.rate) + np.count_nonzero(demand, axis) * ports.setup
        for axis in (0, 1)
    ]
    return int(np.max(slots)) + ports.propagation * bool(demand.any())


def _busiest_processor(work: PlacedTasks) -> int:
    busy: Counter[tuple[int, int | None]] = Counter()
    for task in work.tasks:
        busy[task.rank, task.cpu] += task.slots
    return max(busy.values(), default=0)


class _CriticalPath:
    """Plays the tasks as if none ever had to share a port or a processor with another."""

    def __init__(self, work: PlacedTasks, ports: Ports) -> None:
        self._work, self._ports = work, ports
        self._countdown = Countdown(work.tasks)
        self._events: list[tuple[int, int, int]] = []
        self._receives: dict[Envelope, list[int]] = defaultdict(list)
        self._arrived: set[Envelope] = set()
        self._arrivals: dict[int, int] = {}

    def length(self) -> int:
        now = 0
        self._release(self._countdown.first(), now)
        while self._events:
            now, event, position = heapq.heappop(self._events)
            if event == _START:
                self._start(position, now)
            elif event == _FINISH:
                self._release(self._countdown.finished(position), now)
            else:  # One message is enough for every receive that it fits.
                for envelope in self._work.tasks[position].envelopes():
                    self._arrived.add(envelope)
                    for receive in self._receives.pop(envelope, ()):
                        heapq.heappush(self._events, (now, _FINISH, receive))
        return now

    def _release(self, positions: Iterable[int], now: int) -> None:
        for position in positions:
            heapq.heappush(
                self._events, (max(now, self._work.tasks[position].at), _START, position)
            )

    def _start(self, position: int, now: int) -> None:
        task = self._work.tasks[position]
        self._release(self._countdown.started(position), now)
        end = now + task.slots
        if task.kind == "receive" and (envelope := task.envelopes()[0]) not in self._arrived:
            self._receives[envelope].append(position)
            return
        if task.kind == "send":
            self._arrivals[position] = arrival = self._arrival(task, now)
            end = now if task.is_eager else arrival
            if task.tag is not None:
                heapq.heappush(self._events, (arrival, _ARRIVAL, position))
        heapq.heappush(self._events, (end, _FINISH, position))

    def _arrival(self, task: Task, now: int) -> int:
        if not (packets := self._work.packets(task)):
            return now
        # No circuit exists at the start, and a port that served another ToR must be set up anew.
        busy_until = (self._arrivals[other] for other in task.after if self._turns(other, task))
        free_from = max((slot - self._ports.propagation for slot in busy_until), default=0)
        first_departure = max(now + 1, free_from + self._ports.setup)
        return first_departure - (-packets // self._ports.rate) + self._ports.propagation

    def _turns(self, position: int, task: Task) -> bool:
        """Whether an earlier task sent through the same port as `task`, but to another ToR."""
        earlier, tors = self._work.tasks[position], self._work.tors
        if earlier.is_eager or not self._work.packets(earlier):
            return False
        return tors[earlier.rank] == tors[task.rank] and tors[earlier.peer] != tors[task.peer]
