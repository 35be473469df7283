"""The rows of reports on their way to the controller, when each ToR's row takes its own time."""

import numpy as np

from optinet.emulator.queues.state import NEVER
from optinet.jit import hot_kernel
from optinet.traffic.block import Integers

_ARRIVAL, _SAMPLED = 0, 1


class RowsUnderWay:
    """A queue for each ToR. A row that a newer one overtakes would be ignored, so it is dropped."""

    def __init__(self, tors: int) -> None:
        self._rows = np.zeros((4, tors, 2), dtype=np.int64)
        """A ring of (arrival, sampled) for each ToR. Its length is a power of two."""
        self._first, self._end = np.zeros((2, tors), dtype=np.int64)
        self._longest, self.next_arrival = 0, NEVER

    def add(self, slots: range, delays: Integers) -> None:
        """A row of `delays` for each sample. The delay of a lost row is NEVER."""
        while self._longest + len(slots) > len(self._rows):
            self._rows = np.concatenate([self._rows, self._rows])
        self._longest = _add(self._rows, self._first, self._end, slots.start, slots.step, delays)
        self.next_arrival = _next_arrival(self._rows, self._first, self._end)

    def deliver(self, last: int, newest: Integers) -> int:
        """Put into `newest` the samples whose rows arrive by slot `last`. Returns the latest."""
        latest = _deliver(self._rows, self._first, self._end, last, newest)
        self.next_arrival = _next_arrival(self._rows, self._first, self._end)
        return latest

    def oldest(self, otherwise: int) -> Integers:
        """For each ToR, when its oldest row under way was sampled."""
        heads = self._rows[self._first % len(self._rows), np.arange(len(self._first)), _SAMPLED]
        return np.where(self._first < self._end, heads, otherwise)


@hot_kernel
def _add(
    rows: Integers, first: Integers, end: Integers, slot: int, period: int, delays: Integers
) -> int:
    """Returns the length of the longest queue."""
    mask, longest = len(rows) - 1, 0
    for sample in range(len(delays)):
        for tor in range(len(first)):
            if delays[sample, tor] != NEVER:
                arrival, place = slot + delays[sample, tor], end[tor]
                while place > first[tor] and rows[(place - 1) & mask, tor, _ARRIVAL] >= arrival:
                    place -= 1
                rows[place & mask, tor, _ARRIVAL] = arrival
                rows[place & mask, tor, _SAMPLED] = slot
                end[tor] = place + 1
            longest = max(longest, end[tor] - first[tor])
        slot += period
    return longest


@hot_kernel
def _deliver(rows: Integers, first: Integers, end: Integers, last: int, newest: Integers) -> int:
    mask, latest = len(rows) - 1, -1
    for tor in range(len(first)):
        while first[tor] < end[tor] and rows[first[tor] & mask, tor, _ARRIVAL] <= last:
            newest[tor] = rows[first[tor] & mask, tor, _SAMPLED]
            first[tor], latest = first[tor] + 1, max(latest, newest[tor])
    return latest


@hot_kernel
def _next_arrival(rows: Integers, first: Integers, end: Integers) -> int:
    soonest = NEVER
    for tor in range(len(first)):
        if first[tor] < end[tor]:
            soonest = min(soonest, rows[first[tor] & (len(rows) - 1), tor, _ARRIVAL])
    return soonest
