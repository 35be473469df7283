"""Makes the kernels' arrays, and larger ones when they fill."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from optinet.bitsets import empty_sets
from optinet.emulator.queues import histogram, state
from optinet.emulator.queues.fifo import CACHE_LINE, CHUNK
from optinet.emulator.queues.kernel import most_words
from optinet.emulator.queues.service import Service
from optinet.emulator.queues.state import NEVER, NONE, Flows, Options, Records, State, Words

MAX_WAITING_BYTES = 2**31
SPARE_WORDS = 2**24  # Free until touched, and an array this large gets huge pages.
FIRST_JOURNAL_ROWS = 2**16
FIRST_BINS = 2**15  # Clearing them all would take longer than a short run.


class OutOfRoom(Exception):
    """The backlog, or the table of flows, has reached its memory bound."""


def empty_state(tors: int, service: Service) -> State:
    queues = tors * tors * (2 if service.cutoff else 1)
    empty = State(
        lengths=np.zeros(queues, dtype=np.int64),
        tails=np.arange(queues, dtype=np.uint32) * np.uint32(CHUNK),
        counters=np.zeros(queues, dtype=state.COUNTERS),
        ports=np.zeros((service.planes, tors), dtype=state.PORT),
        pool=_new_pool(queues * CHUNK + SPARE_WORDS),
        journal=np.empty(FIRST_JOURNAL_ROWS, dtype=state.CHANGE),
        delays=np.zeros((2, FIRST_BINS), dtype=np.int64),
        delay_tally=np.zeros(FIRST_BINS, dtype=np.uint8),
        totals=np.zeros(1, dtype=state.TOTALS),
    )
    empty.counters["head"] = empty.tails
    empty.ports["voq"], empty.ports["next_grant"] = NONE, tors
    totals, wires = empty.totals[0], (service.planes + 1) * tors * bool(service.propagation)
    totals["limit"] = NEVER if service.queue_limit is None else service.queue_limit
    totals["propagation"], totals["chunks_used"] = service.propagation, queues
    totals["list_chunks"] = wires * (service.propagation // 9 + 2)
    if service.has_transit:  # In one slot a list grows by little, even if all are rerouted.
        totals["list_chunks"] += 2 * queues + 4 * (service.planes + 1) * tors
    totals["free_chunk"] = totals["first_listed"] = totals["last_listed"] = NONE
    return empty


def empty_flows(queues: State, sources: int, service: Service) -> Flows:
    tors = queues.ports.shape[1]
    flows = Flows(
        table=np.zeros(0, dtype=state.FLOW),
        next_rows=np.full(sources, NONE),
        queues=np.zeros(len(queues.lengths), dtype=state.QUEUE),
        backlogged=empty_sets(len(queues.lengths) // tors, tors),
        wires=_empty_lists((service.planes + 1, tors)),
        discipline=service.discipline,
        thresholds=np.array(service.thresholds, dtype=np.int64),
        ranking=np.zeros((2, 0), dtype=np.int64),
        rate=service.flow_rate.as_integer_ratio(),
    )
    flows.queues["top"] = NONE
    return flows


def options(queues: State, service: Service) -> Options:
    tors = queues.ports.shape[1]
    first_quick = tors * tors if service.cutoff else 0
    first_routed = 0 if service.packet_switch else first_quick
    return Options(
        switch_rate=service.packet_switch.as_integer_ratio(),
        first_switched=first_quick,
        first_routed=NONE if service.routing is None else first_routed,
        relay_room=float(service.relay_room),
        entering=np.zeros(0, dtype=np.int64),
        transit=_empty_lists(len(queues.lengths) * service.has_transit),
        held=np.zeros(len(queues.lengths), dtype=np.int64),
        grants=np.zeros((service.planes if service.relay_room else 0, tors, tors), dtype=np.int64),
        scratch=np.zeros((2, tors), dtype=np.int64),
    )


def with_room_for(queues: State, changes: int) -> State:
    """With a journal and a pool that can take so many more changes."""
    totals = queues.totals[0]
    rows = int(totals["changes"])
    if 2 * (rows + changes) > len(queues.journal):
        # A new array, since most of its rows will never be touched, and so take no memory.
        journal = np.empty(3 * (rows + changes), dtype=state.CHANGE)
        journal[:rows] = queues.journal[:rows]
        queues = queues._replace(journal=journal)
    words = most_words(len(queues.tails), int(totals["list_chunks"]), changes)
    words += int(totals["chunks_used"]) * CHUNK
    most = MAX_WAITING_BYTES // queues.pool.itemsize + 2 * len(queues.tails) * CHUNK
    if words > most:
        raise OutOfRoom(f"the waiting packets fill {MAX_WAITING_BYTES / 2**30:g} GiB")
    if words > len(queues.pool):
        # The old and the new pool take memory together, which must stay within the bound.
        pool = _new_pool(3 * words if 6 * words < most else most)
        pool[: len(queues.pool)] = queues.pool
        queues = queues._replace(pool=pool)
    return queues


def with_all_bins(queues: State) -> State:
    delays = np.zeros((2, histogram.BINS), dtype=np.int64)
    tally = np.zeros(histogram.BINS, dtype=np.uint8)
    delays[:, :FIRST_BINS] = queues.delays[:, :FIRST_BINS]
    tally[:FIRST_BINS] = queues.delay_tally[:FIRST_BINS]
    return queues._replace(delays=delays, delay_tally=tally)


def grow(array: NDArray[Any], needed: int, most: int) -> None:
    """In place, so that old and new never both take memory. No view of `array` may be kept."""
    if needed > len(array):
        array.resize(min(needed + needed // 8, most), refcheck=False)


def _empty_lists(shape: int | tuple[int, int]) -> Records:
    lists = np.empty(shape, dtype=state.LIST)
    lists["head"] = lists["tail"] = NONE
    return lists


def _new_pool(words: int) -> Words:
    """It takes memory only as it is used, and in huge pages, which a resized array would lose.

    It begins on a cache line, or each chunk would straddle one more.
    """
    memory = np.zeros(words + CACHE_LINE, dtype=np.int32)
    return memory[-memory.ctypes.data % CACHE_LINE // memory.itemsize :][:words]
