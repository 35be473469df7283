"""MaxWeight on a small fabric by trying every schedule, which is far quicker than an LP."""

import numpy as np

from optinet.jit import hot_kernel, inlined, kernel
from optinet.topology.arrays import Integers
from optinet.topology.routing.candidates import Candidates, Choice
from optinet.topology.routing.packing import fits, reserve
from optinet.topology.schedule import IDLE, Weights

MAX_TORS = 12
_MAX_SCHEDULES = 50_000
_MAX_STEPS = 20_000_000

_Usage = tuple[Integers, Integers, Integers, Integers, Integers]
"""Each candidate's receiver; the row offsets and columns of `uses`; the room and ports left."""


class Enumeration:
    """Lists every schedule to which no circuit can be added, those with the most circuits first."""

    def __init__(self, candidates: Candidates, choices: Integers) -> None:
        pairs = np.where(choices == IDLE, IDLE, candidates.pairs[choices])
        distinct = np.unique(pairs, axis=0, return_index=True)[1]
        order = distinct[np.argsort((pairs[distinct] == IDLE).sum(axis=1), kind="stable")]
        self._choices, self._pairs = choices[order], pairs[order]

    @classmethod
    def of(cls, candidates: Candidates) -> "Enumeration | None":
        """None if there are too many."""
        if candidates.tors > MAX_TORS:
            return None
        choices = np.empty((_MAX_SCHEDULES, candidates.tors), dtype=np.int64)
        count = _enumerate(choices, candidates.pairs % candidates.tors, *candidates.arrays)
        return cls(candidates, choices[:count]) if count else None

    def heaviest(self, weights: Weights) -> tuple[Choice, float]:
        index, weight = _heaviest(np.append(weights, 0), self._pairs)
        return self._choices[index], float(weight)


@hot_kernel
def _heaviest(weights: Weights, pairs: Integers) -> tuple[int, float]:
    """The last of the flat `weights` is 0, and so stands for `IDLE`."""
    best, heaviest = 0, weights[IDLE]
    for index in range(len(pairs)):
        total = weights[IDLE]
        for src in range(pairs.shape[1]):
            total += weights[pairs[index, src]]
        if total > heaviest:
            best, heaviest = index, total
    return best, heaviest


@kernel
def _enumerate(
    choices: Integers,
    receivers: Integers,
    first: Integers,
    starts: Integers,
    resources: Integers,
    room: Integers,
) -> int:
    """Fill `choices` depth first, and return how many there are; 0 if there are too many."""
    tors = choices.shape[1]
    own = first[::tors]  # Where each sender's candidates start. The one past its last means idle.
    usage = receivers, starts, resources, room.copy(), np.ones(tors, dtype=np.int64)
    trying = own[:-1] - 1
    src = count = steps = 0
    while src >= 0 and steps < _MAX_STEPS:
        if own[src] <= trying[src] < own[src + 1]:
            _reserve(trying[src], -1, usage)
        after = _next_that_fits(trying[src] + 1, own[src + 1], usage)
        steps += 1 + after - trying[src]
        if after > own[src + 1]:
            trying[src], src = own[src] - 1, src - 1
            continue
        trying[src] = after
        if after < own[src + 1]:
            _reserve(after, 1, usage)
        if src < tors - 1:
            src += 1
        elif _is_maximal(trying, own, usage):
            if count == len(choices):
                return 0
            for tor in range(tors):  # numba takes seconds to compile an assignment to a row.
                choices[count, tor] = IDLE if trying[tor] == own[tor + 1] else trying[tor]
            count += 1
    return count if src < 0 else 0


@inlined
def _is_maximal(trying: Integers, own: Integers, usage: _Usage) -> bool:
    for src in range(len(trying)):
        end = own[src + 1]
        if trying[src] == end and _next_that_fits(own[src], end, usage) < end:
            return False
    return True


@inlined
def _next_that_fits(start: int, end: int, usage: _Usage) -> int:
    receivers, starts, resources, left, ports = usage
    for candidate in range(start, end):
        if ports[receivers[candidate]] and fits(candidate, starts, resources, left):
            return candidate
    return max(start, end)


@inlined
def _reserve(candidate: int, circuits: int, usage: _Usage) -> None:
    receivers, starts, resources, left, ports = usage
    ports[receivers[candidate]] -= circuits
    reserve(candidate, circuits, starts, resources, left)
