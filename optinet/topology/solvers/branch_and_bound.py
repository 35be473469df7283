"""Exact MaxWeight on a small fabric by branch and bound, which is far quicker than HiGHS.

The bound is Lagrangian. With a price on each receiver and each resource, a candidate's regret is
how much less it earns than its sender's best one. No schedule earns more than the relaxed optimum
less the regrets of its candidates.
"""

import numpy as np
from scipy.sparse import csr_array

from optinet.jit import kernel
from optinet.topology.arrays import Floats, Integers
from optinet.topology.routing.candidates import Candidates, Choice
from optinet.topology.routing.packing import fits, reserve
from optinet.topology.schedule import IDLE, Weights
from optinet.topology.solvers.integer_program import TOLERANCE, whole_profits

MAX_TORS = 16
_PRICE_ROUNDS = 150
_MAX_STEPS = 50_000


class BranchAndBound:
    """Each sender's options are its candidates, and one more for staying idle."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, tors = candidates, candidates.tors
        first, starts, resources, room = candidates.arrays
        ends = first[tors::tors]
        self._options = np.insert(np.arange(len(candidates.pairs)), ends, IDLE)
        self._first = first[::tors] + np.arange(tors + 1)
        self._receivers = np.insert(candidates.pairs % tors, ends, IDLE)
        # The receivers join the resources, after the others.
        self._needs = np.insert(resources, starts[:-1], len(room) + candidates.pairs % tors)
        self._starts = np.cumsum([0, *np.insert(np.diff(starts) + 1, ends, 0)])
        self._room = np.concatenate([room, np.ones(tors, dtype=np.int64)])
        self._senders = np.repeat(np.arange(tors), np.diff(self._first))
        shape = len(self._options), len(self._room)
        self._uses = csr_array((np.ones(len(self._needs)), self._needs, self._starts), shape=shape)

    def solve(self, weights: Weights) -> tuple[Choice, Floats] | None:
        """The heaviest choice with the most circuits, and the prices of the resources.

        Returns None if the search is too long, or if two schedules tie. The integer program then
        decides, so that the answer never depends on which method found it.
        """
        tors = self._candidates.tors
        profits, scale = whole_profits(weights.ravel()[self._candidates.pairs], tors)
        profits = np.append(profits, 0)[self._options]
        usage = self._starts, self._needs, self._room
        prices = _subgradient(profits, self._first, *usage)
        net = profits - self._uses @ prices
        most = np.maximum.reduceat(net, self._first[:-1])
        regrets = most[self._senders] - net
        order, relaxed = np.lexsort((regrets, self._senders)), most.sum() + prices @ self._room
        chosen = _search(profits, regrets, order, relaxed, self._first, self._receivers, *usage)
        if not len(chosen):
            return None
        return self._options[chosen], prices[:-tors] / (scale * (tors + 1))


@kernel
def _subgradient(
    profits: Floats, first: Integers, starts: Integers, needs: Integers, room: Integers
) -> Floats:
    """The prices with the lowest bound, from steps that shrink geometrically."""
    prices, best, excess = np.zeros(len(room)), np.zeros(len(room)), np.zeros(len(room))
    lowest, step = np.inf, 0.15 * profits.max()
    for _ in range(_PRICE_ROUNDS):
        bound = 0.0
        for need in range(len(room)):
            bound += prices[need] * room[need]
            excess[need] = excess[need] / 2 - room[need]
        for src in range(len(first) - 1):
            most, choice = -np.inf, 0
            for option in range(first[src], first[src + 1]):
                net = profits[option]
                for at in range(starts[option], starts[option + 1]):
                    net -= prices[needs[at]]
                if net > most:
                    most, choice = net, option
            bound += most
            for at in range(starts[choice], starts[choice + 1]):
                excess[needs[at]] += 1
        if bound < lowest:
            lowest, best = bound, prices.copy()
        for need in range(len(room)):
            prices[need] = max(prices[need] + step * excess[need] / 4, 0.0)
        step *= 0.97
    return best


@kernel
def _search(
    profits: Floats,
    regrets: Floats,
    order: Integers,
    relaxed: float,
    first: Integers,
    receivers: Integers,
    starts: Integers,
    needs: Integers,
    room: Integers,
) -> Integers:
    """Each sender's option in the only best schedule, found depth first; or else nothing.

    `order` lists each sender's options by regret, and `trying` holds positions in it.
    """
    tors, left = len(first) - 1, room.copy()
    trying, best = first[:-1].copy(), first[:-1].copy()
    bounds, earned = np.full(tors + 1, relaxed), np.zeros(tors + 1)
    record, is_tie, src = -1.0, False, 0
    for _ in range(_MAX_STEPS):
        if src == tors and earned[src] >= record:
            is_better, differs = earned[src] > record, False
            for tor in range(tors):
                differs |= receivers[order[trying[tor]]] != receivers[best[tor]]
                best[tor] = order[trying[tor]]
            record, is_tie = earned[src], not is_better and (is_tie or differs)
        elif src < tors:
            # Each sender still to come costs at least the regret of its first option that fits.
            slack, at = bounds[src] - record + TOLERANCE, 0
            for later in range(tors - 1, src - 1, -1):
                at = trying[later]
                while at < first[later + 1] and regrets[order[at]] <= slack:
                    if fits(order[at], starts, needs, left):
                        break
                    at += 1
                slack -= regrets[order[at]] if at < first[later + 1] else np.inf
            if slack >= 0:
                trying[src] = at
                reserve(order[at], 1, starts, needs, left)
                bounds[src + 1] = bounds[src] - regrets[order[at]]
                earned[src + 1] = earned[src] + profits[order[at]]
                src += 1
                continue
            trying[src] = first[src]
        if src == 0:
            return best[: 0 if is_tie else tors]
        src -= 1
        reserve(order[trying[src]], -1, starts, needs, left)
        trying[src] += 1
    return best[:0]
