"""Pajek's .net files: `*Vertices`, then `*Edges` (two-way) or `*Arcs` (one-way)."""

import re
import shlex

from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Link, Parsed, count_of_nodes, named, parser_errors
from optinet.formats.table import Table
from optinet.formats.text import quoted


def reading(table: Table) -> Candidate | None:
    if re.search(r"(?im)^\*vertices\s+\d", table.text[:4096]):
        return Candidate("pajek", "Pajek's format", Strength.STATED, "it has the keyword *Vertices")
    return None


def parse(table: Table) -> Parsed:
    parsed, section = Parsed({}, []), ""
    links: dict[str, list[Link]] = {"*edges": [], "*arcs": []}
    for line, text in table.lines():
        with parser_errors(table, "pajek"):
            words = shlex.split(text.replace("'", "’"))
        if not words:
            continue
        if words[0].startswith("*"):
            section = words[0].lower()
            if section == "*vertices" and len(words) > 1:
                count = count_of_nodes(table, line, words[1])
                parsed.nodes = {node: {} for node in range(1, count + 1)}
            elif section not in (*links, "*network"):
                raise table.error(
                    f"optinet cannot read {quoted(words[0])}; use *Edges or *Arcs", line
                )
            continue
        ends = [table.whole(line, word, "the node") for word in words[: 1 + (section in links)]]
        if not all(end in parsed.nodes for end in ends) or (section in links and len(ends) < 2):
            fix = "number the nodes from 1 up to the count after *Vertices"
            raise table.error(f"a node is missing here, or is not declared; {fix}", line)
        if section in links:
            links[section].append((ends[0], ends[1], named(["weight"], words[2:])))
        else:
            parsed.nodes[ends[0]] = named(["label", "x", "y"], words[1:])
    parsed.directed = bool(links["*arcs"])
    backwards = [(head, tail, data) for tail, head, data in links["*edges"] if parsed.directed]
    parsed.links = links["*arcs"] + links["*edges"] + backwards
    return parsed
