"""MaxWeight, on the newest report or on an earlier one."""

from collections import deque
from dataclasses import dataclass
from typing import Annotated, cast

import numpy as np
from pydantic import Field

from optinet.jit import hot_kernel
from optinet.policies.arbiter import Arbiter, counter
from optinet.policies.base import FOREVER, Context, Outlook, Policy, Queues, Report
from optinet.policies.drain import WeightFunction, is_uncontested, slots_to_send
from optinet.topology.arrays import Integers
from optinet.topology.crossbar import Crossbar
from optinet.topology.schedule import Schedule, Weights, on_circuits
from optinet.topology.solvers.assignment import Workspace, solve_into
from optinet.units import Time
from optinet.validation import Number

Alpha = Annotated[Number, Field(gt=0, le=10)]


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

    def notes(self) -> list[str]:
        is_unused = self.f is not None and self.alpha != 1
        return ["policy.alpha has no effect, because f is given."] if is_unused else []

    def advice(self) -> str:
        if self.context.reconfiguration_delay == 0:
            return ""
        return "MaxWeight reconfigures too often when Δr > 0; try amw."

    def _arbiter(self, largest: int, slot: int, turns: int) -> Arbiter | None:
        work = workspace_for(self.context, largest) if self.weighing is None else None
        return None if work is None else Arbiter(solve_into, work)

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

    def _arbiter(self, largest: int, slot: int, turns: int) -> Arbiter | None:
        period, work = self.context.monitor_period, workspace_for(self.context, largest)
        if len(self._pipeline) > 4 * turns + 128:  # Copying it would outweigh the gain.
            return None
        waiting = list(self._pipeline)
        slots = range(slot - len(waiting) * period, slot + turns * period, period)
        is_full = len(waiting) == -(-self._depth // period)
        if work is None or not is_full or (waiting and waiting[0][0] != slots[0]):
            return None
        proposals = np.empty((len(slots), self.context.topology.tors), dtype=np.int64)
        for row, (_, proposal) in enumerate(waiting):
            proposals[row] = proposal

        def hand_back(taken: int) -> None:
            rows = range(taken, taken + len(waiting))
            self._pipeline = deque((slots[row], proposals[row]) for row in rows)
            self._proposal = proposals[taken - 1] if taken else self._proposal

        return Arbiter(_heaviest_earlier, (work, proposals, len(waiting), counter()), hand_back)


def workspace_for(context: Context, largest: int) -> Workspace | None:
    """The solver's arrays for an arbiter, which is only ever asked for on a crossbar."""
    return cast(Crossbar, context.topology).assignment.workspace_for(largest)


@hot_kernel
def _heaviest_earlier(
    memory: tuple[Workspace, Schedule, int, Integers], queues: Queues, schedule: Schedule
) -> None:
    work, proposals, depth, turn = memory
    solve_into(work, queues, proposals[turn[0] + depth])
    for src, dst in enumerate(proposals[turn[0]]):
        schedule[src] = dst
    turn[0] += 1
