"""An approximation to MaxWeight by greedy packing, guided by Lagrangian prices."""

import numpy as np

from optinet.jit import kernel
from optinet.topology.arrays import Floats, Integers
from optinet.topology.routing.candidates import Candidates, Choice
from optinet.topology.routing.packing import candidates_of, fits, pack, reserve
from optinet.topology.schedule import IDLE, Weights, weight
from optinet.topology.solvers.assignment import Assignment
from optinet.topology.solvers.lagrangian import Relaxation, cheapest

_ROUNDS = 12
_CLOSE_ENOUGH = 0.01


class Greedy:
    """Each round packs what fits of the Lagrangian relaxation's matching, and then fills the gaps.

    Polyak's subgradient step then raises the prices of the resources that the matching overloads,
    and lowers the others. Every solve starts from prices of 0, so it depends on the weights alone.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._assignment = Assignment(candidates.allowed)

    def solve(self, weights: Weights) -> tuple[Choice, Floats]:
        """The heaviest choice of any round, and the prices that gave the lowest bound."""
        candidates = self._candidates
        values = weights.ravel()[candidates.pairs]
        prices = best_prices = np.zeros(len(candidates.room))
        heaviest, lowest = -1.0, np.inf
        for _ in range(_ROUNDS):
            matching, bound = Relaxation.of_candidates(candidates, prices).solve(
                weights, self._assignment
            )
            if bound < lowest:
                lowest, best_prices = bound, prices
            costs = candidates.costs(prices)
            choice = self._fill(candidates_of(candidates, matching), values - costs)
            if (found := weight(weights, candidates.schedule(choice))) > heaviest:
                heaviest, best = found, choice
            senders = np.flatnonzero(matching != IDLE)
            pairs = senders * candidates.tors + matching[senders]
            wished = cheapest(candidates.first, costs)[pairs]
            excess = candidates.carried(wished, np.ones(len(wished))) - candidates.room
            excess[(prices == 0) & (excess < 0)] = 0
            if heaviest >= (1 - _CLOSE_ENOUGH) * lowest or not excess.any():
                break
            prices = np.maximum(prices + excess * (bound - heaviest) / (excess @ excess), 0)
        return best, best_prices

    def _fill(self, preferred: Integers, worth: Floats) -> Choice:
        def by_worth(some: Integers) -> Integers:
            return some[np.argsort(-worth[some], kind="stable")]

        candidates = self._candidates
        choice = pack(candidates, by_worth(preferred))
        rest = _still_possible(choice, candidates.schedule(choice), *candidates.arrays)
        return pack(candidates, np.concatenate([choice[choice != IDLE], by_worth(rest)]))


@kernel
def _still_possible(
    choice: Choice,
    schedule: Integers,
    first: Integers,
    starts: Integers,
    resources: Integers,
    room: Integers,
) -> Integers:
    """The candidates that could each be added to `choice`."""
    tors, left = len(choice), room.copy()
    is_free = np.ones(tors, dtype=np.bool_)
    for src in np.flatnonzero(choice != IDLE):
        is_free[schedule[src]] = False
        reserve(choice[src], 1, starts, resources, left)
    found, receivers = [], np.flatnonzero(is_free)
    for src in np.flatnonzero(choice == IDLE):
        for dst in receivers:
            for candidate in range(first[src * tors + dst], first[src * tors + dst + 1]):
                if fits(candidate, starts, resources, left):
                    found.append(candidate)
    return np.array(found, dtype=np.int64)
