"""The waiting flows in the order of a ranking of their coflows, followed from report to report."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.policies.base import Context, Queues, Report, WaitingFlows

Integers = NDArray[np.int64]

MAX_LOADS = 2**25
"""The table of the coflows' loads on the ports then takes 256 MB."""


class Backlog(NamedTuple):
    """The flows of one report, sorted by the rank of their coflow, their sender and receiver."""

    flows: WaitingFlows
    ranks: Integers
    behind: Integers
    """The packets that leave a flow's VOQ after it. It waits while its VOQ is longer than that."""
    next_sender: Integers
    """The position of the next flow with another sender or rank."""
    lengths: Queues
    is_settled: bool
    """True if the VOQs are known to serve their flows in the order that `behind` assumes."""


class Ranking:
    """A ranking of coflows, which stands until a report shows a new flow.

    A flow outside any coflow is ranked as a coflow of its own.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._keys, self._ranks = np.zeros((2, 0), dtype=np.int64)
        self._newest = np.full(context.topology.tors, -1)
        """For each sender, the slot in which its newest ranked flow arrived."""
        self._sent: Integers | None = None
        self._acts_in = self._uses_left = 0
        self._kept: tuple[int, Backlog] | None = None

    def backlog(self, report: Report, keep: bool = False) -> Backlog | None:
        """The flows of `report`, or None if one is new. `keep` lets later reports reuse them.

        While no flow arrives, the lengths of the VOQs say which flows are left. That saves reading
        all the flows each time that one of them ends.
        """
        self._uses_left -= keep  # Reading them now and then clears out those that have ended.
        if self._kept and self._uses_left and report._last_arrival < self._kept[0] <= report.slot:
            return Backlog(*self._kept[1][:4], report.queues, True)
        flows = report.flows
        keys = self._keys_of(flows)
        found = self._keys.searchsorted(keys)
        if found.max(initial=-1) == len(self._keys) or np.any(self._keys[found] != keys):
            return None
        if np.any(flows["start"] > self._newest[flows["src"]]):
            return None
        backlog = self._sorted(report, self._ranks[found])
        if keep:
            self._kept = (report.slot, backlog) if backlog.is_settled else None
            self._uses_left = 100 + len(flows) // 32
        return backlog

    def renew(
        self, report: Report, rank: Callable[[Integers, Integers], Any]
    ) -> tuple[Backlog, Integers | None]:
        """Rank the coflows again. Also returns the ranking for the ToRs, unless they have it."""
        flows, tors = report.flows, len(self._newest)
        keys, firsts, rows = np.unique(self._keys_of(flows), return_index=True, return_inverse=True)
        if 2 * tors * len(keys) > MAX_LOADS:
            raise InputError(
                f"{len(keys):,} coflows and lone flows are waiting, which is past the limit of "
                f"{MAX_LOADS // (2 * tors):,} on {tors:,} ToRs; lower the load, or use srpt"
            )
        by_arrival, loads = firsts.argsort(), np.zeros((len(keys), 2 * tors), dtype=np.int64)
        rows = by_arrival.argsort()[rows]
        np.add.at(loads, (rows, flows["src"]), flows["left"])
        np.add.at(loads, (rows, tors + flows["dst"]), flows["left"])
        coflows = np.maximum(keys[by_arrival], -1)
        best_first = np.asarray(rank(loads, coflows) if len(keys) else keys)
        is_whole = best_first.ndim == 1 and best_first.dtype.kind in "iu"
        if not is_whole or not np.array_equal(np.sort(best_first), np.arange(len(keys))):
            raise InputError(
                f"rank must return each row number of `loads`, from 0 to {len(keys) - 1}, exactly "
                "once; if you have a score for each row, return its argsort()"
            )
        best_first = by_arrival[best_first]
        self._keys, self._ranks, self._kept = keys, best_first.argsort(), None
        np.maximum.at(self._newest, flows["src"], flows["start"])
        ranking = keys[best_first][keys[best_first] >= 0]
        is_new = self._sent is None or not np.array_equal(ranking, self._sent)
        if is_new:
            self._sent, self._acts_in = ranking, report.now + self._context.compute_delay
        backlog = self.backlog(report, keep=True)
        assert backlog is not None
        return backlog, ranking if is_new else None

    def _keys_of(self, flows: WaitingFlows) -> Integers:
        """A lone flow has no number, so it is known by its slot and its VOQ."""
        tors = len(self._newest)
        lone = (flows["start"] % 2**40 * tors + flows["src"]) * tors + flows["dst"]
        return np.where(flows["coflow"] < 0, -1 - lone, flows["coflow"])

    def _sorted(self, report: Report, ranks: Integers) -> Backlog:
        flows, context, tors = report.flows, self._context, len(self._newest)
        voqs, left, is_lone = flows["src"] * tors + flows["dst"], flows["left"], flows["coflow"] < 0
        turn = voqs * (len(self._keys) + 1) + np.where(is_lone, len(self._keys), ranks)
        served = np.lexsort([turn] if context.discipline == "fifo" else [left, turn])
        lengths, behind = np.zeros(tors * tors, dtype=np.int64), np.empty_like(voqs)
        np.add.at(lengths, voqs, left)
        behind[served] = lengths.cumsum()[voqs[served]] - left[served].cumsum()
        order = np.argsort(ranks * tors * tors + voqs, kind="stable")
        senders = (ranks * tors + flows["src"])[order]
        is_settled = context.has_exact_delays and report.slot >= self._acts_in
        is_settled &= report.row_slots is None and not (
            context.discipline == "pias" and any(is_lone)
        )
        by_flow = flows[order], ranks[order], behind[order], senders.searchsorted(senders, "right")
        return Backlog(*by_flow, lengths.reshape(tors, tors), is_settled)
