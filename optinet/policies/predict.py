"""Prediction: carry a stale report forward to the slot in which the decision will act."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.jit import hot_kernel, inlined, kernel
from optinet.policies.base import (
    FOREVER,
    Context,
    Decision,
    Outlook,
    Plan,
    Policy,
    Queues,
    Ranked,
    Report,
    WaitingFlows,
    as_policy,
    new_orders,
)
from optinet.topology.schedule import IDLE, Schedule
from optinet.units import Time

Slots = NDArray[np.int64]
Rates = NDArray[np.float64]

_MEMORY = 1 - 1 / 256  # What each new order leaves of the evidence on rates.


class _Orders(NamedTuple):
    """The orders that a report may not show yet. Each has a row in each array."""

    acts: Slots
    schedules: Schedule
    lit_from: Slots


@dataclass
class Predict(Policy):
    """Prediction shows `policy` the queues to expect when its order acts, not the stale report.

    It subtracts the service that is already ordered, and adds arrivals at rates that it learns from
    the reports. It trusts the reports' time stamps, unless `assumed_delay` gives a monitoring delay
    to believe instead.
    """

    policy: Any
    assumed_delay: Time | None = None

    def __post_init__(self) -> None:
        self.policy = as_policy(self.policy)

    def start(self, context: Context) -> None:
        super().start(context)
        self.policy.start(context)
        self._assumed_delay, self._ranking = None, np.zeros(0, dtype=np.int64)
        if self.assumed_delay is not None:
            self._assumed_delay = context.slots("assumed_delay", self.assumed_delay)
        self._foresees_all_service = self.assumed_delay is None and context._port_rate == 1
        tors = context.topology.tors
        self._first_lit = self._ranked_from = 0
        self._orders = _Orders(np.zeros(0, dtype=np.int64), *np.zeros((2, 0, tors), dtype=np.int64))
        self._rates, self._growth, self._exposure = np.zeros((3, tors, tors))
        self._studied = np.ones((tors, tors), dtype=np.int64), self._for_each_row(0)
        """The report of the last order, with one packet more in each VOQ, and its rows' slots."""

    @property
    def sees_flows(self) -> bool:  # type: ignore[override]
        return bool(self.policy.sees_flows)

    def decide(self, report: Report) -> Decision:
        self._check(report.queues, report.row_slots)
        decision: Decision = self.policy.decide(self._forecast(report))
        if isinstance(decision, Ranked) and not np.array_equal(decision.ranking, self._ranking):
            self._ranking = decision.ranking
            self._ranked_from = report.now + self.context.compute_delay
        if isinstance(getattr(decision, "circuits", decision), Plan):  # Δm can delay its steps.
            self._foresees_all_service = False
        orders = new_orders(decision, report.schedule)
        if orders:  # Learning only here leaves the other reports free to be skipped.
            self._learn(report)
        for offset, schedule in orders:
            self._remember(report.now + self.context.compute_delay + offset, schedule)
        return decision

    def lookahead(self, outlook: Outlook) -> float:
        report, context = outlook.report, self.context
        self._check(report.queues, report.row_slots)
        self._check(outlook.ceiling, None)
        since, acts = self._sample_slots(report), report.now + context.compute_delay
        if self.sees_flows:  # Its forecasts must come true, since a flow's turn may depend on any.
            is_exact = self._foresees_all_service and context.has_exact_delays and outlook.is_prompt
            is_exact &= report.slot >= self._ranked_from and context.discipline != "pias"
            if (not is_exact or context.topology.links) and len(report.flows):
                return 0
            forecast, idle = self._forecast(report), max(0, self._first_lit - acts)
            outlook = Outlook(forecast, forecast.queues, idle, outlook.is_prompt, is_simple=True)
            if len(self._orders.acts):
                outlook._idle_by_sender = self._orders.lit_from[-1] - acts
            return float(self.policy.lookahead(outlook))
        floor = _served(report.queues, *self._orders, since, self._for_each_row(acts))
        # Each slot brings one more slot of service into the forecast. Service that was not
        # foreseen may take another packet from the report itself.
        idle, packets_per_slot = 0, 2
        if self._foresees_all_service and context.has_exact_delays and len(self._orders.acts):
            idle, packets_per_slot = max(0, self._first_lit - acts), 1
            _add_arrivals(floor, self._rates, report.schedule, report.delay + context.compute_delay)
        wait = 0 if outlook.is_prompt else context.monitor_period - 1  # Of a report, at most.
        ceiling = _with_arrivals(outlook.ceiling, self._rates, since, acts + wait)
        slots = self.policy.lookahead(Outlook(_showing(floor, report), ceiling, idle))
        if slots == FOREVER:
            return FOREVER
        return max(0, (int(slots) - wait - 1) // packets_per_slot + 1)

    def notes(self) -> list[str]:
        return list(self.policy.notes())

    def advice(self) -> str:
        return str(self.policy.advice())

    def _forecast(self, report: Report) -> Report:
        since, acts = self._sample_slots(report), report.now + self.context.compute_delay
        queues = _carried(report.queues, self._rates, *self._orders, since, acts)
        return _showing(
            queues, report, partial(self._flows_left, report, self._orders, since, acts)
        )

    def _flows_left(self, report: Report, orders: _Orders, since: Slots, acts: int) -> WaitingFlows:
        """Each VOQ's service comes off its flows in turn. No new flows are expected."""
        flows, lengths = report.flows.copy(), np.zeros_like(report.queues)
        np.add.at(lengths, (flows["src"], flows["dst"]), flows["left"])
        sent = lengths - _served(lengths, *orders, since, self._for_each_row(acts))
        ranks = {coflow: rank for rank, coflow in enumerate(self._ranking.tolist())}
        served = np.flatnonzero(sent[flows["src"], flows["dst"]]).tolist()
        if self.context.discipline != "fifo":
            served.sort(key=flows["left"].__getitem__)
        for position in sorted(served, key=lambda at: ranks.get(flows["coflow"][at], len(ranks))):
            src, dst, left = flows.item(position)[:3]
            flows["left"][position] -= (packets := min(left, sent[src, dst]))
            sent[src, dst] -= packets
        return flows[flows["left"] > 0]

    def _sample_slots(self, report: Report) -> Slots:
        """When each row is believed to have been sampled."""
        if self._assumed_delay is not None:
            return self._for_each_row(report.slot + report.delay - self._assumed_delay)
        if report.row_slots is None:
            return self._for_each_row(report.slot)
        return report.row_slots.astype(np.int64)

    def _for_each_row(self, slot: int) -> Slots:
        return np.full(len(self._rates), slot, dtype=np.int64)

    def _learn(self, report: Report) -> None:
        """Count the arrivals since the last order at each VOQ that cannot have run dry."""
        (before, since), sampled = self._studied, self._sample_slots(report)
        unserved = _served(before, *self._orders, since, sampled)
        _update_rates(
            self._rates, self._growth, self._exposure, report.queues, unserved, sampled - since
        )
        self._studied = report.queues + 1, sampled
        first = max(int(np.searchsorted(self._orders.acts, sampled.min(), side="right")) - 1, 0)
        self._orders = _Orders(*(column[first:] for column in self._orders))

    def _check(self, queues: Queues, row_slots: Slots | None) -> None:
        """The kernels below trust these shapes."""
        shape = self._rates.shape
        if np.shape(queues) != shape or (row_slots is not None and row_slots.shape != shape[:1]):
            raise InputError(f"the report is not of {shape[0]} ToRs; give one of this fabric")

    def _remember(self, acts: int, schedule: Schedule) -> None:
        self.context.topology.check_matching(schedule)
        orders = self._orders
        lit_from = self._for_each_row(acts + self.context.reconfiguration_delay)
        if self.context.partial_reconfiguration and len(orders.acts):
            kept = schedule == orders.schedules[-1]
            lit_from[kept] = np.maximum(orders.lit_from[-1, kept], acts)
        self._first_lit = int(lit_from.min())
        self._orders = _Orders(
            np.append(orders.acts, acts),
            np.concatenate([orders.schedules, schedule[None]]),
            np.concatenate([orders.lit_from, lit_from[None]]),
        )


def _showing(queues: Queues, report: Report, flows: Any = None) -> Report:
    seen = report.schedule, report.topology, report.delay, report.now, report.row_slots
    return Report(report.slot, queues, *seen, _flows=flows)


@kernel
def _served(
    queues: Queues, acts: Slots, schedules: Schedule, lit_from: Slots, since: Slots, until: Slots
) -> Queues:
    """What the orders leave of each row of `queues` between `since` and `until`."""
    left = queues.copy()
    for order, schedule in enumerate(schedules):
        for src, dst in enumerate(schedule):
            start, stop = _lit_span(acts, lit_from, order, src, since[src], until[src])
            if dst != IDLE and start < stop:
                left[src, dst] = max(left[src, dst] - (stop - start), 0)
    return left


@kernel
def _carried(
    queues: Queues,
    rates: Rates,
    acts: Slots,
    schedules: Schedule,
    lit_from: Slots,
    since: Slots,
    until: int,
) -> Queues:
    """The fluid path of each row of `queues` from `since` to `until`, arrivals included."""
    forecast = _with_arrivals(queues, rates, since, until)
    level = np.empty(len(queues))  # The length without the arrivals since the sample.
    for src in range(len(queues)):
        for dst in schedules[:, src]:
            level[dst] = queues[src, dst]
        for order, dst in enumerate(schedules[:, src]):
            start, stop = _lit_span(acts, lit_from, order, src, since[src], until)
            if dst != IDLE and start < stop and queues[src, dst] > 0:
                empty = -rates[src, dst] * (stop - since[src])
                level[dst] = max(level[dst] - (stop - start), empty)
                forecast[src, dst] = level[dst] + rates[src, dst] * (until - since[src]) + 0.5
    return forecast


@kernel
def _with_arrivals(queues: Queues, rates: Rates, since: Slots, until: int) -> Queues:
    """A VOQ reported empty stays so: circuits for packets that may never come would be wasted."""
    forecast = np.empty(queues.shape, dtype=np.int64)
    for src in range(len(queues)):
        ahead = float(until - since[src])
        for dst in range(len(queues)):
            expected = np.int64(queues[src, dst] + rates[src, dst] * ahead + 0.5)
            forecast[src, dst] = expected if queues[src, dst] > 0 else 0
    return forecast


@hot_kernel
def _add_arrivals(queues: Queues, rates: Rates, schedule: Schedule, slots: int) -> None:
    """Add to the circuits' VOQs, unless they run dry, no more than any forecast will.

    A forecast rounds at a half. Rounding at three quarters stays below that, even in floats.
    """
    for src, dst in enumerate(schedule[: len(queues)]):
        if 0 <= dst < len(queues) and queues[src, dst] > 0:
            queues[src, dst] += int(rates[src, dst] * slots + 0.25)


@inlined
def _lit_span(
    acts: Slots, lit_from: Slots, order: int, src: int, since: int, until: int
) -> tuple[int, int]:
    stop = min(acts[order + 1], until) if order + 1 < len(acts) else until
    return max(lit_from[order, src], since), stop


@hot_kernel
def _update_rates(
    rates: Rates, growth: Rates, exposure: Rates, queues: Queues, unserved: Queues, slots: Slots
) -> None:
    """`unserved` counts one packet too many, so that 0 marks a VOQ that may have run dry."""
    for src in range(len(queues)):
        for dst in range(len(queues)):
            known = unserved[src, dst] > 0
            arrived = queues[src, dst] - unserved[src, dst] + 1
            growth[src, dst] = _MEMORY * growth[src, dst] + known * arrived
            exposure[src, dst] = _MEMORY * exposure[src, dst] + known * slots[src]
            rates[src, dst] = min(max(growth[src, dst] / max(exposure[src, dst], 1.0), 0.0), 1.0)
