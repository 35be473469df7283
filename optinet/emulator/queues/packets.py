"""Packets one at a time, for the features that cannot move them in bulk.

A *tagged* packet takes two words of a queue. For a packet of a flow they are the flow's inverted
row and the packet's arrival slot; for a single packet, its arrival slot and its first VOQ. Relayed
packets are tagged, and so are those of flows that enter at a limited rate.
"""

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.queues.fifo import CHUNK, count_delay, fetch_chunk, following, pop, push
from optinet.emulator.queues.state import State
from optinet.jit import hot_kernel, inlined, subroutine
from optinet.traffic.block import Integers

_SIDE_BY_SIDE = 32
_SLOT_BITS = 2**31 - 1  # A tag keeps only these, so a flow must enter within 2^31 slots.


@subroutine
def push_tagged(state: State, queue: int, word: int, tag: int) -> None:
    totals = state.totals[0]
    push(state.tails, state.pool, totals, queue, word)
    push(state.tails, state.pool, totals, queue, tag & _SLOT_BITS)
    totals.words += 2


@inlined
def take(state: State, queue: int, flows_are_tagged: bool) -> tuple[int, int]:
    """Remove the first packet of a queue, and return it as a word and a tag."""
    word = np.int64(state.pool[state.counters[queue].head])
    if queue >= len(state.lengths) or (word < 0 and flows_are_tagged):
        pop(state, queue, 1)
        tag = state.pool[state.counters[queue].head]
        pop(state, queue, 1)
        return int(word), int(np.int64(tag))
    if word >= 0:
        pop(state, queue, 1)
        return int(word), queue
    flow = state.flows[~word]
    if flow.waiting - flow.relayed == 1:
        pop(state, queue, 1)
    return int(word), flow.start


@inlined
def deliver(state: State, word: int, tag: int) -> None:
    """A packet reaches its destination in the present slot, before that slot is counted."""
    totals = state.totals[0]
    voq, delay = _origin_and_age(state, word, tag, totals.now)
    count_delay(state, delay)
    state.counters[voq].delay_slots += delay
    state.counters[voq].departed += 1
    totals.departed += 1
    totals.queue_slots += 1
    if word < 0:
        state.flows[~word].waiting -= 1
        state.flows[~word].finish = totals.now


@hot_kernel
def add_waiting_time(
    state: State, flows_are_tagged: bool, queue_slots: NDArray[np.float64], positions: Integers
) -> None:
    """Add to each VOQ's entry the slots that its waiting packets have counted toward L so far.

    `positions` start at the heads of the queues, and are used up.
    """
    pool, last_slot = state.pool, state.totals[0].now - 1
    if not state.totals[0].flows_started:
        for first in range(0, len(state.lengths), _SIDE_BY_SIDE):
            _add_single_packets(state, first, queue_slots, positions)
    for queue, tail in enumerate(state.tails):
        position = positions[queue]
        while position != tail:
            word = pool[position]
            if queue >= len(state.lengths) or (word < 0 and flows_are_tagged):
                position = following(pool, position)
                voq, age = _origin_and_age(state, word, pool[position], last_slot)
                queue_slots[voq] += age
            elif word >= 0:
                queue_slots[queue] += last_slot - word
            else:
                flow = state.flows[~word]
                queue_slots[queue] += float(flow.waiting - flow.relayed) * (last_slot - flow.start)
            position = following(pool, position)


@inlined
def _add_single_packets(
    state: State, first: int, queue_slots: NDArray[np.float64], positions: Integers
) -> None:
    """Some VOQs take turns to add a chunk each, so that memory has time to bring the next."""
    pool, last_slot, is_busy = state.pool, state.totals[0].now - 1, True
    queues = range(first, min(first + _SIDE_BY_SIDE, len(state.lengths)))
    for queue in queues:
        fetch_chunk(pool, positions[queue])
    while is_busy:
        is_busy = False
        for queue in queues:
            start, tail, arrivals = positions[queue], np.int64(state.tails[queue]), 0
            link = start | (CHUNK - 1)
            end = tail if tail | (CHUNK - 1) == link else link
            for position in range(np.uint64(start), np.uint64(end)):
                arrivals += pool[position]
            queue_slots[queue] += (end - start) * last_slot - arrivals
            positions[queue] = pool[link] if end == link else end
            if end == link:
                is_busy = True
                fetch_chunk(pool, positions[queue])


@inlined
def _origin_and_age(state: State, word: int, tag: int, slot: int) -> tuple[int, int]:
    if word >= 0:
        return int(tag), slot - word
    flow = state.flows[~word]
    return flow.voq, slot - flow.start - ((tag - flow.start) & _SLOT_BITS)
