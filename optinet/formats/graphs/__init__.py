"""Fabrics as graphs, in the formats of graph libraries and of other simulators."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from optinet.formats.columns import Columns, given_header, showing_rows
from optinet.formats.evidence import Candidate, choose, named_by_user
from optinet.formats.frames import as_table
from optinet.formats.graphs import (
    adjacency,
    dot,
    edge_list,
    gml,
    graphml,
    hpcc,
    inet,
    netbench,
    node_link,
    pajek,
    repetita,
    sndlib,
)
from optinet.formats.graphs.direction import ONE_WAY, TWO_WAY, with_direction
from optinet.formats.graphs.parsed import SETTING
from optinet.formats.table import Table

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["FORMATS", "GraphFile", "graph_readings", "language_readings", "read_graph"]

MAX_GRAPH_BYTES = 32 * 2**20

# Each module has `reading(table)` and `parse(table)`. These formats open with their own keywords.
_LANGUAGES = {
    "graphml": graphml,
    "gml": gml,
    "node-link": node_link,
    "dot": dot,
    "pajek": pajek,
    "sndlib": sndlib,
}
_TABLES = {
    "repetita": repetita,
    "netbench": netbench,
    "hpcc": hpcc,
    "inet": inet,
    "adjacency": adjacency,
}
_EDGE_LISTS = ("edge-list", ONE_WAY, TWO_WAY)
FORMATS = (*_LANGUAGES, *_TABLES, *_EDGE_LISTS)


@dataclass(frozen=True)
class GraphFile:
    """`graph` is keyed by the user's names, and is a multigraph only if links are parallel."""

    format: str
    graph: nx.Graph[Any]
    notes: tuple[str, ...]
    evidence: tuple[str, ...]


def read_graph(
    source: Any,
    format: str | None = None,
    columns: Columns | None = None,
    circuits: str = "circuits",
) -> GraphFile:
    """Read a graph from a path, a DataFrame or an array.

    `format` is one of `FORMATS`, or None to let the evidence decide. `columns` names the fields of
    a list of links, and `circuits` is the attribute that counts a link's circuits.
    """
    # networkx is slow to import, and telling a file's kind does not need it.
    from optinet.formats.graphs.to_networkx import as_networkx, normalised

    format = SETTING.checked(format, FORMATS) if format else None
    table, header = as_table(source, MAX_GRAPH_BYTES), None
    if columns is not None:
        SETTING.allows_columns(format, *_EDGE_LISTS)
        header = given_header(edge_list.with_whole_tuples(table), columns, "fabric")
        reading = named_by_user(format or "edge-list", "a list of links")
    elif format:
        reading = SETTING.chose(format, f"the format {format}")
    else:
        with showing_rows(table, "fabric"):
            reading = choose(table.path, graph_readings(table), SETTING)
    with showing_rows(header.table if header else table, "fabric", reading.name not in _LANGUAGES):
        if reading.name in _EDGE_LISTS:
            parsed = edge_list.parse(table, header, circuits, is_stated=bool(format))
        else:
            parsed = (_LANGUAGES | _TABLES)[reading.name].parse(table)
        if not parsed.links:
            raise table.error("the graph has no links; add the fabric's links")
        parsed.links = [(u, v, normalised(data, circuits)) for u, v, data in parsed.links]
        parsed = with_direction(table, parsed, format, circuits)
    notes = [*table.notes, *parsed.notes]
    graph = as_networkx(parsed, notes)
    return GraphFile(reading.name, graph, tuple(notes), (str(reading), *parsed.evidence))


def language_readings(table: Table) -> list[Candidate]:
    """The formats that are not tables. They can be told without splitting a line into cells."""
    return [reading for module in _LANGUAGES.values() if (reading := module.reading(table))]


def graph_readings(table: Table) -> list[Candidate]:
    """The ways to read `table` as a graph. An edge list is the last resort, so there is one."""
    if not table.is_file:
        return [*filter(None, [adjacency.reading(table)]), edge_list.reading(table)]
    if readings := language_readings(table):
        return readings
    readings = [reading for module in _TABLES.values() if (reading := module.reading(table))]
    if any(reading.name in ("repetita", "netbench", "hpcc") for reading in readings):
        # These have lines that would pass for an edge list's header.
        return readings
    return [*readings, edge_list.reading(table)]
