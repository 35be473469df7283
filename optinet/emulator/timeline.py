"""Where each ToR's time goes during a closed-loop workload."""

import copy
import heapq
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optinet.results.result import ACTIVITIES
from optinet.topology.schedule import IDLE, Schedule

MAX_STRETCHES = 1_000_000
_SENDING, _DARK, _WAITING, _COMPUTING, _IDLE = range(len(ACTIVITIES))


class Timeline:
    """Is told of every change, and gives each ToR one activity in each slot.

    A ToR that holds a message is `sending` if a lit circuit serves that message's VOQ, else `dark`
    if it is being reconfigured, and else `waiting` for the controller. A ToR that holds none is
    `computing` or `idle`.

    A message is known to have left its ToR only when it arrives, `propagation` slots later. So
    every change is held back for that long.
    """

    def __init__(self, tors: int, planes: int, propagation: int) -> None:
        self._propagation, self._told = propagation, 0
        self._held_back: list[tuple[int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._tors = np.arange(tors)
        # A last column of zeros stands for IDLE, which is -1.
        self._messages = np.zeros((tors, tors + 1), dtype=np.int32)
        self._held, self._computations = np.zeros((2, tors), dtype=np.int64)
        self._schedules = np.full((planes, tors), IDLE)
        self._is_dark = np.zeros((planes, tors), dtype=np.bool_)
        self._now, self._activities = 0, np.full(tors, -1)
        self._totals = np.zeros((tors, len(ACTIVITIES)), dtype=np.int64)
        self._changes = array("q")
        """The ToR, the slot and the new activity of each change, one after another."""

    def message_sent(self, now: int, src: int, dst: int) -> None:
        """The message joins its VOQ at the end of this slot."""
        self._note(now, now + 1, Timeline._count_messages, src, dst, +1)

    def message_ended(self, now: int, src: int, dst: int, sent: int) -> None:
        left = max(now - self._propagation, sent + 1)  # It may have been dropped whole.
        self._note(now, left, Timeline._count_messages, src, dst, -1)

    def computations_changed(self, now: int, tor: int, by: int) -> None:
        self._note(now, now, Timeline._count_computations, tor, by)

    def circuits_changed(self, now: int, lit: list[Schedule], is_dark: NDArray[np.bool_]) -> None:
        """Both have a row for each plane and an entry for each ToR."""
        self._note(now, now, Timeline._set_circuits, np.array(lit), is_dark.copy())

    @property
    def is_whole(self) -> bool:
        return len(self._changes) <= 3 * MAX_STRETCHES

    def tables(self, now: int) -> dict[str, dict[str, Any]]:
        """The `time_split` and the `timeline` of the slots before `now`."""
        return copy.deepcopy(self)._close(now)  # The run may go on.

    def _close(self, now: int) -> dict[str, dict[str, Any]]:
        self._apply_before(now)
        self._record(now)
        changes = np.array(self._changes if self.is_whole else [], dtype=np.int64).reshape(-1, 3)
        tor, start, activity = changes[np.argsort(changes[:, 0], kind="stable")].T
        end = np.where(np.diff(tor, append=-1) == 0, np.roll(start, -1), self._now)
        return {
            "time_split": {"tor": self._tors}
            | dict(zip(ACTIVITIES, self._totals.T.copy(), strict=True)),
            "timeline": {
                "tor": tor,
                "start_slot": start,
                "slots": end - start,
                "activity": np.array(ACTIVITIES, dtype=object)[activity],
            },
        }

    def _note(self, now: int, slot: int, change: Callable[..., None], *details: Any) -> None:
        self._told += 1
        heapq.heappush(self._held_back, (slot, self._told, change, details))
        self._apply_before(now - self._propagation + 1)

    def _apply_before(self, end: int) -> None:
        while self._held_back and self._held_back[0][0] < end:
            slot, _, change, details = heapq.heappop(self._held_back)
            self._record(slot)
            change(self, *details)

    def _count_messages(self, src: int, dst: int, by: int) -> None:
        self._messages[src, dst] += by
        self._held[src] += by

    def _count_computations(self, tor: int, by: int) -> None:
        self._computations[tor] += by

    def _set_circuits(self, lit: NDArray[np.int64], is_dark: NDArray[np.bool_]) -> None:
        self._schedules[:], self._is_dark[:] = lit, is_dark

    def _record(self, until: int) -> None:
        """Count the slots up to `until`, in which nothing changes."""
        if until <= self._now:
            return
        is_sending = self._messages[self._tors, self._schedules] > 0
        held_up = np.where(self._is_dark.any(axis=0), _DARK, _WAITING)
        activities = np.where(
            self._held > 0,
            np.where(is_sending.any(axis=0), _SENDING, held_up),
            np.where(self._computations > 0, _COMPUTING, _IDLE),
        )
        self._totals[self._tors, activities] += until - self._now
        if self.is_whole:
            for tor in np.flatnonzero(activities != self._activities).tolist():
                self._changes.extend((tor, self._now, activities[tor]))
        self._now, self._activities = until, activities
