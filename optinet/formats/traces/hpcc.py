"""HPCC's flow files: a count, then `src dst priority port bytes start_s`.

Its descendants, such as ConWeave, leave out the port.
"""

import re
from itertools import islice

from optinet.formats.counts import miscount, unread_by_hpcc
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.table import Row, Table, skipped_titles
from optinet.formats.traces.trace import Flows, Trace

_LAYOUTS = {6: "`src dst priority port bytes start_s`", 5: "`src dst priority bytes start_s`"}
_LOOK_ALIKE = "looks like ns3-rdma's `src dst priority packets start end`, not HPCC's format"


def reading(table: Table) -> Candidate | None:
    """A file that looks like ns3-rdma's is refused, since only the user can tell the two apart."""
    widths = [len(row.cells) for row in table.numeric_head[:2]]
    if widths not in ([1, 5], [1, 6]):
        return None
    meaning = f"HPCC's {_LAYOUTS[widths[1]]}"
    priorities = {row.cells[2] for row in table.numeric_head if _is_flow(row, widths[1])}
    if not all(re.fullmatch(r"[0-7](?:[.,]0*)?", priority) for priority in priorities):
        return Candidate("hpcc", meaning)
    if _looks_like_ns3_rdma(table):
        fix = 'name its columns "src dst - packets time_s -", or set traffic.format = "hpcc"'
        raise table.error(f"this {_LOOK_ALIKE}; {fix}", table.numeric_head[1].line)
    evidence = "it has a count, and then rows whose third column holds priorities from 0 to 7"
    return Candidate("hpcc", meaning, Strength.PATTERN, evidence)


def parse(table: Table, time_unit: str | None) -> Trace:
    if len(table.numeric_head) < 2 or len(table.numeric_head[0].cells) != 1:
        raise table.error(f"HPCC's format needs a count, then rows of {_LAYOUTS[6]}; give both")
    count, first = table.numeric_head[:2]
    declared = table.whole(count.line, count.cells[0], "the count of flows")
    width = 5 if len(first.cells) == 5 else 6
    flows = Flows(table, time_unit or "s")
    rows = table.rows(after=count.line)
    for row in islice(rows, declared):
        if len(row.cells) != width:
            raise table.wrong_width(row, _LAYOUTS[width])
        line, (src, dst, *_, size, start) = row
        ends = table.whole(line, src, "the source"), table.whole(line, dst, "the destination")
        flows.add(*ends, flows.start(line, start), table.whole(line, size, "the size"))
    if declared == 0:
        raise table.error("the file declares 0 flows; give the number of rows to read", count.line)

    notes = [
        f"In HPCC's format, sizes are bytes, starts are in {time_unit or 's'}, and ids are hosts.",
        *skipped_titles(table, count.line),
        *miscount(declared, len(flows), "flows"),
        *unread_by_hpcc(declared, sum(_is_flow(row, width) for row in rows), "flows"),
    ]
    if _looks_like_ns3_rdma(table):
        notes.append(f"Warning: this {_LOOK_ALIKE}.")
    return flows.trace(notes)


def _is_flow(row: Row, width: int) -> bool:
    return len(row.cells) == width and row.is_numeric


def _looks_like_ns3_rdma(table: Table) -> bool:
    """There a start precedes an end, where HPCC has many bytes and then a few seconds."""
    rows = [row for row in table.numeric_head if _is_flow(row, 6)]
    pairs = (table.floats(line, cells[4:], "the value") for line, cells in rows)
    return bool(rows) and all(fifth <= sixth for fifth, sixth in pairs)
