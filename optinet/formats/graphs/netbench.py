"""Netbench's topologies: `|V|=`, `|E|=` and the nodes' roles, then one-way links."""

import re

from optinet.formats.counts import check_count
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Link, Parsed, count_of_nodes
from optinet.formats.table import Table
from optinet.formats.text import quoted


def reading(table: Table) -> Candidate | None:
    if any(row.cells[0].upper().startswith("|V|") for row in table.head):
        return Candidate("netbench", "Netbench's format", Strength.STATED, "it has the count |V|")
    return None


def parse(table: Table) -> Parsed:
    lines = [(line, text.strip()) for line, text in table.lines() if text.strip()]
    entries = ((line, *text.lower().replace(" ", "").partition("=")) for line, text in lines)
    settings = {key: (line, value) for line, key, equals, value in entries if equals}
    if "|v|" not in settings:
        raise table.error("Netbench's format needs the number of nodes; add a line like |V|=8")
    count = count_of_nodes(table, *settings["|v|"])
    links: list[Link] = []
    for line, text in lines:
        if "=" not in text and line > settings["|v|"][0]:
            if len(cells := text.split()) != 2:
                raise table.error(f"{quoted(text)} is not a link; write `from to`", line)
            tail, head = (table.node(line, cell, count) for cell in cells)
            links.append((tail, head, {}))
    if "|e|" in settings:
        line, cell = settings["|e|"]
        check_count(table, line, table.whole(line, cell, "the count"), len(links), "links")

    parsed = Parsed({node: {} for node in range(count)}, links, lines="one-way")
    tors = _members(table, *settings["tors"], count) if "tors" in settings else set()
    # A marked ToR stops light, so a network of nothing but ToRs is left unmarked.
    if 0 < len(tors) < count:
        parsed.nodes = {node: {"tor": node in tors} for node in range(count)}
        parsed.notes.append(f"The file names {len(tors)} ToRs, and the other nodes are switches.")
    return parsed


def _members(table: Table, line: int, text: str, count: int) -> set[int]:
    match = re.fullmatch(r"(set|incl_range)\((.*)\)", text)
    cells = match[2].split(",") if match and match[2] else []
    if match is None or (match[1] == "incl_range" and len(cells) != 2):
        raise table.error(f"{quoted(text)} lists no nodes; write set(0,1) or incl_range(0,7)", line)
    nodes = [table.node(line, cell, count) for cell in cells]
    return set(nodes if match[1] == "set" else range(nodes[0], nodes[1] + 1))
