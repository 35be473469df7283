"""Quick heuristics that choose a candidate route for each circuit."""

from enum import IntEnum

import numpy as np

from optinet.jit import inlined, kernel
from optinet.topology.arrays import Integers
from optinet.topology.routing.candidates import Candidates, Choice
from optinet.topology.schedule import IDLE, Schedule

_ROUNDS = 200


class Routability(IntEnum):
    ROUTED = 0
    BLOCKED = 1
    UNDECIDED = 2


def negotiate(candidates: Candidates, matching: Schedule) -> tuple[Routability, Choice]:
    """Try to route all of a matching of allowed pairs. The choice counts only if `ROUTED`.

    This is routing by negotiated congestion. The circuits take turns to move to their cheapest
    candidate, and the price of each overloaded resource rises. If the least that the circuits could
    pay exceeds the price of all the resources together, they cannot fit.
    """
    choice = np.full(candidates.tors, IDLE)
    return Routability(_negotiate(matching, choice, *candidates.arrays)), choice


def pack(candidates: Candidates, order: Integers) -> Choice:
    """Take each candidate of `order` in turn, if its ports are free and there is room for it."""
    _, starts, resources, room = candidates.arrays
    return _pack(order, candidates.tors, candidates.pairs, starts, resources, room.copy())


def candidates_of(candidates: Candidates, matching: Schedule) -> Integers:
    """The candidates of a matching's circuits, in an order that favours no sender."""
    return _candidates_of(matching, candidates.first)


@kernel
def _negotiate(
    matching: Schedule,
    choice: Choice,
    first: Integers,
    starts: Integers,
    resources: Integers,
    room: Integers,
) -> int:
    tors, left, prices = len(matching), room.copy(), np.zeros_like(room)
    senders = np.flatnonzero(matching != IDLE)
    for _ in range(_ROUNDS):
        least_total = 0
        for src in senders:
            pair = src * tors + matching[src]
            if choice[src] != IDLE:
                reserve(choice[src], -1, starts, resources, left)
            best = least = 2**62
            for candidate in range(first[pair], first[pair + 1]):
                price = full = 0
                for at in range(starts[candidate], starts[candidate + 1]):
                    price += prices[resources[at]]
                    full += left[resources[at]] <= 0
                least = min(least, price)
                if price + 2 * full < best:
                    best, choice[src] = price + 2 * full, candidate
            least_total += least
            reserve(choice[src], 1, starts, resources, left)
        if np.all(left >= 0):
            return Routability.ROUTED.value
        if least_total > (prices * room).sum():
            return Routability.BLOCKED.value
        prices = np.maximum(prices - left, 0)
    return Routability.UNDECIDED.value


@kernel
def _pack(
    order: Integers,
    tors: int,
    pairs: Integers,
    starts: Integers,
    resources: Integers,
    left: Integers,
) -> Choice:
    choice, hears = np.full(tors, IDLE), np.zeros(tors, dtype=np.bool_)
    for candidate in order:
        src, dst = divmod(pairs[candidate], tors)
        if choice[src] == IDLE and not hears[dst] and fits(candidate, starts, resources, left):
            choice[src], hears[dst] = candidate, True
            reserve(candidate, 1, starts, resources, left)
    return choice


@kernel
def _candidates_of(matching: Schedule, first: Integers) -> Integers:
    tors, scramble = len(matching), 0
    for dst in matching:
        scramble = (scramble * 8191 + dst + 2) % 1_000_003
    found: list[int] = []
    for turn in range(tors):
        src = (scramble + turn) % tors
        if matching[src] != IDLE:
            pair = src * tors + matching[src]
            found.extend(range(first[pair], first[pair + 1]))
    return np.array(found, dtype=np.int64)


@inlined
def fits(candidate: int, starts: Integers, resources: Integers, left: Integers) -> bool:
    for at in range(starts[candidate], starts[candidate + 1]):  # noqa: SIM110
        if left[resources[at]] == 0:
            return False
    return True


@inlined
def reserve(
    candidate: int, circuits: int, starts: Integers, resources: Integers, left: Integers
) -> None:
    for at in range(starts[candidate], starts[candidate + 1]):
        left[resources[at]] -= circuits
