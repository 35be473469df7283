"""MaxSize: MaxWeight with the same weight for every queue that is not empty."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from optinet.jit import hot_kernel
from optinet.policies.arbiter import Arbiter, counter
from optinet.policies.base import Context, Policy, Queues, Report
from optinet.policies.maxweight import workspace_for
from optinet.topology.arrays import Integers
from optinet.topology.schedule import Schedule, as_matrix
from optinet.topology.solvers.assignment import Workspace, solve_into

_NOISE_BITS = 10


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

    def _arbiter(self, largest: int, slot: int, turns: int) -> Arbiter | None:
        tors = self.context.topology.tors
        work = workspace_for(self.context, (tors + 1) << _NOISE_BITS)
        if work is None:
            return None
        first, index = divmod(slot // self.context.monitor_period, self._batch_size)
        batches = range(first, first + (index + turns - 1) // self._batch_size + 1)
        noise = np.concatenate([self._noise(batch) for batch in batches])[index:]
        return Arbiter(_largest, (work, noise, np.empty((tors, tors), dtype=np.int64), counter()))

    def _noise(self, batch: int) -> NDArray[np.uint32]:
        """Drawn from the reports' numbers, so that skipping a report changes no later draw."""
        if batch != self._batch_number:
            shape = self._batch_size, *self.context.topology.allowed.shape
            words = np.random.PCG64([self._key, batch]).random_raw((prod(shape) + 1) // 2)
            halves = words.astype("<u8", copy=False).view("<u4")[: prod(shape)]
            self._batch, self._batch_number = halves.reshape(shape), batch
        return self._batch


@hot_kernel
def _largest(
    memory: tuple[Workspace, NDArray[np.uint32], Queues, Integers],
    queues: Queues,
    schedule: Schedule,
) -> None:
    work, noise, weights, turn = memory
    _weigh_by_size(queues, noise[turn[0]], weights)
    turn[0] += 1
    solve_into(work, weights, schedule)


@hot_kernel
def _weigh_by_size(queues: Queues, noise: NDArray[np.uint32], weights: Queues) -> None:
    """One more queue that is not empty outweighs the noise of all N circuits."""
    for pair in range(queues.size):
        size = len(queues) << _NOISE_BITS if queues.flat[pair] > 0 else 0
        weights.flat[pair] = size + (noise.flat[pair] >> (32 - _NOISE_BITS))
