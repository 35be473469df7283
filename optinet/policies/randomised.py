"""Low-complexity policies: the heavier of the last proposal and one challenger."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from optinet.jit import hot_kernel, kernel
from optinet.policies.arbiter import Arbiter, counter
from optinet.policies.base import Context, Outlook, Policy, Queues, Report
from optinet.topology.arrays import Integers
from optinet.topology.schedule import IDLE, Schedule, no_circuits, same, weight, weight_or_nan

Permutations = NDArray[np.int64]
"""Shape (count, N)."""

_BATCH = 256


class PickAndCompare(Policy, ABC):
    """Keeps its own last proposal until a challenger outweighs it. Each report has one."""

    def start(self, context: Context) -> None:
        super().start(context)
        self._proposal = no_circuits(context.topology.tors)
        self._topology, self._has_promised = context.topology, False
        self._challengers, self._next = np.empty((0, len(self._proposal)), dtype=np.int64), 0

    @abstractmethod
    def more_challengers(self) -> Permutations:
        """The next challengers, before the fabric strikes out what it cannot carry."""

    def decide(self, report: Report) -> Schedule:
        if report.topology is not self._topology:  # A link has failed or returned.
            self._topology = report.topology
            self._proposal = self._topology.fit(self._proposal)
        # A skipped report had a challenger too, unless a wrapper skipped it for its own reasons.
        turn = self._next + report.skipped * self._has_promised
        if turn >= len(self._challengers):
            self._challengers, turn = self.more_challengers(), 0
        challenger, self._next = self._topology.fit(self._challengers[turn]), turn + 1
        if weight(report.queues, challenger) > weight(report.queues, self._proposal):
            self._proposal = challenger
        return self._proposal

    def lookahead(self, outlook: Outlook) -> float:
        proposal, slots = self.lasting_proposal(outlook)
        return slots if same(proposal, outlook.report.schedule) else 0

    def lasting_proposal(self, outlook: Outlook) -> tuple[Schedule, int]:
        """The proposal, and for how many slots no challenger can outweigh it."""
        report, period = outlook.report, self.context.monitor_period
        if not (outlook.is_prompt and outlook.is_simple) or report.topology is not self._topology:
            return self._proposal, 0
        self._has_promised = True
        challengers = self._challengers[self._next + report.skipped :]
        drain = report.queues, report.schedule, outlook.idle, period
        return self._proposal, period * _losers(
            challengers, outlook.ceiling, self._proposal, *drain
        )

    def _arbiter(self, largest: int, slot: int, turns: int) -> Arbiter:
        self._challengers, self._next = self._challengers[self._next :], 0
        batches = [self._challengers]
        while sum(map(len, batches)) < turns:
            batches.append(self.more_challengers())
        self._challengers, self._proposal = np.concatenate(batches), self._proposal.copy()
        memory = self._challengers, self._topology.allowed, self._proposal, counter()
        return Arbiter(_keep_heavier, memory, partial(setattr, self, "_next"))


@dataclass
class Tassiulas(PickAndCompare):
    """Tassiulas's policy compares its last proposal with a random one, and keeps the heavier."""

    def more_challengers(self) -> Permutations:
        identities = np.tile(np.arange(self.context.topology.tors), (_BATCH, 1))
        return self.context.rng.permuted(identities, axis=1)


@dataclass
class Hamiltonian(PickAndCompare):
    """This policy tries all schedules in turn, and keeps its proposal until one is heavier.

    It tries one schedule for each report. Each differs from the last by a swap of two neighbours.
    """

    def start(self, context: Context) -> None:
        super().start(context)
        self._walk = HamiltonianWalk(context.topology.tors)

    def more_challengers(self) -> Permutations:
        return self._walk.take(4 * _BATCH)


class HamiltonianWalk:
    """All size! permutations, round and round, each one adjacent swap from the last.

    This is the order of plain changes: the largest element sweeps to and fro, and at each turn the
    others take one step of their own walk. It needs O(size) memory.
    """

    def __init__(self, size: int) -> None:
        self._state = np.arange(size), np.zeros(size, dtype=np.int64), np.ones(size, dtype=np.bool_)

    def take(self, count: int) -> Permutations:
        return _walk(*self._state, count)


@kernel
def _walk(
    permutation: Schedule, steps_taken: NDArray[np.int64], leftward: NDArray[np.bool_], count: int
) -> Permutations:
    size = len(permutation)
    visited = np.empty((count, size), dtype=np.int64)
    for row in range(count):
        for position in range(size):
            visited[row, position] = permutation[position]
        element, parked_left = size - 1, 0
        while element > 0 and steps_taken[element] == element:
            parked_left += leftward[element]
            steps_taken[element], leftward[element] = 0, not leftward[element]
            element -= 1
        if element == 0:  # Every sweep is over, and one more swap closes the cycle.
            for position in range(size):
                permutation[position], leftward[position] = position, True
            continue
        taken = steps_taken[element]
        left = parked_left + (element - 1 - taken if leftward[element] else taken)
        permutation[left], permutation[left + 1] = permutation[left + 1], permutation[left]
        steps_taken[element] += 1
    return visited


@hot_kernel
def _keep_heavier(
    memory: tuple[Permutations, NDArray[np.bool_], Schedule, Integers],
    queues: Queues,
    schedule: Schedule,
) -> None:
    challengers, allowed, proposal, turn = memory
    for src, dst in enumerate(challengers[turn[0]]):
        schedule[src] = dst if allowed[src, dst] else IDLE
    turn[0] += 1
    wins = weight_or_nan(queues, schedule) > weight_or_nan(queues, proposal)
    for src in range(len(schedule)):
        schedule[src] = proposal[src] = schedule[src] if wins else proposal[src]


@hot_kernel
def _losers(
    challengers: Permutations,
    ceiling: Queues,
    proposal: Schedule,
    queues: Queues,
    circuits: Schedule,
    idle: int,
    period: int,
) -> int:
    """How many of the `challengers`, one for each report, are sure to lose to `proposal`."""
    tors = len(proposal)
    if not (ceiling.shape == queues.shape == (tors, tors) and len(circuits) == tors):
        return 0
    for turn, challenger in enumerate(challengers):
        sent, lead = max(turn * period - idle, 0), 0
        for src, dst in enumerate(proposal):
            if challenger[src] != dst:  # A circuit that both have weighs the same in each.
                lead += ceiling[src, challenger[src]]
                if dst != IDLE:
                    lead -= max(queues[src, dst] - sent * (circuits[src] == dst), 0)
        if lead > 0:
            return turn
    return len(challengers)
