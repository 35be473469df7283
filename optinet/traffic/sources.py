"""Two open-loop sources: random background traffic, which may change over time, and a trace."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from optinet.traffic.arrivals import Process
from optinet.traffic.block import Block, FlowSizes, Integers, Rates
from optinet.units import MAX_SLOTS


@dataclass(frozen=True)
class RandomTraffic:
    """Random arrivals whose rates are a matrix times a load, either of which may change.

    The `matrices`, scaled to load 1, are played in turn for `matrix_period` slots each, round and
    round. `loads` holds (first slot, load) pairs in order, from slot 0.
    """

    matrices: Sequence[Rates]
    matrix_period: int
    loads: Sequence[tuple[int, float]]
    process: Callable[[Rates, np.random.Generator], Process]
    seed: np.random.SeedSequence
    burst_slots: float
    """How long one burst or flow typically occupies a circuit."""
    has_heavy_tail: bool = False
    """Whether its flows are so uneven in size that the mean queue grows with the run."""

    def load_in(self, slot: int) -> float:
        return self.loads[self._steps_taken(slot) - 1][1]

    @property
    def is_series(self) -> bool:
        return len(self.matrices) > 1

    def with_load(self, slot: int, load: float) -> "RandomTraffic":
        """This traffic with one more step of its load."""
        for matrix in self.matrices:
            self.process(matrix * load, np.random.default_rng(0))  # It refuses impossible rates.
        return replace(self, loads=sorted({**dict(self.loads), slot: load}.items()))

    def blocks(self, slot: int = 0) -> Iterator[Block]:
        """Blocks from `slot` on. No arrival depends on a change of the rates that comes later."""
        key = (*self.seed.spawn_key, slot) if slot else self.seed.spawn_key
        seed = np.random.SeedSequence(self.seed.entropy, spawn_key=key)
        rng = np.random.Generator(np.random.SFC64(seed))
        first = slot
        while slot < MAX_SLOTS:
            rates, change = self._rates_from(slot)
            process = self.process(rates, rng)
            # What is drawn past a change is wasted, so blocks start small once there has been one.
            is_whole = slot == first or process.draws_slot_by_slot
            length = process.block_slots if is_whole else 1 + process.block_slots // 64
            while slot < change:
                stop = min(slot + length, change)
                block = process.draw(slot, stop if process.draws_slot_by_slot else slot + length)
                yield block if block.stop == stop else _cut(block, stop)
                slot, length = stop, min(4 * length, process.block_slots)

    def _steps_taken(self, slot: int) -> int:
        return bisect_right(self.loads, slot, key=itemgetter(0))

    def _rates_from(self, slot: int) -> tuple[Rates, int]:
        """The rates in `slot`, and the slot in which they next change."""
        step, turn = self._steps_taken(slot), slot // self.matrix_period
        next_step = self.loads[step][0] if step < len(self.loads) else MAX_SLOTS
        rates = self.matrices[turn % len(self.matrices)] * self.load_in(slot)
        return rates, min(next_step, (turn + 1) * self.matrix_period)


def _cut(block: Block, stop: int) -> Block:
    """The arrivals before slot `stop`."""
    rows = int(np.searchsorted(block.slots, stop))
    kept, flows = slice(block.offsets[rows]), block.flows
    flows = flows and FlowSizes(flows.packets[kept], flows.bytes[kept], flows.coflow[kept])
    return Block(stop, block.slots[:rows], block.offsets[: rows + 1], block.voqs[kept], flows)


@dataclass(frozen=True)
class TraceTraffic:
    """A recorded trace: one block of flows, and the account of what was left out of it."""

    block: Block
    account: Mapping[str, int]

    @property
    def end(self) -> int:
        """The slot after the last arrival."""
        return int(self.block.slots[-1]) + 1

    def flows_from(self, slot: int) -> FlowSizes:
        """The flows that start in `slot` or later."""
        block, flows = self.block, self.block.flows
        assert flows is not None
        first = block.offsets[np.searchsorted(block.slots, slot)]
        return FlowSizes(flows.packets[first:], flows.bytes[first:], flows.coflow[first:])

    def demand(self, tors: int) -> Integers:
        """Shape (N, N): the packets from each ToR to each."""
        demand = np.zeros(tors * tors, dtype=np.int64)
        np.add.at(demand, self.block.voqs, self.flows_from(0).packets)
        return demand.reshape(tors, tors)

    def blocks(self) -> Iterator[Block]:
        yield self.block
