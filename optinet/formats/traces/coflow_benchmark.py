"""The coflow benchmark: `ports coflows` or not, then `id ms n mapper… n rack:MB…`."""

import re
from dataclasses import replace

from optinet.formats.counts import miscount
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.table import Row, Table, skipped_titles
from optinet.formats.traces.coflows import Coflow, expand
from optinet.formats.traces.trace import Trace

_LAYOUT = "`id ms n mapper… n rack:MB…`"


def reading(table: Table) -> Candidate | None:
    rows = table.numeric_head
    cells = rows[_has_counts(table)].cells if len(rows) > _has_counts(table) else [""]
    if re.fullmatch(r"\d+:[^:#}]*", cells[-1]) and (_has_counts(table) or len(cells) > 5):
        evidence = "it has lines of racks that end in rack:MB"
        return Candidate("coflow", "the coflow benchmark's format", Strength.STATED, evidence)
    return None


def parse(table: Table, time_unit: str | None) -> Trace:
    top = table.numeric_head[0] if table.numeric_head else Row(1, [])
    counts = (table.whole(top.line, cell, "the count") for cell in top.cells)
    ports, declared = counts if _has_counts(table) else (None, None)
    trace, found = expand(
        table,
        lambda: (_coflow(table, row) for row in table.rows(after=top.line - (ports is None))),
        time_unit=time_unit or "ms",
        megabyte=2**20,
        ports=ports,
    )
    notes = (*skipped_titles(table, top.line), *miscount(declared, found, "coflows"))
    return replace(trace, notes=trace.notes + notes)


def _has_counts(table: Table) -> bool:
    return any(len(row.cells) == 2 for row in table.numeric_head[:1])


def _coflow(table: Table, row: Row) -> Coflow:
    line, cells = row
    if len(cells) < 6:
        raise table.wrong_width(row, _LAYOUT)
    end = 3 + table.whole(line, cells[2], "the count of mappers")
    mappers, reducers = cells[3:end], cells[end + 1 :]
    if not (mappers and reducers) or table.whole(line, cells[end], "the count") != len(reducers):
        raise table.error(f"the counts do not match the racks listed; write {_LAYOUT}", line)
    return Coflow(line, cells[0], cells[1], mappers, reducers)
