"""One first-in, first-out queue, and the accounts of what enters and leaves it.

A queue is a chain of chunks in one pool of words. A word is the arrival slot of a single packet
or, inverted, the row of a flow, however large. The last word of a chunk points to the next chunk.
"""

from typing import Any

import numpy as np

from optinet.emulator.queues.histogram import bin_of
from optinet.emulator.queues.state import NONE, Positions, State, Words
from optinet.jit import inlined, prefetch

CHUNK = 64
CACHE_LINE = 64
"""In bytes."""


@inlined
def push(tails: Positions, pool: Words, totals: Any, queue: int, word: int) -> None:
    tail = tails[queue]
    pool[tail] = word
    tail += 1
    if tail & (CHUNK - 1) == CHUNK - 1:
        if totals.free_chunk == NONE:  # Then the chunks in use are the first ones of the pool.
            pool[tail] = totals.chunks_used * CHUNK
        else:
            pool[tail] = totals.free_chunk - (CHUNK - 1)
            totals.free_chunk = pool[totals.free_chunk]
        totals.chunks_used += 1
        tail = pool[tail]
    tails[queue] = tail


@inlined
def pop(state: State, queue: int, words: int) -> None:
    """Remove the first `words` words of a queue. They must lie in one chunk."""
    totals, head = state.totals[0], state.counters[queue].head + words
    totals.words -= words
    if head & (CHUNK - 1) == CHUNK - 1:
        link, head = head, state.pool[head]
        state.pool[link], totals.free_chunk = totals.free_chunk, link
        totals.chunks_used -= 1
    state.counters[queue].head = head


@inlined
def following(pool: Words, position: int) -> int:
    """Where the word after the one at `position` is."""
    position += 1
    return int(pool[position]) if position & (CHUNK - 1) == CHUNK - 1 else position


@inlined
def fetch_chunk(pool: Words, position: int) -> None:
    """Packets wait so long that they have left the cache by the time they are sent."""
    for offset in range(0, CHUNK, CACHE_LINE // 4):
        prefetch(pool, (position & -CHUNK) + offset)


@inlined
def count_delay(state: State, delay: int) -> None:
    note_delay(state, delay)
    count_in_bin(state, bin_of(delay))


@inlined
def note_delay(state: State, delay: int) -> None:
    state.totals[0].longest_delay = max(state.totals[0].longest_delay, delay)


@inlined
def count_in_bin(state: State, number: int) -> None:
    delay_bin = np.uint64(number)
    state.delay_tally[delay_bin] += 1
    if state.delay_tally[delay_bin] == 0:
        state.delays[0, delay_bin] += 256


@inlined
def change_length(state: State, voq: int, slot: int, slots: int, step: int) -> None:
    state.lengths[voq] += slots * step
    journal_change(state, voq, slot, slots, step)


@inlined
def journal_change(state: State, voq: int, slot: int, slots: int, step: int) -> None:
    """Note a change of length, by making the VOQ's last one longer if that is possible."""
    totals, counters = state.totals[0], state.counters[voq]
    if counters.last_change < totals.changes:
        last = state.journal[counters.last_change]
        if last.voq == voq and last.step == step and last.slot + last.slots == slot:
            last.slots += slots
            return
    change = state.journal[totals.changes]
    change.voq, change.slot, change.slots, change.step = voq, slot, slots, step
    counters.last_change = totals.changes
    totals.changes += 1
