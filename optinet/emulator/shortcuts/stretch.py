"""The kernel's loop for a stretch of slots in which an arbiter sets the circuits."""

from collections.abc import Callable
from typing import Any, NamedTuple

from optinet.emulator.queues.kernel import set_circuit
from optinet.emulator.queues.state import Flows, Packets, State
from optinet.jit import hot_kernel
from optinet.policies.base import Queues
from optinet.topology.schedule import Schedule, same, weight_or_nan
from optinet.traffic.block import Integers

NEXT_SAMPLE, TURNS, ORDERS = range(3)


class Stretch(NamedTuple):
    queues: Queues
    period: int
    schedule: Schedule
    proposal: Schedule
    counts: Integers
    """The slot of the next sample, and the numbers of turns and of orders so far."""
    log: Integers
    """The slot, the old weight and the new weight of each order."""


@hot_kernel
def advance_with_arbiter(
    choose: Callable[[Any, Queues, int, Schedule], Any],
    advance: Callable[[State, Flows | None, Packets, int], int],
    memory: Any,
    stretch: Stretch,
    state: State,
    flows: Flows | None,
    packets: Packets,
    until: int,
) -> int:
    """Like `advance`, which it calls between the samples."""
    queues, period, schedule, proposal, counts, log = stretch
    while state.totals[0].now < until:
        slot = state.totals[0].now
        if slot == counts[NEXT_SAMPLE]:
            choose(memory, queues, counts[TURNS], proposal)
            counts[NEXT_SAMPLE] += period
            counts[TURNS] += 1
            if not same(proposal, schedule):
                row = log[counts[ORDERS]]
                row[0], row[1] = slot, weight_or_nan(queues, schedule)
                row[2] = weight_or_nan(queues, proposal)
                counts[ORDERS] += 1
                for src, dst in enumerate(proposal):
                    schedule[src] = dst
                    set_circuit(state.ports[0], src, dst, slot)
        changes = advance(state, flows, packets, min(counts[NEXT_SAMPLE], until))
        if changes:
            return changes
    return 0
