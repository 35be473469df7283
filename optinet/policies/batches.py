"""Batch policies: they read one report, and plan a whole series of schedules from it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optinet.errors import InputError
from optinet.policies.base import (
    FOREVER,
    Context,
    Decision,
    Outlook,
    Plan,
    Policy,
    Queues,
    Report,
)
from optinet.policies.clearing import Series, by_decomposition, by_linear_program, by_maxweight
from optinet.topology.base import Topology
from optinet.topology.schedule import Schedule
from optinet.units import MAX_SLOTS, Time

MAX_TORS_TO_OPTIMISE = 16

Steps = Iterable[tuple[Schedule | None, int]]
"""The steps of a `Plan`: schedules, each with its length in slots, which includes Δr."""


class BatchPolicy(Policy, ABC):
    """Plans a batch from the reported backlog, and sleeps until the batch is over.

    An empty report begins no batch, so packets that reach an idle network are served at once.
    """

    orders_plans = True

    def start(self, context: Context) -> None:
        super().start(context)
        self._was_empty = True

    @abstractmethod
    def steps(self, backlog: Queues, topology: Topology) -> Steps:
        """The batch for `backlog`, which is not empty."""

    def decide(self, report: Report) -> Decision:
        backlog = _backlog(report)
        self._was_empty = not backlog.any()
        return None if self._was_empty else Plan(list(self.steps(backlog, report.topology)))

    def lookahead(self, outlook: Outlook) -> float:
        return FOREVER if self._was_empty and not outlook.ceiling.any() else 0


@dataclass
class FixedLengthPolicy(BatchPolicy):
    """A batch policy whose every batch lasts for the time `batch`."""

    batch: Time = "2 ms"

    def start(self, context: Context) -> None:
        super().start(context)
        self._batch = context.frame_slots("batch", self.batch)


@dataclass
class AdaptiveBatch(BatchPolicy):
    """Adaptive batch scheduling (ABS) clears the reported backlog before it reads a new report.

    On a crossbar, a batch is lit for the backlog's largest row or column sum, which is the least
    possible. On a blocking fabric it is a greedy series of MaxWeight schedules, or the solution of
    a linear program if that is shorter.
    """

    def steps(self, backlog: Queues, topology: Topology) -> Steps:
        dark = self.context.reconfiguration_delay
        candidates = [list(_clearing_series(backlog, topology, dark))]
        if not topology.blocks_only_pairs and topology.tors <= MAX_TORS_TO_OPTIMISE:
            schedules, lit = zip(*candidates[0], strict=True)
            # The program may take a step for each queue, which pays only in a long batch.
            if sum(lit) > np.count_nonzero(backlog) * (dark + 1):
                candidates.append(list(by_linear_program(backlog, topology, list(schedules))))
        series = min(candidates, key=lambda series: sum(dark + lit for _, lit in series))
        return [(schedule, dark + lit) for schedule, lit in series]

    def notes(self) -> list[str]:
        topology = self.context.topology
        if topology.blocks_only_pairs or topology.tors <= MAX_TORS_TO_OPTIMISE:
            return []
        return [
            f"On a blocking fabric of more than {MAX_TORS_TO_OPTIMISE} ToRs, abs plans each batch "
            "greedily. Its queues may therefore grow at a load that the fabric could carry."
        ]


@dataclass
class FixedBatch(FixedLengthPolicy):
    """Fixed batch scheduling (FBS) clears as much of the backlog as fits into each `batch`.

    On a crossbar its schedules are those of `AdaptiveBatch`. On a blocking fabric they are always
    the greedy series, which serves the longest queues before the batch is cut off.
    """

    def steps(self, backlog: Queues, topology: Topology) -> Steps:
        dark, room = self.context.reconfiguration_delay, self._batch
        for schedule, lit in _clearing_series(backlog, topology, dark):
            yield schedule, min(dark + lit, room)
            room -= dark + lit
            if room <= dark:
                break
        if room > 0:
            yield None, room


def _backlog(report: Report) -> Queues:
    """The queues that a circuit could serve. A user's wrapper may have put anything there."""
    queues, allowed = np.asarray(report.queues), report.topology.allowed
    is_whole = queues.shape == allowed.shape and queues.dtype.kind in "iu"
    if not is_whole or queues.min() < 0 or queues.max() > MAX_SLOTS:
        raise InputError(
            f"a batch is planned from numbers of packets, so report.queues must be a {len(allowed)}"
            f" × {len(allowed)} array of integers from 0 to {MAX_SLOTS:,}"
        )
    return queues.astype(np.int64) * allowed


def _clearing_series(backlog: Queues, topology: Topology, dark: int) -> Series:
    if topology.blocks_only_pairs:
        return by_decomposition(backlog, topology)
    return by_maxweight(backlog, topology, dark)
