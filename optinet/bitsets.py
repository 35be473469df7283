"""Sets of ToR numbers for the kernels. A set is an array of words, with one bit for each ToR."""

import numpy as np
from numpy.typing import NDArray

from optinet.jit import inlined, trailing_zeros

BitSet = NDArray[np.int64]
WORD = 64
NO_MEMBER = -1


def empty_sets(count: int, tors: int) -> BitSet:
    """An array with one set in each of its `count` rows."""
    return np.zeros((count, -(-tors // WORD)), dtype=np.int64)


@inlined
def fill(members: BitSet) -> None:
    for word in range(len(members)):
        members[word] = -1


@inlined
def clear(members: BitSet) -> None:
    for word in range(len(members)):
        members[word] = 0


@inlined
def copy_into(members: BitSet, source: BitSet) -> None:
    for word in range(len(members)):
        members[word] = source[word]


@inlined
def contains(members: BitSet, tor: int) -> bool:
    return bool(members[np.uint64(tor >> 6)] >> (tor & 63) & 1)


@inlined
def add(members: BitSet, tor: int) -> None:
    members[np.uint64(tor >> 6)] |= np.int64(1) << (tor & 63)


@inlined
def discard(members: BitSet, tor: int) -> None:
    members[np.uint64(tor >> 6)] &= ~(np.int64(1) << (tor & 63))


@inlined
def lowest_in_both(first: BitSet, second: BitSet, start: int) -> int:
    """The lowest number, from `start` on, that is in both sets."""
    wanted = -1 << (start & 63)
    for word in range(start >> 6, len(second)):
        common = first[word] & second[word] & wanted
        if common:
            return WORD * word + trailing_zeros(common)
        wanted = -1
    return NO_MEMBER


@inlined
def lowest(members: BitSet, start: int) -> int:
    return lowest_in_both(members, members, start)


@inlined
def next_in_both(first: BitSet, second: BitSet, start: int) -> int:
    """Like `lowest_in_both`, but it goes round to 0 after the highest number."""
    later, earliest = lowest_in_both(first, second, start), lowest_in_both(first, second, 0)
    return earliest if later == NO_MEMBER else later
