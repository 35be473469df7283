"""Matchings among the *tight* pairs: those in which a sender gets its best surplus at given prices.

At optimal prices, the heaviest matchings are exactly the perfect matchings of tight pairs.
"""

from typing import NamedTuple

import numpy as np

from optinet.bitsets import (
    NO_MEMBER,
    WORD,
    BitSet,
    add,
    clear,
    contains,
    copy_into,
    discard,
    empty_sets,
    fill,
    lowest,
    lowest_in_both,
)
from optinet.jit import inlined
from optinet.topology.arrays import Integers
from optinet.topology.schedule import Schedule


class TightPairs(NamedTuple):
    """The tight pairs, a matching of them, and the scratch space of a search."""

    columns: BitSet
    """For each row, the columns that are tight for it."""
    owner: Schedule
    """The row that each column is matched to."""
    goals: BitSet
    """The columns at which a search ends."""
    groups: BitSet
    """Sets of columns. A search stays within one. While rows are unmatched there is only the first,
    which has the columns that may still lead to a free one."""
    group_of: Integers
    unseen: BitSet
    frontier: BitSet
    visited: Schedule

    @classmethod
    def of(cls, tors: int) -> "TightPairs":
        owner, group_of, visited = np.empty((3, tors), dtype=np.int64)
        goals, unseen, frontier = empty_sets(3, tors)
        columns, groups = empty_sets(tors, tors), empty_sets(tors, tors)
        return cls(columns, owner, goals, groups, group_of, unseen, frontier, visited)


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
def take_free_column(tight: TightPairs, matching: Schedule, row: int) -> bool:
    """Match `row` to a tight column of the `goals`, which are the free ones, if it has any."""
    column = lowest_in_both(tight.columns[row], tight.goals, 0)
    if column != NO_MEMBER:
        matching[row], tight.owner[column] = column, row
        discard(tight.goals, column)
    return column != NO_MEMBER


@inlined
def reach_free_column(tight: TightPairs, matching: Schedule, row: int) -> bool:
    """Like `take_free_column`, but other rows may move aside, within the first group of columns.

    If that fails, the columns that were tried leave the group, since they lead to no free one.
    """
    copy_into(tight.unseen, tight.groups[0])
    column, rows = _search(tight, row)
    if column == NO_MEMBER:
        copy_into(tight.groups[0], tight.unseen)
        return False
    _shift_back(tight, matching, rows - 1, column)
    discard(tight.goals, column)
    return True


@inlined
def make_lexicographic(tight: TightPairs, matching: Schedule) -> None:
    """Row by row, move to the lowest tight column whose owner can be housed among later rows.

    The owners of the columns that a failed search saw can only swap them among themselves. So those
    columns become a group of their own, and later searches are shorter.
    """
    groups, unseen, count = tight.groups, tight.unseen, 1
    fill(groups[0])
    clear(tight.goals)
    for column in range(len(matching)):
        tight.group_of[column] = 0
    for row, vacated in enumerate(matching):
        group = groups[tight.group_of[vacated]]
        wanted = lowest_in_both(tight.columns[row], group, 0)
        add(tight.goals, vacated)
        while wanted != vacated:
            copy_into(unseen, group)
            discard(unseen, wanted)
            column, rows = _search(tight, tight.owner[wanted])
            if column == vacated:
                _shift_back(tight, matching, rows - 1, vacated)
                matching[row], tight.owner[wanted] = wanted, row
                break
            for word in range(len(unseen)):
                groups[count, word], group[word] = group[word] & ~unseen[word], unseen[word]
            for seen in tight.visited[:rows]:
                tight.group_of[matching[seen]] = count
            wanted, count = lowest_in_both(tight.columns[row], group, 0), count + 1
        discard(tight.goals, vacated)
        discard(group, wanted)


@inlined
def _search(tight: TightPairs, row: int) -> tuple[int, int]:
    """Look for an alternating path from `row` through `unseen` columns to one of the `goals`.

    Returns that goal, if there is one, and the number of rows that were `visited` on the way.
    """
    unseen, frontier, rows = tight.unseen, tight.frontier, 0
    clear(frontier)
    while True:
        tight.visited[rows], rows, reached = row, rows + 1, 0
        for word in range(len(frontier)):
            columns = tight.columns[row, word]
            reached |= columns & tight.goals[word]
            frontier[word] |= columns & unseen[word]
            unseen[word] &= ~columns
        column = lowest(frontier, 0)
        if reached or column == NO_MEMBER:
            return lowest_in_both(tight.columns[row], tight.goals, 0), rows
        discard(frontier, column)
        row = tight.owner[column]


@inlined
def _shift_back(tight: TightPairs, matching: Schedule, place: int, column: int) -> None:
    """The row at `place` takes `column`, and leaves its old one to the row that led to it."""
    while True:
        row = tight.owner[column] = tight.visited[place]
        matching[row], column = column, matching[row]
        if place == 0:
            return
        place = 0
        while not contains(tight.columns[tight.visited[place]], column):
            place += 1
