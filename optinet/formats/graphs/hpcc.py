"""HPCC's and ns-3's topologies: `nodes switches links`, the switches, `a b rate delay loss`."""

import re
from itertools import islice

from optinet.formats.counts import check_count, unread_by_hpcc
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Link, Parsed, count_of_nodes
from optinet.formats.table import Row, Table

_RATE = re.compile(r"[\d.,]+[kmgt]?(?:bps|b/s)", re.IGNORECASE)
_LAYOUT = "`a b rate delay loss`"


def reading(table: Table) -> Candidate | None:
    rows = table.numeric_head
    if rows and len(rows[0].cells) in (3, 6) and not _is_link(rows[0]) and any(map(_is_link, rows)):
        evidence = f"it has a line of counts, and then lines of {_LAYOUT}"
        return Candidate("hpcc", "HPCC's topology", Strength.STATED, evidence)
    return None


def parse(table: Table) -> Parsed:
    if not table.numeric_head or len(table.numeric_head[0].cells) not in (3, 6):
        raise table.error("HPCC's topology begins with `nodes switches links`; add that line")
    line, cells = table.numeric_head[0]
    count = count_of_nodes(table, line, cells[0])
    # SimAI writes `nodes gpus_per_server nvswitches switches links gpu_type`.
    cells = cells[1:] if len(cells) == 3 else cells[2:5]
    *kinds, declared = (table.whole(line, cell, "the count") for cell in cells)

    rows = list(table.rows(after=line))
    first = next((at for at, row in enumerate(rows) if _is_link(row)), len(rows))
    switches = {table.node(at, cell, count) for at, ids in rows[:first] for cell in ids}
    check_count(table, line, sum(kinds), len(switches), "switches")
    links: list[Link] = []
    for row in islice(rows, first, first + declared):
        if not _is_link(row):
            raise table.error(f"this line is not a link; write {_LAYOUT}", row.line)
        tail, head = (table.node(row.line, cell, count) for cell in row.cells[:2])
        links.append((tail, head, {"rate": row.cells[2], "delay": row.cells[3]}))
    check_count(table, line, declared, len(links), "links")

    notes = [
        f"The {len(switches)} switches are read as optical switches, and the hosts as ToRs. Each "
        "link goes both ways and has one circuit, whatever its rate."
    ]
    notes += unread_by_hpcc(declared, sum(map(_is_link, rows[first + declared :])), "links")
    marks = {node: {"tor": node not in switches} if switches else {} for node in range(count)}
    return Parsed(marks, links, notes=notes)


def _is_link(row: Row) -> bool:
    return len(row.cells) in (4, 5) and _RATE.fullmatch(row.cells[2]) is not None
