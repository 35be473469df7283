"""A closed-loop workload as a user builds it in Python."""

import copy
import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Integral
from typing import Any

from optinet.errors import InputError
from optinet.traffic.closed_loop.collectives import Waits, add_collective, operation_of
from optinet.traffic.closed_loop.tasks import Task, require_room
from optinet.traffic.flows import flow_bytes
from optinet.units import Clock, Time
from optinet.validation import blaming

MAX_RANKS = 1_000_000


@dataclass(frozen=True, slots=True)
class Handle:
    """Stands for a task of a `Workload`, so that later tasks can wait for it."""

    workload: "Workload" = field(repr=False)
    position: int


After = Handle | Iterable[Any] | Mapping[int, Any] | None
"""A task, a list of tasks, or a dict of them by rank."""


class Workload:
    """Messages and computations that wait for one another.

    The work is done by ranks, which are numbered from 0. Each method adds work and returns a value
    that later work can name as its `after`. Work without an `after` starts at once. A `name`
    appears in the result's tables and plots.

        work = Workload()
        request = work.send(0, 1, "3 MB")
        answer = work.compute(1, "50 us", after=request)
        work.send(1, 0, "10 kB", after=answer)
        result = optinet.run(optinet.Scenario(workload=work))
    """

    def __init__(self) -> None:
        self._tasks: list[Task] = []
        self._times: dict[int, Time] = {}  # How long a slot is, only the scenario knows.
        self._collectives = 0

    def send(
        self, src: int, dst: int, size: int | str, *, after: After = None, name: str = ""
    ) -> Handle:
        """Add a message of `size` bytes, or of a size like "3 MB". It finishes when it arrives."""
        with blaming("send"):
            waits, ends = self._positions(after), (_rank(src), _rank(dst))
            task = Task("send", waits, *ends, flow_bytes(size), name=_name(name))
            return Handle(self, self._add(task))

    def compute(self, rank: int, time: Time, *, after: After = None, name: str = "") -> Handle:
        """Add a computation. A rank does one at a time, and can send and receive meanwhile."""
        with blaming("compute"):
            Clock(Fraction(1)).exact_slots(time)
            task = Task("compute", self._positions(after), _rank(rank), cpu=0, name=_name(name))
            position = self._add(task)
        self._times[position] = time
        return Handle(self, position)

    def collective(
        self,
        algorithm: str = "",
        ranks: Iterable[int] = (),
        size: int | str | None = None,
        *,
        after: After = None,
        name: str = "",
    ) -> dict[int, list[Handle]]:
        """Add a collective operation, such as "ring-allreduce", among `ranks` in the given order.

        A rank begins each round when the messages that it sent and received in the round before
        have arrived. If `after` is a dict, each rank begins after its own entry. The dict that is
        returned holds the last messages of each rank.

        The first of `ranks` is the root, if the operation has one. A barrier takes no `size`. If
        only one of `algorithm` and `name` is given, it stands for both.
        """
        algorithm, name = algorithm or name, name or algorithm
        with blaming("collective"):
            is_barrier = operation_of(algorithm) == "barrier"
            members = [*map(_rank, ranks)] if isinstance(ranks, Iterable) else []
            if len(members) < 2 or len({*members}) < len(members):
                raise InputError("give two or more different ranks, like range(8)")
            if is_barrier != (size is None):
                fix = "carries no data; leave out" if is_barrier else "carries data; give it"
                raise InputError(f"{algorithm} {fix} a size")
            whole, name = 0 if is_barrier else flow_bytes(size), _name(name)
            waits = self._first_waits(members, after)
            latest = add_collective(self._tasks, algorithm, waits, whole, self._collectives, name)
        self._collectives += 1
        return {rank: [Handle(self, last) for last in latest[rank]] for rank in members}

    def tasks(self, clock: Clock) -> list[Task]:
        """The work in the form that a run plays, with its times in slots."""
        tasks = self._tasks.copy()
        slots = {time: clock.slots(time) for time in {*self._times.values()}}
        for position, time in self._times.items():
            tasks[position] = tasks[position]._replace(slots=slots[time])
        return tasks

    def __copy__(self) -> "Workload":
        duplicate = Workload()
        vars(duplicate).update({name: copy.copy(value) for name, value in vars(self).items()})
        return duplicate

    def __repr__(self) -> str:
        kinds = Counter(task.kind for task in self._tasks)
        digest = hashlib.sha256(repr(([*map(tuple, self._tasks)], self._times)).encode())
        return (
            f"<Workload of {kinds['send']:,} messages and {kinds['compute']:,} computations, "
            f"SHA-256 {digest.hexdigest()[:16]}>"
        )

    def _add(self, task: Task) -> int:
        require_room(len(self._tasks) + 1)
        self._tasks.append(task)
        return len(self._tasks) - 1

    def _first_waits(self, members: list[int], after: After) -> Waits:
        if not isinstance(after, Mapping):
            shared = self._positions(after)
            if len(shared) > 1:
                shared = (self._add(Task("join", shared)),)
            return dict.fromkeys(members, shared)
        if strangers := after.keys() - {*members}:
            raise InputError(
                f"after has an entry for rank {strangers.pop()!r}, which takes no part; remove "
                "it, or give list(after.values()) to make every rank wait for all of them"
            )
        return {rank: self._positions(after.get(rank)) for rank in members}

    def _positions(self, after: After) -> tuple[int, ...]:
        if after is None:
            return ()
        if isinstance(after, Handle) and after.workload is self:
            return (after.position,)
        if isinstance(after, Iterable) and not isinstance(after, str):
            parts: Iterable[Any] = after.values() if isinstance(after, Mapping) else after
            return tuple({position: 0 for part in parts for position in self._positions(part)})
        raise InputError(
            f"after={after!r} is not a task of this workload; give what its send, compute or "
            "collective returned, or a list of those"
        )


def _name(name: object) -> str:
    if not isinstance(name, str) or not name.isprintable():
        raise InputError(f'{name!r} is not a name; give one line of text, like "layer 3"')
    return name


def _rank(rank: object) -> int:
    if isinstance(rank, bool) or not isinstance(rank, Integral) or not 0 <= int(rank) < MAX_RANKS:
        raise InputError(f"{rank!r} is not a rank; give a whole number from 0 to {MAX_RANKS - 1:,}")
    return int(rank)
