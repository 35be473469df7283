"""A fabric as one directed graph in flat arrays, which compiled code can search for paths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from optinet.errors import InputError
from optinet.topology.schedule import IDLE
from optinet.topology.wiring import Wiring

Indices = NDArray[np.uint32]
"""They are unsigned, which spares compiled code a test for negative indices at every use."""

UNREACHABLE = 2**16 - 1
MAX_NODES = 60_000
MAX_ARCS = 1_000_000


class ArcGraph(NamedTuple):
    """Any path from a sender's `source` to a node of a `receiver` is a way for light to go.

    The fabric's rules are built into the graph. A ToR that stops light is two nodes, one that sends
    and one that hears. With wavelength continuity there is a copy of the graph for each wavelength,
    and each sender has a further node from which it enters any of the copies.
    """

    first: Indices
    """The arcs that leave node v are those from `first[v]` up to `first[v + 1]`."""
    tail: Indices
    head: Indices
    room: NDArray[np.int64]
    """How many circuits each arc carries."""
    link: NDArray[np.int64]
    """Each arc's position in `Wiring.links`, or `IDLE` if it only chooses a wavelength."""
    source: Indices
    """The node at which each ToR's circuit starts."""
    receiver: NDArray[np.int64]
    """The ToR that hears at each node, or `IDLE`."""
    hops: NDArray[np.uint16]
    """(N, nodes): the fewest arcs that lead to each ToR from each node, or `UNREACHABLE`."""
    longest_path: int
    """No path without a loop has more arcs than this."""


def arc_graph_of(wiring: Wiring, keep_wavelength: bool) -> ArcGraph:
    tors, nodes = len(wiring.tors), wiring.nodes
    tail, head = wiring.ends_array.astype(np.int64).T
    room = wiring.room
    link, source = np.arange(len(room)), np.arange(tors)
    receiver = np.concatenate([source, np.full(nodes - tors, IDLE)])
    if not wiring.tors_pass_light:
        head = np.where(head < tors, head + nodes, head)
        receiver, nodes = np.concatenate([np.full(nodes, IDLE), source]), nodes + tors
    copies = int(room.max(initial=1)) if keep_wavelength else 1
    _require_size(copies * nodes, int(room.sum()) if keep_wavelength else len(room))
    if keep_wavelength:
        link, wavelength = np.nonzero(room[:, None] > np.arange(copies))
        entries = (source[:, None] + nodes * np.arange(copies)).ravel()
        source = source + nodes * copies
        tail = np.concatenate([tail[link] + nodes * wavelength, np.repeat(source, copies)])
        head = np.concatenate([head[link] + nodes * wavelength, entries])
        link = np.concatenate([link, np.full(len(entries), IDLE)])
        receiver = np.concatenate([np.tile(receiver, copies), np.full(tors, IDLE)])
        room, nodes = np.ones_like(link), len(receiver)
    backwards = csr_array(
        (np.ones(len(tail)), (head.astype(np.int32), tail.astype(np.int32))), shape=(nodes, nodes)
    )
    hops = np.empty((tors, nodes), dtype=np.uint16)
    for tor in range(tors):
        fewest = dijkstra(backwards, indices=np.flatnonzero(receiver == tor), min_only=True)
        hops[tor] = np.minimum(fewest, UNREACHABLE)
    order = np.argsort(tail, kind="stable")
    return ArcGraph(
        first=np.searchsorted(tail[order], np.arange(nodes + 1)).astype(np.uint32),
        tail=tail[order].astype(np.uint32),
        head=head[order].astype(np.uint32),
        room=room[order],
        link=link[order],
        source=source.astype(np.uint32),
        receiver=receiver,
        hops=hops,
        longest_path=len(wiring.switches) + (tors if wiring.tors_pass_light else 2),
    )


def _require_size(nodes: int, arcs: int) -> None:
    if nodes > MAX_NODES or arcs > MAX_ARCS:
        raise InputError(
            f"fabric: counted once for every wavelength, this graph has {nodes:,} nodes and "
            f"{arcs:,} links, but the fast solver takes at most {MAX_NODES:,} nodes and "
            f"{MAX_ARCS:,} links; use a smaller graph, or fewer wavelengths"
        )
