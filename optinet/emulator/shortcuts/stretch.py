"""The kernel's loop for a stretch of slots in which an arbiter sets the circuits."""

from collections.abc import Callable
from typing import Any, NamedTuple

from optinet.compiler import by_reference
from optinet.emulator.queues.kernel import set_circuit
from optinet.emulator.queues.state import NEVER, Flows, Packets, Records, State
from optinet.emulator.shortcuts.amw import Amw, propose
from optinet.jit import hot_kernel, inlined
from optinet.policies.base import Queues
from optinet.topology.schedule import Schedule, same, weight_or_nan
from optinet.traffic.block import Integers

TURNS, ORDERS = range(2)
TOO_HEAVY = -1
"""The loop stopped, because AMW's queues have outgrown the words of its solver."""


@by_reference
class Stretch(NamedTuple):
    queues: Queues
    period: int
    reconfiguration_delay: int
    schedules: Schedule
    """Each plane's last order."""
    lit: Integers
    """For each plane, the slot in which that order lights up."""
    needs_from: Integers
    """For each plane, the next sample that may matter."""
    proposal: Schedule
    counts: Integers
    """The numbers of turns and of orders so far. A turn is one plane's look at one sample."""
    log: Integers
    """The slot, the old weight, the new weight and the plane of each order."""


@hot_kernel
def advance_with_arbiter(
    choose: Callable[[Any, Queues, Schedule], Any],
    advance: Callable[[State, Flows | None, Packets, int], int],
    amw: Amw | None,
    memory: Any,
    stretch: Stretch,
    state: State,
    flows: Flows | None,
    packets: Packets,
    until: int,
    open_slot: int,
) -> int:
    """Like `advance`, which it calls between the samples. It takes those before `open_slot`.

    It may also return `TOO_HEAVY`, and can then be called again with a wider solver.
    """
    lit, needs_from, proposal = stretch.lit, stretch.needs_from, stretch.proposal
    while state.totals[0].now < open_slot:
        slot, stop = state.totals[0].now, until
        for plane in range(len(lit)):
            if slot == needs_from[plane]:
                seen, wait = stretch.queues, 1
                if amw is None:
                    choose(memory, seen, proposal)
                else:
                    seen, wait = propose(choose, memory, amw, stretch, packets, plane, slot)
                if not wait:
                    return TOO_HEAVY
                stretch.counts[TURNS] += 1
                if not same(proposal, stretch.schedules[plane]):
                    _order(stretch, state.ports[plane], seen, plane, slot)
                needs_from[plane] = slot + wait + -wait % stretch.period
        for plane in range(len(lit)):
            if slot == lit[plane]:
                _connect(state.ports[plane], stretch.schedules[plane], slot)
            stop = min(stop, needs_from[plane], lit[plane] if lit[plane] > slot else NEVER)
        if slot == until:
            break
        changes = advance(state, flows, packets, stop)
        if changes:
            return changes
    return 0


@inlined
def _order(stretch: Stretch, ports: Records, seen: Queues, plane: int, slot: int) -> None:
    schedule, row = stretch.schedules[plane], stretch.log[stretch.counts[ORDERS]]
    row[0], row[1] = slot, weight_or_nan(seen, schedule)
    row[2], row[3] = weight_or_nan(seen, stretch.proposal), plane
    stretch.counts[ORDERS] += 1
    for src in range(len(schedule)):
        schedule[src] = stretch.proposal[src]
    stretch.lit[plane] = slot + stretch.reconfiguration_delay
    _connect(ports, schedule, NEVER)
    for other in range(len(stretch.lit)):  # Their shares may have changed.
        stretch.needs_from[other] = slot if other > plane else slot + stretch.period


@inlined
def _connect(ports: Records, schedule: Schedule, first_slot: int) -> None:
    for src in range(len(schedule)):
        set_circuit(ports, src, schedule[src], first_slot)
