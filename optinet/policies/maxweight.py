"""MaxWeight, and the policies that differ from it only in what they weigh."""

from collections import deque
from dataclasses import dataclass
from math import prod
from typing import Annotated, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from optinet.jit import hot_kernel
from optinet.policies.arbiter import Arbiter
from optinet.policies.base import FOREVER, Context, Outlook, Policy, Queues, Report
from optinet.policies.drain import WeightFunction, is_uncontested, slots_to_send
from optinet.topology.crossbar import Crossbar
from optinet.topology.schedule import Schedule, Weights, as_matrix, on_circuits
from optinet.topology.solvers.assignment import Workspace, solve_into
from optinet.units import Time
from optinet.validation import Number

Alpha = Annotated[Number, Field(gt=0, le=10)]
_NOISE_BITS = 10


@dataclass
class MaxWeight(Policy):
    """MaxWeight chooses the schedule that serves the greatest total length of queues.

    A queue of length x counts as x^alpha, or as f(x) if you give `f`. That function must map an
    array of lengths to their weights, be strictly increasing, and have f(0) = 0.
    """

    alpha: Alpha = 1.0
    f: Annotated[WeightFunction | None, "checked"] = None

    memoryless = True

    @property
    def weighing(self) -> WeightFunction | None:
        """The f in use, or None for plain lengths."""
        return self._weigh if self.f is not None or self.alpha != 1 else None

    def decide(self, report: Report) -> Schedule:
        return report.topology.heaviest(self._weigh(report.queues))

    def lookahead(self, outlook: Outlook) -> float:
        """Once all the waiting VOQs have circuits, the choice stands until one empties or fills."""
        report = outlook.report
        if not is_uncontested(outlook):
            return 0
        lengths = on_circuits(report.queues, report.schedule)
        lengths = lengths[on_circuits(outlook.ceiling, report.schedule) > 0]
        if not lengths.all() or not np.array_equal(self.decide(report), report.schedule):
            return 0
        return slots_to_send(outlook, lengths.min()) if lengths.size else FOREVER

    def advice(self) -> str:
        if self.context.reconfiguration_delay == 0:
            return ""
        return "MaxWeight reconfigures too often when Δr > 0; try amw."

    def _arbiter(self, ceiling: Queues, slot: int, turns: int) -> Arbiter | None:
        work = _workspace(self.context, ceiling.max()) if self.weighing is None else None
        return work and Arbiter(_heaviest, work, turns)

    def _weigh(self, queues: Queues) -> Weights:
        if self.f is not None:
            return np.asarray(self.f(queues), dtype=np.float64)
        return queues if self.alpha == 1 else queues**self.alpha


@dataclass
class Pipelined(Policy):
    """Pipelined MaxWeight applies MaxWeight to the report from `depth` slots earlier."""

    depth: Time = 10

    def start(self, context: Context) -> None:
        super().start(context)
        self._depth = context.slots("depth", self.depth)
        self._pipeline: deque[tuple[int, Schedule]] = deque()
        self._proposal: Schedule | None = None

    def decide(self, report: Report) -> Schedule | None:
        self._pipeline.append((report.slot, report.topology.heaviest(report.queues)))
        while self._pipeline and self._pipeline[0][0] <= report.slot - self._depth:
            _, self._proposal = self._pipeline.popleft()
        if self._proposal is None:
            return None
        # A link may have failed while the proposal was in the pipeline.
        return report.topology.fit(self._proposal)

    def _arbiter(self, ceiling: Queues, slot: int, turns: int) -> Arbiter | None:
        period, work = self.context.monitor_period, _workspace(self.context, ceiling.max())
        waiting = list(self._pipeline)
        slots = range(slot - len(waiting) * period, slot + turns * period, period)
        is_full = len(waiting) == -(-self._depth // period)
        if work is None or not is_full or (waiting and waiting[0][0] != slots[0]):
            return None
        proposals = np.empty((len(slots), len(ceiling)), dtype=np.int64)
        for row, (_, proposal) in enumerate(waiting):
            proposals[row] = proposal

        def hand_back(taken: int) -> None:
            rows = range(taken, taken + len(waiting))
            self._pipeline = deque((slots[row], proposals[row]) for row in rows)
            self._proposal = proposals[taken - 1] if taken else self._proposal

        return Arbiter(_heaviest_earlier, (work, proposals, len(waiting)), turns, hand_back)


@dataclass
class MaxSize(Policy):
    """MaxSize serves as many non-empty queues as it can, and breaks ties at random."""

    memoryless = True

    def start(self, context: Context) -> None:
        super().start(context)
        self._key = int(context.rng.integers(2**63))
        self._batch_size = max(1, 2**14 // context.topology.tors**2)
        self._batch_number = -1

    def decide(self, report: Report) -> Schedule:
        batch, index = divmod(report.slot // self.context.monitor_period, self._batch_size)
        queues = as_matrix(report.queues, self.context.topology.tors, "queues")
        weights = np.empty(queues.shape, dtype=np.int64)
        _weigh_by_size(queues, self._noise(batch)[index], weights)
        return report.topology.heaviest(weights)

    def _arbiter(self, ceiling: Queues, slot: int, turns: int) -> Arbiter | None:
        work = _workspace(self.context, len(ceiling) + 1 << _NOISE_BITS)
        if work is None:
            return None
        first, index = divmod(slot // self.context.monitor_period, self._batch_size)
        batches = range(first, first + (index + turns - 1) // self._batch_size + 1)
        noise = np.concatenate([self._noise(batch) for batch in batches])[index:]
        return Arbiter(_largest, (work, noise, np.empty_like(ceiling)), turns)

    def _noise(self, batch: int) -> NDArray[np.uint32]:
        """Drawn from the reports' numbers, so that skipping a report changes no later draw."""
        if batch != self._batch_number:
            shape = self._batch_size, *self.context.topology.allowed.shape
            words = np.random.PCG64([self._key, batch]).random_raw((prod(shape) + 1) // 2)
            halves = words.astype("<u8", copy=False).view("<u4")[: prod(shape)]
            self._batch, self._batch_number = halves.reshape(shape), batch
        return self._batch


def _workspace(context: Context, largest: int) -> Workspace | None:
    return cast(Crossbar, context.topology).assignment.workspace_for(int(largest))


@hot_kernel
def _heaviest(work: Workspace, queues: Queues, turn: int, schedule: Schedule) -> None:
    solve_into(work, queues, schedule)


@hot_kernel
def _heaviest_earlier(
    memory: tuple[Workspace, Schedule, int], queues: Queues, turn: int, schedule: Schedule
) -> None:
    work, proposals, depth = memory
    solve_into(work, queues, proposals[turn + depth])
    for src, dst in enumerate(proposals[turn]):
        schedule[src] = dst


@hot_kernel
def _largest(
    memory: tuple[Workspace, NDArray[np.uint32], Queues],
    queues: Queues,
    turn: int,
    schedule: Schedule,
) -> None:
    work, noise, weights = memory
    _weigh_by_size(queues, noise[turn], weights)
    solve_into(work, weights, schedule)


@hot_kernel
def _weigh_by_size(queues: Queues, noise: NDArray[np.uint32], weights: Queues) -> None:
    """One more queue that is not empty outweighs the noise of all N circuits."""
    for pair in range(queues.size):
        size = len(queues) << _NOISE_BITS if queues.flat[pair] > 0 else 0
        weights.flat[pair] = size + (noise.flat[pair] >> 32 - _NOISE_BITS)
