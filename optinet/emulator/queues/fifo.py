"""First-in, first-out queues of 32-bit words, as chains of chunks in one pool.

The last word of a chunk points to the next chunk. Each VOQ has a chain for its single packets,
whose words are their arrival slots. Any record with a `head` and a `tail` can be a *list*, which
takes memory only while it is not empty. Its entries have 1, 3 or 7 words, and so fill a chunk.
"""

from typing import Any

from optinet.emulator.queues.state import NONE, Positions, Words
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
        pool[tail] = _new_chunk(pool, totals)
        tail = pool[tail]
    tails[queue] = tail


@inlined
def pop(pool: Words, totals: Any, head: int, words: int) -> int:
    """Remove `words` words, which must lie in one chunk. Returns the new head."""
    head += words
    if head & (CHUNK - 1) == CHUNK - 1:
        link, head = head, int(pool[head])
        _free_chunk(pool, totals, link)
    return head


@inlined
def append(pool: Words, totals: Any, entries: Any, words: int) -> int:
    """Add an entry to a list, and return where to write its words."""
    if entries.head == NONE:
        entries.head = entries.tail = _new_chunk(pool, totals)
    position = int(entries.tail)
    entries.tail += words
    if entries.tail & (CHUNK - 1) == CHUNK - 1:
        entries.tail = pool[position + words] = _new_chunk(pool, totals)
    return position


@inlined
def remove(pool: Words, totals: Any, entries: Any, words: int) -> None:
    """Remove the first entry of a list."""
    entries.head = pop(pool, totals, entries.head, words)
    if entries.head == entries.tail:
        _free_chunk(pool, totals, entries.head | (CHUNK - 1))
        entries.head = entries.tail = NONE


@inlined
def following(pool: Words, position: int, words: int) -> int:
    """Where the entry after the one at `position` is."""
    position += words
    return int(pool[position]) if position & (CHUNK - 1) == CHUNK - 1 else position


@inlined
def fetch_chunk(pool: Words, position: int) -> None:
    """Packets wait so long that they have left the cache by the time they are sent."""
    for offset in range(0, CHUNK, CACHE_LINE // 4):
        prefetch(pool, (position & -CHUNK) + offset)


@inlined
def _new_chunk(pool: Words, totals: Any) -> int:
    link = int(totals.free_chunk)
    totals.chunks_used += 1
    if link == NONE:  # Then the chunks in use are the first ones of the pool.
        return int(totals.chunks_used - 1) * CHUNK
    totals.free_chunk = pool[link]
    prefetch(pool, totals.free_chunk)
    return link - (CHUNK - 1)


@inlined
def _free_chunk(pool: Words, totals: Any, link: int) -> None:
    pool[link], totals.free_chunk = totals.free_chunk, link
    totals.chunks_used -= 1
