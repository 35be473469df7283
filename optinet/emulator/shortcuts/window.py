"""Guesses at how far a lookahead should look, and at when it is not worth asking.

They affect the speed of a run, and never its outcome. Their fractions were found by trial.
"""

from optinet.emulator.queues.state import NEVER
from optinet.emulator.queues.voqs import Voqs
from optinet.emulator.shortcuts.ceiling import has_steady_arrivals

_PATIENCE = 4
_LONGEST_REST = 128
_ALL_BUT_DUE = 6  # After so short a skip, a cheap solve is better than another bound.


class Window:
    """The arrivals that a lookahead allows for: so many slots of single packets, and so many flows.

    A wide window can skip more slots, but gives a looser bound. The best one ends just after
    the next order, which is expected as long after the last as that came after the one before.
    """

    def __init__(self, voqs: Voqs, period: int) -> None:
        self._voqs, self._period = voqs, period
        self.width = 0
        self.rests_until = 0
        """Before this slot, asking is so unlikely to spare a report that it is not worth it."""
        self._last_order = self._gap = 0
        self._last_needed = self._failures = 0

    @property
    def is_narrowest(self) -> bool:
        """Whether it covers no report but the present one."""
        return self.width < (self._period if has_steady_arrivals(self._voqs) else 1)

    def note_order(self) -> None:
        if not self._failures and self.rests_until < NEVER:  # It was resting for this order.
            self.rests_until = 0

    def reach_next_order(self, slot: int) -> None:
        """`slot` is the first to be asked about since an order."""
        voqs = self._voqs
        seen = slot if has_steady_arrivals(voqs) else int(voqs.totals["flows_started"])
        self._gap, self._last_order = max(seen - self._last_order, 0), seen
        self.width = self._gap + self._gap // 64

    def widen(self, slot: int, quiet: int, last_covered: int) -> None:
        """The `quiet` slots went beyond the bound, which ended with the window or with a block."""
        unused, self._failures = self.width - (last_covered - slot), 0
        if unused > 0 and last_covered in self._voqs.known_until:
            self.width = unused
        else:
            wanted = min(quiet, 2 * self._gap) - self.width
            self.width = min(max(2 * self.width + 1, wanted), 2**40)

    def narrow(self, slot: int, quiet: int, is_loose: bool, solves_cheaply: bool) -> None:
        """The `quiet` slots ended within the window, so the next order is probably near."""
        end, self._failures = slot + quiet, 0
        self.width = min(self.width, quiet // (8 if is_loose else 48))
        is_due = quiet < _ALL_BUT_DUE or (self.width > 0 and self.is_narrowest)
        if has_steady_arrivals(self._voqs):
            to_go = self._last_order + self._gap - end
            if to_go > 4 * self._period:
                self.width = max(self.width, to_go + self._gap // 64)
                return
            is_due |= abs(to_go) <= 1
        if is_due and solves_cheaply and not is_loose:
            self.rests_until = end + 2 * self._period

    def give_up(self, slot: int, busy_slots: int) -> None:
        """Nothing was skipped. For a while, stop asking a policy that wants every report."""
        to_go, self.width = self._last_order + self._gap - slot, 0
        if has_steady_arrivals(self._voqs) and not self._failures:
            # If the order is overdue, the next quiet spell may be as long as the last.
            is_overdue = to_go < -self._gap // 4
            self.width = 2 * (slot - self._last_needed) if is_overdue else max(to_go, 0)
        self._last_needed = slot
        self._failures += 1
        rest = min(max(self._failures - _PATIENCE, 0), _LONGEST_REST)
        self.rests_until = slot + rest * max(self._period, busy_slots) + 1
