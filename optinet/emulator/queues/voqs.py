"""All the VOQs: the memory that the queue kernel works on, and what can be read from it."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.queues import (
    histogram,
    kernel,
    outlook,
    packet_switch,
    relay,
    state,
    stepwise,
)
from optinet.emulator.queues.fifo import CACHE_LINE, CHUNK
from optinet.emulator.queues.packets import add_waiting_time
from optinet.emulator.queues.state import NEVER, NONE, Options, Packets, Records, Words
from optinet.jit import hot_kernel, specialised
from optinet.topology.schedule import Schedule
from optinet.traffic.block import Block, Integers

MAX_WAITING_BYTES = 2**31
MAX_FLOWS = 10_000_000
_SPARE_WORDS = 2**24  # Free until touched, and an array this large gets huge pages.
_FIRST_JOURNAL_ROWS = 2**16
_FIRST_BINS = 2**15  # Clearing them all would take longer than a short run.

_advance, _connect = specialised(kernel.advance), specialised(kernel.connect)
_advance_stepwise = specialised(stepwise.advance)
_advance_hybrid = specialised(packet_switch.advance)
_add_packets, _add_flows = specialised(outlook.add_packets), specialised(outlook.add_flows)
_flow_horizon = specialised(outlook.flow_horizon)
_soonest_end, _soonest_excess = (
    specialised(outlook.soonest_end),
    specialised(outlook.soonest_excess),
)
_begin_round, _settle = specialised(relay.begin_round), specialised(relay.settle)
_append_flow = specialised(kernel.append_flow)
_is_sure_to_wait = specialised(outlook.is_sure_to_wait)
_add_waiting_time = specialised(add_waiting_time)


class OutOfRoom(Exception):
    """The backlog, or the table of flows, has reached its memory bound."""


@dataclass(frozen=True)
class Service:
    """How the ToRs take in packets and send them. Rates are shares of the link rate."""

    planes: int = 1
    queue_limit: int | None = None
    packet_switch: Fraction = Fraction(0)
    flow_rate: Fraction = Fraction(0)
    """0 if a flow enters its VOQ whole."""
    relay_room: float = 0.0
    """RotorLB's factor c, or 0 without relaying."""

    @cached_property
    def is_plain(self) -> bool:
        """Whether flows enter whole, and packets leave only over a circuit to their destination."""
        return not (self.packet_switch or self.flow_rate or self.relay_room)

    @property
    def port_rate(self) -> int:
        """The most packets that a ToR can send, or hear, in one slot."""
        return self.planes + bool(self.packet_switch)


class Voqs:
    """The N² queues, as they are at the start of slot `now`.

    They are fed by `sources` streams of blocks, and by single flows, which come last in a slot.
    """

    def __init__(self, tors: int, sources: int, service: Service) -> None:
        self.service, self.now = service, 0
        self.state = _empty_state(tors, sources + 1, service)
        self.options = _options(tors, service)
        self.totals = self.state.totals[0]
        self.lengths = self.state.lengths.reshape(tors, tors)
        self.known_until = [NEVER] * sources
        """For each source, the slot in which its present block ends."""
        self.recent_packets: list[Packets] = []
        self.make_room: Callable[[], None] = lambda: self.forget(self.now)
        """Called when the journal and `recent_packets` should be cut short."""
        self.arbitrate: Callable[[int], int] | None = None
        """While an arbiter sets the circuits, the kernel that runs it along with the queues."""
        self.flow_count = 0
        self.has_awaited_flows = False
        self.packets = Packets(0, np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.uint32))
        self._plane_ports = list(self.state.ports)

    @property
    def backlog(self) -> int:
        return int(self.totals["arrived"] - self.totals["departed"] - self.totals["dropped"])

    def expect(self, block: Block, source: int) -> None:
        """Take the next `block` of a source. It replaces what that source had yet to bring."""
        self.known_until[source] = block.stop
        if block.flows is None:
            self._expect_packets(Packets(self.now, block.offsets, block.voqs))
            return
        flows, row = self.state.flows, self.state.next_flows[source]
        while row != NONE:
            flows["start"][row], row = NEVER, flows["next"][row]
        first = self._add_rows(len(block.voqs))
        flows = self.state.flows[first : self.flow_count]
        flows["voq"], flows["start"] = block.voqs, np.repeat(block.slots, np.diff(block.offsets))
        flows["packets"], flows["bytes"] = block.flows.packets, block.flows.bytes
        flows["coflow"], flows["source"], flows["finish"] = block.flows.coflow, source, NONE
        flows["next"] = np.arange(first + 1, self.flow_count + 1)
        flows["next"][-1:] = NONE
        self.state.next_flows[source] = first if len(flows) else NONE

    def add_flow(self, voq: int, packets: int, size: int, coflow: int, source: int) -> int:
        """Expect one flow in the present slot, and return its row."""
        row, self.has_awaited_flows = self._add_rows(1), True
        _append_flow(self.state, row, voq, packets, size, coflow, source)
        return row

    def is_sure_to_wait(self, row: int) -> bool:
        """Whether a flow that was just added will enter its VOQ, and find no way out of it."""
        return self.service.is_plain and _is_sure_to_wait(self.state, self.packets, row)

    def advance(self, until: int) -> None:
        """Run to the start of slot `until`, unless that has passed."""
        if self.now < _FIRST_BINS - 1 <= until:
            self._grow_histogram()
        while until > self.now:
            if self.arbitrate is not None:
                changes = self.arbitrate(until)
            elif self.service.is_plain:
                changes = _advance(self.state, self.packets, until)
            elif self.service.flow_rate or self.service.relay_room:
                changes = _advance_stepwise(self.state, self.options, self.packets, until)
            else:
                changes = _advance_hybrid(self.state, self.options, self.packets, until)
            self.now = int(self.totals["now"]) if changes else until
            if changes:
                self.make_room()
                self._grow_journal(changes)
                self._grow_pool(kernel.most_words(len(self.state.tails), changes))

    def connect(self, plane: int, schedule: Schedule, lit_from: Integers, lit_through: int) -> None:
        _connect(self._plane_ports[plane], schedule, lit_from, lit_through, self.now)

    def forget(self, slot: int) -> None:
        """Drop the record of what happened before `slot`."""
        self.totals["changes"] = _prune(self.state.journal, int(self.totals["changes"]), slot)
        while len(self.recent_packets) > 1 and self.recent_packets[0].stop <= slot:
            del self.recent_packets[0]

    def begin_relay_round(self, plane: int, slots: int) -> list[int]:
        """Returns the ToRs whose circuits have slots to spare."""
        is_spare = np.empty(len(self.lengths), dtype=np.int64)
        _begin_round(self.state, self.options, plane, slots, is_spare)
        return np.flatnonzero(is_spare).tolist()

    def settle_relaying(self, allowed: NDArray[np.bool_], plane: int, src: int) -> None:
        _settle(self.state, self.options, allowed, plane, src)

    def soonest_end(self, row: int) -> int:
        return _soonest_end(self.state, self.options, row)

    def soonest_excess(self, tor: int, room: int) -> int:
        slot = _soonest_excess(self.state, self.options, self.packets, tor, room)
        return min(slot, min(self.known_until, default=NEVER) + 1)

    @property
    def has_steady_arrivals(self) -> bool:
        """Whether packets may arrive in any slot, and not only when a flow starts."""
        return len(self.packets.voqs) > 0 or bool(self.totals["entering"])

    def ceiling(self, lengths: Integers, slot: int, window: int) -> tuple[Integers, int]:
        """Lengths that no VOQ exceeds from `slot` on, and the last slot for which that is sure.

        `lengths` are those of `slot`. It allows for `window` more slots of single packets, and as
        many more flows.
        """
        last = min(self.known_until, default=NEVER)
        if self.has_steady_arrivals:
            last = min(last, slot + window)
        if self.flow_count:
            last = _flow_horizon(self.state, window, last)
        if last == slot:
            return lengths, slot
        ceiling = lengths.copy()
        for packets in self.recent_packets:
            _add_packets(ceiling, packets, slot, last)
        if self.flow_count:
            _add_flows(ceiling, self.state, self.options, slot, last)
        return ceiling, last

    def flows(self) -> Records:
        """The flows that have started, in the order of their starts."""
        flows = self.state.flows[: self.flow_count]
        flows = flows[flows["start"] < self.now]
        turn = np.where(flows["source"] == NONE, NEVER, flows["source"])
        return np.take(flows, np.lexsort((turn, flows["start"])))

    def per_voq(self, name: str) -> NDArray[Any]:
        """A copy of one total of each VOQ. A relayed packet counts for the VOQ it started in."""
        return self.state.counters[name][: self.lengths.size].copy()

    def queue_slots(self) -> NDArray[np.float64]:
        """Σ L(t) of each VOQ: a packet counts once for each slot of its delay."""
        queue_slots: NDArray[np.float64] = self.per_voq("delay_slots")
        heads = self.state.counters["head"].copy()
        _add_waiting_time(self.state, bool(self.service.flow_rate), queue_slots, heads)
        return queue_slots

    def delay_counts(self) -> Integers:
        """The departed packets in each bin of the delay histogram, up to the last one in use."""
        in_use = slice(self.totals["longest_delay"] + 1)
        counts, ramps = self.state.delays[:, in_use]
        counts = histogram.packets_per_bin(counts + self.state.delay_tally[in_use], ramps)
        return counts[: np.flatnonzero(counts).max(initial=-1) + 1].copy()

    def _expect_packets(self, packets: Packets) -> None:
        if self.packets.stop > self.now:
            start, offsets, voqs = self.packets
            self.recent_packets[-1] = Packets(start, offsets[: self.now - start + 1], voqs)
        self.make_room()
        self.recent_packets.append(packets)
        self.packets = packets
        if sum(len(recent.voqs) for recent in self.recent_packets) * 4 > MAX_WAITING_BYTES:
            raise OutOfRoom("the reports under way span 2 GiB of packets")

    def _add_rows(self, count: int) -> int:
        first, self.flow_count = self.flow_count, self.flow_count + count
        if self.flow_count > len(self.state.flows):
            if self.flow_count > MAX_FLOWS:
                self.flow_count = first
                raise OutOfRoom(f"the table of flows is full, at {MAX_FLOWS:,} rows")
            _grow(self.state.flows, self.flow_count + 1024, MAX_FLOWS)
            if self.service.flow_rate:
                _grow(self.options.entering, len(self.state.flows), MAX_FLOWS)
        return first

    def _grow_pool(self, free_words: int) -> None:
        words = int(self.totals["chunks_used"]) * CHUNK + free_words
        most = MAX_WAITING_BYTES // self.state.pool.itemsize + 2 * len(self.state.tails) * CHUNK
        if words > most:
            raise OutOfRoom(f"the waiting packets fill {MAX_WAITING_BYTES / 2**30:g} GiB")
        if words > len(self.state.pool):
            # The old and the new pool take memory together, which must stay within the bound.
            pool = _new_pool(3 * words if 6 * words < most else most)
            pool[: len(self.state.pool)] = self.state.pool
            self.state = self.state._replace(pool=pool)

    def _grow_histogram(self) -> None:
        delays = np.zeros((2, histogram.BINS), dtype=np.int64)
        tally = np.zeros(histogram.BINS, dtype=np.uint8)
        delays[:, :_FIRST_BINS] = self.state.delays[:, :_FIRST_BINS]
        tally[:_FIRST_BINS] = self.state.delay_tally[:_FIRST_BINS]
        self.state = self.state._replace(delays=delays, delay_tally=tally)

    def _grow_journal(self, free_rows: int) -> None:
        used = int(self.totals["changes"])
        if 2 * (used + free_rows) > len(self.state.journal):
            # A new array, since most of its rows will never be touched, and so take no memory.
            journal = np.empty(3 * (used + free_rows), dtype=state.CHANGE)
            journal[:used] = self.state.journal[:used]
            self.state = self.state._replace(journal=journal)


def delivered(flows: Records) -> Integers:
    """For each row of the table of flows, the packets that have reached their destination."""
    packets: Integers = flows["arrived"] - flows["dropped"] - flows["waiting"]
    return packets


def _new_pool(words: int) -> Words:
    """It takes memory only as it is used, and in huge pages, which a resized array would lose.

    It begins on a cache line, or each chunk would straddle one more.
    """
    memory = np.zeros(words + CACHE_LINE, dtype=np.int32)
    return memory[-memory.ctypes.data % CACHE_LINE // memory.itemsize :][:words]


def _empty_state(tors: int, sources: int, service: Service) -> state.State:
    queues = tors * tors * (2 if service.relay_room else 1)
    empty = state.State(
        lengths=np.zeros(tors * tors, dtype=np.int64),
        tails=np.arange(queues, dtype=np.uint32) * np.uint32(CHUNK),
        counters=np.zeros(queues, dtype=state.COUNTERS),
        ports=np.zeros((service.planes, tors), dtype=state.PORT),
        pool=_new_pool(queues * CHUNK + _SPARE_WORDS),
        flows=np.zeros(0, dtype=state.FLOW),
        next_flows=np.full(sources, NONE),
        journal=np.empty(_FIRST_JOURNAL_ROWS, dtype=state.CHANGE),
        delays=np.zeros((2, _FIRST_BINS), dtype=np.int64),
        delay_tally=np.zeros(_FIRST_BINS, dtype=np.uint8),
        totals=np.zeros(1, dtype=state.TOTALS),
    )
    empty.counters["head"] = empty.tails
    empty.ports["voq"], empty.ports["next_grant"] = NONE, tors
    empty.totals["limit"] = NEVER if service.queue_limit is None else service.queue_limit
    empty.totals["chunks_used"], empty.totals["free_chunk"] = queues, NONE
    return empty


def _options(tors: int, service: Service) -> Options:
    return Options(
        switch_rate=service.packet_switch.as_integer_ratio(),
        flow_rate=service.flow_rate.as_integer_ratio(),
        relay_room=float(service.relay_room),
        entering=np.zeros(0, dtype=np.int64),
        relayed=np.zeros(tors * tors, dtype=np.int64),
        grants=np.zeros((service.planes if service.relay_room else 0, tors, tors), dtype=np.int64),
        scratch=np.zeros((2, tors), dtype=np.int64),
    )


def _grow(array: NDArray[Any], needed: int, most: int) -> None:
    """In place, so that old and new never both take memory. No view of `array` may be kept."""
    if needed > len(array):
        array.resize(min(needed + needed // 8, most), refcheck=False)


@specialised
@hot_kernel
def _prune(journal: Records, rows: int, slot: int) -> int:
    """Keep the changes that reach `slot` or later. Returns how many there are."""
    kept = 0
    for row in range(rows):
        if journal[row].slot + journal[row].slots > slot:
            journal[kept] = journal[row]
            kept += 1
    return kept
