"""The paper's fabric: any ToR to any other, all at once."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from optinet.jit import kernel
from optinet.topology.base import Load, Routes, Topology
from optinet.topology.schedule import IDLE, Schedule, Weights, as_matching, as_rates, as_schedule
from optinet.topology.solvers.assignment import Assignment


class Crossbar(Topology):
    """A non-blocking fabric: every matching is a feasible schedule."""

    blocks_only_pairs = True

    def __init__(self, names: int | Sequence[Hashable], self_traffic: bool = False) -> None:
        super().__init__(names, self_traffic)
        self.assignment = Assignment(self.allowed)

    def heaviest(self, weights: Weights) -> Schedule:
        return self.assignment.solve(weights)

    def check(self, schedule: Schedule) -> Routes:
        self.check_matching(schedule)
        return {}

    def route(self, schedule: Schedule) -> Routes:
        return self.check(schedule)

    def bound(self, weights: Weights) -> float:
        return self.assignment.bound(weights)

    def fit(self, matching: Schedule) -> Schedule:
        return allowed_part(matching, self.allowed)

    def load(self, rates: NDArray[np.float64]) -> Load:
        busiest = port_rate(as_rates(rates, self.tors))
        return Load(busiest, busiest)


def port_rate(rates: NDArray[np.float64]) -> float:
    """The busiest port's packets per slot: the largest row or column sum."""
    return float(max(rates.sum(axis=0).max(), rates.sum(axis=1).max()))


def allowed_part(matching: Schedule, allowed: NDArray[np.bool_]) -> Schedule:
    """Return `matching` without its circuits that are not allowed.

    If several ToRs send to one, only the first of them keeps its circuit.
    """
    schedule = _allowed_part(as_schedule(matching, len(allowed)), allowed)
    return schedule if len(schedule) else as_matching(matching, len(allowed))  # That refuses it.


@kernel
def _allowed_part(matching: Schedule, allowed: NDArray[np.bool_]) -> Schedule:
    """Empty if a destination is not a ToR."""
    schedule, heard = matching.copy(), np.zeros(len(matching), dtype=np.bool_)
    for src, dst in enumerate(matching):
        if not IDLE <= dst < allowed.shape[1]:
            return schedule[:0]
        if dst != IDLE and allowed[src, dst] and not heard[dst]:
            heard[dst] = True
        else:
            schedule[src] = IDLE
    return schedule
