"""The paths with the fewest hops, over circuits that all exist at once."""

import numpy as np
from numpy.typing import NDArray

from optinet.topology.hops.cycle import Circuits, Pairs, pairs_of
from optinet.topology.schedule import IDLE


def connected(pairs: Pairs) -> Pairs:
    """The pairs that some path joins. A ToR reaches itself only by a circuit to itself."""
    return (np.isfinite(_hops(pairs)) & ~np.eye(len(pairs), dtype=np.bool_)) | pairs


def table(preferred: Circuits, others: Circuits) -> NDArray[np.int16]:
    """Paths over the `preferred` circuits or, for the pairs that have none, over the `others`."""
    tors = preferred.shape[1]
    next_tors = _next_tors(preferred)
    if not np.array_equal(preferred, others):
        next_tors = np.where(next_tors == IDLE, _next_tors(others), next_tors)
    return np.where(next_tors == IDLE, np.arange(tors), next_tors).astype(np.int16)


def _next_tors(circuits: Circuits) -> NDArray[np.int64]:
    """Of c equally short ways, ToR i sends to d by number (i + d) mod c, which spreads the load."""
    tors, hops = np.arange(circuits.shape[1]), _hops(pairs_of(circuits))
    is_nearer = (hops[circuits] < hops) & (circuits != IDLE)[:, :, None]
    ways = np.cumsum(is_nearer, axis=0)
    wanted = (tors[:, None] + tors) % np.maximum(ways[-1], 1)
    return np.where(ways[-1] > 0, circuits[(ways > wanted).argmax(axis=0), tors[:, None]], IDLE)


def _hops(pairs: Pairs) -> NDArray[np.float64]:
    from scipy.sparse import csgraph, csr_array  # Here, so that other runs start sooner.

    return np.asarray(csgraph.shortest_path(csr_array(pairs), method="D", unweighted=True))
