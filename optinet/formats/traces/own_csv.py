"""The project's own trace: a CSV with the header `slot,src,dst,packets`."""

import re
from array import array
from dataclasses import replace

import numpy as np

from optinet.formats.evidence import Reading, Strength
from optinet.formats.labels import (
    SOURCE_NAMES,
    TARGET_NAMES,
    TIME_WORDS,
    column_name,
    in_natural_order,
    look_alikes,
    names_endpoints,
)
from optinet.formats.numerals import is_number
from optinet.formats.table import Row, Table, skipped_titles
from optinet.formats.text import quoted
from optinet.formats.traces.trace import Flows, Trace

_TIME_UNITS = {"slot": None} | {
    f"{word}_{unit}": unit for word in ("time", "start") for unit in ("us", "ns", "ms", "s", "ps")
}
_BARE_TIMES = ("time", "start", "start_time", "timestamp")
# Each column's names, and the way a message asks for it.
_COLUMNS = {
    "slot, time_us, time_ns, time_ms or time_s": tuple(_TIME_UNITS),
    "src": SOURCE_NAMES,
    "dst": TARGET_NAMES,
    "packets or bytes": ("packets", "bytes", "size_packets", "size_bytes"),
}
_COFLOW_NAMES = ("coflow", "coflow_id")
_ABOUT_FLOWS = re.compile("slot|time|start|size|byte|packet")
_MISSING = re.compile(r"|-|\?|#.*|n/?a|nan|null|none|inf", re.IGNORECASE)


def reading(table: Table) -> Reading | None:
    header = _header(table)
    if header is None:
        return None
    # Without a time, the same columns are as likely a list of demands.
    has_time = any(TIME_WORDS.search(cell.lower()) for cell in header.cells)
    strength = Strength.STATED if has_time else Strength.HINT
    return Reading("csv", "a table of flows", strength, f"line {header.line} names its columns")


def parse(table: Table, time_unit: str | None) -> Trace:
    header = _header(table)
    if header is None:
        raise table.error("the file has no header; add slot,src,dst,packets as the first line")
    names = [column_name(cell) for cell in header.cells]
    if time_unit and _TIME_UNITS.keys().isdisjoint(names):
        names = [f"time_{time_unit}" if name in _BARE_TIMES else name for name in names]
    used = [_column(table, header, names, wanted) for wanted in _COLUMNS]
    time, src, dst, size = used
    coflow = next((at for at, name in enumerate(names) if name in _COFLOW_NAMES), None)
    if coflow is not None:
        used.append(coflow)

    if time_unit not in (None, _TIME_UNITS[names[time]]):
        problem = f"the column {quoted(header.cells[time])} is not in {time_unit}"
        raise table.error(f"{problem}; rename it, or remove traffic.time_unit", header.line)
    flows = Flows(table, _TIME_UNITS[names[time]])
    endpoints, coflows = _Ids(table, "the endpoint"), _Ids(table, "the coflow")
    coflow_ids = array("q")
    # Only with a separator can a row leave its last, unused cells empty.
    narrowest = len(names) if table.separator == " " else max(used) + 1
    for row in table.rows(after=header.line):
        line, cells = row
        if not narrowest <= len(cells) <= len(names):
            raise table.wrong_width(row, quoted(",".join(header.cells)))
        ends = endpoints.id(line, cells[src]), endpoints.id(line, cells[dst])
        flows.add(*ends, flows.start(line, cells[time]), table.whole(line, cells[size], "the size"))
        if coflow is not None:
            coflow_ids.append(coflows.id(line, cells[coflow]))

    notes = skipped_titles(table, header.line)
    if unused := [quoted(cell) for at, cell in enumerate(header.cells) if cell and at not in used]:
        notes.append(f"These columns are left out: {', '.join(unused)}.")
    trace = replace(
        flows.trace(notes),
        size_unit="packets" if names[size].endswith("packets") else "bytes",
        coflow=None if coflow is None else np.asarray(coflow_ids),
    )
    return _with_names(trace, list(endpoints.names)) if endpoints.names else trace


class _Ids:
    """Numbers stay as they are, and names are numbered in turn. A mix of the two is refused."""

    def __init__(self, table: Table, what: str) -> None:
        self.names: dict[str, int] = {}
        self._known: dict[str, int] = {}
        self._table = table
        self._what = what

    def id(self, line: int, cell: str) -> int:
        if cell not in self._known:
            self._known[cell] = self._new_id(line, cell)
        return self._known[cell]

    def _new_id(self, line: int, cell: str) -> int:
        is_name = not is_number(cell) and not _MISSING.fullmatch(cell)
        number = len(self.names) if is_name else self._table.whole(line, cell, self._what)
        if self._known and is_name != bool(self.names):
            other = quoted(next(iter(self._known)))
            problem = f"{self._what} {quoted(cell)} and the earlier {other} mix names and numbers"
            raise self._table.error(f"{problem}; use one or the other", line)
        if is_name:
            self.names[cell] = number
        return number


def _header(table: Table) -> Row | None:
    """The last row above the numbers that names the columns. A comment must name them all."""
    plain_lines = {row.line for row in table.head}
    for row in reversed(table.headings()):
        names = set(map(column_name, row.cells[:100]))
        found = sum(not names.isdisjoint(choices) for choices in _COLUMNS.values())
        is_about_flows = any(map(_ABOUT_FLOWS.search, names))
        is_partial = found >= 3 or (names_endpoints(row.cells) and is_about_flows)
        if row.line not in plain_lines and found == len(_COLUMNS):
            return row
        if row.line in plain_lines and is_partial:
            return next(plain for plain in table.head if plain.line == row.line)
    return None


def _column(table: Table, header: Row, names: list[str], wanted: str) -> int:
    places = [at for at, name in enumerate(names) if name in _COLUMNS[wanted]]
    if not places:
        problem = f"the header {quoted(','.join(header.cells))} lacks a column"
        raise table.error(f"{problem}; add one named {wanted}", header.line)
    if len(places) > 1:
        both = " and ".join(quoted(header.cells[at]) for at in places[:2])
        raise table.error(f"the columns {both} give the same quantity; keep one", header.line)
    return places[0]


def _with_names(trace: Trace, seen: list[str]) -> Trace:
    """Renumber the endpoints by name, tor2 before tor10, so the rows' order does not matter."""
    names = in_natural_order(seen)
    place = {name: at for at, name in enumerate(names)}
    renumbered = np.array([place[name] for name in seen])
    note = f"The {len(names)} named endpoints are numbered in order, from {quoted(names[0])}."
    return replace(
        trace,
        src=renumbered[trace.src],
        dst=renumbered[trace.dst],
        names=tuple(names),
        notes=(*trace.notes, note, *look_alikes(names)),
    )
