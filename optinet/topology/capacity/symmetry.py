"""Groups the pairs of ToRs that a symmetry of the fabric and the traffic maps to one another."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from optinet.topology.arrays import Floats, Integers
from optinet.topology.wiring import Wiring


def orbits(wiring: Wiring, rates: Floats) -> Integers:
    """(N, N): a number for each pair, shared by those that proven symmetries map to one another.

    The mean of a schedule over the symmetries serves all the pairs of an orbit alike. Only a few
    renumberings are tried, so an orbit may come out in pieces, which is slower but no less right.
    """
    tors = len(rates)
    pairs = np.arange(tors**2).reshape(tors, tors)
    labels, signatures = pairs.ravel(), _signatures(wiring)
    for renumbering in _renumberings(tors):
        images = pairs[np.ix_(renumbering, renumbering)].ravel()
        keeps_rates = np.allclose(rates.ravel()[images], rates.ravel(), rtol=1e-12, atol=0)
        if keeps_rates and _keeps_links(wiring, signatures, renumbering):
            joins = coo_array((np.ones(tors**2), (labels, labels[images])), (labels.max() + 1,) * 2)
            labels = connected_components(joins, directed=False)[1].astype(np.int64)[labels]
    return labels.reshape(tors, tors)


def _renumberings(tors: int) -> Iterator[Integers]:
    """For each way to cut the ToRs into equal blocks, the moves that keep the blocks whole."""
    numbers = np.arange(tors)
    for size in (size for size in range(1, tors) if tors % size == 0):
        yield (numbers + size) % tors
        yield numbers - numbers % size + (numbers + 1) % size
        yield np.concatenate([np.roll(numbers[:size], 1), numbers[size:]])
        yield np.concatenate([np.roll(numbers[: 2 * size], size), numbers[2 * size :]])
        if tors % (2 * size) == 0:
            yield numbers.reshape(-1, 2, size)[:, ::-1].ravel()
    yield numbers[::-1]


def _signatures(wiring: Wiring) -> Floats:
    """(switches, 2, N): each switch's hops from and to each ToR, by which to recognise it."""
    tors, ends = len(wiring.tors), tuple(wiring.ends_array.T)
    graph = coo_array((np.ones(len(wiring.ends)), ends), shape=(wiring.nodes,) * 2)
    hops = [shortest_path(way.tocsr(), indices=np.arange(tors)) for way in (graph, graph.T)]
    return np.moveaxis(np.array(hops), 2, 0)[tors:]


def _keeps_links(wiring: Wiring, signatures: Floats, renumbering: Integers) -> bool:
    """Whether the switches can be renumbered along with the ToRs so that the links stay put."""
    tors = len(renumbering)
    seen = {hops[:, renumbering].tobytes(): tors + at for at, hops in enumerate(signatures)}
    image = [*renumbering.tolist(), *(seen.get(hops.tobytes(), -1) for hops in signatures)]
    links = dict(zip(wiring.ends, wiring.links.values(), strict=True))
    return links == {(image[tail], image[head]): size for (tail, head), size in links.items()}
