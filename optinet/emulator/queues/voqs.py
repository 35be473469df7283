"""All the queues, as the processes see them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.queues import (
    bounds,
    histogram,
    kernel,
    memory,
    packet_switch,
    relay,
    stepwise,
    waiting,
)
from optinet.emulator.queues.discipline import rerank
from optinet.emulator.queues.memory import OutOfRoom
from optinet.emulator.queues.service import Service
from optinet.emulator.queues.state import (
    FIFO,
    FLOW,
    NEVER,
    NONE,
    TOTALS,
    Flows,
    Packets,
    Records,
    Routing,
)
from optinet.jit import specialised
from optinet.policies.base import WAITING_FLOW
from optinet.topology.schedule import Schedule
from optinet.traffic.block import NO_COFLOW, Block, Integers

MAX_FLOWS = 10_000_000
_COFLOWS_OF_A_SOURCE = 2**48
_FIELDS = "start packets dropped finish voq bytes coflow source arrived waiting queued relayed"
_OUTCOME = np.dtype([(name, np.int64) for name in _FIELDS.split()])
"""What results need to know of a flow. A copy of its whole row would take twice the memory."""

_advance_singles, _advance_flows = specialised(kernel.advance), specialised(kernel.advance)
_advance_stepwise, _advance_routed = specialised(stepwise.advance), specialised(stepwise.advance)
_advance_hybrid, _connect = specialised(packet_switch.advance), specialised(kernel.connect)
_soonest_end, _soonest_excess = specialised(bounds.soonest_end), specialised(bounds.soonest_excess)
_begin_round, _settle = specialised(relay.begin_round), specialised(relay.settle)
_append_flow, _list_flows = specialised(kernel.append_flow), specialised(waiting.list_flows)
_is_sure_to_wait = specialised(bounds.is_sure_to_wait)


class Voqs:
    """The queues as they are at the start of slot `now`.

    They are fed by `sources` streams of blocks, and by single flows, which come last in a slot.
    """

    def __init__(self, tors: int, sources: int, service: Service) -> None:
        self.service, self.now = service, 0
        self.state = memory.empty_state(tors, service)
        self.options = memory.options(self.state, service)
        self.totals = self.state.totals.view(np.dtype((np.void, TOTALS)))[0]
        """Not an np.record, whose fields take ten times as long to read."""
        self.lengths = self.state.lengths[: tors * tors].reshape(tors, tors)
        """Those that reports show, which leave out the flows under a cut-off."""
        self.known_until = [NEVER] * sources
        """For each source, the slot in which its present block ends."""
        self.packets = Packets(0, np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.uint32))
        self.on_packets: Callable[[Packets], None] = lambda packets: None
        """It is told of each block of single packets that reports will show."""
        self.make_room: Callable[[], None] = lambda: self.totals.__setitem__("changes", 0)
        """Called when the journal should be cut short."""
        self.arbitrate: Callable[[int, int], int] | None = None
        """While an arbiter sets the circuits, the kernel that runs it along with the queues."""
        self.flow_state: Flows | None = None
        self.routing: Routing | None = None
        self.has_direct = np.zeros((0, 0), dtype=np.bool_)
        """The pairs that the policy can give a circuit. The router sets it."""
        self.flow_count = 0
        self.has_flow_source = self.has_awaited_flows = False
        self.is_fifo = service.discipline == FIFO
        self._plane_ports = list(self.state.ports)
        self._coflow_sources: dict[int, int] = {}
        self._last_listed = 0
        if service.propagation or not service.is_plain:
            self._require_flows()

    @property
    def backlog(self) -> int:
        """The packets in the queues and on the wires."""
        return int(self.state.lengths.sum() + self.totals["flying"])

    @property
    def keeps_order(self) -> bool:
        """Whether the flows between two ToRs end in the order of their arrival."""
        return self.is_fifo and not (self.service.is_stepwise or self.service.cutoff)

    @property
    def table(self) -> Records:
        """A row for each flow that is known, started or not. Do not keep it: it may move."""
        return np.zeros(0, FLOW) if self.flow_state is None else self.flow_state.table

    def all_lengths(self, tors: int | slice = slice(None)) -> Integers:
        """A new array of the packets in these ToRs, whether reports show them or not."""
        lengths: Integers = self.state.lengths.reshape(-1, *self.lengths.shape)[:, tors].sum(axis=0)
        return lengths

    def expect(self, block: Block, source: int) -> None:
        """Take the next `block` of a source. It replaces what that source had yet to bring."""
        self.known_until[source] = block.stop
        if block.flows is None:
            first_queue = self._first_queue(self.service.packet_bytes)
            queues = block.voqs + np.uint32(first_queue) if first_queue else block.voqs
            self.packets = Packets(self.now, block.offsets, queues)
            if not first_queue:
                self.on_packets(self.packets)
            return
        flows, self.has_flow_source = self._require_flows(), True
        row = flows.next_rows[source]
        while row != NONE:
            flows.table["start"][row], row = NEVER, flows.table["next"][row]
        first, sizes = self._add_rows(len(block.voqs)), block.flows
        rows = flows.table[first : self.flow_count]
        rows["voq"], rows["start"] = block.voqs, np.repeat(block.slots, np.diff(block.offsets))
        rows["packets"], rows["bytes"], rows["coflow"] = sizes.packets, sizes.bytes, sizes.coflow
        rows["queue"] = rows["voq"] + self._first_queue(sizes.bytes)
        rows["coflow_id"], rows["source"], rows["finish"] = sizes.coflow, source, NONE
        if (in_coflow := sizes.coflow != NO_COFLOW).any():
            rows["coflow_id"][in_coflow] += self._first_coflow(source)
        rows["next"] = np.arange(first + 1, self.flow_count + 1)
        rows["next"][-1:] = NONE
        flows.next_rows[source] = first if len(rows) else NONE

    def add_flow(self, voq: int, packets: int, size: int, coflow: int, source: int) -> int:
        """Expect one flow of `size` bytes in the present slot, and return its row."""
        flows, row, self.has_awaited_flows = self._require_flows(), self._add_rows(1), True
        coflow_id = coflow if coflow == NO_COFLOW else coflow + self._first_coflow(source)
        fields = voq, voq + self._first_queue(size), packets, size, coflow, coflow_id, source
        _append_flow(self.state.totals, flows, row, fields)
        return row

    def advance(self, until: int) -> None:
        """Run to the start of slot `until`, unless that has passed."""
        if self.now < memory.FIRST_BINS - 1 <= until:
            self.state = memory.with_all_bins(self.state)
        while until > self.now:
            changes = self._run_kernel(until)
            self.now = int(self.totals["now"]) if changes else until
            if changes:
                self.make_room()
                self.state = memory.with_room_for(self.state, changes)

    def connect(self, plane: int, schedule: Schedule, lit_from: Integers, lit_through: int) -> None:
        _connect(self._plane_ports[plane], schedule, lit_from, lit_through, self.now)

    def set_routing(self, routing: Routing, must_reroute: bool) -> None:
        self.routing, self.totals["stuck_until"] = routing, 0
        self.totals["must_reroute"] |= must_reroute

    def rank_coflows(self, best_first: Integers) -> None:
        """From now on, each circuit serves the best of these coflows that waits in its VOQ."""
        by_id = np.argsort(best_first)
        ranking = np.array([best_first[by_id], by_id - len(by_id)])
        self.flow_state = self._require_flows()._replace(ranking=ranking)
        self.is_fifo &= not len(best_first)
        rerank(self.flow_state, int(self.totals["first_listed"]))

    def begin_relay_round(self, plane: int, slots: int) -> list[int]:
        """Returns the ToRs whose circuits have slots to spare."""
        is_spare = np.empty(len(self.lengths), dtype=np.int64)
        _begin_round(self.state, self.options, plane, slots, is_spare)
        return np.flatnonzero(is_spare).tolist()

    def settle_relaying(self, plane: int, src: int) -> None:
        _settle(self.state, self.options, self.has_direct, plane, src)

    def is_sure_to_wait(self, row: int) -> bool:
        """Whether a flow that was just added will enter its VOQ, and find no way out of it."""
        flows = self._require_flows()
        return self.service.is_plain and _is_sure_to_wait(self.state, flows, self.packets, row)

    def soonest_end(self, row: int) -> int:
        return _soonest_end(self.state, self._require_flows(), self.options, row, self.is_fifo)

    def soonest_excess(self, tor: int, room: int) -> int:
        flows = self.flow_state or self._no_flows
        slot = _soonest_excess(self.state, flows, self.options, self.packets, tor, room)
        return min(slot, min(self.known_until, default=NEVER) + 1)

    def waiting_flows(self, slots: Integers, oldest: int) -> Records:
        """What a report shows of the flows, if each ToR's row was sampled in its entry of `slots`.

        No later call may ask about a slot before `oldest`.
        """
        flows = self._require_flows()
        shown = self._listed(lambda out: _list_flows(self.state, flows, slots, oldest, out))
        if len(self.packets.offsets) == 1:  # There have never been single packets.
            return shown
        self.totals["logs_packets"] = True
        singles = self._listed(lambda out: waiting.list_singles(self.state, slots, out))
        singles = singles[np.lexsort((singles["dst"], singles["src"]))]
        shown = np.concatenate([singles, shown])
        return shown[np.argsort(shown["start"], kind="stable")]

    def last_arrival(self) -> int:
        """When the newest reported flow came. NEVER if a report's flows and queues can differ."""
        service, row = self.service, self.totals["last_listed"]
        if len(self.packets.offsets) > 1 or service.flow_rate or service.planes > 1:
            return NEVER
        return NONE if row == NONE else int(self.table["start"][row])

    def flows(self) -> Records:
        """The flows that have started, in the order of their starts."""
        flows = self.table[: self.flow_count]
        started = np.flatnonzero(flows["start"] < self.now)
        sources = np.where(flows["source"] == NONE, NEVER, flows["source"])[started]
        started = started[np.lexsort((sources, flows["start"][started]))]
        outcomes = np.empty(len(started), dtype=_OUTCOME)
        for first in range(0, len(started), 4096):  # So many rows stay in the cache.
            rows = slice(first, first + 4096)
            for name in _OUTCOME.names or ():
                outcomes[name][rows] = flows[name][started[rows]]
        return outcomes

    def per_voq(self, name: str) -> NDArray[Any]:
        """A copy of one counter of each VOQ. A packet counts for the VOQ that it started in."""
        return self._by_voq(self.state.counters[name].copy())

    def extra_hops(self) -> int:
        """The hops of all departed packets, other than their first."""
        return (
            int(self._require_flows().queues["extra_hops"].sum()) if self.service.has_transit else 0
        )

    def sums(self) -> waiting.QueueSums:
        """New arrays of the totals of each VOQ."""
        flows, kinds = self.flow_state, (np.float64, np.float64, np.int64, np.int64)
        sums = waiting.QueueSums._make(np.zeros(len(self.state.lengths), kind) for kind in kinds)
        waiting.sum_up(self.state, sums, np.empty(waiting.SIDE_BY_SIDE, dtype=np.int64))
        if flows is not None:
            waiting.add_time_of_others(self.state, flows, self.options, sums.queue_slots)
        if flows is not None and (propagation := float(self.service.propagation)):
            sums.queue_slots[:] -= propagation * (sums.departed + flows.queues["extra_hops"])
        return waiting.QueueSums._make(map(self._by_voq, sums))

    def delay_counts(self) -> Integers:
        """The departed packets in each bin of the delay histogram, up to the last one in use."""
        delays, tally = self.state.delays, self.state.delay_tally
        counts = np.empty(min(self.totals["longest_delay"] + 1, len(tally)), dtype=np.int64)
        counts.resize(histogram.count_per_bin(delays, tally, counts), refcheck=False)
        return counts

    def _run_kernel(self, until: int) -> int:
        state, flows, packets, service = self.state, self.flow_state, self.packets, self.service
        if self.arbitrate is not None:
            return self.arbitrate(until, until)
        if flows is None:
            return _advance_singles(state, None, packets, until)
        if service.is_plain:
            return _advance_flows(state, flows, packets, until)
        if not service.is_stepwise:
            return _advance_hybrid(state, flows, self.options, packets, until)
        advance = _advance_stepwise if self.routing is None else _advance_routed
        return advance(state, flows, self.options, self.routing, packets, until)

    @cached_property
    def _no_flows(self) -> Flows:
        """For a question that must not move a run of single packets onto the larger kernel."""
        return memory.empty_flows(self.state, 0, self.service)

    def _require_flows(self) -> Flows:
        if self.flow_state is None:
            sources = len(self.known_until) + 1
            self.flow_state = memory.empty_flows(self.state, sources, self.service)
        return self.flow_state

    def _first_queue(self, size: Any) -> Any:
        """Of the block of queues that takes flows of `size` bytes, which may be an array."""
        return (size < self.service.cutoff) * self.lengths.size

    def _first_coflow(self, source: int) -> int:
        """Each source numbers its own coflows, and those of the first keep their numbers."""
        sources = self._coflow_sources
        return sources.setdefault(source, len(sources) * _COFLOWS_OF_A_SOURCE)

    def _add_rows(self, count: int) -> int:
        first, table = self.flow_count, self._require_flows().table
        if first + count > MAX_FLOWS:
            raise OutOfRoom(f"the table of flows is full, at {MAX_FLOWS:,} rows")
        self.flow_count += count
        if self.service.flow_rate:  # Each then has a list of its own.
            self.totals["list_chunks"] += 2 * count
        if self.flow_count > len(table):
            memory.grow(table, self.flow_count + 1024, MAX_FLOWS)
            memory.grow(self.options.entering, len(table) * bool(self.service.flow_rate), MAX_FLOWS)
        return first

    def _listed(self, fill: Callable[[Records], int]) -> Records:
        """`fill` returns how many entries it has, and is called again if they did not fit."""
        shown = np.empty(self._last_listed + 64, dtype=WAITING_FLOW)
        self._last_listed = fill(shown)
        return shown[: self._last_listed] if self._last_listed <= len(shown) else self._listed(fill)

    def _by_voq(self, by_queue: NDArray[Any]) -> NDArray[Any]:
        reported, short = by_queue[: self.lengths.size], by_queue[self.lengths.size :]
        return reported + short if len(short) else reported


def delivered(flows: Records) -> Integers:
    """For each row of the table of flows, the packets that have reached their destination."""
    packets: Integers = flows["arrived"] - flows["dropped"] - flows["waiting"]
    return packets
