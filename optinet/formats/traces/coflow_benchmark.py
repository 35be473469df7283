"""The coflow benchmark: `ports coflows`, then `id ms n mapper… n rack:MB…`."""

from dataclasses import replace

from optinet.formats.counts import miscount
from optinet.formats.evidence import Reading, Strength
from optinet.formats.table import Row, Table, skipped_titles
from optinet.formats.traces.coflows import Coflow, expand
from optinet.formats.traces.trace import Trace

_LAYOUT = "`id ms n mapper… n rack:MB…`"


def reading(table: Table) -> Reading | None:
    rows = table.numeric_head
    if len(rows) < 2 or len(rows[0].cells) != 2:
        return None
    if ":" not in rows[1].cells[-1] or "#" in rows[1].cells[-1] or "{" in "".join(rows[1].cells):
        return None
    evidence = "it has two counts, and then lines that end in rack:MB"
    return Reading("coflow", "the coflow benchmark's format", Strength.STATED, evidence)


def parse(table: Table, time_unit: str | None) -> Trace:
    if not table.numeric_head or len(table.numeric_head[0].cells) != 2:
        raise table.error("a coflow file begins with `ports coflows`; add that line")
    top = table.numeric_head[0]
    ports, declared = (table.whole(top.line, cell, "the count") for cell in top.cells)
    trace, found = expand(
        table,
        lambda: (_coflow(table, row) for row in table.rows(after=top.line)),
        time_unit=time_unit or "ms",
        megabyte=2**20,
        ports=ports,
    )
    notes = (*skipped_titles(table, top.line), *miscount(declared, found, "coflows"))
    return replace(trace, notes=trace.notes + notes)


def _coflow(table: Table, row: Row) -> Coflow:
    line, cells = row
    if len(cells) < 6:
        raise table.wrong_width(row, _LAYOUT)
    end = 3 + table.whole(line, cells[2], "the count of mappers")
    mappers, reducers = cells[3:end], cells[end + 1 :]
    if not (mappers and reducers) or table.whole(line, cells[end], "the count") != len(reducers):
        raise table.error(f"the counts do not match the racks listed; write {_LAYOUT}", line)
    return Coflow(line, cells[0], cells[1], mappers, reducers)
