"""The paths that light can take from ToR to ToR."""

from heapq import heappop, heappush

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from optinet.jit import hot_kernel, kernel
from optinet.topology.arrays import Floats, Integers
from optinet.topology.schedule import weight
from optinet.topology.solvers.assignment import Assignment
from optinet.topology.wiring import Wiring

Path = tuple[int, ...]
"""Links by their position in `Wiring.links`."""

Paths = list[list[Path]]
"""Those from ToR i to ToR j stand at i·N + j, shortest first. A ToR has none to itself."""

_DETOUR = 1.5
"""How many more links a path would rather cross than share one with another path of its pair."""


class TooManyPaths(Exception):
    """The search has run past its budget."""


def all_paths(wiring: Wiring, limit: int, max_hops: int) -> Paths:
    """Every loop-free path, if at most `limit` lead from a ToR to any one node."""
    tors, onward = len(wiring.tors), _onward(wiring)
    paths: Paths = []
    hops = 0
    for src in range(tors):
        found: Paths = [[] for _ in range(wiring.nodes)]
        frontier: list[tuple[int, Path, int]] = [(src, (), 1 << src)]
        for node, path, visited in frontier:
            for link, head in onward[node]:
                if visited >> head & 1:
                    continue
                found[head].append(longer := (*path, link))
                hops += len(longer)
                if hops > max_hops or len(found[head]) > limit:
                    raise TooManyPaths
                if wiring.passes_light(head):
                    frontier.append((head, longer, visited | 1 << head))
        paths += found[:tors]
    return paths


def some_paths(wiring: Wiring, limit: int, max_hops: int) -> Paths:
    """For each pair a shortest path, and up to `limit` − 1 short ones that share few links.

    The `limit` shortest would not do: on a mesh they mostly leave by one link, which then blocks.
    """
    tors, onward = len(wiring.tors), _onward(wiring)
    first = np.cumsum([0, *map(len, onward)])
    arcs = np.array([arc for arcs in onward for arc in arcs])
    hops_to = ShortestPaths(wiring, np.ones(len(arcs))).distances.T.copy()
    if limit * hops_to[:, :tors].sum(where=np.isfinite(hops_to[:, :tors])) > max_hops:
        raise TooManyPaths
    popularity = np.zeros(len(arcs))
    paths: Paths = [[] for _ in range(tors**2)]
    hops = 0
    for src, dst in np.argwhere(np.isfinite(hops_to[:, :tors].T) & ~np.eye(tors, dtype=bool)):
        ahead = hops_to[dst].copy()
        if not wiring.tors_pass_light:
            ahead[:tors] = np.where(np.arange(tors) == dst, 0, np.inf)
        # Of equally short paths, take the one that other pairs use least.
        lengths, found = 1 + popularity / (1 + hops), paths[src * tors + dst]
        for _ in range(2 * limit):
            links = _search(src, dst, lengths, ahead, first, arcs)[::-1]
            if (path := tuple(links.tolist())) not in found:
                found.append(path)
                popularity[links] += 1
                hops += len(path)
            if len(found) == limit:
                break
            lengths[links] += _DETOUR
        found.sort(key=len)
        if hops > max_hops:
            raise TooManyPaths
    return paths


def fewest_hops(wiring: Wiring) -> Floats:
    """(N, N): the links on each pair's shortest path, or 0 if it has none."""
    hops = ShortestPaths(wiring, np.ones(len(wiring.links))).distances[: len(wiring.tors)]
    return np.where(np.isfinite(hops), hops, 0)


def must_block(wiring: Wiring) -> bool:
    """Whether some matching needs more hops than the links have circuits, and so must block."""
    hops = fewest_hops(wiring)
    return weight(hops, Assignment(hops > 0).solve(hops)) > sum(wiring.links.values())


class ShortestPaths:
    """A shortest path from every node to every ToR, given each link's length."""

    def __init__(self, wiring: Wiring, lengths: Floats) -> None:
        tors, nodes = len(wiring.tors), wiring.nodes
        tails, heads = wiring.ends_array.T
        # A ToR that stops light hears at a node of its own, from which nothing leads on.
        offset = 0 if wiring.tors_pass_light else nodes
        heads = np.where(heads < tors, heads + offset, heads)
        backwards = csr_array((lengths, (heads, tails)), shape=(nodes + tors, nodes + tors))
        shortest, self._next = dijkstra(
            backwards, indices=offset + np.arange(tors), return_predecessors=True
        )
        np.fill_diagonal(shortest, 0)
        self.distances: Floats = shortest.T[:nodes]
        """(nodes, N): the length of each path, or inf if there is none."""
        self._keys = tails.astype(np.int64) * (nodes + tors) + heads

    def flows(self, rates: Floats) -> Floats:
        """What each link carries if the (N, N) `rates` take these paths."""
        passing, order = np.zeros(self._next.shape), np.argsort(self._keys)
        _add_passing(passing, rates.astype(np.float64, order="C"), self._next)
        is_used, nodes = passing > 0, passing.shape[1]
        keys = (np.arange(nodes) * nodes + self._next)[is_used]
        links = order[np.searchsorted(self._keys[order], keys)]
        return np.bincount(links, passing[is_used], len(order)).astype(np.float64)


def _onward(wiring: Wiring) -> list[list[tuple[int, int]]]:
    """The links out of each node, each with its head."""
    onward: list[list[tuple[int, int]]] = [[] for _ in range(wiring.nodes)]
    for link, (tail, head) in enumerate(wiring.ends):
        onward[tail].append((link, head))
    return onward


@kernel
def _search(
    src: int, dst: int, lengths: Floats, ahead: Floats, first: Integers, arcs: Integers
) -> Integers:
    """The shortest path's links, last first, by A*. `ahead` never overstates the way to `dst`."""
    reached = np.full(len(ahead), np.inf)
    came_by, came_from = np.empty(len(ahead), np.int64), np.empty(len(ahead), np.int64)
    reached[src], node = 0.0, src
    waiting = [(np.inf, src)]
    while node != dst:
        for arc in range(first[node], first[node + 1]):
            link, head = arcs[arc, 0], arcs[arc, 1]
            if reached[node] + lengths[link] < reached[head] and ahead[head] < np.inf:
                reached[head] = reached[node] + lengths[link]
                came_by[head], came_from[head] = link, node
                heappush(waiting, (reached[head] + ahead[head], head))
        node = heappop(waiting)[1]
    links, hops = np.empty(len(ahead), np.int64), 0
    while node != src:
        links[hops], node, hops = came_by[node], came_from[node], hops + 1
    return links[:hops]


@hot_kernel
def _add_passing(passing: Floats, rates: Floats, onward: Integers) -> None:
    """Both `passing` and `onward`, which gives the next node, are indexed [destination, node]."""
    for dst in range(len(rates)):
        for src in range(len(rates)):
            node = src
            while src != dst and rates[src, dst] > 0 and onward[dst, node] >= 0:
                passing[dst, node] += rates[src, dst]
                node = onward[dst, node]
