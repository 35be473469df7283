"""GOAL, the language of LogGOPSim: each rank's sends, receives and calculations."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from optinet.errors import InputError, suggest
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.table import Table
from optinet.formats.text import quoted, suffix
from optinet.formats.traces.dependencies import ANY, Operation
from optinet.formats.traces.goal_checks import check_operations
from optinet.formats.traces.trace import Flows, Trace

MAX_OPERATIONS = 1_000_000

_COMMENT = re.compile(r"(?://|#).*|/\*(?s:.*?)(?:\*/|\Z)")
# A statement ends with its line, or at a brace.
_STATEMENT = re.compile(r"[^\n{}]+|[\n{}]")
_OPERATION = re.compile(r"(?:send|recv|calc)[ \t]+\d", re.IGNORECASE)
_OPTIONS = r"(?P<options>(?: [a-z_]\w* \S+)*)"
_GRAMMAR = {
    "send": re.compile(rf"send (?P<amount>\d+) ?b to (?P<peer>\d+){_OPTIONS}"),
    "recv": re.compile(rf"recv (?P<amount>\d+) ?b from (?P<peer>-1|\d+){_OPTIONS}"),
    "calc": re.compile(rf"calc (?P<amount>\d+){_OPTIONS}"),
}
_LAYOUTS = {
    "send": "send SIZEb to RANK [tag T] [cpu C] [nic K]",
    "recv": "recv SIZEb from RANK [tag T] [cpu C] [nic K]",
    "calc": "calc NANOSECONDS [cpu C]",
}

_Statements = Iterator[tuple[int, str]]


def reading(table: Table) -> Candidate | None:
    if re.search(r"(?im)(?:^|\*/)[ \t]*num_ranks\s", table.text[:65536]):
        return Candidate("goal", "a GOAL schedule", Strength.STATED, "it has the keyword num_ranks")
    if suffix(table.path) == ".goal":
        return Candidate("goal", "a GOAL schedule", Strength.PATTERN, "its name ends in .goal")
    return None


def parse(table: Table, time_unit: str | None) -> Trace:
    statements = _statements(table)
    line, text = next(statements, (1, ""))
    if not text.lower().startswith("num_ranks "):
        raise table.error("a GOAL file begins with `num_ranks N`; add that line", line)
    ranks = table.whole(line, text.partition(" ")[2], "the count of ranks")

    flows, operations, seen = Flows(table, time_unit or "ns"), list[Operation](), set[int]()
    keys: set[str] = set()
    notes = ["In GOAL, each send is a flow and ids are ranks."]
    for line, text in statements:
        if len(seen) == ranks:
            notes.append(f"Warning: as in LogGOPSim, the text from line {line} on is left out.")
            break
        if not text.lower().startswith("rank ") or next(statements, (0, ""))[1] != "{":
            raise table.error(f"{quoted(text)} is outside a block; write `rank N {{` first", line)
        rank = table.node(line, text.partition(" ")[2], ranks, "rank")
        if rank in seen:
            raise table.error(f"rank {rank} has a second block; merge the two", line)
        seen.add(rank)
        block = _Block(table, rank, ranks, flows, operations)
        block.read(statements, line)
        keys |= block.keys
    if len(seen) < ranks:
        missing = next(rank for rank in range(ranks) if rank not in seen)
        problem = f"the file declares {ranks:,} ranks, but rank {missing} has no block"
        raise table.error(f"{problem}; add `rank {missing} {{ }}`, or correct num_ranks")

    if not operations:
        raise table.error("the file holds no operations; add a send, a recv or a calc")
    check_operations(table, operations)
    if unknown := sorted(keys - {"tag", "cpu", "nic"}):
        notes.append(f"These keys are left out: {', '.join(map(quoted, unknown[:10]))}.")
    if wildcards := sum(ANY in (each.peer, each.tag) for each in operations):
        notes.append(
            f"{wildcards:,} receives take any source or any tag, so whether every message is "
            "matched depends on the order in which they arrive."
        )
    return replace(flows.trace(notes, ranks, may_be_empty=True), operations=tuple(operations))


def _statements(table: Table) -> _Statements:
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), table.text)
    # Counting keywords refuses an oversized file long before parsing would.
    if sum(1 for _ in islice(_OPERATION.finditer(text), MAX_OPERATIONS + 1)) > MAX_OPERATIONS:
        raise table.past_limit(MAX_OPERATIONS, "operations")
    line = 1
    for match in _STATEMENT.finditer(text):
        if match[0] == "\n":
            line += 1
        elif words := match[0].split():
            yield line, " ".join(words)


class _Block:
    """Reads one rank's statements into `flows` and `operations`. Labels are local to it."""

    def __init__(
        self, table: Table, rank: int, ranks: int, flows: Flows, operations: list[Operation]
    ) -> None:
        self._table, self._rank, self._ranks = table, rank, ranks
        self._flows, self._operations = flows, operations
        self._labels: dict[str, int] = {}
        self.keys: set[str] = set()

    def read(self, statements: _Statements, first_line: int) -> None:
        waits: dict[tuple[int, str], list[int]] = defaultdict(list)
        for line, text in statements:
            words = text.split()
            if text == "}":
                break
            if len(words) == 3 and words[1].lower() in ("requires", "irequires"):
                later, earlier = self._find(line, words[0]), self._find(line, words[2])
                waits[later, words[1].lower()].append(earlier)
            elif words[0].lower() == "rank":
                raise self._left_open(first_line)
            else:
                self._add(line, text)
        else:
            raise self._left_open(first_line)
        for (at, relation), others in waits.items():
            change: dict[str, Any] = {relation: tuple(dict.fromkeys(others))}
            self._operations[at] = self._operations[at]._replace(**change)

    def _left_open(self, line: int) -> InputError:
        problem = f"the block of rank {self._rank} is never closed"
        return self._table.error(f"{problem}; add `}}`, and check that the file is whole", line)

    def _find(self, line: int, label: str) -> int:
        if label not in self._labels:
            problem = f"rank {self._rank} has no label {quoted(label)} above this line"
            raise self._table.error(
                f"{problem}; move the line below the operation with that label", line
            )
        return self._labels[label]

    def _add(self, line: int, text: str) -> None:
        table = self._table
        label, _, statement = map(str.strip, text.rpartition(":"))
        if label in self._labels:
            problem = f"rank {self._rank} already has the label {quoted(label)}"
            raise table.error(f"{problem}; give each operation its own", line)
        if label:
            self._labels[label] = len(self._operations)
        kind: Any = statement.lower().partition(" ")[0]
        if kind not in _GRAMMAR:
            problem = f"{quoted(kind)} is not an operation or a dependency of GOAL"
            raise table.error(f"{problem}; {suggest(kind, _GRAMMAR)}", line)
        match = _GRAMMAR[kind].fullmatch(statement.lower())
        words = match["options"].split() if match else []
        cells = dict(zip(words[::2], words[1::2], strict=True))
        is_any_tag = kind == "recv" and cells.get("tag") == "-1"
        numbers = [cells.get("cpu", "0"), "0" if is_any_tag else cells.get("tag", "0")]
        if match is None or 2 * len(cells) < len(words) or not "".join(numbers).isdecimal():
            fix = f"write `{_LAYOUTS[kind]}`, with whole numbers"
            raise table.error(f"{quoted(statement)} is not a valid {kind}; {fix}", line)
        self.keys.update(cells)
        amount, cpu, tag = (
            table.whole(line, cell, "the number") for cell in (match["amount"], *numbers)
        )
        tag = ANY if is_any_tag else tag
        peer = None
        if kind != "calc":
            cell = match["peer"]
            peer = ANY if cell == "-1" else table.node(line, cell, self._ranks, "rank")
            if kind == "send":
                self._flows.add(self._rank, peer, (0, 0), amount)
        self._operations.append(Operation(kind, self._rank, amount, peer, tag, cpu, (), (), line))
