"""The paths that arrive first in an idle network, which may wait for later circuits of a cycle."""

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.jit import hot_kernel
from optinet.topology.schedule import IDLE

MAX_ENTRIES = 2**28
"""Of the tables, and of the memory of the search."""
MAX_WORK = 2**35
_UNREACHABLE = 2**60

Integers = NDArray[np.int64]


def tables(
    starts: Integers, spans: Integers, propagation: int
) -> tuple[NDArray[np.int16], Integers]:
    """The tables of a cycle, and the slots from which they hold, with the cycle's length last.

    `spans[k]` has the circuits that are lit from slot `starts[k]` on. The search goes backward,
    slot by slot, and round the cycle until it repeats. No path has N hops, so no slot that is more
    than N hops before the next change of circuits differs from the one after it.
    """
    tors = spans.shape[2]
    if len(spans) == 1:
        propagation = 0  # Nothing is worth waiting for, so the hops alone decide.
    lengths = np.minimum(np.diff(starts), tors * (propagation + 1) + 1)
    if (
        int(lengths.sum()) * spans[0].size * tors > MAX_WORK
        or 4 * (propagation + 2) * tors**2 > MAX_ENTRIES
    ):
        raise _too_large()
    # For each of the next slots: the time to arrive × N + the hops, by ToR and destination.
    costs = np.full((propagation + 2, tors, tors), _UNREACHABLE)
    table, slot = np.tile(np.arange(tors, dtype=np.int16), (tors, 1)), 0
    while True:
        before, firsts = np.roll(costs, slot, axis=0), []
        found: list[NDArray[np.int16]] = []
        for span in reversed(range(len(spans))):
            for back in range(1, lengths[span] + 1):
                slot += 1
                if _step_back(costs, -slot, spans[span], table) or not found:
                    found.append(table.copy())
                    firsts.append(0)
                    if len(found) * tors**2 > MAX_ENTRIES:
                        raise _too_large()
                firsts[-1] = starts[span] if back == lengths[span] else starts[span + 1] - back
        if np.array_equal(before, np.roll(costs, slot, axis=0)):
            return np.array(found[::-1]), np.array([*firsts[::-1], starts[-1]])


@hot_kernel
def _step_back(costs: Integers, slot: int, circuits: Integers, table: NDArray[np.int16]) -> bool:
    """Work out the costs of `slot` from those of later slots. Returns whether `table` changed.

    Of two paths that arrive together it takes that with fewer hops, and then the one that leaves
    first.
    """
    kept, tors, has_changed = len(costs), len(table), False
    now, later, landed = costs[slot % kept], costs[(slot + 1) % kept], costs[(slot - 1) % kept]
    hop = (kept - 1) * tors + 1
    for tor in range(tors):
        for dst in range(tors):
            best, to = min(later[tor, dst] + tors, _UNREACHABLE), table[tor, dst]
            for turn in range(len(circuits)):
                via = circuits[(turn + tor + dst) % len(circuits), tor]  # That spreads the load.
                if via != IDLE and (via != tor or tor == dst):
                    cost = hop + (0 if via == dst else landed[via, dst])
                    if cost <= best and cost < _UNREACHABLE and (via == dst or tor != dst):
                        best, to = cost, via
            has_changed |= to != table[tor, dst]
            now[tor, dst], table[tor, dst] = best, to
    return has_changed


def _too_large() -> InputError:
    return InputError(
        'network.routing: "earliest" needs a table for nearly every slot of this cycle, which is '
        'past its limit; use fewer ToRs or a shorter propagation_delay, or choose "shortest"'
    )
