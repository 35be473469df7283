"""Where the nodes of a fabric go on the page."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from optinet.plots import coordinates
from optinet.plots.coordinates import Point
from optinet.plots.groups import groups_of
from optinet.topology.base import Topology

Places = Mapping[Hashable, Point]
Layers = list[list[Hashable]]

_MOST_TO_ARRANGE = 400
_WIDTH = 1.2  # Of stages and tiers, whose height is 1.
_NEAREST = 1 / 90  # Of the picture's size. Nodes that are nearer than this are moved apart.


@dataclass(frozen=True)
class Layout:
    """A place for each node, in units that are the same along both axes."""

    places: Places
    shape: Literal["round", "stages", "tiers", "grid", "free"]
    receivers: Places = field(default_factory=dict)
    """Stages show each ToR twice. These are the places where the ToRs receive."""
    groups: Sequence[tuple[Point, float]] = ()
    """The centre and the radius of each group of nodes."""

    def stretches(self, tail: Hashable, head: Hashable) -> list[tuple[Point, Point]]:
        """A link as straight lines: one, or two if it leaves by one edge and enters by another."""
        start, end = self.places[tail], self.receivers.get(head, self.places[head])
        if self.shape != "grid" or np.all(np.abs(end - start) <= 1):
            return [(start, end)]
        outwards = -0.6 * np.sign(end - start)
        return [(start, start + outwards), (end - outwards, end)]

    def room(self, nodes: NDArray[np.float64]) -> NDArray[np.float64]:
        """The distance from each of these places to the nearest other node."""
        return np.asarray(KDTree(self.points).query(nodes, k=2)[0])[..., 1]

    @cached_property
    def points(self) -> NDArray[np.float64]:
        return np.array([*self.places.values(), *self.receivers.values()])

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbouring nodes, which sets the size of what is drawn."""
        nearest = self.room(self.points)
        size = np.ptp(self.points, axis=0).max()
        return float(np.clip(np.percentile(nearest, 30), size / 300, size / 13))


def arrange(topology: Topology) -> Layout:
    """The graph's own coordinates if it has any, and else the layout that suits its shape."""
    graph, tors = _graph(topology), topology.names
    known = coordinates.given(graph)
    if len({tuple(xy) for xy in known.values()}) > 1:
        return Layout(_moved_apart(coordinates.completed(graph, known)), "free")
    kind, rows = graph.graph.get("kind"), graph.graph.get("rows")
    if kind == "torus" and isinstance(rows, int) and (grid := _grid(graph, rows)):
        return grid
    if len(graph) > len(tors) and (layered := _layered(graph, tors)):
        return layered
    if grouped := _grouped(graph, tors):
        return grouped
    plain: nx.Graph[Any] = nx.Graph(graph.edges())
    if len(plain) < len(graph) or len(graph) > _MOST_TO_ARRANGE or not nx.is_connected(plain):
        return Layout(_circle(list(graph)), "round")
    if max(degree for _, degree in plain.degree) <= 2 or nx.density(plain) > 0.5:
        return Layout(_circle(list(nx.dfs_preorder_nodes(plain))), "round")
    return Layout(_moved_apart(nx.kamada_kawai_layout(plain), 0.5 / len(plain) ** 0.5), "free")


def _graph(topology: Topology) -> nx.Graph[Any]:
    """A topology that the user wrote may have only `links`, or not even those."""
    if isinstance(graph := getattr(topology, "graph", None), nx.Graph):
        return graph
    built: nx.Graph[Any] = nx.empty_graph(topology.names, nx.DiGraph)
    built.add_edges_from(topology.links)
    return built


def _on_circle(turn: Any, radius: float = 1) -> Point:
    """Clockwise from the top."""
    return np.array([radius * np.sin(2 * np.pi * turn), radius * np.cos(2 * np.pi * turn)])


def _circle(nodes: Sequence[Hashable]) -> Places:
    return {node: _on_circle(index / len(nodes)) for index, node in enumerate(nodes)}


def _grid(graph: nx.Graph[Any], rows: int) -> Layout | None:
    """None if this is a ring, or if the user has added nodes or links that do not fit the grid."""
    if not 1 < rows < len(graph) or len(graph) % rows:
        return None
    width = len(graph) // rows
    places = {tor: np.array([at % width, -(at // width)], float) for at, tor in enumerate(graph)}
    steps = {tuple(np.abs(places[tail] - places[head])) for tail, head in graph.edges()}
    fits = steps <= {(1, 0), (0, 1), (width - 1, 0), (0, rows - 1)}
    return Layout(places, "grid") if fits else None


def _layered(graph: nx.Graph[Any], tors: Sequence[Hashable]) -> Layout | None:
    """Switches in layers, by their distance from the ToRs. None if a link stays within a layer."""
    found = nx.bfs_layers(graph, list(tors))
    depth = {node: hops for hops, layer in enumerate(found) for node in layer}
    if len(depth) < len(graph) or any(depth[a] == depth[b] for a, b in graph.edges()):
        return None
    layers: Layers = [[] for _ in range(max(depth.values()) + 1)]
    for node in graph:
        layers[depth[node]].append(node)
    is_one_way = not any(graph.has_edge(head, tail) for tail, head in graph.edges())
    if is_one_way:
        return _stages(_untangled(graph, layers))
    plain: nx.Graph[Any] = nx.Graph(graph)
    if len(layers[-1]) == 1 and nx.is_tree(plain):
        return _radial(plain, layers)
    return _tiers(_untangled(plain, layers))


def _untangled(graph: nx.Graph[Any], layers: Layers) -> Layers:
    """Sort each layer by the mean place of its neighbours in the last, so that few links cross."""
    if "kind" in graph.graph:  # A builder's own order is the natural one.
        return layers
    ordered = [layers[0]]
    for layer in layers[1:]:
        rank = {node: index for index, node in enumerate(ordered[-1])}
        means = {
            node: np.mean([rank[other] for other in nx.all_neighbors(graph, node) if other in rank])
            for node in layer
        }
        ordered.append(sorted(layer, key=means.__getitem__))
    return ordered


def _spread(layer: Sequence[Hashable]) -> dict[Hashable, float]:
    return {node: (index + 0.5) / len(layer) for index, node in enumerate(layer)}


def _stages(layers: Layers) -> Layout:
    """Light goes from the senders on the left to the receivers on the right."""
    *columns, right = np.linspace(0, _WIDTH, len(layers) + 1)
    places = {
        node: np.array([x, -share])
        for x, layer in zip(columns, layers, strict=True)
        for node, share in _spread(layer).items()
    }
    receivers = {tor: np.array([right, places[tor][1]]) for tor in layers[0]}
    return Layout(places, "stages", receivers)


def _tiers(layers: Layers) -> Layout:
    """The ToRs at the bottom, as data centres are usually drawn."""
    places = {
        node: np.array([_WIDTH * share, 0.8 * level / (len(layers) - 1)])
        for level, layer in enumerate(layers)
        for node, share in _spread(layer).items()
    }
    return Layout(places, "tiers")


def _radial(tree: nx.Graph[Any], layers: Layers) -> Layout:
    """The root in the middle and the ToRs on the rim, where there is most room for them."""
    tors = set(layers[0])
    rim = [node for node in nx.dfs_preorder_nodes(tree, layers[-1][0]) if node in tors]
    turns = {tor: index / len(rim) for index, tor in enumerate(rim)}
    places = dict(_circle(rim))
    for level, (below, layer) in enumerate(pairwise(layers), start=1):
        radius = (1 - level / (len(layers) - 1)) ** 0.7
        for switch in layer:
            turns[switch] = float(np.mean([turns[node] for node in tree[switch] if node in below]))
            places[switch] = _on_circle(turns[switch], radius)
    return Layout(places, "round")


def _grouped(graph: nx.Graph[Any], tors: Sequence[Hashable]) -> Layout | None:
    """A circle of groups, each a small circle. A ToR on a single switch stands just outside it."""
    core: nx.Graph[Any] = nx.Graph(graph)
    core.remove_edges_from(list(nx.selfloop_edges(core)))
    switches = core.nodes - set(tors)
    hubs = {tor: hub for tor in tors for hub in core[tor] if {*core[tor]} == {hub} <= switches}
    core.remove_nodes_from(hubs)
    if not (groups := groups_of(core)):
        return None
    turn = {node: at / len(groups) for at, group in enumerate(groups) for node in group}
    radius = min(0.58 * np.sin(np.pi / len(groups)), 0.5)
    places: dict[Hashable, Point] = {}
    for group in groups:
        own = turn[group[0]]
        centre = _on_circle(own)
        # Each member faces the groups that it is linked to, so that few links cross its own.
        ahead = {node: [(turn[other] - own) % 1 for other in core[node]] for node in group}
        group.sort(key=lambda node: np.mean([x for x in ahead[node] if x] or [0]))
        outward = sum(not any(ahead[node]) for node in group)
        for index, node in enumerate(group):
            step = 1 / len(group)
            facing = own + step * (index + 0.5 - outward / 2)
            places[node] = centre + _on_circle(facing, radius * (0.55 if hubs else 1))
            for tor, share in _spread([tor for tor in hubs if hubs[tor] == node]).items():
                places[tor] = centre + _on_circle(facing + step * (share - 0.5), radius)
    discs = [(_on_circle(turn[group[0]]), 1.4 * radius) for group in groups]
    return Layout(places, "free", groups=discs)


def _moved_apart(places: Places, nearest: float = _NEAREST) -> Places:
    """Nodes that would hide one another, such as two in one city, are nudged apart."""
    xy = np.array(list(places.values()), dtype=np.float64)
    least = nearest * np.ptp(xy, axis=0).max()
    for _ in range(50):
        first, second = KDTree(xy).query_pairs(0.95 * least, output_type="ndarray").T
        if not len(first):
            break
        # The small extra gives nodes in the very same place a direction in which to part.
        apart = xy[second] - xy[first] + 1e-6 * least * _on_circle(0.38 * second).T
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        push = 0.4 * (least - distance) * apart / distance
        np.add.at(xy, second, push)
        np.add.at(xy, first, -push)
    return dict(zip(places, xy, strict=True))
