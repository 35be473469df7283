"""AMW's decision and its lookahead, in the form that the queue kernel can call."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.compiler import by_reference
from optinet.emulator.controller import fill_shares
from optinet.emulator.queues.kernel import first_arrival
from optinet.emulator.queues.state import Packets
from optinet.jit import inlined, pointer_to
from optinet.policies.adaptive import amw_threshold, safe_amw_weight
from optinet.policies.base import Queues
from optinet.topology.schedule import IDLE, Schedule, weight_or_nan
from optinet.topology.solvers.assignment import NARROW_BOUND, Workspace, dual_bound

if TYPE_CHECKING:
    from optinet.emulator.shortcuts.stretch import Stretch


@by_reference
class Amw(NamedTuple):
    gamma: float
    delta: float
    dual_bound: Callable[..., float]
    scratch: NDArray[np.int32]
    fill_shares: Callable[..., None]
    shares: Queues

    @classmethod
    def of(cls, gamma: float, delta: float, work: Workspace, stretch: "Stretch") -> "Amw":
        shares, scratch = stretch.queues.copy(), np.empty((3, len(stretch.queues)), np.int32)
        bound = pointer_to(dual_bound, shares, work.prices, 1.0, scratch, NARROW_BOUND)
        share = pointer_to(fill_shares, shares, shares, stretch.schedules, 0)
        return cls(gamma, delta, bound, scratch, share, shares)


@inlined
def propose(
    solve: Callable[[Workspace, Queues, Schedule], bool],
    work: Workspace,
    amw: Amw,
    stretch: "Stretch",
    packets: Packets,
    plane: int,
    slot: int,
) -> tuple[Queues, int]:
    """Set `stretch.proposal` to the schedule that a plane is to have after the sample of `slot`.

    Returns the queues that the plane saw, and the slots for which that schedule is sure to stand.
    Those are 0 if the solver has failed.
    """
    seen, current, proposal = stretch.queues, stretch.schedules[plane], stretch.proposal
    dark = max(stretch.lit[plane] - slot, 0)
    if len(stretch.lit) > 1:  # Another plane may serve the same VOQs while this one is dark.
        seen, dark = amw.shares, 0
        amw.fill_shares(seen, stretch.queues, stretch.schedules, plane)
    rival = amw.dual_bound(seen, work.prices, len(seen) + 1.0, amw.scratch, NARROW_BOUND)
    wait = _slots_kept(amw, seen, current, rival, dark, packets, slot) if rival >= 0 else 0
    if not wait:
        if not solve(work, seen, proposal):
            return seen, 0
        rival = weight_or_nan(seen, proposal)
        if rival - weight_or_nan(seen, current) > amw_threshold(amw.gamma, amw.delta, rival):
            current, dark = proposal, stretch.reconfiguration_delay * (len(stretch.lit) == 1)
        wait = _slots_kept(amw, seen, current, rival, dark, packets, slot)
    for src in range(len(proposal)):
        proposal[src] = current[src]
    return seen, max(wait, 1)


@inlined
def _slots_kept(
    amw: Amw, seen: Queues, schedule: Schedule, rival: float, dark: int, packets: Packets, slot: int
) -> int:
    """Lemma 1, for the slots from `slot` on, in which no schedule weighs more than `rival`.

    Each arrival adds at most 1 to the rival. After `dark` slots, each circuit sends 1 in a slot.
    """
    own, busy = 0, 0
    for src, dst in enumerate(schedule):
        if dst != IDLE:
            own, busy = own + seen[src, dst], busy + (seen[src, dst] > 0)
    rival -= first_arrival(packets, slot)
    kept, most = 0, packets.start + len(packets.offsets) - slot
    while kept < most:
        later = (kept + most) // 2
        heaviest = rival + first_arrival(packets, slot + later)
        if own - busy * max(later - dark, 0) >= safe_amw_weight(amw.gamma, amw.delta, heaviest):
            kept = later + 1
        else:
            most = later
    return kept
