"""The triggers of an htsim connection matrix, and the check that they release every flow."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from optinet.formats.table import Table
from optinet.formats.traces.dependencies import Trigger

TRIGGER_KEYS = ("trigger", "send_done_trigger", "recv_done_trigger")
MAX_TRIGGERS = 1_000_000

_KINDS: tuple[Literal["oneshot", "multishot", "barrier"], ...] = ("oneshot", "multishot", "barrier")
_LAYOUT = "`trigger id N` and then `oneshot`, `multishot` or `barrier count N`"


class Triggers:
    """Collects triggers as the file declares and uses them, in either order."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._declared: dict[int, Trigger] = {}
        self._first_use: dict[int, int] = {}
        self._releases: dict[int, list[int]] = defaultdict(list)
        self._activated_by: dict[int, list[int]] = defaultdict(list)

    def __len__(self) -> int:
        return len(self._declared)

    def __bool__(self) -> bool:
        return bool(self._declared or self._first_use)

    def add_flow(self, line: int, flow: int, values: dict[str, str]) -> None:
        for key in TRIGGER_KEYS:
            if key in values:
                number = self._id(line, values[key])
                self._first_use.setdefault(number, line)
                (self._releases if key == "trigger" else self._activated_by)[number].append(flow)

    def declare(self, line: int, words: list[str]) -> None:
        kinds = [kind for kind in _KINDS if kind in words]
        rest = [word for word in words if word not in _KINDS]
        values = dict(zip(rest[::2], rest[1::2], strict=False))
        keys = {"id", "count"} if kinds == ["barrier"] else {"id"}
        if len(kinds) != 1 or values.keys() != keys or len(rest) != 2 * len(keys):
            raise self._table.error(f"this is not a valid trigger; write {_LAYOUT}", line)
        number = self._id(line, values["id"])
        count = self._table.whole(line, values.get("count", "1"), "the barrier's count")
        if count == 0:
            raise self._table.error("a barrier's count is 0; give 1 or more", line)
        if earlier := self._declared.get(number):
            problem = f"trigger {number} is already declared on line {earlier.line}"
            raise self._table.error(f"{problem}; give each its own id", line)
        self._declared[number] = Trigger(number, kinds[0], count, (), (), line)

    def check_declared(self) -> None:
        for number, line in self._first_use.items():
            if number not in self._declared:
                fix = f"add a line such as `trigger id {number} oneshot`"
                raise self._table.error(f"trigger {number} is used but not declared; {fix}", line)

    def checked(self, lines: Sequence[int]) -> tuple[Trigger, ...]:
        """The declared triggers, if every flow starts in the end. `lines` has each flow's line."""
        triggers = tuple(
            replace(
                trigger,
                activated_by=tuple(self._activated_by[number]),
                releases=tuple(self._releases[number]),
            )
            for number, trigger in self._declared.items()
        )
        for trigger in triggers:
            self._check_activations(trigger)
        if waiting := _never_released(triggers, len(lines)):
            raise self._table.error(*_cycle(waiting, lines))
        return triggers

    def _id(self, line: int, cell: str) -> int:
        number = self._table.whole(line, cell, "the trigger's id")
        if number == 0:
            raise self._table.error("a trigger's id cannot be 0; count from 1", line)
        if max(len(self._declared), len(self._first_use)) > MAX_TRIGGERS:
            raise self._table.past_limit(MAX_TRIGGERS, "triggers", line)
        return number

    def _check_activations(self, trigger: Trigger) -> None:
        given, waiting = len(trigger.activated_by), len(trigger.releases)
        needed = waiting if trigger.kind == "multishot" else trigger.count
        if waiting and given < needed:
            problem = f"needs {needed} activations to release its flows, but gets {given}"
            fix = "name it as the send_done_trigger of more flows"
        elif given > needed and trigger.kind != "multishot":
            problem = f"is activated {given} times, but htsim allows it only {needed}"
            fix = f"declare it as a multishot, or as `barrier count {given}`"
        elif given and not waiting and trigger.kind == "oneshot":
            problem = "is activated but has no flow to release, which htsim does not allow"
            fix = f"give a flow `trigger {trigger.id}`, or remove the trigger"
        else:
            return
        raise self._table.error(f"trigger {trigger.id} {problem}; {fix}", trigger.line)


def _never_released(triggers: Sequence[Trigger], flows: int) -> dict[int, Trigger]:
    """The flows that wait for ever, with their triggers. Timing has no bearing on which do."""
    waiting = {flow: trigger for trigger in triggers for flow in trigger.releases}
    activates = defaultdict(list)
    for trigger in triggers:
        for flow in trigger.activated_by:
            activates[flow].append(trigger)
    activations: Counter[int] = Counter()
    started = [flow for flow in range(flows) if flow not in waiting]
    while started:
        for trigger in activates.get(started.pop(), ()):
            count = activations[trigger.id] = activations[trigger.id] + 1
            if trigger.kind == "multishot":
                released = trigger.releases[count - 1 : count]
            else:
                released = trigger.releases if count == trigger.count else ()
            started += released
            for flow in released:
                del waiting[flow]
    return waiting


def _cycle(waiting: dict[int, Trigger], lines: Sequence[int]) -> tuple[str, int]:
    """A message and a line. Each trigger has enough activators, so one of them is waiting too."""
    flow, seen = min(waiting), set()
    while waiting[flow].id not in seen:
        seen.add(waiting[flow].id)
        flow = next(other for other in waiting[flow].activated_by if other in waiting)
    problem = (
        f"this flow waits for trigger {waiting[flow].id}, which is in a cycle of triggers that "
        f"wait for one another, so {len(waiting):,} flows never start"
    )
    return f"{problem}; give one flow of the cycle a start time", lines[flow]
