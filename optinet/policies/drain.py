"""The questions that lookaheads ask about the current circuits."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from optinet.jit import hot_kernel
from optinet.policies.base import FOREVER, Outlook, Queues
from optinet.topology.schedule import IDLE, Schedule, Weights, on_circuits

WeightFunction = Callable[[Queues], Weights]


def slots_above(outlook: Outlook, floor: float, f: WeightFunction | None = None) -> float:
    """For how many slots the current schedule's weight under `f` is sure to be `floor` or more."""
    if floor <= 0:
        return FOREVER
    report = outlook.report
    if f is None:
        packets = _packets_to_sink(report.queues, report.schedule, floor)
    else:
        lengths = on_circuits(report.queues, report.schedule)
        packets = bisect_left(
            range(lengths.max(initial=0)),
            True,
            key=lambda sent: bool(f(np.maximum(lengths - sent, 0)).sum() < floor),
        )
    return slots_to_send(outlook, packets)


def slots_to_send(outlook: Outlook, packets: int) -> int:
    """For how many slots every current circuit is sure to have sent fewer than `packets`."""
    dark, switched = outlook._while_dark
    return outlook.idle + dark + packets - switched if packets > switched else max(packets, 0)


def is_uncontested(outlook: Outlook) -> bool:
    """Whether every packet, present or to come, has its circuit already."""
    return _all_on_circuits(outlook.ceiling, outlook.report.schedule)


@hot_kernel
def _packets_to_sink(queues: Queues, schedule: Schedule, floor: float) -> int:
    """The fewest packets a circuit that bring the schedule's weight under `floor` > 0."""
    sent = 0
    while True:
        left, busy = 0, 0
        for src, dst in enumerate(schedule):
            if dst != IDLE and queues[src, dst] > sent:
                left += queues[src, dst] - sent
                busy += 1
        if left < floor:
            return sent
        # The weight is convex in `sent`, so Newton's step never passes the answer.
        sent += max(1, int((left - floor) / busy))


@hot_kernel
def _all_on_circuits(queues: Queues, schedule: Schedule) -> bool:
    for src in range(len(queues)):
        for dst in range(len(queues)):
            if queues[src, dst] and dst != schedule[src]:
                return False
    return True
