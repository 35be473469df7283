"""McKeown's iSLIP, the baseline of electronic switches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.bitsets import (
    NO_MEMBER,
    WORD,
    BitSet,
    add,
    clear,
    discard,
    empty_sets,
    fill,
    lowest,
    next_in_both,
)
from optinet.jit import hot_kernel, inlined
from optinet.policies.arbiter import Arbiter
from optinet.policies.base import FOREVER, Context, Outlook, Policy, Queues, Report
from optinet.topology.schedule import IDLE, Schedule, as_matrix
from optinet.validation import Count


class _Memory(NamedTuple):
    allowed: NDArray[np.bool_]
    iterations: int
    grant_pointer: Schedule
    accept_pointer: Schedule
    requests: BitSet
    """Each column is the set of senders that have packets for one receiver."""
    grants: BitSet
    """Each row is the set of receivers that have granted one sender's request in this round."""
    sets: BitSet


@dataclass
class ISlip(Policy):
    """iSLIP is the round-robin matching of electronic switches, and needs Δr = 0.

    In each of `iterations` rounds, the senders request receivers, each receiver grants one request,
    and each sender accepts one grant.
    """

    iterations: Count = 4

    def start(self, context: Context) -> None:
        super().start(context)
        context.require_matchings("islip")
        tors, allowed = context.topology.tors, context.topology.allowed
        pointers = np.zeros((2, tors), dtype=np.int64)
        sets = empty_sets(tors, tors).T.copy(), empty_sets(tors, tors), empty_sets(3, tors)
        self._memory = _Memory(allowed, min(self.iterations, tors), pointers[0], pointers[1], *sets)

    def decide(self, report: Report) -> Schedule:
        queues = as_matrix(report.queues, self.context.topology.tors, "queues")
        if report.topology.allowed is not self._memory.allowed:
            self._memory = self._memory._replace(allowed=report.topology.allowed)
        schedule = np.empty(len(queues), dtype=np.int64)
        _match(self._memory, queues, schedule)
        # A failed link can make a fabric block that did not before.
        return schedule if report.topology.blocks_only_pairs else report.topology.fit(schedule)

    def lookahead(self, outlook: Outlook) -> float:
        if outlook.ceiling.any() or outlook.report.schedule.max() != IDLE:
            return 0
        return FOREVER

    def advice(self) -> str:
        if self.context.reconfiguration_delay == 0:
            return ""
        return "iSLIP changes its matching every slot, so it needs a reconfiguration delay of 0."

    def _arbiter(self, largest: int, slot: int, turns: int) -> Arbiter:
        return Arbiter(_match, self._memory)


@hot_kernel
def _match(memory: _Memory, queues: Queues, schedule: Schedule) -> None:
    allowed, iterations, grant_pointer, accept_pointer, requests, grants, sets = memory
    tors, unmatched, unheard, granted = len(queues), sets[0], sets[1], sets[2]
    _find_requests(queues, allowed, requests)
    fill(unmatched)
    fill(unheard)
    for src in range(tors):
        schedule[src] = IDLE
    for iteration in range(iterations):
        dst = lowest(unheard, 0)
        while 0 <= dst < tors:
            src = next_in_both(requests[:, dst], unmatched, grant_pointer[dst])
            if src == NO_MEMBER:
                discard(unheard, dst)  # No later round brings it a request either.
            else:
                add(grants[src], dst)
                add(granted, src)
            dst = lowest(unheard, dst + 1)
        src = lowest(granted, 0)
        if src == NO_MEMBER:
            return
        while src != NO_MEMBER:
            dst = schedule[src] = next_in_both(grants[src], grants[src], accept_pointer[src])
            clear(grants[src])
            discard(granted, src)
            discard(unmatched, src)
            discard(unheard, dst)
            if iteration == 0:  # Moving pointers in later rounds could starve a queue.
                grant_pointer[dst], accept_pointer[src] = src + 1, dst + 1
            src = lowest(granted, src)


@inlined
def _find_requests(queues: Queues, allowed: NDArray[np.bool_], requests: BitSet) -> None:
    for word in requests:
        clear(word)
    for src in range(len(queues)):
        word, bit = requests[src // WORD], np.int64(1) << src % WORD
        for dst in range(len(queues)):
            word[dst] |= bit * ((queues[src, dst] > 0) & allowed[src, dst])
