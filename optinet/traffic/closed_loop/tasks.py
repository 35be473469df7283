"""The model of a closed-loop workload: a list of tasks that wait for one another."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from optinet.errors import InputError
from optinet.traffic.block import NO_COFLOW, Integers

MAX_TASKS = 2_000_000
ANY = -1
"""As the peer or the tag of a receive, this matches every message."""
EAGER_BYTES = 65_535

Envelope = tuple[int, int, int]
"""What a receive asks for: its own rank, the sender's rank and the tag."""


class Task(NamedTuple):
    """One piece of work. It refers to other tasks by their positions in the list.

    A task starts once all of `after` have finished and all of `after_start` have started, and not
    before slot `at`. What it then does depends on its kind:

    - A `send` moves `size` bytes from `rank` to `peer`, and finishes when they have arrived.
    - A `compute` keeps a processor of `rank` busy for `slots`.
    - A `join` finishes at once. It lets many tasks wait for many others.
    - A `multishot` never starts. Each time one of its `after` finishes, it releases the next one
      of the tasks that wait for it.
    - A `receive` finishes when it is matched with a message from `peer` that carries `tag`.
    - A `lock` finishes when `rank` holds no other lock, and then holds one until an `unlock` of
      that rank. Locks are given out in the order in which they start.

    A send with a `tag` needs such a receive, as in MPI. If it is eager it finishes as it starts,
    and otherwise it finishes when it is matched. A task with a `cpu` waits until that processor of
    its rank is free.
    """

    kind: Literal["send", "compute", "join", "multishot", "receive", "lock", "unlock"]
    after: tuple[int, ...] = ()
    rank: int = 0
    peer: int = 0
    size: int = 0
    coflow: int = NO_COFLOW
    slots: int = 0
    at: int = 0
    after_start: tuple[int, ...] = ()
    tag: int | None = None
    cpu: int | None = None
    line: int | None = None
    name: str = ""

    @property
    def is_eager(self) -> bool:
        return self.kind == "send" and self.tag is not None and self.size <= EAGER_BYTES

    def envelopes(self) -> list[Envelope]:
        """Of a receive, the envelope that it asks for. Of a tagged send, all those that it fits."""
        assert self.tag is not None
        if self.kind == "receive":
            return [(self.rank, self.peer, self.tag)]
        return [(self.peer, src, tag) for src in (self.rank, ANY) for tag in (self.tag, ANY)]


@dataclass(frozen=True)
class PlacedTasks:
    """A closed-loop workload that is ready to play, with rank r at ToR `tors[r]`."""

    tasks: Sequence[Task]
    tors: Mapping[int, int]
    packet_bytes: int
    self_traffic: bool
    account: Mapping[str, int] = field(default_factory=dict)
    """Of a trace file, the flows and bytes that it holds and those that are left out."""

    def __post_init__(self) -> None:
        if sum(task.size for task in self.tasks) > 10**18:
            raise InputError("traffic: it holds more than 10^18 bytes; check the unit of sizes")
        if sum(task.slots for task in self.tasks) > 2**62:
            raise InputError("traffic: it computes for more than 2^62 slots; check the times")

    def packets(self, task: Task) -> int:
        """The packets that a task puts on the fabric. Even an empty message takes one."""
        if task.kind != "send":
            return 0
        if self.tors[task.rank] == self.tors[task.peer] and not self.self_traffic:
            return 0
        return max(1, -(-task.size // self.packet_bytes))

    def demand(self, tors: int) -> Integers:
        """Shape (N, N): the packets from each ToR to each."""
        demand = np.zeros((tors, tors), dtype=np.int64)
        for task in self.tasks:
            if packets := self.packets(task):
                demand[self.tors[task.rank], self.tors[task.peer]] += packets
        return demand


class Countdown:
    """Keeps count of what each task still waits for, and says which ones become ready."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self._awaited = [len(task.after) + len(task.after_start) for task in tasks]
        self._on_start: dict[int, list[int]] = defaultdict(list)
        self._on_finish: dict[int, list[int]] = defaultdict(list)
        for position, task in enumerate(tasks):
            for earlier in task.after_start:
                self._on_start[earlier].append(position)
            for earlier in task.after:
                self._on_finish[earlier].append(position)
        self._shots = {
            position: deque(self._on_finish.pop(position, ()))
            for position, task in enumerate(tasks)
            if task.kind == "multishot"
        }

    def first(self) -> list[int]:
        """The tasks that wait for nothing."""
        ready = (position for position, count in enumerate(self._awaited) if not count)
        return [position for position in ready if position not in self._shots]

    def started(self, position: int) -> Iterator[int]:
        return self._count_down(self._on_start.pop(position, ()))

    def finished(self, position: int) -> Iterator[int]:
        return self._count_down(self._on_finish.pop(position, ()))

    def _count_down(self, waiting: Sequence[int]) -> Iterator[int]:
        for position in waiting:
            if position not in self._shots:
                self._awaited[position] -= 1
                if not self._awaited[position]:
                    yield position
            elif self._shots[position]:
                yield from self._count_down([self._shots[position].popleft()])


def require_room(tasks: int) -> None:
    if tasks > MAX_TASKS:
        raise InputError(
            f"this makes {tasks:,} messages and computations, past the limit of {MAX_TASKS:,}; "
            "use fewer ranks or steps"
        )
