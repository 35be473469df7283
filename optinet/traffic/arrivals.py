"""Random arrival processes of single packets."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.jit import hot_kernel, kernel
from optinet.traffic.block import Block, Integers, Rates
from optinet.traffic.sampling import AliasTable, Floats, Outcomes, poisson_table

_ROUNDING = 1e-9


class Process(ABC):
    """Arrivals at fixed `rates`, drawn one block after another."""

    draws_slot_by_slot = False
    """Whether a shorter block would hold the same arrivals, as far as it goes."""

    def __init__(self, rates: Rates, rng: np.random.Generator) -> None:
        self.check(rates)
        self._rng = rng
        # Large enough to spread the cost of a block, small enough to stay in the cache.
        packets = max(2**18, 4 * rates.size)
        self.block_slots = int(np.clip(packets / max(rates.sum(), 1), 1, 2**16))

    @staticmethod  # noqa: B027
    def check(rates: Rates) -> None:
        """Refuse rates that this process cannot produce."""

    @abstractmethod
    def draw(self, start: int, stop: int) -> Block:
        """The arrivals of slots `start` to `stop` − 1."""


class Poisson(Process):
    """A Poisson number of packets for each VOQ and slot."""

    draws_slot_by_slot = True

    def __init__(self, rates: Rates, rng: np.random.Generator) -> None:
        super().__init__(rates, rng)
        self._counts, self._voqs = poisson_table(rates.sum()), AliasTable(rates.ravel())

    def draw(self, start: int, stop: int) -> Block:
        offsets = _offsets(self._counts.draw(self._rng, stop - start))
        return Block(stop, np.arange(start, stop), offsets, self._voqs.draw(self._rng, offsets[-1]))


class Bernoulli(Process):
    """At most one packet for each VOQ and slot, all independent.

    A Poisson count of mean −ln(1 − p) is positive with probability p. So Poisson arrivals with
    the repeats struck out are Bernoulli, at a cost per packet rather than per VOQ. The few VOQs
    with p > ½, where repeats would abound, toss a coin each.
    """

    draws_slot_by_slot = True

    def __init__(self, rates: Rates, rng: np.random.Generator) -> None:
        super().__init__(rates, rng)
        busy = rates > 0.5
        self._poisson = Poisson(-np.log1p(-np.where(busy, 0, rates)), rng)
        self._busy_voqs = np.flatnonzero(busy)
        self._busy_rates = rates[busy]
        self._latest = np.full(rates.size, -1, dtype=np.int32)

    @staticmethod
    def check(rates: Rates) -> None:
        _at_most_one(rates.max(), "a VOQ")

    def draw(self, start: int, stop: int) -> Block:
        block = self._poisson.draw(start, stop)
        kept = _strike_repeats(block.slots, block.offsets, block.voqs, self._latest)
        offsets, voqs = block.offsets, block.voqs[:kept]
        if self._busy_voqs.size:
            heads = self._rng.random((stop - start, self._busy_voqs.size)) < self._busy_rates
            rows, columns = np.nonzero(heads)
            voqs = np.insert(voqs, offsets[rows], self._busy_voqs[columns])
            offsets = offsets + _offsets(heads.sum(axis=1))
        return Block(stop, block.slots, offsets, voqs)


class PortBernoulli(Process):
    """At most one packet for each ToR and slot, its destination drawn from the ToR's row."""

    def __init__(self, rates: Rates, rng: np.random.Generator) -> None:
        super().__init__(rates, rng)
        self._port_rates = rates.sum(axis=1)
        self._destinations = [AliasTable(row) for row in rates]
        self.block_slots = min(self.block_slots, 2**22 // len(rates))

    @staticmethod
    def check(rates: Rates) -> None:
        _at_most_one(rates.sum(axis=1).max(), "a ToR")

    def draw(self, start: int, stop: int) -> Block:
        tors = len(self._port_rates)
        sends = self._rng.random((tors, stop - start)) < self._port_rates[:, None]
        voqs = np.zeros(sends.shape, dtype=np.uint32)
        for src, destinations in enumerate(self._destinations):
            voqs[src, sends[src]] = src * tors + destinations.draw(self._rng, sends[src].sum())
        return Block(stop, np.arange(start, stop), _offsets(sends.sum(axis=0)), voqs.T[sends.T])


class OnOff(Process):
    """Each VOQ alternates between silence and bursts of one packet a slot, both geometric."""

    def __init__(self, rates: Rates, rng: np.random.Generator, burst: float) -> None:
        super().__init__(rates, rng)
        self._voqs = np.flatnonzero(rates > 1e-12).astype(np.uint32)
        rate = np.minimum(rates.ravel()[self._voqs], 1)
        self._ends = 1 / burst
        # A silence may be empty, so that every rate up to 1 can be met.
        self._starts = rate / (rate + burst * (1 - rate))
        is_on = rng.random(len(rate)) < rate
        self._wait = np.where(is_on, 0, rng.geometric(self._starts))

    @staticmethod
    def check(rates: Rates) -> None:
        _at_most_one(rates.max(), "a VOQ")

    def draw(self, start: int, stop: int) -> Block:
        slots = stop - start
        packets = _bursts(self._rng, self._voqs, self._wait, self._starts, self._ends, slots)
        offsets = _offsets(np.bincount(packets[:, 0], minlength=slots))
        in_turn = np.argsort(packets[:, 0].astype(np.uint16), kind="stable")  # A radix sort.
        return Block(stop, np.arange(start, stop), offsets, packets[in_turn, 1])


def _at_most_one(rate: float, holder: str) -> None:
    if rate > 1 + _ROUNDING:
        raise InputError(
            f"{holder} would get {rate:.4g} packets a slot, and these arrivals bring at most 1; "
            'lower the load or set traffic.arrivals = "poisson"'
        )


def _offsets(counts: Integers | Outcomes) -> Integers:
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    offsets[1:] = counts  # A sum that also converts its terms is slower.
    return offsets.cumsum(out=offsets)


@hot_kernel
def _strike_repeats(
    slots: Integers, offsets: Integers, voqs: Outcomes, latest: NDArray[np.int32]
) -> int:
    """Keep each VOQ's first arrival in each slot, in place. Returns how many are kept."""
    kept, first = 0, 0
    for row, slot in enumerate(slots):
        for index in range(first, offsets[row + 1]):
            voq = voqs[np.uint64(index)]
            if latest[voq] != slot:
                latest[voq], voqs[np.uint64(kept)] = slot, voq
                kept += 1
        first, offsets[row + 1] = offsets[row + 1], kept
    return kept


@kernel
def _bursts(
    rng: np.random.Generator,
    voqs: Outcomes,
    wait: Integers,
    starts: Floats,
    ends: float,
    slots: int,
) -> NDArray[np.uint32]:
    """(slot, VOQ) of each packet in the next `slots`. `wait` is the time to each VOQ's next one."""
    packets = []
    for index, voq in enumerate(voqs):
        slot = wait[index]
        while slot < slots:
            packets.append(np.uint32(slot))
            packets.append(voq)
            slot += rng.geometric(starts[index]) if rng.random() < ends else 1
        wait[index] = slot - slots
    return np.array(packets, dtype=np.uint32).reshape(-1, 2)
