"""Learns the order in which each ToR uses its circuits, and forecasts the next.

A *burst* is a time for which packets wait for a circuit that they have. A *phase* of a ToR is a
series of its bursts to one partner. It lasts until the ToR turns to another, or another ToR needs
the room. Each ToR is learnt apart, since its order does not depend on how fast the others run.

A step that waits for its circuits is slower than one that does not, so pauses are not measured in
slots but in *rounds*. A round ends whenever no circuit has packets.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.policies.base import FOREVER, Context
from optinet.topology.schedule import IDLE, Schedule

MEMORY = 16_384
"""How many phases of each ToR are remembered."""
_ENDLESS = 2**61

Numbers = NDArray[np.int64]


class NextPhases(NamedTuple):
    """For each ToR, its next partner, or IDLE if it sends now or is unknown."""

    partners: Schedule
    rounds: Numbers
    """In how many rounds that is due. It is 0 for the next round, and negative if it is overdue."""
    goes_on: NDArray[np.bool_]
    """Whether it is in the middle of a phase, so that no other ToR needs the room before it."""
    evidence: Numbers
    """For how long the ToR has kept to the pattern, counted in the phases of all ToRs."""


class _History:
    """The phases of one ToR. The last is the present one."""

    def __init__(self, slack: int) -> None:
        self._slack = slack
        self._table = np.zeros((5, 0), dtype=np.int64)
        """A column for each phase: its partner, its length, the pause after it, since when the
        phases before the present one have repeated those before it, and the same with pauses."""

    def begin(self, partner: int, now: int, last_length: int, pause: int) -> None:
        partners, lengths, pauses = self._table[:3]
        since = self._table[3:]
        if len(partners):
            lengths[-1], pauses[-1] = last_length, pause
            is_alike = (partners == partners[-1]) & (abs(lengths - last_length) <= self._slack)
            since = np.where([is_alike, is_alike & (pauses == pause)], since, now)
        phases = np.hstack([self._table[:3], [[partner], [0], [0]]])
        self._table = np.vstack([phases, np.hstack([[[now], [now]], since])])[:, -MEMORY:]

    def guide(self, length: int) -> tuple[int, int, int, int]:
        """The earlier phase that the present one, of this `length` so far, repeats best.

        Its column is returned with the next partner. Without one, the phase is taken never to end.
        """
        partners, lengths, pauses, since, exactly_since = self._table
        fits = (partners[:-1] == partners[-1]) & (lengths[:-1] >= length - self._slack)
        if not len(guides := np.flatnonzero(fits)[::-1]):
            return IDLE, _ENDLESS, 0, since[0]
        # Pauses vary if the ToRs are out of step, so they only decide among good guides.
        spans = since[0] - since[guides]
        guides = guides[2 * spans >= spans.max()]
        best = guides[np.lexsort((since[guides], exactly_since[guides]))[0]]
        return partners[best + 1], lengths[best], pauses[best], since[best]


class Phases:
    """A phase's length is its bursts or, if the reports may miss the pauses between, its slots."""

    def __init__(self, context: Context) -> None:
        tors, self._counts_bursts = context.topology.tors, context.sees_every_slot
        self._is_blocking = not context.topology.blocks_only_pairs
        self._slack = 0 if self._counts_bursts else 2 * context.monitor_period
        self._histories = [_History(self._slack) for _ in range(tors)]
        self._round = self._phases = 0
        self.serving, self._partner, self._next = np.full((3, tors), IDLE)
        self._length, self._first, self._began, self._last_round = np.zeros(
            (4, tors), dtype=np.int64
        )
        self._usual_length, self._pause, self._since = np.zeros((3, tors), dtype=np.int64)
        self._is_over = np.ones(tors, dtype=np.bool_)

    def follow(self, serving: Schedule, sampled: Numbers, lit: Numbers) -> None:
        """Note which circuits have packets."""
        changed, is_idle = serving != self.serving, serving == IDLE
        turning = np.flatnonzero(changed & ~is_idle & (serving != self._partner))
        if self._counts_bursts:
            counted = np.flatnonzero(changed & ~is_idle)
        else:
            ended, counted = changed & (self.serving != IDLE), turning
            self._length[ended] = np.maximum(sampled - self._began, 0)[ended]
        self._round += len(counted) > 0 and bool((self.serving == IDLE).all())
        for src in turning:
            pause = self._round - self._last_round[src]
            self._histories[src].begin(serving[src], self._phases, self._length[src], pause)
            self._length[src], self._usual_length[src] = 0, -_ENDLESS
            self._first[src] = self._phases
            self._began[src] = max(sampled[src], lit[src])
        if len(turning):
            has_rival = np.isin(self._partner, serving[turning]) | self._is_blocking
            self._partner = np.where(has_rival | ~is_idle, serving, self._partner)
        self._phases += len(turning)
        self._length[counted] += self._counts_bursts
        self._last_round[changed if self._counts_bursts else ~is_idle | changed] = self._round
        for src in np.flatnonzero(self._length > self._usual_length + self._slack):
            guide = self._histories[src].guide(self._length[src])
            self._next[src], self._usual_length[src], self._pause[src], self._since[src] = guide
        so_far = self._length if self._counts_bursts else sampled - self._began
        self._is_over = is_idle & ((so_far >= self._usual_length) | (self._partner == IDLE))
        self.serving = serving

    def next_end(self) -> float:
        """The first slot in which a phase may be taken to be over, though no burst ends then."""
        is_open = (self.serving == IDLE) & ~self._is_over & (not self._counts_bursts)
        return int((self._began + self._usual_length)[is_open].min()) if is_open.any() else FOREVER

    def forecast(self) -> NextPhases:
        partners = self._partner.copy()
        partners[self._is_over] = self._next[self._is_over]
        due = self._last_round + self._pause - self._round - 1
        rounds = np.where(self._is_over, due, _ENDLESS)
        partners[rounds < -2 * self._pause - 1] = IDLE  # Such a ToR has left its pattern.
        goes_on = ~self._is_over & (self._next != IDLE)
        evidence = np.where(self._next == IDLE, self._phases, self._first) - self._since
        return NextPhases(np.where(self.serving == IDLE, partners, IDLE), rounds, goes_on, evidence)
