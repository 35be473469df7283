"""Fabrics as graphs, in the formats of graph libraries and of other simulators."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optinet.formats.evidence import Reading, choose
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


def read_graph(path: Path, format: str | None = None) -> GraphFile:
    """Read a graph. `format` is one of `FORMATS`, or None to let the file's evidence decide."""
    # networkx is slow to import, and telling a file's kind does not need it.
    from optinet.formats.graphs.to_networkx import as_networkx

    format = SETTING.checked(format, FORMATS) if format else None
    table = Table.read(path, MAX_GRAPH_BYTES)
    if format:
        reading = SETTING.chose(format, f"the format {format}")
    else:
        reading = choose(path, graph_readings(table), SETTING)
    if reading.name in _EDGE_LISTS:
        parsed = with_direction(table, edge_list.parse(table, is_stated=bool(format)), format)
    else:
        parsed = (_LANGUAGES | _TABLES)[reading.name].parse(table)
    if not parsed.links:
        raise table.error("the graph has no links; add the fabric's links")
    notes = [*table.notes, *parsed.notes]
    graph = as_networkx(parsed, notes)
    return GraphFile(reading.name, graph, tuple(notes), (str(reading), *parsed.evidence))


def language_readings(table: Table) -> list[Reading]:
    """The formats that are not tables. They can be told without splitting a line into cells."""
    return [reading for module in _LANGUAGES.values() if (reading := module.reading(table))]


def graph_readings(table: Table) -> list[Reading]:
    """The ways to read `table` as a graph. An edge list is the last resort, so there is one."""
    if readings := language_readings(table):
        return readings
    readings = [reading for module in _TABLES.values() if (reading := module.reading(table))]
    if any(reading.name in ("repetita", "netbench", "hpcc") for reading in readings):
        # These have lines that would pass for an edge list's header.
        return readings
    return [*readings, edge_list.reading(table)]
