"""Plays a closed-loop workload on a running network. Each task is a short SimPy process."""

from collections import defaultdict, deque
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from optinet.emulator.network import Network
from optinet.emulator.timeline import Timeline
from optinet.traffic.closed_loop.mailbox import Mailbox
from optinet.traffic.closed_loop.tasks import ANY, Countdown, PlacedTasks, Task


class WorkloadRunner:
    """Starts each task when it is ready. Its flows carry the number `source`."""

    def __init__(
        self, work: PlacedTasks, network: Network, source: int, timeline: Timeline
    ) -> None:
        self._work, self._network, self._source, self._timeline = work, network, source, timeline
        self._env = env = network.env
        self._countdown, self._mailbox = Countdown(work.tasks), Mailbox(work.tasks)
        self._processors: dict[tuple[int, int], simpy.Resource] = defaultdict(
            partial(simpy.Resource, env)
        )
        self._locks: dict[int, deque[int]] = defaultdict(deque)
        """For each rank, the lock that it holds and then those that wait."""
        self._running = 0
        self._lost: Task | None = None
        self._sent_in: dict[int, int] = {}
        self._computed_from: dict[int, int] = {}
        self.unfinished = sum(task.kind != "multishot" for task in work.tasks)
        self.busy_until = 0
        """The last slot in which a computation is due to end, or a waiting task to start."""
        self.ended = env.event()
        """Fires, with the slot as its value, when no task is running and so no other can start."""
        self._start(self._countdown.first())

    @property
    def end(self) -> int | None:
        """The slot in which everything was over, or None if some work has not finished."""
        is_whole = not (self.unfinished or self._lost or self._mailbox.unmatched)
        return self.ended.value if self.ended.triggered and is_whole else None

    def unsent(self, slot: int) -> list[Task]:
        """The messages for the fabric that were not handed to a ToR before `slot`."""
        return [
            task
            for position, task in enumerate(self._work.tasks)
            if self._sent_in.get(position, slot) >= slot and self._work.packets(task)
        ]

    def flow_names(self, slot: int) -> list[str]:
        """The names of the messages that were handed to a ToR before `slot`, in that order."""
        return [self._work.tasks[at].name for at, sent in self._sent_in.items() if sent < slot]

    def computations(self, slot: int) -> dict[str, Any]:
        """A row for each computation that took time before `slot`."""
        begun = [(self._work.tasks[at], start) for at, start in self._computed_from.items()]
        begun = [(task, start) for task, start in begun if start < slot and task.slots]
        rows = [
            (self._work.tors[task.rank], task.rank, task.cpu, start, min(task.slots, slot - start))
            for task, start in begun
        ]
        columns = np.array(rows, dtype=np.int64).reshape(-1, 5).T
        table = dict(zip(("tor", "rank", "processor", "start_slot", "slots"), columns, strict=True))
        return table | {"name": np.array([task.name for task, _ in begun], dtype=object)}

    def why(self) -> str:
        """Why the work has not finished."""
        if self._lost:
            return (
                f"{_describe(self._lost)} lost packets at a full queue, and is not sent again; "
                "raise network.queue_limit"
            )
        if self.ended.triggered and self._mailbox.unmatched:
            stuck = [self._work.tasks[position] for position in self._mailbox.unmatched]
            examples = {task.kind: _describe(task) for task in reversed(stuck)}
            return (
                f"it is deadlocked, with {len(stuck):,} messages and receives that are never "
                f"matched, such as {' and '.join(examples.values())}"
            )
        return f"{self.unfinished:,} of its tasks were left when the run ended"

    def _start(self, positions: Iterable[int]) -> None:
        for position in positions:
            self._running += 1
            self._network.clock.start(self._play(position))

    def _play(self, position: int) -> ProcessGenerator:
        task = self._work.tasks[position]
        if task.at > self._env.now:
            yield self._wait(task.at - int(self._env.now))
        if task.kind == "send":
            yield from self._send(position, task)
        elif task.kind == "compute":
            yield from self._compute(position, task)
        elif task.kind == "receive":
            self._start(self._countdown.started(position))
            self._match(position)
        elif task.kind == "lock":
            self._locks[task.rank].append(position)
            if len(self._locks[task.rank]) == 1:
                self._finish(position)
        else:
            if task.kind == "unlock":
                self._unlock(self._locks[task.rank])
            self._finish(position)
        self._running -= 1
        if not self._running:
            self.ended.succeed(int(self._env.now))

    def _send(self, position: int, task: Task) -> ProcessGenerator:
        yield from self._wait_for_processor(task.rank, task.cpu)
        self._start(self._countdown.started(position))
        if task.is_eager:
            self._finish(position)
        if packets := self._work.packets(task):
            self._sent_in[position] = int(self._env.now)
            src, dst = self._work.tors[task.rank], self._work.tors[task.peer]
            self._timeline.message_sent(int(self._env.now), src, dst)
            flow = yield self._network.send(src, dst, packets, task.size, task.coflow, self._source)
            self._timeline.message_ended(int(self._env.now), src, dst, self._sent_in[position])
            if flow.dropped:
                self._lost = self._lost or task
                return
        if task.tag is None:
            self._finish(position)
        else:
            yield from self._wait_for_processor(task.peer, task.cpu)
            self._match(position)

    def _compute(self, position: int, task: Task) -> ProcessGenerator:
        processor, tor = self._processors[task.rank, task.cpu or 0], self._work.tors[task.rank]
        yield (turn := processor.request())
        self._start(self._countdown.started(position))
        self._computed_from[position] = int(self._env.now)
        self._timeline.computations_changed(int(self._env.now), tor, +1)
        yield self._wait(task.slots)
        self._timeline.computations_changed(int(self._env.now), tor, -1)
        processor.release(turn)
        self._finish(position)

    def _unlock(self, locks: deque[int]) -> None:
        locks.popleft()
        if locks:
            self._finish(locks[0])

    def _wait_for_processor(self, rank: int, cpu: int | None) -> ProcessGenerator:
        if cpu is not None:
            processor = self._processors[rank, cpu]
            yield (turn := processor.request())
            processor.release(turn)

    def _wait(self, slots: int) -> simpy.Timeout:
        self.busy_until = max(self.busy_until, int(self._env.now) + slots)
        return self._env.timeout(slots)

    def _match(self, position: int) -> None:
        if (partner := self._mailbox.match(position)) is not None:
            for matched in position, partner:
                if not self._work.tasks[matched].is_eager:
                    self._finish(matched)

    def _finish(self, position: int) -> None:
        self.unfinished -= 1
        self._start(self._countdown.finished(position))


def _describe(task: Task) -> str:
    line = f" (line {task.line})" if task.line else f" ({task.name})" if task.name else ""
    if task.kind == "send":
        return f"the message from rank {task.rank} to rank {task.peer}{line}"
    sender = "any rank" if task.peer == ANY else f"rank {task.peer}"
    return f"the receive of rank {task.rank} from {sender}{line}"
