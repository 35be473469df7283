"""The queue lengths of the recent past, so that a report need not carry a copy of them."""

import numpy as np

from optinet.emulator.queues import memory
from optinet.emulator.queues.kernel import first_arrival
from optinet.emulator.queues.state import NEVER, OTHER, Packets, Records
from optinet.emulator.queues.voqs import Voqs
from optinet.jit import hot_kernel, kernel, specialised
from optinet.policies.base import WaitingFlows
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
        self.recent_packets: list[Packets] = []

    def note_packets(self, packets: Packets) -> None:
        """A new block replaces what the last one had yet to bring."""
        recent = self.recent_packets
        if recent and recent[-1].stop > packets.start:
            start, offsets, voqs = recent[-1]
            recent[-1] = Packets(start, offsets[: packets.start - start + 1], voqs)
        self._voqs.make_room()
        recent.append(packets)
        if sum(block.voqs.nbytes for block in recent) > memory.MAX_WAITING_BYTES:
            raise memory.OutOfRoom("the reports under way span 2 GiB of packets")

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
        self._forget_before(slots, slots)
        return _choose_rows(self._lengths, self._slots, self._kept, slots)

    def flows(self, slots: int | Integers, oldest: int | Integers) -> WaitingFlows:
        """The flows at the start of `slots`. Those before `oldest` will not be asked for again."""
        earliest = oldest if isinstance(oldest, int) else int(oldest.min())
        flows = self._voqs.waiting_flows(self._for_each_row(slots), earliest)
        if not len(flows) or flows["start"][0] >= 0:
            return flows
        # Some packets left in bulk, and only the lengths tell how many of them had come by then.
        is_later = isinstance(slots, int) and slots > earliest
        excess = -(self.peek(int(slots)) if is_later else self.read(slots))
        np.add.at(excess, (flows["src"], flows["dst"]), flows["left"])
        voqs = (flows["src"] * len(excess) + flows["dst"])[flows["start"] < 0]
        turn = np.arange(len(voqs)) - np.searchsorted(voqs, voqs)
        return np.delete(flows, np.flatnonzero(turn < excess.ravel()[voqs]))

    def forget(self, keep: int | Integers, until: int | Integers) -> None:
        """Free the memory of the slots before `until`, except that `keep` can still be read."""
        if isinstance(keep, int) and isinstance(until, int) and until <= keep + 1:
            slots = self._for_each_row(min(keep, self._voqs.now))
            self._forget_before(slots, slots)  # That saves a copy.
            return
        keep = np.minimum(self._for_each_row(keep), self._voqs.now)
        self._kept = self.read(keep)
        self._forget_before(np.minimum(self._for_each_row(until), self._voqs.now), keep)

    def _for_each_row(self, slots: int | Integers) -> Integers:
        return self._zeros + slots if isinstance(slots, int) else slots

    def _forget_before(self, slots: Integers, shown: Integers) -> None:
        """The flows of the slots `shown` can still be worked out, though they may be earlier."""
        self._voqs.advance(int(slots[slots.argmax()]))
        state, recent = self._voqs.state, self.recent_packets
        earliest = self._move(self._lengths, self._slots, slots)
        _prune(state.journal, state.totals, earliest, slots, shown)
        while len(recent) > 1 and recent[0].stop <= earliest:
            del recent[0]

    def _move(self, lengths: Integers, slots: Integers, targets: Integers) -> int:
        """Bring each row of `lengths` from its slot to its target. Returns the earliest slot."""
        voqs, targets = self._voqs, np.maximum(slots, targets)
        _start_from_the_nearer(lengths, slots, voqs.lengths, voqs.now, targets)
        for packets in self.recent_packets:
            _replay_packets(lengths, packets, slots, targets)
        return _replay_changes(lengths, voqs.state.journal, voqs.state.totals, slots, targets)


@specialised
@hot_kernel
def _prune(
    journal: Records, totals: Records, earliest: int, slots: Integers, shown: Integers
) -> None:
    """Keep the changes that reach slot `earliest`, and those of flows that reach a slot `shown`."""
    kept, oldest = 0, NEVER
    for tor in range(len(slots)):
        oldest = min(oldest, shown[tor] if shown[tor] >= 0 else slots[tor])
    for row in range(totals[0].changes):
        end = journal[row].slot + journal[row].slots
        if end > earliest or (end > oldest and journal[row].flow != OTHER):
            journal[kept] = journal[row]
            kept += 1
    totals[0].changes = kept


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
        if src >= len(lengths):  # No report shows that queue.
            continue
        before = min(max(since[src] - change.slot, 0), change.slots)
        after = min(max(until[src] - change.slot, 0), change.slots)
        lengths.flat[change.voq] += change.step * (after - before)
    earliest = until[0]
    for row, slot in enumerate(until):
        since[row], earliest = slot, min(earliest, slot)
    return int(earliest)
