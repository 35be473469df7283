"""A routing of the user's own. It is turned into tables, and checked, before the run."""

from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.topology.hops.cycle import Cycle, Pairs, pairs_of

MAX_ENTRIES = 2**24

Tables = NDArray[np.int16]


def tabulate(routing: Any, cycle: Cycle) -> Tables:
    """A table for each step, from a function of (step, tor, destination) or from an array."""
    tors = len(cycle.pairs)
    shape = cycle.steps, tors, tors
    if cycle.steps * tors * tors > MAX_ENTRIES:
        raise InputError(
            f"network.routing: {cycle.steps:,} steps × {tors:,}² ToRs is past the limit of "
            f"{MAX_ENTRIES:,} entries for a routing of your own; use fewer ToRs"
        )
    if callable(routing):
        places = product(*map(range, shape))
        hops = [dst if tor == dst else routing(step, tor, dst) for step, tor, dst in places]
        routing = np.fromiter(hops, dtype=object).reshape(shape)
    given = np.asarray(routing, dtype=None if isinstance(routing, np.ndarray) else object)
    if given.shape not in (shape, shape[1:]):
        raise InputError(
            f"network.routing: the table has the shape {given.shape}; give {shape}, for the steps "
            f"of the cycle, the ToRs and the destinations, or {shape[1:]} if it never changes"
        )
    given = np.where(np.eye(tors, dtype=np.bool_), np.arange(tors), np.broadcast_to(given, shape))
    is_tor = np.frompyfunc(lambda to: isinstance(to, int | np.integer) and 0 <= to < tors, 1, 1)
    for step, tor, dst in np.argwhere(~is_tor(given).astype(np.bool_))[:1]:
        raise InputError(
            f"network.routing: in step {step}, ToR {tor} sends packets for ToR {dst} to "
            f"{given[step, tor, dst]!r}; give the number of a ToR, from 0 to {tors - 1}"
        )
    return given.astype(np.int16)


def check(
    tables: Tables, cycle: Cycle, hop_slots: int, wanted: Pairs, names: Sequence[Hashable]
) -> Pairs:
    """Returns the pairs whose packets always arrive, and refuses a loop for a `wanted` pair.

    It follows a packet from each step, ToR and destination through an idle network, in which a hop
    takes `hop_slots`. In a busy one a packet may come in any step, so all steps must lead home.
    """
    steps, tors = tables.shape[:2]
    step, tor, dst = np.ogrid[:steps, :tors, :tors]
    is_up = np.array([pairs_of(cycle.circuits(step)) for step in range(steps)])
    leaves = np.zeros(is_up.shape, dtype=np.int64)  # The next step in which each circuit is up.
    for earlier in (*reversed(range(steps)),) * 2:
        leaves[earlier] = np.where(is_up[earlier], earlier, leaves[(earlier + 1) % steps])
    arrivals = (cycle.starts[:-1] + hop_slots) % cycle.starts[-1]
    lands = np.searchsorted(cycle.starts, arrivals, "right") - 1
    exists, is_home = cycle.pairs[tor, tables], np.broadcast_to(tor == dst, tables.shape)
    places = np.arange(tables.size).reshape(tables.shape)
    ends = np.where(
        exists & ~is_home, places[lands[leaves[step, tor, tables]], tables, dst], places
    )
    for _ in range((steps * tors).bit_length()):
        ends = ends.ravel()[ends]  # That doubles the number of hops.
    goes_astray = np.asarray(~is_home.ravel()[ends].all(axis=0))
    while not np.array_equal(
        goes_astray, more := goes_astray | goes_astray[tables, dst].any(axis=0)
    ):
        goes_astray = more
    departs = is_up[step, tor, tables]
    for first, src, last in np.argwhere(departs & wanted & (exists & ~is_home).ravel()[ends])[:1]:
        raise InputError(
            f"network.routing: a packet from ToR {names[src]} to ToR {names[last]} that leaves in "
            f"step {first} goes round in a loop; correct the next ToRs for that destination"
        )
    return np.asarray(departs.any(axis=0) & ~(departs & goes_astray[tables, dst]).any(axis=0))
