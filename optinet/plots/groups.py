"""Finds the groups of a graph, such as those of a dragonfly, so that they can be drawn apart."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

_MOST_LINKS = 10_000
_TIGHTER = 3
"""Within groups, the ends of a link share this many times more neighbours than between them."""


def groups_of(graph: nx.Graph[Any]) -> list[list[Hashable]]:
    """The groups of a simple graph, or none. The attribute `group` comes before the links."""
    names = [data.get("group") for data in graph.nodes.values()]
    if None in names or len({*map(str, names)}) in (1, len(graph)):
        found = _communities(graph)
        names = [next(at for at, group in enumerate(found) if node in group) for node in graph]
    groups: dict[str, list[Hashable]] = {}
    for node, name in zip(graph, names, strict=True):
        groups.setdefault(str(name), []).append(node)
    return list(groups.values()) if len(groups) > 1 else []


def _communities(graph: nx.Graph[Any]) -> list[set[Hashable]]:
    """By the Louvain method, which divides any graph. Its groups count only if they are tight."""
    whole = [set(graph)]
    if not 0 < graph.number_of_edges() <= _MOST_LINKS:
        return whole
    weighted: nx.Graph[Any] = nx.empty_graph(graph)
    for a, b in graph.edges:
        shared = len(graph[a].keys() & graph[b].keys())
        weighted.add_edge(a, b, shared=shared, weight=1 + 4 * shared)
    found = nx.community.louvain_communities(weighted, seed=0)
    if len(found) < 2 or any(len(g) < 3 or nx.density(graph.subgraph(g)) < 0.4 for g in found):
        return whole
    home = {node: at for at, group in enumerate(found) for node in group}
    links = [(home[a] == home[b], link["shared"]) for a, b, link in weighted.edges(data=True)]
    within, between = ([n for is_in, n in links if is_in == side] or [0] for side in (True, False))
    return found if np.mean(within) > max(0.5, _TIGHTER * np.mean(between)) else whole
