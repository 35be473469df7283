"""Finds the faults of a GOAL file that would stop every run of it, whatever the timing."""

from collections import defaultdict
from collections.abc import Sequence

from optinet.errors import InputError
from optinet.formats.table import Table
from optinet.formats.traces.dependencies import ANY, Operation

# The receiving rank, the sending rank and the tag.
_Envelope = tuple[int, int | None, int]


def check_operations(table: Table, operations: Sequence[Operation]) -> None:
    """Refuse a message that cannot be matched, and operations that wait for one another."""
    _check_matching(table, operations)
    _check_progress(table, operations)


def _envelope(operation: Operation) -> _Envelope:
    if operation.kind == "send":
        return operation.peer or 0, operation.rank, operation.tag
    return operation.rank, operation.peer, operation.tag


def _fitting(envelope: _Envelope) -> list[_Envelope]:
    """The envelopes of the receives that can take a message with this one."""
    rank, source, tag = envelope
    return [envelope, (rank, ANY, tag), (rank, source, ANY), (rank, ANY, ANY)]


def _check_matching(table: Table, operations: Sequence[Operation]) -> None:
    sends: dict[_Envelope, list[Operation]] = defaultdict(list)
    receives: dict[_Envelope, list[Operation]] = defaultdict(list)
    offered: dict[_Envelope, int] = defaultdict(int)
    surplus: dict[int, int] = defaultdict(int)
    for operation in operations:
        if operation.kind != "calc":
            envelope = _envelope(operation)
            (sends if operation.kind == "send" else receives)[envelope].append(operation)
            surplus[envelope[0]] += 1 if operation.kind == "send" else -1
    for envelope, messages in sends.items():
        room = sum(len(receives.get(fit, ())) for fit in _fitting(envelope))
        if room < len(messages):
            raise _unmatched(table, messages[room])
        for fit in _fitting(envelope):
            offered[fit] += len(messages)
    for envelope, posted in receives.items():
        if offered[envelope] < len(posted):
            raise _unmatched(table, posted[offered[envelope]])
    for rank, extra in surplus.items():
        if extra:
            difference = f"{extra} more" if extra > 0 else f"{-extra} fewer"
            problem = f"rank {rank} is sent {difference} messages than it has receives"
            raise table.error(f"{problem}; give each send one matching recv")


def _unmatched(table: Table, operation: Operation) -> InputError:
    peer = "any rank" if operation.peer == ANY else f"rank {operation.peer}"
    tag = "any tag" if operation.tag == ANY else f"tag {operation.tag}"
    way, other = ("to", "recv") if operation.kind == "send" else ("from", "send")
    problem = f"rank {operation.rank}'s {operation.kind} {way} {peer} with {tag} is never matched"
    return table.error(f"{problem}; add a matching {other}, or correct the tag", operation.line)


def _check_progress(table: Table, operations: Sequence[Operation]) -> None:
    """Play the file in the most favourable way, where a message satisfies every recv that it fits.

    Event 2i is the start of operation i and event 2i + 1 is its completion.
    """
    missing = [0] * (2 * len(operations))
    followers: dict[int, list[int]] = defaultdict(list)
    receives: dict[_Envelope, list[int]] = defaultdict(list)
    for at, operation in enumerate(operations):
        for event in _awaited(operation):
            followers[event].append(2 * at)
            missing[2 * at] += 1
        missing[2 * at + 1] = 1 + (operation.kind == "recv")
        if operation.kind == "recv":
            receives[_envelope(operation)].append(2 * at + 1)
    ready = [event for event, count in enumerate(missing) if not count]
    while ready:
        event = ready.pop()
        at, is_completion = divmod(event, 2)
        following = followers.pop(event, [])
        if not is_completion:
            following.append(event + 1)
            if operations[at].kind == "send":
                for fit in _fitting(_envelope(operations[at])):
                    following += receives.pop(fit, ())
        for later in following:
            missing[later] -= 1
            if not missing[later]:
                ready.append(later)
    if any(missing):
        raise _cycle(table, operations, missing)


def _awaited(operation: Operation) -> list[int]:
    return [2 * at + 1 for at in operation.requires] + [2 * at for at in operation.irequires]


def _cycle(table: Table, operations: Sequence[Operation], missing: list[int]) -> InputError:
    """Follow what a stuck operation waits for until an operation comes up again."""
    stuck_sends = {
        fit: at
        for at, operation in enumerate(operations)
        if operation.kind == "send" and missing[2 * at]
        for fit in _fitting(_envelope(operation))
    }
    at = next(event for event, count in enumerate(missing) if count) // 2
    path: dict[int, int] = {}
    while at not in path:
        path[at] = len(path)
        if missing[2 * at]:
            at = next(event for event in _awaited(operations[at]) if missing[event]) // 2
        else:
            at = stuck_sends[_envelope(operations[at])]
    cycle = [operations[each] for each in list(path)[path[at] :]]
    shown = ", ".join(f"line {each.line} (rank {each.rank})" for each in cycle[:6])
    more = f" and {len(cycle) - 6:,} more" if len(cycle) > 6 else ""
    problem = f"these operations wait for one another in a cycle: {shown}{more}"
    return table.error(f"{problem}; remove one of their dependencies", cycle[0].line)
