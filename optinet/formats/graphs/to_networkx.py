"""From a graph as the file has it to a networkx graph that goes by the user's names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable
from typing import Any

import networkx as nx

from optinet.formats.graphs.parsed import Attributes, Parsed
from optinet.formats.labels import column_name, look_alikes
from optinet.formats.text import quoted


def as_networkx(parsed: Parsed, notes: list[str]) -> nx.Graph[Any]:
    """The graph, which is a multigraph only if links are parallel."""
    names = _names(parsed, notes)
    notes += look_alikes(map(str, names.values()))
    pair = tuple if parsed.directed else frozenset
    graph: nx.Graph[Any] = nx.DiGraph() if parsed.directed else nx.Graph()
    if parallel := len(parsed.links) - len({pair(link[:2]) for link in parsed.links}):
        graph = nx.MultiDiGraph() if parsed.directed else nx.MultiGraph()
        notes.append(f"{parallel} links are parallel to an earlier one, and add to its circuits.")
    graph.graph.update(parsed.attributes)
    graph.add_nodes_from(
        (names[node], normalised(data, "tor") | _position(data))
        for node, data in parsed.nodes.items()
    )
    graph.add_edges_from((names[u], names[v], data) for u, v, data in parsed.links)
    return graph


def _position(attributes: Attributes) -> Attributes:
    """`pos` as two numbers, from DOT's "x,y", from `x` and `y`, or from GML's `graphics`."""
    place = attributes.get("graphics", attributes)
    given: Any = attributes.get("pos")
    if given is None and isinstance(place, dict):
        given = place.get("x"), place.get("y")
    try:
        x, y = map(float, given.strip("()[]!").split(",") if isinstance(given, str) else given)
        return {"pos": (x, y)}
    except (TypeError, ValueError, OverflowError):
        return {}


def _names(graph: Parsed, notes: list[str]) -> dict[Hashable, Hashable]:
    """Each node's label, or else its id. Names that are all digits become numbers again."""
    names = {node: _label(node, attributes) for node, attributes in graph.nodes.items()}
    counts = Counter(names.values())
    if repeated := [name for name, count in counts.items() if count > 1]:
        notes.append(f"Repeated labels, such as {quoted(repeated[0])}, get the node's id added.")
    taken = set(counts)
    for node, name in names.items():
        if counts[name] > 1:
            while name in taken:
                name = f"{name} ({node})"
            taken.add(name)
            names[node] = name
    if all(re.fullmatch(r"0|[1-9][0-9]{0,17}", str(name)) for name in names.values()):
        numbers = {node: int(str(name)) for node, name in names.items()}
        if len(set(numbers.values())) == len(names):
            names.update(numbers)
    return names


def _label(node: Hashable, attributes: dict[str, Any]) -> Hashable:
    lowered = {key.lower(): value for key, value in attributes.items()}
    label = lowered.get("label", lowered.get("name"))
    return label if isinstance(label, str | int) and str(label).strip() else node


def normalised(attributes: Attributes, name: str) -> Attributes:
    """`attributes`, in which `name` is spelt so whatever its letter case was."""
    if name in attributes:
        return attributes
    wanted = column_name(name)
    return {name if column_name(key) == wanted else key: v for key, v in attributes.items()}
