"""Inet's graphs: `nodes links`, then `id x y` for each node and `a b weight` for each link.

Many programs write the same counts above the links alone, and that is read too.
"""

from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import MAX_NODES, Link, Parsed, check_ids, named
from optinet.formats.labels import in_natural_order
from optinet.formats.numerals import as_float, is_number
from optinet.formats.table import Row, Table, skipped_titles


def reading(table: Table) -> Candidate | None:
    found = Candidate("inet", "a graph that begins with a line of counts")
    if (parts := _parts(table)) is None:
        return found if _has_wrong_counts(table.numeric_head) else None
    top, nodes, links = parts
    ends = {cell for row in links for cell in row.cells[:2]}
    if not nodes and len(ends) != int(top.cells[0]) and not ends <= set(_numbers(top, ends)):
        return None
    # Above links of its own width, a line that names one of their nodes may be a link itself.
    may_be_link = len(links[0].cells) == len(set(top.cells)) == 2 and ends & set(top.cells)
    if not nodes and may_be_link:
        return found
    return found.given(Strength.STATED, f"the counts on line {top.line} match the lines below")


def parse(table: Table) -> Parsed:
    if (parts := _parts(table)) is None:
        raise table.error(
            "the lines of nodes and links do not match the line of counts above them; in Inet's "
            "format, begin with `nodes links`, and check those two counts"
        )
    top, node_rows, link_rows = parts
    links: list[Link] = []
    for row in link_rows:
        if len(row.cells) not in (2, 3):
            raise table.wrong_width(row, "a link's `a b` or `a b weight`")
        links.append((row.cells[0], row.cells[1], named(["weight"], row.cells[2:])))
    ends = [end for link in links for end in link[:2]]
    ids = [row.cells[0] for row in node_rows] or _numbers(top, set(ends))
    if not node_rows and not set(ends) <= set(ids):
        ids = in_natural_order(set(ends))
    check_ids(table, ids, ends)
    parsed = Parsed(
        {node: {} for node in ids}, links, notes=skipped_titles(table, top.line), lines="either"
    )
    for _, (node, *place) in node_rows:
        parsed.nodes[node] = named(["x", "y"], place)
    if any(link[2] for link in links):
        parsed.notes.append("The third column of a link is read as its weight, not as circuits.")
    return parsed


def _numbers(top: Row, ends: set[str]) -> list[str]:
    """The declared nodes, counted from 0 if a link names node 0, and otherwise from 1."""
    first = int("0" not in ends)
    return [str(node) for node in range(first, first + int(top.cells[0]))]


def _has_wrong_counts(rows: list[Row]) -> bool:
    """Whether two numbers that could count a connected graph stand above rows of three."""
    widths = [len(row.cells) for row in rows]
    if widths[:1] != [2] or set(widths[1:]) != {3}:
        return False
    nodes, links = map(as_float, rows[0].cells)
    return 2 < nodes <= links + 1


def _parts(table: Table) -> tuple[Row, list[Row], list[Row]] | None:
    """The line of counts, the nodes and the links, if the counts add up."""
    top = table.numeric_head[0] if table.numeric_head else Row(0, [])
    if len(top.cells) != 2 or not all(cell.isdecimal() and len(cell) < 9 for cell in top.cells):
        return None
    if any(is_number(row.cells[0]) for row in table.head if row.line < top.line):
        return None
    nodes, links = map(int, top.cells)
    if nodes > MAX_NODES or not 0 < links <= table.text.count("\n") <= 4 * (nodes + links) + 1000:
        return None
    rows = list(table.rows(after=top.line))
    if len(rows) == links:
        return top, [], rows
    has_nodes = len(rows) == nodes + links and all(len(row.cells) >= 3 for row in rows[:nodes])
    return (top, rows[:nodes], rows[nodes:]) if has_nodes and nodes else None
