"""Switching ahead of a job that repeats its phases."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from optinet.policies.adaptive import Adaptive
from optinet.policies.base import Context, Outlook, Policy, Queues, Report
from optinet.policies.drain import slots_to_send
from optinet.policies.phases import Numbers, Phases
from optinet.topology.schedule import IDLE, Schedule, same
from optinet.validation import Number

_WASTE = 0.25
"""What an order in vain counts for if it delays nothing, as a share of one that does."""


@dataclass
class Ahead(Policy):
    """This policy learns a job's repeating phases, and orders the next circuits as each one ends.

    Packets that wait are served by AMW, with this `gamma` and `delta`. A guess takes only ports
    that are idle, and is undone as soon as a circuit that it displaced has packets. While wrong
    guesses have cost more time than right ones have saved, each one doubles the time for which a
    pattern must have held before it is acted on.
    """

    gamma: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    delta: Annotated[Number, Field(ge=0, lt=1)] = 0.01

    def start(self, context: Context) -> None:
        super().start(context)
        self._amw, self._phases = Adaptive(gamma=self.gamma, delta=self.delta), Phases(context)
        self._amw.start(context)
        tors = context.topology.tors
        self._guessed, self._displaced = np.full((2, tors), IDLE)
        """The circuits that were guessed and are still unused, and those that made room."""
        self._is_extra = np.zeros(tors, dtype=np.bool_)
        """Which of the guesses took an order of their own."""
        self._lit, self._evidence = np.zeros((2, tors), dtype=np.int64)
        self._least_evidence = self._right = self._wrong = 0
        self._saved = 0.0

    def decide(self, report: Report) -> Schedule | None:
        queues, order = report.queues, self._amw.decide(report)
        serving = _busy(queues, report.schedule)
        missed = _busy(queues, self._displaced)
        is_news = order is not None or not same(serving, self._phases.serving)
        if not (is_news or (missed != IDLE).any() or report.slot >= self._phases.next_end()):
            return None
        if order is None:
            order = self._correction(report, serving, missed)
        schedule = report.schedule if order is None else order
        serving = _busy(queues, schedule)
        self._judge(report, serving, missed, is_ordered=order is not None)
        if order is not None:
            self._guessed[self._guessed != order] = self._displaced[:] = IDLE
        sampled = (
            np.full(len(queues), report.slot) if report.row_slots is None else report.row_slots
        )
        self._phases.follow(serving, sampled, self._lit_after(report, schedule))
        schedule = self._with_guesses(report, schedule, is_ordered=order is not None)
        self._lit = self._lit_after(report, schedule)
        return schedule

    def lookahead(self, outlook: Outlook) -> float:
        """Nothing happens until AMW acts, a burst begins or ends, or a phase has had its time."""
        report, serving = outlook.report, self._phases.serving
        bounds = report.queues, outlook.ceiling
        if not all(same(_busy(queues, report.schedule), serving) for queues in bounds):
            return 0
        if (_busy(outlook.ceiling, self._displaced) != IDLE).any():
            return 0
        slots = min(self._amw.lookahead(outlook), max(self._phases.next_end() - report.slot, 0))
        waiting = report.queues[serving != IDLE, serving[serving != IDLE]]
        return min(slots, slots_to_send(outlook, int(waiting.min()))) if len(waiting) else slots

    def notes(self) -> list[str]:
        counts = f"right {self._right:,} times, and wrong {self._wrong:,} times"
        return [f"The policy's guesses at the next circuits were {counts}.", *self._amw.notes()]

    def advice(self) -> str:
        return self._amw.advice()

    def _correction(self, report: Report, serving: Schedule, missed: Schedule) -> Schedule | None:
        """An order that AMW would have given by now, or not needed, if there had been no guess.

        A guess that is partly right makes the schedule heavy enough for AMW to keep.
        """
        is_missed, waiting = (missed != IDLE).any(), np.count_nonzero(report.queues)
        is_hit = ((serving == self._guessed) & (serving != IDLE)).any()
        if not (is_missed or (is_hit and waiting > np.count_nonzero(serving != IDLE))):
            return None
        best = report.topology.heaviest(report.queues)
        serves_all = np.count_nonzero(_busy(report.queues, best) != IDLE) == waiting
        return best if is_missed or serves_all else None

    def _judge(self, report: Report, serving: Schedule, missed: Schedule, is_ordered: bool) -> None:
        """Keep the account of the slots that guesses have saved and cost."""
        context, guessed = self.context, self._guessed
        on_demand = report.delay + context.compute_delay + context.reconfiguration_delay
        begins = (serving != self._phases.serving) & (serving != IDLE)
        hits, in_vain = begins & (serving == guessed), begins & self._is_extra & (guessed != IDLE)
        is_new = begins & (serving != missed) & ((serving != report.schedule) | hits)
        is_darkened = not (context.partial_reconfiguration or is_new.any()) and (
            begins.any() and (self._is_extra & (guessed != IDLE) & (self._lit > report.slot)).any()
        )
        if (missed != IDLE).any() and not is_new.any():
            self._note_mistake(on_demand, missed != IDLE)
        elif is_darkened:
            self._note_mistake(on_demand, self._is_extra & (guessed != IDLE))
        elif (in_vain & ~hits).any():
            self._note_mistake(_WASTE * on_demand, in_vain & ~hits)
        elif hits.any() and not is_ordered:
            self._right += 1
            self._saved += on_demand - max(int(self._lit[hits].max()) - report.slot, 0)
        guessed[begins] = IDLE
        self._displaced[begins | np.isin(self._displaced, serving[begins])] = IDLE

    def _note_mistake(self, cost: float, tors: np.ndarray) -> None:
        self._wrong, self._saved = self._wrong + 1, self._saved - cost
        if self._saved < 0:
            misled_by = int(self._evidence[tors].min())
            if misled_by > self._least_evidence:
                self._least_evidence = max(misled_by, 2 * self._least_evidence)

    def _with_guesses(self, report: Report, plain: Schedule, is_ordered: bool) -> Schedule:
        """`plain`, with the circuits that idle ToRs will need next, where there is room."""
        needs_pause = not (is_ordered or self.context.partial_reconfiguration)
        if needs_pause and (self._phases.serving != IDLE).any():
            return plain
        partners, rounds, goes_on, evidence = self._phases.forecast()
        tors = np.arange(len(plain))
        has_other_packets = report.queues.sum(axis=1) > report.queues[tors, partners]
        partners[has_other_packets | ~report.topology.allowed[tors, partners]] = IDLE
        lacks = (partners != IDLE) & (partners != plain)
        is_doubtful = lacks & (evidence <= (0 if self._saved > 0 else self._least_evidence))
        partners[is_doubtful] = IDLE
        if needs_pause:  # The order darkens every circuit, so it must be all that is needed next.
            lacks &= (rounds <= 0) & ~(is_doubtful & (rounds == 0)).any()
        if not (lacks := lacks & ~is_doubtful).any():
            return plain
        schedule = _fitted(report, plain, partners, np.where(goes_on, -1, abs(rounds)))
        changed = schedule != plain
        if not (added := changed & (schedule != IDLE) & (schedule == partners))[lacks].any():
            return plain
        is_amws = changed & (plain != self._guessed)
        self._displaced[is_amws] = plain[is_amws]
        self._displaced[self._displaced == schedule] = IDLE
        self._guessed[changed], self._is_extra[changed] = schedule[changed], not is_ordered
        self._evidence[changed] = np.where(added, evidence, evidence[added].min())[changed]
        return schedule

    def _lit_after(self, report: Report, schedule: Schedule) -> Numbers:
        """When each ToR's circuit lights up, if this schedule is ordered now."""
        context, changed = self.context, schedule != report.schedule
        lit = report.now + context.compute_delay + context.reconfiguration_delay
        return np.where(
            changed if context.partial_reconfiguration else changed.any(), lit, self._lit
        )


def _busy(queues: Queues, schedule: Schedule) -> Schedule:
    """The circuits of `schedule` for which packets wait."""
    return np.where(queues[np.arange(len(schedule)), schedule] > 0, schedule, IDLE)


def _fitted(report: Report, plain: Schedule, partners: Schedule, distance: Numbers) -> Schedule:
    """The busy circuits of `plain` come first, then `partners`, nearest first, then its others."""
    tors, is_busy = np.arange(len(plain)), _busy(report.queues, plain) != IDLE
    weights = np.zeros((len(tors), len(tors) + 1), dtype=np.int64)  # The last column is for IDLE.
    weights[tors, plain] = 1
    nearness = len(tors) - np.searchsorted(np.sort(distance), distance)
    weights[tors, partners] += 3 * nearness * np.where(distance > 0, 1, len(tors))
    weights[is_busy, plain[is_busy]] = weights.sum() + 1
    best = report.topology.heaviest(weights[:, :-1].copy())
    best = np.where(weights[tors, best] > 0, best, IDLE)
    return best if same(best[is_busy], plain[is_busy]) else plain
