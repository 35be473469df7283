"""Repetita's graphs: `NODES n` and `EDGES m`, each above a header and its rows."""

from itertools import pairwise

from optinet.formats.counts import check_count
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Attributes, Link, Parsed, named
from optinet.formats.table import Row, Table


def reading(table: Table) -> Candidate | None:
    firsts = [row.cells[0].lower() for row in table.head]
    if ("nodes", "label") in pairwise(firsts):
        evidence = "it has a section NODES with a header"
        return Candidate("repetita", "Repetita's format", Strength.STATED, evidence)
    return None


def parse(table: Table) -> Parsed:
    rows = list(table.rows())
    starts = {row.cells[0].lower(): at for at, row in enumerate(rows) if len(row.cells) <= 2}
    if not starts.get("nodes", len(rows)) + 1 < starts.get("edges", 0) < len(rows) - 1:
        raise table.error(
            "Repetita's format needs the sections NODES and then EDGES, with headers; add them"
        )
    nodes: dict[int, Attributes] = {}
    for row in _section(table, rows[starts["nodes"] : starts["edges"]], "nodes"):
        label, *place = row.cells
        nodes[len(nodes)] = {"label": label} | named(["x", "y"], place)
    names = [cell.lower() for cell in rows[starts["edges"] + 1].cells[3:]]
    links: list[Link] = []
    for row in _section(table, rows[starts["edges"] :], "edges"):
        if len(row.cells) != 3 + len(names):
            raise table.wrong_width(row, f"`label src dest {' '.join(names)}`")
        tail, head = (table.node(row.line, cell, len(nodes)) for cell in row.cells[1:3])
        links.append((tail, head, named(names, row.cells[3:])))
    return Parsed(nodes, links, lines="one-way")


def _section(table: Table, rows: list[Row], things: str) -> list[Row]:
    (line, cells), _, *body = rows
    for cell in cells[1:]:
        check_count(table, line, table.whole(line, cell, "the count"), len(body), things)
    return body
