"""Exact MaxWeight, as a 0/1 integer program with a variable for each candidate route."""

import numpy as np
from scipy.sparse import csc_array, hstack

from optinet.topology.arrays import Floats, Integers
from optinet.topology.routing.candidates import Candidates, Choice
from optinet.topology.routing.packing import candidates_of, pack
from optinet.topology.schedule import IDLE, Schedule, Weights
from optinet.topology.solvers.highs import maximise

MAX_CANDIDATES = 20_000
MAX_WITH_CHOICES = 4_000
"""A choice of routes makes the search far longer."""
_MAX_PROFIT = 2**36  # HiGHS still tells such numbers from their neighbours.
TOLERANCE = 0.25  # Profits are whole numbers, so this much can be spared for rounding.


def whole_profits(values: Weights, tors: int, headroom: int = 1) -> tuple[Floats, float]:
    """Turn weights into whole numbers, and also return the factor by which they were scaled.

    Their sums rank schedules by weight, and then by the number of circuits.
    """
    scale, largest, most = 1.0, max(float(values.max()), 1e-290), _MAX_PROFIT / headroom
    if values.dtype != np.int64 or largest * (tors + 1) > most:
        # A power of two keeps whole numbers, and so their ties, exact.
        scale = 2.0 ** np.floor(np.log2(most / (tors + 1) / largest))
    # One unit of weight outweighs all N circuits' bonus of 1.
    return np.ceil(values * scale) * (tors + 1) + 1, scale


class IntegerProgram:
    """The rows are the senders, the receivers and the resources."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        tors, count = candidates.tors, len(candidates.pairs)
        ports = [
            csc_array((np.ones(count), (np.arange(count), ends)), shape=(count, tors))
            for ends in np.divmod(candidates.pairs, tors)
        ]
        self._matrix = csc_array(hstack([*ports, candidates.uses]).T)
        self._room = np.concatenate([np.ones(2 * tors), candidates.room])

    def solve(self, weights: Weights, *, branch: bool = True) -> tuple[Choice, Floats]:
        """The heaviest choice with the most circuits, and the LP's prices of the resources.

        If it may not `branch`, the choice is only the LP's, rounded.
        """
        tors = self._candidates.tors
        values = weights.ravel()[self._candidates.pairs]
        profits, scale = whole_profits(values, tors)
        at_least = 0 if branch else np.inf
        choice, prices = self._best(np.arange(len(profits)), self._matrix, profits, at_least)
        return choice, prices[2 * tors :] / (scale * (tors + 1))

    def route(self, matching: Schedule) -> Choice | None:
        """A choice that carries all of a matching of allowed pairs, if there is one."""
        among = candidates_of(self._candidates, matching)
        circuits = int(np.count_nonzero(matching != IDLE))
        choice, _ = self._best(among, self._matrix[:, among], np.ones(len(among)), circuits)
        return choice if np.count_nonzero(choice != IDLE) == circuits else None

    def _best(
        self, among: Integers, matrix: csc_array, profits: Floats, at_least: float
    ) -> tuple[Choice, Floats]:
        """For whole `profits`. The choice is the best one if that earns `at_least`."""
        relaxed = maximise(profits, matrix, self._room)
        reduced_costs = relaxed.prices @ matrix - profits
        rounded = pack(self._candidates, among[np.lexsort((reduced_costs, -relaxed.x.round(6)))])
        earned = profits[np.isin(among, rounded)].sum()
        slack = relaxed.value - max(earned + 1, at_least) + TOLERANCE
        if slack < 0:
            return rounded, relaxed.prices
        # No better choice can include a candidate that alone costs the LP more than the slack.
        kept = np.flatnonzero(reduced_costs <= slack)
        best = maximise(profits[kept], matrix[:, kept], self._room, binary=True)
        chosen = kept[best.x > 0.5]
        is_better = profits[chosen].sum() > earned
        return self._candidates.choice(among[chosen]) if is_better else rounded, relaxed.prices
