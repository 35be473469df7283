"""The exact and the greedy solver, which both choose from a list of candidate routes."""

from collections.abc import Sequence

import numpy as np

from optinet.topology.approximations import Approximations
from optinet.topology.arrays import Floats
from optinet.topology.base import Link, Routes
from optinet.topology.routing.candidates import Candidates, Choice
from optinet.topology.routing.packing import Routability, candidates_of, negotiate, pack
from optinet.topology.routing.router import LightRouter
from optinet.topology.schedule import IDLE, Schedule, Weights, matching_of, weight
from optinet.topology.solvers.assignment import Assignment
from optinet.topology.solvers.branch_and_bound import MAX_TORS, BranchAndBound
from optinet.topology.solvers.duality import row_and_column_bound
from optinet.topology.solvers.enumeration import Enumeration
from optinet.topology.solvers.greedy import Greedy
from optinet.topology.solvers.integer_program import whole_profits
from optinet.topology.solvers.lagrangian import Relaxation
from optinet.topology.wiring import Wiring

_ROUNDING = 1e-9


class CandidateSolver:
    """MaxWeight among the `candidates`, by the quickest method that suits the fabric."""

    def __init__(
        self, wiring: Wiring, candidates: Candidates, greedy: bool, approximations: Approximations
    ) -> None:
        self._wiring, self._candidates, self._approximations = wiring, candidates, approximations
        self.allowed, self._router = candidates.allowed, LightRouter(candidates)
        self._assignment, self._net_assignment = Assignment(self.allowed), Assignment(self.allowed)
        self._greedy = Greedy(candidates) if greedy else None
        self._is_exact = not greedy and not candidates.limit
        needs_solving = self._is_exact and not candidates.never_blocks
        self._enumeration = Enumeration.of(candidates) if needs_solving else None
        is_small = needs_solving and not self._enumeration and candidates.tors <= MAX_TORS
        self._branch_and_bound = BranchAndBound(candidates) if is_small else None
        self._relaxation = Relaxation(np.where(self.allowed, 0, np.inf), 0.0)
        approximations.path_limit = approximations.path_limit or candidates.limit

    def heaviest(self, weights: Weights) -> Schedule:
        if self._candidates.never_blocks:
            return self._assignment.solve(weights)
        if weights.min() >= 0:
            return self._heaviest(weights)
        # A negative circuit counts for nothing, not even in a tie, and is then struck out.
        is_wanted, values = weights >= 0, np.maximum(weights, 0)
        if self._is_exact:
            values = is_wanted * whole_profits(values, len(values), headroom=len(values) + 1)[0]
        schedule = self._heaviest(values)
        return np.where(is_wanted[np.arange(len(schedule)), schedule], schedule, IDLE)

    def bound(self, weights: Weights) -> float:
        if self._candidates.never_blocks:
            # A queue that no circuit can serve would keep the bound high for ever.
            return self._assignment.bound(np.where(self.allowed, weights, 0))
        if self._enumeration:
            return self._enumeration.heaviest(np.maximum(weights, 0))[1]
        _, relaxed = self._relaxation.solve(weights, self._net_assignment)
        return min(relaxed * (1 + _ROUNDING), row_and_column_bound(weights, self.allowed))

    def routes(self, matching: Schedule, links: Sequence[Link]) -> Routes | None:
        """The routes of `matching` through the wiring's `links`, or None if there are none."""
        if (choice := self._router.route(matching)) is None:
            return None
        return {
            src: tuple([links[link] for link in self._candidates.paths[candidate]])
            for src, candidate in enumerate(choice.tolist())
            if candidate != IDLE
        }

    def fit(self, matching: Schedule) -> Schedule:
        candidates = self._candidates
        if (
            candidates.never_blocks
            or (routability := self._router.judge(matching)) is Routability.ROUTED
        ):
            return matching
        self._approximations.doubtful_fits += routability is Routability.UNDECIDED
        return self._router.remember(pack(candidates, candidates_of(candidates, matching)))

    def _heaviest(self, weights: Weights) -> Schedule:
        is_busy = (weights > 0) & self.allowed
        matching = matching_of(is_busy)
        if matching is not None and self._router.route(matching) is not None:
            weights = is_busy.astype(np.int64)
        if self._enumeration:
            return self._router.remember(self._enumeration.heaviest(weights)[0])
        schedule = self._assignment.solve(weights)
        crossbar_weight = weight(weights, schedule)
        prices = np.zeros(len(self._candidates.room))
        if negotiate(self._candidates, schedule)[0] is not Routability.ROUTED:
            choice, prices = self._solve(weights)
            schedule = self._router.remember(choice)
        self._relaxation = Relaxation.of_candidates(self._candidates, prices)
        if not self._is_exact:
            bound = min(crossbar_weight, self._bound_of_all_paths(weights, prices))
            self._approximations.add(weight(weights, schedule), bound)
        return schedule

    def _solve(self, weights: Weights) -> tuple[Choice, Floats]:
        if self._greedy:
            return self._greedy.solve(weights)
        if self._branch_and_bound and (answer := self._branch_and_bound.solve(weights)):
            # Routes that only a solver can find are left to the integer program, as ties are.
            routability, _ = negotiate(self._candidates, self._candidates.schedule(answer[0]))
            if routability is Routability.ROUTED:
                return answer
        return self._router.program.solve(weights)

    def _bound_of_all_paths(self, weights: Weights, prices: Floats) -> float:
        relaxation = self._relaxation
        if self._candidates.limit and prices.any():
            relaxation = Relaxation.of_all_paths(self._candidates, prices, self._wiring)
        return relaxation.solve(weights, self._net_assignment)[1]
