"""The fast solver: a local search that may use any path, and so needs no list of them."""

from collections import OrderedDict
from collections.abc import Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from optinet.topology.approximations import Approximations
from optinet.topology.arrays import Integers
from optinet.topology.base import Link, Routes
from optinet.topology.routing.arc_graph import UNREACHABLE, arc_graph_of
from optinet.topology.schedule import IDLE, Schedule, Weights, matching_of, weight
from optinet.topology.solvers.assignment import Assignment
from optinet.topology.solvers.duality import row_and_column_bound
from optinet.topology.solvers.local_search import (
    RECEIVER,
    Circuits,
    no_paths,
    pack_paths,
    schedule_of,
    search,
)
from optinet.topology.wiring import Wiring

_LEAST_MOVES, _MOVES_PER_TOR = 600, 6
_WORTH_MORE = 1.05
"""A search that multiplies the weight by this much is followed by one three times as long."""
_MOST_MOVES_PER_CIRCUIT = 100
"""Where only a few circuits fit at once, or are wanted, there is little to search."""
_NEARLY_ALL = 0.8
"""If this share of a matching fits at the first try, it is worth trying to fit the rest."""
_MOVES_TO_FIT_A_CIRCUIT, _MOVES_TO_ROUTE_A_CIRCUIT = 16, 1000
_RECENT = 1024


class FastSolver:
    """Approximate MaxWeight on a graph. Its answers depend on the weights alone.

    It first tries to route the crossbar's heaviest matching, which is optimal if it fits.
    Otherwise the local search starts from the part of it that does fit.
    """

    def __init__(
        self,
        wiring: Wiring,
        self_traffic: bool,
        keep_wavelength: bool,
        approximations: Approximations,
    ) -> None:
        self._wiring, self._approximations = wiring, approximations
        self._keeps_wavelength = keep_wavelength
        self._graph = graph = arc_graph_of(wiring, keep_wavelength)
        self.allowed: NDArray[np.bool_] = graph.hops[:, graph.source].T.copy() < UNREACHABLE
        np.fill_diagonal(self.allowed, self_traffic)
        self._assignment = Assignment(self.allowed)
        self._routed: OrderedDict[bytes, Integers] = OrderedDict()
        """By schedule. A tight packing cannot be found again from the schedule alone."""

    def heaviest(self, weights: Weights) -> Schedule:
        weights = np.where(self.allowed, weights, -1).astype(np.float64, order="C", copy=False)
        self._approximations.has_solved_fast = True
        circuits, is_contested = self._solve(weights)
        if is_contested:  # A lookahead may skip the others, which must not change the gap.
            found = weight(weights, schedule_of(circuits))
            self._approximations.sample(self._wiring, weights, found)
        return self._remember(circuits)

    def search(self, weights: Weights) -> Schedule:
        """Like `heaviest`, for solves that are no part of a run and so leave no record."""
        return schedule_of(self._solve(np.where(self.allowed, weights, -1.0))[0])

    def bound(self, weights: Weights) -> float:
        return row_and_column_bound(weights, self.allowed)

    def routes(self, matching: Schedule, links: Sequence[Link]) -> Routes | None:
        """The routes of `matching` through the wiring's `links`, or None if it finds none."""
        packed = self._routed.get(_key(matching))
        if packed is None and (packed := self._find_routes(matching)) is None:
            return None
        tors = len(matching)
        ends, hops = packed[:tors].tolist(), self._graph.link[packed[tors:]].tolist()
        named = tuple([links[link] for link in hops])
        first = int(self._keeps_wavelength)  # That arc only chooses the wavelength.
        rows = enumerate(zip(matching.tolist(), [0, *ends], ends, strict=False))
        return {src: named[start + first : end] for src, (dst, start, end) in rows if dst != IDLE}

    def fit(self, matching: Schedule) -> Schedule:
        if _key(matching) in self._routed:
            return matching
        circuits = self._fit(matching)
        self._approximations.has_cut_matchings |= not _carries(circuits, matching)
        return self._remember(circuits)

    def _solve(self, weights: Weights) -> tuple[Circuits, bool]:
        """The circuits, and whether the busy pairs had to compete for them."""
        tors, is_busy = len(weights), weights > 0
        ideal = all_busy = matching_of(is_busy)
        if ideal is None:
            ideal = self._assignment.solve(np.maximum(weights, 0))
            ideal[~is_busy[np.arange(tors), ideal]] = IDLE
        circuits = self._fit(ideal)
        if not (fits := _carries(circuits, ideal)):
            found = self._improve(circuits, weights)
            # An answer that serves every busy pair must follow from the signs alone.
            if all_busy is None or not _carries(found, all_busy):
                circuits = found
        if not weights[circuits[:, RECEIVER] == IDLE].all():  # Packets may yet come for these.
            circuits = search(self._graph, 1.0 * (weights == 0), circuits, moves=0)
        return circuits, all_busy is None or not fits

    def _improve(self, start: Circuits, weights: Weights) -> Circuits:
        start = search(self._graph, weights, start, moves=0)
        moves = max(_LEAST_MOVES, _MOVES_PER_TOR * len(weights))
        moves = min(moves, _MOST_MOVES_PER_CIRCUIT * _count(start))
        found = search(self._graph, weights, start, moves)
        if weight(weights, schedule_of(found)) > _WORTH_MORE * weight(weights, schedule_of(start)):
            return search(self._graph, weights, found, 3 * moves)
        return found

    def _fit(self, matching: Schedule) -> Circuits:
        circuits = self._place(matching, moves_each=0)
        if _count(circuits) + 1 < _NEARLY_ALL * np.count_nonzero(matching != IDLE):
            return circuits
        return self._place(matching, _MOVES_TO_FIT_A_CIRCUIT, circuits)

    def _place(
        self, matching: Schedule, moves_each: int, start: Circuits | None = None
    ) -> Circuits:
        """Route as many of the circuits of `matching` as possible."""
        if start is None:
            start = no_paths(self._graph)
        if _carries(start, matching):
            return start
        wanted, senders = np.zeros(self.allowed.shape), np.flatnonzero(matching != IDLE)
        wanted[senders, matching[senders]] = 1
        return search(self._graph, wanted, start, moves_each * len(senders), len(senders))

    def _remember(self, circuits: Circuits) -> Schedule:
        schedule = schedule_of(circuits)
        self._routed[key := _key(schedule)] = pack_paths(circuits)
        self._routed.move_to_end(key)
        # A batch policy may plan two steps for every pair before it orders the first.
        if len(self._routed) > _RECENT + 2 * len(schedule) ** 2:
            self._routed.popitem(last=False)
        return schedule

    def _find_routes(self, matching: Schedule) -> Integers | None:
        """Try a first fit, then the recent answers that `matching` is a part of, then a search."""
        circuits = self._place(matching, moves_each=0)
        if not _carries(circuits, matching):
            for key, packed in islice(reversed(self._routed.items()), _RECENT):
                if np.all((matching == IDLE) | (matching == np.frombuffer(key, np.int16))):
                    return packed
            circuits = self._place(matching, _MOVES_TO_ROUTE_A_CIRCUIT, circuits)
        return pack_paths(circuits) if _carries(circuits, matching) else None


def _key(schedule: Schedule) -> bytes:
    return schedule.astype(np.int16).tobytes()


def _count(circuits: Circuits) -> int:
    return int(np.count_nonzero(circuits[:, RECEIVER] != IDLE))


def _carries(circuits: Circuits, matching: Schedule) -> bool:
    return bool((circuits[:, RECEIVER] == matching).all())
