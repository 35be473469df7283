"""The queue lengths of the recent past, so that a report need not carry a copy of them."""

import numpy as np

from optinet.emulator.queues.kernel import first_arrival
from optinet.emulator.queues.state import Packets, Records
from optinet.emulator.queues.voqs import Voqs
from optinet.jit import hot_kernel, kernel, specialised
from optinet.traffic.block import Integers


class History:
    """A copy of the lengths that lags behind the VOQs, and follows them by their journal.

    A slot is given either as one number, or as an array with one for each ToR's row.
    """

    def __init__(self, voqs: Voqs) -> None:
        self._voqs = voqs
        self._lengths = np.zeros_like(voqs.lengths)
        self._slots = np.zeros(len(voqs.lengths), dtype=np.int64)
        self._zeros = self._slots.copy()
        self._kept = self._lengths.copy()
        """The rows that `forget` was told to keep."""

    def peek(self, slot: int) -> Integers:
        """The lengths at the start of `slot`, on loan. Earlier slots can still be read."""
        if slot >= self._voqs.now:
            self._voqs.advance(slot)
            return self._voqs.lengths
        lengths = self._lengths.copy()
        self._move(lengths, self._slots.copy(), self._for_each_row(slot))
        return lengths

    def read(self, slots: int | Integers) -> Integers:
        """A new array of the lengths at the start of `slots`. Earlier slots are forgotten."""
        if isinstance(slots, int) and slots >= self._voqs.now:
            self._voqs.advance(slots)
            return self._voqs.lengths.copy()
        slots = self._for_each_row(slots)
        self._forget_before(slots)
        return _choose_rows(self._lengths, self._slots, self._kept, slots)

    def forget(self, keep: int | Integers, until: int | Integers) -> None:
        """Free the memory of the slots before `until`, except that `keep` can still be read."""
        if isinstance(keep, int) and isinstance(until, int) and until <= keep + 1:
            self._forget_before(self._for_each_row(min(keep, self._voqs.now)))  # It saves a copy.
            return
        self._kept = self.read(np.minimum(self._for_each_row(keep), self._voqs.now))
        self._forget_before(np.minimum(self._for_each_row(until), self._voqs.now))

    def _for_each_row(self, slots: int | Integers) -> Integers:
        return self._zeros + slots if isinstance(slots, int) else slots

    def _forget_before(self, slots: Integers) -> None:
        self._voqs.advance(int(slots[slots.argmax()]))
        self._voqs.forget(self._move(self._lengths, self._slots, slots))

    def _move(self, lengths: Integers, slots: Integers, targets: Integers) -> int:
        """Bring each row of `lengths` from its slot to its target. Returns the earliest slot."""
        voqs, targets = self._voqs, np.maximum(slots, targets)
        _start_from_the_nearer(lengths, slots, voqs.lengths, voqs.now, targets)
        for packets in voqs.recent_packets:
            _replay_packets(lengths, packets, slots, targets)
        return _replay_changes(lengths, voqs.state.journal, voqs.state.totals, slots, targets)


@kernel
def _choose_rows(lengths: Integers, slots: Integers, kept: Integers, wanted: Integers) -> Integers:
    chosen = np.empty_like(lengths)
    for src in range(len(lengths)):
        row = kept[src] if slots[src] > wanted[src] else lengths[src]
        for dst in range(len(lengths)):
            chosen[src, dst] = row[dst]
    return chosen


@hot_kernel
def _start_from_the_nearer(
    lengths: Integers, slots: Integers, live: Integers, now: int, targets: Integers
) -> None:
    """Going back from the live lengths is quicker if the targets are close to the present."""
    lead = 0
    for src, target in enumerate(targets):
        lead += (target - slots[src]) - (now - target)
    for src in range(len(lengths) if lead > 0 else 0):
        slots[src] = now
        for dst in range(len(lengths)):
            lengths[src, dst] = live[src, dst]


@specialised
@hot_kernel
def _replay_packets(lengths: Integers, packets: Packets, since: Integers, until: Integers) -> None:
    """Take each row from slot `since` to slot `until`, forward or backward in time."""
    tors, first_row = len(lengths), 0
    for row in range(tors):
        if row + 1 < tors and since[row + 1] == since[row] and until[row + 1] == until[row]:
            continue  # Rows that move alike share one pass over the packets.
        low, count = np.uint32(first_row * tors), np.uint32((row + 1 - first_row) * tors)
        start, stop = first_arrival(packets, since[row]), first_arrival(packets, until[row])
        step = 1 if start < stop else -1
        for voq in packets.voqs[min(start, stop) : max(start, stop)]:
            if np.uint32(voq - low) < count:
                lengths.flat[voq] += step
        first_row = row + 1


@specialised
@hot_kernel
def _replay_changes(
    lengths: Integers, journal: Records, totals: Records, since: Integers, until: Integers
) -> int:
    """The last step of a move, so it also sets `since` to `until`, and returns the earliest."""
    for change in journal[: totals[0].changes]:
        src = np.uint32(change.voq) // np.uint32(len(lengths))
        before = min(max(since[src] - change.slot, 0), change.slots)
        after = min(max(until[src] - change.slot, 0), change.slots)
        lengths.flat[change.voq] += change.step * (after - before)
    earliest = until[0]
    for row, slot in enumerate(until):
        since[row], earliest = slot, min(earliest, slot)
    return int(earliest)
