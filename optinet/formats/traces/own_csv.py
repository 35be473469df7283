"""A trace as a table with named columns, such as the project's own `slot,src,dst,packets`."""

import re
from array import array
from dataclasses import replace
from typing import Literal

import numpy as np

from optinet.formats.columns import Header
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.labels import (
    BITS,
    SOURCE,
    TARGET,
    TIME_WORDS,
    UNIT_BYTES,
    column_name,
    in_natural_order,
    is_numbered,
    look_alikes,
    names_endpoints,
    places,
)
from optinet.formats.table import MAX_WHOLE, Table
from optinet.formats.text import quoted
from optinet.formats.traces.trace import TIME_UNIT, Flows, Trace

_TIME_UNITS = {
    "ps": "ps|psecs?|pico(?:sec(?:ond)?)?s?",
    "ns": "ns|nsecs?|nano(?:sec(?:ond)?)?s?",
    "us": "us|usecs?|micro(?:sec(?:ond)?)?s?",
    "ms": "ms|msecs?|milli(?:sec(?:ond)?)?s?",
    "s": "s|sec(?:ond)?s?",
    "slots": "slots?",
}
_WHEN = (
    "(?:flow_?)?(?:(?:t_?|time_?)?(?:start|arrival|begin|release|send)(?:_?time(?:stamp)?)?"
    "|time(?:_?stamp)?|ts|t)"
)
_TIMED = rf"{_WHEN}_?(?:in_)?({'|'.join(_TIME_UNITS.values())})"
# Each column's spellings, the surest first.
_TIME = ("slot|(?:time|start)_[pnum]?s", f"{_TIMED}|slots", _WHEN)
_HOW_MUCH = "(?:(?:flow|message|msg|total|num|n)_?)?(?:(?:size|length|len|volume)_?)?(?:in_)?"
_SIZE = (
    "(?:size_)?(?:packets|bytes)",
    f"{_HOW_MUCH}(?:packets|pkts|bytes?|octets|{'|'.join(UNIT_BYTES)})|(?:flow_?)?size_b|(?:byte|packet)_?count",
)
_COFLOW = ("coflow(?:_?id)?",)
NUMERIC = (*_TIME, *_SIZE)

_ABOUT_FLOWS = re.compile("slot|time|start|size|byte|packet")
_ADDRESS = re.compile(r"(?<![a-z])(?:[sd]|src|dst)?(?:ip(?:v[46])?|mac)(?![a-z])|addr")
_MISSING = re.compile(r"|-|\?|#.*|n/?a|nan|null|none|inf", re.IGNORECASE)


def reading(table: Table) -> Candidate | None:
    header = _header(table)
    if header is None:
        return None
    # Without a time, the same columns are as likely a list of demands.
    has_time = names_time(header.names) or any(map(TIME_WORDS.search, _others(header.names)))
    strength = Strength.STATED if has_time else Strength.HINT
    return Candidate("csv", "a table of flows", strength, f"line {header.line} names its columns")


def names_time(names: list[str]) -> bool:
    return bool(places([name for name in names if name != "t"], _TIME))


def parse(table: Table, time_unit: str | None) -> Trace:
    header = _header(table)
    if header is None:
        raise table.error("the file has no header; add slot,src,dst,packets as the first line")
    return parse_columns(header, time_unit)


def parse_columns(header: Header, time_unit: str | None) -> Trace:
    table = header.table
    time = header.require(_TIME, "slot, time_us, time_ns, time_ms or time_s")
    src, dst = header.require(SOURCE, "src"), header.require(TARGET, "dst")
    size, coflow = header.require(_SIZE, "packets or bytes"), header.find(_COFLOW)
    used = [at for at in (time, src, dst, size, coflow) if at is not None]
    unit, (size_unit, scale) = _time_unit(header, time, time_unit), _size_unit(header, size)

    flows, coflow_ids = Flows(table, None if unit == "slots" else unit or "s"), array("q")
    are_addresses = bool(_ADDRESS.search(header.names[src]))
    endpoints, coflows = _Ids(table, "the endpoint", are_addresses), _Ids(table, "the coflow")
    for line, cells in header.rows(used):
        if scale == 1:
            amount = table.whole(line, cells[size], "the size")
        else:
            numerator, denominator = table.exact(line, cells[size], "the size")
            amount = min((2 * numerator * scale + denominator) // (2 * denominator), MAX_WHOLE + 1)
        ends = endpoints.id(line, cells[src]), endpoints.id(line, cells[dst])
        flows.add(*ends, flows.start(line, cells[time]), amount)
        if coflow is not None:
            coflow_ids.append(coflows.id(line, cells[coflow]))

    doubt = (
        f"the column {quoted(header.cells[time])} has no unit; name it slot, time_us or the like, "
        f"or {TIME_UNIT.advice('ns', 'us', 'ms', 's')}"
    )
    trace = replace(
        flows.trace(header.notes(used)),
        size_unit=size_unit,
        coflow=None if coflow is None else np.asarray(coflow_ids),
        time_doubt=None if unit else doubt,
    )
    return _with_names(trace, list(endpoints.names)) if endpoints.names else trace


def _time_unit(header: Header, at: int, stated: str | None) -> str | None:
    name = header.names[at]
    word = match[1] if (match := re.fullmatch(_TIMED, name)) and name != "ts" else name
    unit = next((unit for unit, words in _TIME_UNITS.items() if re.fullmatch(words, word)), stated)
    if stated not in (None, unit):
        problem = f"the column {quoted(header.cells[at])} is not in {stated}"
        raise header.error(f"{problem}; rename it, or remove traffic.time_unit")
    return unit


def _size_unit(header: Header, at: int) -> tuple[Literal["bytes", "packets"], int]:
    """What the sizes count, and how many of those one unit of the file is."""
    name = header.names[at]
    if BITS.search(header.cells[at]):
        raise header.error(f"the column {quoted(header.cells[at])} counts bits; give bytes")
    scale = next((scale for unit, scale in UNIT_BYTES.items() if name.endswith(unit)), 1)
    return "packets" if re.search("packet|pkt", name) else "bytes", scale


class _Ids:
    """Numbers stay as they are, and names are numbered in turn. A mix of the two is refused."""

    def __init__(self, table: Table, what: str, are_names: bool = False) -> None:
        self.names: dict[str, int] = {}
        self._known: dict[str, int] = {}
        self._table, self._what, self._are_names = table, what, are_names

    def id(self, line: int, cell: str) -> int:
        if cell not in self._known:
            self._known[cell] = self._new_id(line, cell)
        return self._known[cell]

    def _new_id(self, line: int, cell: str) -> int:
        is_name = (self._are_names or not is_numbered(cell)) and not _MISSING.fullmatch(cell)
        number = len(self.names) if is_name else self._table.whole(line, cell, self._what)
        if self._known and is_name != bool(self.names):
            other = quoted(next(iter(self._known)))
            problem = f"{self._what} {quoted(cell)} and the earlier {other} mix names and numbers"
            raise self._table.error(f"{problem}; use one or the other", line)
        if is_name:
            self.names[cell] = number
        return number


def _others(names: list[str]) -> list[str]:
    ends = places(names, SOURCE) + places(names, TARGET)
    return [name for at, name in enumerate(names) if at not in ends]


def _header(table: Table) -> Header | None:
    """The last row above the numbers that names the columns. A comment must name them all."""
    plain = {row.line: row for row in table.head}
    for line, cells in reversed(table.headings()):
        names = [column_name(cell) for cell in cells[:100]]
        found = sum(bool(places(names, column)) for column in (_TIME[:-1], SOURCE, TARGET, _SIZE))
        is_about_flows = names_time(names) or any(map(_ABOUT_FLOWS.search, _others(names)))
        if line not in plain and found == 4:
            return Header(table, line, cells[cells[0].endswith(":") :])
        is_partial = found >= 3 or (names_endpoints(cells) and is_about_flows)
        if line in plain and is_partial and not any(map(is_numbered, cells[:100])):
            return Header(table, *plain[line])
    return None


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
