"""From a trace with dependencies, such as a GOAL file or a .cm file with triggers, to tasks."""

import math
from fractions import Fraction

import numpy as np

from optinet.errors import InputError
from optinet.formats.traces import Trace
from optinet.formats.traces.dependencies import ANY as ANY_IN_FILE
from optinet.formats.traces.dependencies import Operation
from optinet.scenario.build import chakra, placement
from optinet.scenario.build import trace as trace_file
from optinet.scenario.build.placement import Names
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times
from optinet.traffic.closed_loop.tasks import ANY, PlacedTasks, Task, require_room
from optinet.units import MAX_SLOTS
from optinet.validation import blaming


def placed(trace: Trace, keys: Keys, times: Times, fabric: Names, notes: list[str]) -> PlacedTasks:
    """The trace's tasks, on the ToRs that have the names in `fabric`."""
    tasks = _tasks(trace, keys, times, notes)
    ranks = sorted({rank for task in tasks for rank in _ranks_of(task)})
    racks = np.array(ranks, dtype=np.int64) // keys.hosts_per_tor
    positions = placement.of_trace(trace_file.rack_names(trace, keys), racks, fabric, notes)
    tors = dict(zip(ranks, positions[racks].tolist(), strict=True))
    sends = [task for task in tasks if task.kind == "send"]
    local = [
        task.size for task in sends if tors[task.rank] == tors[task.peer] and not keys.self_traffic
    ]
    if local:
        notes.append(f"Messages within a rack take no time, and are not flows: {len(local):,}.")
    account = {
        "trace_flows": len(sends),
        "trace_bytes": sum(task.size for task in sends),
        "flows_within_rack": len(local),
        "bytes_within_rack": sum(local),
    }
    return PlacedTasks(tasks, tors, times.packet_bytes, keys.self_traffic, account)


def _ranks_of(task: Task) -> tuple[int, ...]:
    if task.kind == "send":
        return task.rank, task.peer
    return (task.rank,) if task.kind in ("compute", "receive") else ()


def _tasks(trace: Trace, keys: Keys, times: Times, notes: list[str]) -> list[Task]:
    if keys.window is not None:
        raise InputError(
            "traffic.window: this trace's flows wait for one another, so a part of it cannot be "
            "cut out; remove the key, and set duration to end the run early"
        )
    if trace.job is not None:
        return chakra.tasks_of(trace.job, keys, times, notes)
    with blaming("traffic.trace"):
        require_room(len(trace.operations) or len(trace.src) + len(trace.triggers))
    assert trace.tick is not None
    slots_per_tick = trace.tick / times.clock.slot_seconds * Fraction(str(keys.time_scale))
    if trace.operations:
        return [_from_operation(operation, slots_per_tick) for operation in trace.operations]
    return _from_triggers(trace, slots_per_tick)


def _from_operation(operation: Operation, slots_per_tick: Fraction) -> Task:
    task = Task(
        "compute",
        operation.requires,
        operation.rank,
        after_start=operation.irequires,
        cpu=operation.cpu,
        line=operation.line,
    )
    if operation.peer is None:
        return task._replace(slots=_slots(operation.amount, slots_per_tick))
    peer, tag = (ANY if part == ANY_IN_FILE else part for part in (operation.peer, operation.tag))
    if operation.kind == "recv":
        return task._replace(kind="receive", peer=peer, tag=tag, cpu=None)
    return task._replace(kind="send", peer=peer, tag=tag, size=operation.amount)


def _from_triggers(trace: Trace, slots_per_tick: Fraction) -> list[Task]:
    """The flows in file order, and after them a task for each trigger."""
    assert trace.lines is not None
    columns = (trace.src, trace.dst, trace.size, trace.start, trace.lines)
    tasks = [
        Task("send", (), src, dst, size, at=_slots(start, slots_per_tick), line=line)
        for src, dst, size, start, line in zip(*(part.tolist() for part in columns), strict=True)
    ]
    for trigger in trace.triggers:
        for flow in trigger.releases:
            tasks[flow] = tasks[flow]._replace(after=(len(tasks),))
        task = Task("join", trigger.activated_by, line=trigger.line)
        tasks.append(task._replace(kind="multishot") if trigger.kind == "multishot" else task)
    return tasks


def _slots(ticks: int, slots_per_tick: Fraction) -> int:
    slots = math.ceil(ticks * slots_per_tick) if ticks else 0
    if slots >= MAX_SLOTS:
        raise InputError(
            "traffic.trace: one of its times is past the limit of 2^50 slots; check the unit of "
            "times, or set traffic.time_scale"
        )
    return slots
