"""Sunflow between coflows: each reserves circuits in the gaps that the better ones leave."""

import numpy as np
from numpy.typing import NDArray

from optinet.jit import kernel
from optinet.policies.backlog import Backlog, Integers, Ranking
from optinet.policies.base import Context, Decision, Outlook, Ranked, Report
from optinet.policies.coflows import smallest_bottleneck_first
from optinet.policies.srpt import NO_END, idle_slots, slots_to_send
from optinet.topology.schedule import IDLE, Schedule

_START, _END, _SRC, _DST, _NEXT = range(5)
"""The columns of a reservation. `_NEXT` and one more link it to the next ones of its two ports."""


class Reservations:
    """A plan that, unlike a `Plan`, is dropped as soon as a flow comes or a coflow ends."""

    def __init__(self, context: Context) -> None:
        self._context, self._ranking = context, Ranking(context)
        self._steps = np.zeros((0, 4), dtype=np.int64)
        self._starts, self._allowed = self._steps[:, _START], context.topology.allowed
        self._end, self._coflows, self._next = NO_END, 0, 0

    def decide(self, report: Report) -> Decision:
        backlog, ranking = self._ranking.backlog(report, keep=True), None
        if backlog is None or self._is_over(report) or self._has_lost_a_coflow(backlog, report):
            backlog, ranking = self._ranking.renew(report, smallest_bottleneck_first)
            self._plan(backlog, report)
        due = int(self._starts.searchsorted(report.now, "right"))
        schedule = _with_circuits(report.schedule, self._steps[self._next : due])
        self._next = due
        return schedule if ranking is None else Ranked(schedule, ranking)

    def lookahead(self, outlook: Outlook) -> float:
        report, backlog = outlook.report, self._ranking.backlog(outlook.report)
        if backlog is None or self._is_over(report):
            return 0
        circuits = report.schedule, idle_slots(outlook), outlook.is_simple
        packets = _soonest_end(backlog, self._coflows, *circuits)
        due = self._starts[self._next] if self._next < len(self._starts) else self._end
        wait = 0 if outlook.is_prompt else self._context.monitor_period - 1  # Of a report, at most.
        slots = max(int(due) - report.now - wait, 0)
        return min(slots, slots_to_send(packets, outlook, self._context)) if packets else 0

    def _is_over(self, report: Report) -> bool:
        allowed = report.topology.allowed
        has_changed = allowed is not self._allowed and not np.array_equal(allowed, self._allowed)
        return report.now >= self._end or has_changed

    def _has_lost_a_coflow(self, backlog: Backlog, report: Report) -> bool:
        idle = np.zeros_like(report.schedule)
        return not _soonest_end(backlog, self._coflows, report.schedule, idle, True)

    def _plan(self, backlog: Backlog, report: Report) -> None:
        context, self._allowed = self._context, report.topology.allowed
        timing = context.reconfiguration_delay, context.monitor_period, context.planes
        steps = _reserve(backlog, self._allowed, *timing)
        self._steps, self._next = steps[steps[:, _START].argsort()], 0
        self._starts = report.now + self._steps[:, _START]
        self._end = report.now + int(steps[:, _END].max()) if len(steps) else NO_END
        self._coflows = int(backlog.ranks.max(initial=-1)) + 1


@kernel
def _with_circuits(current: Schedule, steps: Integers) -> Schedule:
    """A circuit stays until one of its ports is needed, since it may yet have packets to send."""
    schedule = current.copy()
    for step in steps:
        for src in range(len(schedule)):
            if schedule[src] == step[_DST]:
                schedule[src] = IDLE
        schedule[step[_SRC]] = step[_DST]
    return schedule


@kernel
def _soonest_end(
    backlog: Backlog, coflows: int, schedule: Schedule, idle: Integers, is_simple: bool
) -> int:
    """The least that some VOQ idles and sends before a coflow ends. It is 0 if one has ended.

    If `is_simple`, a coflow cannot end while one of its flows has no circuit.
    """
    flows, ranks, behind, _, lengths, is_settled = backlog
    soonest, first = NO_END, 0
    for rank in range(coflows):
        longest, stop = 0, int(np.searchsorted(ranks, rank + 1))
        for position in range(stop - 1, first - 1, -1):  # The last flows tend to wait longest.
            src, dst = flows[position].src, flows[position].dst
            packets = lengths[src, dst] - behind[position] if is_settled else flows[position].left
            if packets > 0 and is_simple and schedule[src] != dst:
                longest = NO_END
                break
            longest = max(longest, idle[src] + packets if packets > 0 else 0)
        soonest, first = min(soonest, longest), stop
    return soonest


@kernel
def _reserve(
    backlog: Backlog, allowed: NDArray[np.bool_], dark: int, period: int, planes: int
) -> Integers:
    """The reservations. Each lasts for whole periods, since it is ordered when a report comes.

    Ports are numbered with the senders first. Row p of the table is the head of port p's list of
    reservations, and the row after those ends every list, at the end of the first coflow.
    """
    flows, ranks, behind, _, lengths, _ = backlog
    tors, first, tail = len(allowed), 0, 2 * len(allowed)
    table, count = np.zeros((tail + 1, _NEXT + 2), dtype=np.int64), tail + 1
    table[:, _NEXT:], table[tail, _START], table[tail, _END] = tail, NO_END, NO_END + 1
    owners, slots = np.full((tors, tors), -1), np.zeros((tors, tors), dtype=np.int64)
    while first < len(flows):
        rank, wanted = ranks[first], np.zeros(tail, dtype=np.int64)
        stop = int(np.searchsorted(ranks, rank + 1))
        for position in range(first, stop):
            src, dst = flows[position].src, flows[position].dst
            if allowed[src, dst] and owners[src, dst] < 0:  # Or a better coflow needs the pair.
                owners[src, dst] = rank
                wanted[src] += 1
                wanted[tors + dst] += 1
            if owners[src, dst] == rank:
                packets = lengths[src, dst] - behind[position]
                slots[src, dst] = max(slots[src, dst], -(-packets // planes))
        ports, now, first = np.flatnonzero(wanted), 0, stop
        senders = np.searchsorted(ports, tors)
        receivers, latest = ports[senders:], np.arange(tail)  # Each port's last reservation so far.
        while len(ports) and now + dark < table[tail, _START]:
            gaps = _room(table, ports, wanted, latest, now, dark)
            room, freed = gaps[0], gaps[1] > 0
            freed_receivers = receivers[freed[receivers]]
            for src in ports[:senders]:
                if not room[src]:
                    continue
                for port in receivers if freed[src] else freed_receivers:  # No other pair is new.
                    dst = port - tors
                    if not room[port] or owners[src, dst] != rank or not slots[src, dst]:
                        continue
                    periods = -(-(dark + slots[src, dst]) // period)
                    length = min(periods * period, room[src], room[port])
                    slots[src, dst] = max(slots[src, dst] + dark - length, 0)
                    if count == len(table):
                        table = np.concatenate((table, table))
                    table[count, _START], table[count, _END] = now, now + length
                    table[count, _SRC], table[count, _DST] = src, dst
                    for side, end in enumerate((src, port)):
                        table[count, _NEXT + side] = table[latest[end], _NEXT + side]
                        table[latest[end], _NEXT + side] = latest[end] = count
                        room[end] = 0
                        wanted[end] -= slots[src, dst] == 0
                    count += 1
                    break
            now = _next_freed(table, ports, wanted, latest, now)
        if table[tail, _START] == NO_END and count > tail + 1:
            table[tail, _START] = table[tail + 1 : count, _END].max()
    return table[tail + 1 : count, :_NEXT].copy()


@kernel
def _room(
    table: Integers, ports: Integers, wanted: Integers, latest: Integers, now: int, dark: int
) -> Integers:
    """For each port, the gap that it has from `now` on, and whether that has only just begun."""
    answer = np.zeros((2, len(latest)), dtype=np.int64)
    room, freed = answer[0], answer[1]
    for port in ports:
        if wanted[port]:
            link = _NEXT + (2 * port >= len(latest))
            while table[table[latest[port], link], _START] <= now:
                latest[port] = table[latest[port], link]
            gap = table[table[latest[port], link], _START] - now
            if table[latest[port], _END] <= now and gap > dark:
                room[port], freed[port] = gap, table[latest[port], _END] == now
    return answer


@kernel
def _next_freed(
    table: Integers, ports: Integers, wanted: Integers, latest: Integers, now: int
) -> int:
    """The next slot in which a reservation ends on one of the ports that are still wanted."""
    soonest = NO_END
    for port in ports:
        if wanted[port]:
            row = latest[port]
            if table[row, _END] <= now:
                row = table[row, _NEXT + (2 * port >= len(latest))]
            soonest = min(soonest, table[row, _END])
    return soonest
