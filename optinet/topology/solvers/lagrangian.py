"""An upper bound on MaxWeight, by Lagrangian relaxation of the link capacities.

Give each resource a price, and subtract from each circuit's weight the price of its cheapest path.
A feasible schedule cannot pay more than the price of all the resources together. So it cannot weigh
more than that price plus the heaviest matching of the reduced weights. This holds for any prices
that are not negative, and good prices make the bound tight.
"""

from dataclasses import dataclass

import numpy as np

from optinet.jit import kernel
from optinet.topology.arrays import Floats, Integers
from optinet.topology.routing.candidates import Candidates
from optinet.topology.routing.paths import ShortestPaths
from optinet.topology.schedule import IDLE, Schedule, Weights, weight
from optinet.topology.solvers.assignment import Assignment
from optinet.topology.wiring import Wiring

_ROUNDS, _PATIENCE, _MOMENTUM = 40, 3, 0.5


@dataclass(frozen=True)
class Relaxation:
    path_prices: Floats
    """(N, N): the least that each circuit pays; inf where there is no path."""
    total_price: float
    """The price of every circuit of every resource."""

    @classmethod
    def of_candidates(cls, candidates: Candidates, prices: Floats) -> "Relaxation":
        costs = np.append(candidates.costs(prices), np.inf)
        least = costs[cheapest(candidates.first, costs)].reshape(candidates.allowed.shape)
        return cls(least, float(prices @ candidates.room))

    @classmethod
    def of_all_paths(cls, candidates: Candidates, prices: Floats, wiring: Wiring) -> "Relaxation":
        """These also hold for the paths that are not among the candidates."""
        circuits = wiring.room
        totals = np.bincount(candidates.links, prices * candidates.room, len(circuits))
        paths = ShortestPaths(wiring, totals / circuits)
        return cls(paths.distances[: candidates.tors], float(totals.sum()))

    def solve(self, weights: Weights, assignment: Assignment) -> tuple[Schedule, float]:
        """The heaviest matching of the reduced weights, and the bound that it gives."""
        net = np.maximum(weights - self.path_prices, 0)
        matching = assignment.solve(net)
        matching[net[np.arange(len(net)), matching] == 0] = IDLE
        return matching, self.total_price + weight(net, matching)


def bound_by_subgradient(wiring: Wiring, weights: Weights, found: float) -> float:
    """A bound that holds over all paths. `found` is the weight of some feasible schedule.

    Polyak's step raises the prices of the links that the relaxed matching overloads. The step is
    halved whenever the bound has not fallen for a few rounds.
    """
    tors, room = len(weights), wiring.room
    assignment, prices = Assignment(weights > 0), np.zeros(len(room))
    lowest, step, stalled, direction = np.inf, 1.0, 0, np.zeros(len(room))
    for _ in range(_ROUNDS):
        # Among paths of equal price, the tiny extra picks one with few links.
        paths = ShortestPaths(wiring, lengths := prices + found * 1e-15)
        relaxation = Relaxation(paths.distances[:tors], float(lengths @ room))
        matching, bound = relaxation.solve(weights, assignment)
        lowest, stalled = (bound, 0) if bound < lowest else (lowest, stalled + 1)
        if stalled == _PATIENCE:
            step, stalled = step / 2, 0
        excess = paths.flows(matching[:, None] == np.arange(tors)) - room
        direction = excess + _MOMENTUM * direction
        direction[(prices == 0) & (direction < 0)] = 0
        if not direction.any() or lowest <= found * (1 + 1e-6):
            break
        prices = np.maximum(
            prices + step * (bound - found) / (direction @ direction) * direction, 0
        )
    return float(lowest)


@kernel
def cheapest(first: Integers, costs: Floats) -> Integers:
    """Each pair's first candidate of least cost, or `IDLE`. `first` is `Candidates.first`."""
    best = np.full(len(first) - 1, IDLE)
    for pair in range(len(best)):
        for candidate in range(first[pair], first[pair + 1]):
            if best[pair] == IDLE or costs[candidate] < costs[best[pair]]:
                best[pair] = candidate
    return best
