"""Finds the least time in which schedules can serve a rate matrix, by column generation."""

from collections.abc import Callable, Iterable

import numpy as np

from optinet.topology.arrays import Floats, Integers
from optinet.topology.schedule import Schedule, on_circuits, weight
from optinet.topology.solvers.highs import Cover

Solve = Callable[[Floats], Schedule]

TOLERANCE = 1e-7


class MasterProblem:
    """A linear program with a row for each orbit of pairs, and a column for each schedule.

    Its value, `high`, is the share of the time in which the schedules so far can serve the rates.
    Its dual prices serve as weights. A schedule that weighs more than 1 under them is worth adding,
    and if there is no such schedule, `high` is the true load.
    """

    def __init__(self, rates: Floats, orbits: Integers, seeds: Iterable[Schedule]) -> None:
        self._rates, self._busy = rates, rates > 0
        self._rows = np.full(rates.shape, -1)
        self._rows[self._busy] = np.unique(orbits[self._busy], return_inverse=True)[1]
        self._size = int(self._rows.max()) + 1
        self._unit = float(rates.max())  # HiGHS's tolerances are absolute.
        demand = np.bincount(self._rows[self._busy], rates[self._busy])
        self._program = Cover(demand / self._unit)
        for lone_circuit in np.eye(self._size):
            self._program.add(lone_circuit)
        for schedule in seeds:
            self._add(schedule)
        self._solve()

    def improve(self, solve: Solve, low: float, rounds: int, *, is_exact: bool) -> float:
        """Add what `solve` finds until `high` meets `low`. Returns `low`, raised if possible."""
        for _ in range(rounds):
            if self.high <= low * (1 + TOLERANCE):
                break
            schedule = solve(self._weights)
            found = weight(self._weights, schedule)
            if is_exact:  # Farley's bound: no schedule serves more of these weights in a slot.
                low = max(low, float((self._rates * self._weights).sum()) / found)
            if found <= 1 + TOLERANCE:
                break
            self._add(schedule)
            self._solve()
        return low

    def _add(self, schedule: Schedule) -> None:
        rows = on_circuits(self._rows, schedule)
        self._program.add(np.bincount(rows[rows >= 0], minlength=self._size).astype(np.float64))

    def _solve(self) -> None:
        optimum = self._program.solve()
        self.high = optimum.value * self._unit
        self._weights = np.where(self._busy, optimum.prices[self._rows], 0)
