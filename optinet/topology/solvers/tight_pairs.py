"""Matchings among the *tight* pairs: those in which a sender gets its best surplus at given prices.

At optimal prices, the heaviest matchings are exactly the perfect matchings of tight pairs.
"""

import numpy as np

from optinet.bitsets import (
    NO_MEMBER,
    WORD,
    BitSet,
    clear,
    contains,
    discard,
    fill,
    lowest,
    lowest_in_both,
)
from optinet.jit import inlined
from optinet.topology.arrays import Integers
from optinet.topology.schedule import Schedule


@inlined
def find_tight_pairs(profits: Integers, surplus: Integers, prices: Integers, tight: BitSet) -> None:
    """Fill each row of `tight` with the columns that are tight for that row."""
    tors, narrow = len(profits), profits.dtype.type
    for row in range(tors):
        for word in range(tight.shape[1]):
            first, bits = np.uint64(WORD * word), 0
            for bit in range(min(WORD, tors - WORD * word)):
                column = first + np.uint64(bit)
                bits |= (narrow(profits[row, column] - prices[column]) == surplus[row]) << bit
            tight[row, word] = bits


@inlined
def make_lexicographic(
    tight: BitSet, matching: Schedule, owner: Schedule, visited: Schedule, sets: BitSet
) -> None:
    """Row by row, move to the lowest tight column whose owner can be housed among later rows."""
    unsettled, promising, unseen, frontier = sets[0], sets[1], sets[2], sets[3]
    fill(unsettled)
    fill(promising)
    for row in range(len(tight)):
        vacated = matching[row]
        # The owners of the columns that a failed search saw can only swap them among themselves.
        usable = promising if contains(promising, vacated) else unsettled
        for word in range(len(unseen)):
            unseen[word] = unsettled[word] & usable[word]
        wanted = lowest_in_both(tight[row], unseen, 0)
        while wanted != vacated:
            last = _search(tight, owner, wanted, vacated, unseen, frontier, visited)
            if last != NO_MEMBER:
                _shift_back(tight, matching, owner, visited, last, vacated)
                matching[row], owner[wanted] = wanted, row
                break
            for word in range(len(unseen)):
                promising[word] &= unseen[word]
            wanted = lowest_in_both(tight[row], unseen, 0)
        discard(unsettled, wanted)


@inlined
def _search(
    tight: BitSet,
    owner: Schedule,
    column: int,
    goal: int,
    unseen: BitSet,
    frontier: BitSet,
    visited: Schedule,
) -> int:
    """Look for an alternating path from `column` to `goal`, and list the rows in `visited`.

    Returns the place in that list of the row that can take `goal`, if there is one.
    """
    clear(frontier)
    discard(unseen, column)
    place = 0
    while column != NO_MEMBER:
        row = visited[place] = owner[column]
        if contains(tight[row], goal):
            return place
        discard(frontier, column)
        for word in range(len(frontier)):
            frontier[word] |= tight[row, word] & unseen[word]
            unseen[word] &= ~tight[row, word]
        column, place = lowest(frontier, 0), place + 1
    return NO_MEMBER


@inlined
def _shift_back(
    tight: BitSet, matching: Schedule, owner: Schedule, visited: Schedule, place: int, column: int
) -> None:
    """The row at `place` takes `column`, and leaves its old one to the row that led to it."""
    while True:
        row = owner[column] = visited[place]
        matching[row], column = column, matching[row]
        if place == 0:
            return
        place = 0
        while not contains(tight[visited[place]], column):
            place += 1
