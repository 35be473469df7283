"""From a Chakra trace to tasks."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import accumulate

from optinet.errors import InputError
from optinet.formats.traces.chakra.job import Job, Place
from optinet.formats.traces.chakra.nodes import Node
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times, is_list
from optinet.traffic.closed_loop.collectives import add_collective, count_messages, operation_of
from optinet.traffic.closed_loop.tasks import Task, require_room
from optinet.validation import blaming

_GPU, _CPU = 0, 1
_NOT_RINGS = {
    "alltoall": "pairwise-alltoall",
    "scatter": "direct-scatter",
    "gather": "direct-gather",
}


def tasks_of(job: Job, keys: Keys, times: Times, notes: list[str]) -> list[Task]:
    """A rank begins each of `keys.steps` when it has finished the one before."""
    algorithms = _algorithms(job, keys, notes)
    size = sum(map(len, job.nodes)) + len(job.nodes) + 2 * len(job.messages)
    for places in job.collectives:
        algorithm = algorithms[job.node(places[0]).operation]
        size += count_messages(algorithm, len(places)) + len(places) + 1
    with blaming("traffic.trace"):
        require_room(size * keys.steps)
    builder = _Builder(job, _timer(keys, times))
    for step in range(keys.steps):
        builder.add_step(algorithms, f"step {step + 1}: " if keys.steps > 1 else "")
    return builder.tasks


def _algorithms(job: Job, keys: Keys, notes: list[str]) -> dict[str, str]:
    """The algorithm for each operation that the trace has."""
    used = {job.node(places[0]).operation for places in job.collectives}
    names = (keys.algorithms if is_list(keys.algorithms) else [keys.algorithms]) if used else []
    with blaming("traffic.algorithms"):
        chosen = {operation_of(name): str(name) for name in names}
        if len(chosen) < len(names):
            raise InputError("two of them do the same operation; keep one")
    for operation in sorted(chosen.keys() - used):
        notes.append(f"{chosen[operation]} has no effect, since the trace has no {operation}.")
    return {name: chosen.get(name) or _NOT_RINGS.get(name, f"ring-{name}") for name in used}


def _timer(keys: Keys, times: Times) -> Callable[[int, int], int]:
    @cache
    def slots(micros: int, num_ops: int) -> int:
        if num_ops and keys.compute_rate is None:
            raise InputError(
                "traffic.compute_rate: the trace gives computations as num_ops, with no duration; "
                "set it to the operations that a rank does in a second, like 300e12"
            )
        seconds = num_ops / Fraction(keys.compute_rate or 1) if num_ops else Fraction(micros, 10**6)
        return math.ceil(seconds * Fraction(str(keys.time_scale)) / times.clock.slot_seconds)

    return slots


class _Builder:
    """Each node has a task that finishes when it does, and a communication has others before that.

    A rank does one communication at a time, for which it takes its lock. A collective asks for all
    its ranks' locks at once, when the last of them is ready. So every rank has the collectives in
    the same order, and none holds a lock while it waits for a rank that can never get its own.
    """

    def __init__(self, job: Job, slots: Callable[[int, int], int]) -> None:
        self._job, self._slots = job, slots
        self.tasks: list[Task] = []
        self._step_ends: list[tuple[int, ...]] = [()] * len(job.nodes)
        self._first: list[int] = []
        self._coflows = 0

    def add_step(self, algorithms: dict[str, str], prefix: str) -> None:
        job, tasks = self._job, self.tasks
        self._first = [*accumulate(map(len, job.nodes), initial=len(tasks))]
        for rank, nodes in enumerate(job.nodes):
            tasks += (self._task(node, rank, prefix) for node in nodes)
        for rank, nodes in enumerate(job.nodes):
            last = {*range(len(nodes))}.difference(*(node.after for node in nodes))
            ends = tuple(self._first[rank] + at for at in sorted(last))
            self._step_ends[rank] = self._add(Task("join", ends))
        for send, receive in job.messages:
            node, rank = job.node(send), send[0]
            lock = self._add(Task("lock", tasks[self._at(send)].after, rank))
            sent = self._add(
                Task("send", lock, rank, node.peer, node.size, name=prefix + node.name)
            )
            tasks[self._at(send)] = Task("unlock", sent, rank)
            tasks[self._at(receive)] = Task("join", tasks[self._at(receive)].after + sent)
        for places in job.collectives:
            self._add_collective(places, algorithms[job.node(places[0]).operation], prefix)

    def _task(self, node: Node, rank: int, prefix: str) -> Task:
        first = self._first[rank]
        after = tuple([first + other for other in node.after]) or self._step_ends[rank]
        if node.kind != "compute":
            return Task("join", after)
        slots, cpu = self._slots(node.micros, node.num_ops), _CPU if node.is_on_cpu else _GPU
        return Task("compute", after, rank, slots=slots, cpu=cpu, name=prefix + node.name)

    def _add_collective(self, places: tuple[Place, ...], algorithm: str, prefix: str) -> None:
        tasks, node, count = self.tasks, self._job.node(places[0]), len(places)
        if count == 1:
            return
        waits = tuple({other: 0 for place in places for other in tasks[self._at(place)].after})
        ready = self._add(Task("join", waits))
        locks = {rank: self._add(Task("lock", ready, rank)) for rank, _ in places}
        size = node.size * (count if node.operation.endswith("gather") else 1)
        name, first = prefix + (node.name or algorithm), len(tasks)
        with blaming("traffic.algorithms"):
            last = add_collective(tasks, algorithm, locks, size, self._coflows, name)
        if node.operation == "alltoall":
            blocks = {place[0]: -(-self._job.node(place).size // count) for place in places}
            tasks[first:] = [task._replace(size=blocks[task.rank]) for task in tasks[first:]]
        for place in places:
            tasks[self._at(place)] = Task("unlock", locks[place[0]] + last[place[0]], place[0])
        self._coflows += 1

    def _at(self, place: Place) -> int:
        return self._first[place[0]] + place[1]

    def _add(self, task: Task) -> tuple[int, ...]:
        self.tasks.append(task)
        return (len(self.tasks) - 1,)
