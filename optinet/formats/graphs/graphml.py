"""GraphML. networkx reads it, after the parts that networkx would drop have been rewritten."""

import re
from copy import deepcopy
from xml.etree.ElementTree import Element, tostring

from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Parsed, check_ids, parser_errors
from optinet.formats.markup import parse_xml
from optinet.formats.sndlib import is_sndlib
from optinet.formats.table import UNKNOWN_XML, Table


def reading(table: Table) -> Candidate | None:
    if re.match(r"\s*<(?:[?!]|(?:\w+:)?graphml)", table.text[:4096]) and not is_sndlib(table.text):
        return Candidate("graphml", "GraphML", Strength.STATED, "it is XML")
    return None


def parse(table: Table) -> Parsed:
    import networkx as nx

    root = parse_xml(table, "graphml")
    graphs = root.findall("{*}graph")
    if not root.tag.endswith("graphml"):
        raise table.error(UNKNOWN_XML)
    if len(graphs) != 1:
        raise table.error("GraphML must hold exactly one <graph>; keep only the fabric")
    with parser_errors(table, "graphml"):
        ids = [node.attrib["id"] for node in root.iterfind(".//{*}node")]
        edges = root.findall(".//{*}edge")
        ends = [edge.attrib[end] for edge in edges for end in ("source", "target")]
        check_ids(table, ids, ends)
        notes = _flatten(table, graphs[0], set(ends))
        _tidy_keys(root)
        _split_keys_for_all(root)
        # networkx merges parallel links that share an id or a key.
        for number, edge in enumerate(edges):
            edge.set("id", str(number))
        if root.tag == "graphml":
            root.set("xmlns", "http://graphml.graphdrawing.org/xmlns")
        graph = nx.parse_graphml(tostring(root, encoding="unicode"), force_multigraph=True)
    # It also reads a key's default without applying it.
    for items, kind in ((graph.nodes, "node_default"), (graph.edges, "edge_default")):
        defaults = graph.graph.pop(kind, {})
        for attributes in items.values():
            attributes.update(defaults | attributes)
    parsed = Parsed.of_networkx(graph)
    parsed.notes = notes
    return parsed


def _flatten(table: Table, top: Element, linked: set[str]) -> list[str]:
    """Move the nodes and links of nested graphs into `top`. A node that only groups is dropped."""
    nested = top.findall(".//{*}graph")
    if not nested:
        return []
    direction = top.get("edgedefault")
    if any(
        graph.get("edgedefault", direction) != direction
        for graph in nested
        if graph.find("{*}edge") is not None
    ):
        problem = "a nested graph and the outer one differ in their edgedefault"
        raise table.error(f"{problem}; make all the links directed, or all undirected")
    items = [item for item in top.iter() if re.search(r"\b(?:node|edge|hyperedge)$", item.tag)]
    top[:] = top.findall("{*}data")
    groups = 0
    for item in items:
        inner = item.findall("{*}graph")
        item[:] = [child for child in item if child not in inner]
        item.attrib.pop("yfiles.foldertype", None)
        if inner and item.tag.endswith("node") and item.get("id") not in linked:
            groups += 1
        else:
            top.append(item)
    return [
        f"The nodes and links of {len(nested)} nested graphs are read as part of the fabric. "
        f"{groups} nodes that only group others, and have no link of their own, are left out."
    ]


def _tidy_keys(root: Element) -> None:
    """GraphML lets a key go by its id alone, and a value have space around it or be empty."""
    for key in root.iterfind("{*}key"):
        if "yfiles.type" not in key.attrib:
            key.attrib.setdefault("attr.name", key.attrib["id"])
    for parent in list(root.iter()):
        for value in (*parent.findall("{*}data"), *parent.findall("{*}default")):
            value.text = (value.text or "").strip()
            if not value.text and not len(value):
                parent.remove(value)


def _split_keys_for_all(root: Element) -> None:
    """networkx ignores the default of a key that is for all, so each kind gets a copy."""
    for key in root.findall("{*}key"):
        if key.get("for", "all") == "all" and key.find("{*}default") is not None:
            for kind in ("node", "edge"):
                copy = deepcopy(key)
                copy.attrib |= {"for": kind, "id": f"{key.get('id')} for each {kind}"}
                root.insert(0, copy)
