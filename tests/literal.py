"""The model of docs/model.md, slot by slot and packet by packet, with no trick at all."""

from collections import Counter, defaultdict, deque
from fractions import Fraction
from functools import cache
from itertools import permutations
from math import floor, inf
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

DEFAULTS = {
    **{"pipelined": True, "partial": False, "extra": {}, "delays": {}, "failures": {}},
    **{"packet_switch": 0, "relay_room": 0, "routing": None, "propagation": 0, "cutoff": 0},
    **{"discipline": "fifo", "thresholds": (), "is_paced": False, "shows_flows": False},
}


class Flow(int):
    """The number of a flow, in the order of the flows' starts."""

    def __new__(cls, number, src, dst, start, packets, coflow=-1):
        flow = super().__new__(cls, number)
        vars(flow).update(src=src, dst=dst, start=start, packets=packets, coflow=coflow)
        return flow


class Packet(NamedTuple):
    src: int
    dst: int
    came: int
    flow: Flow | None
    hops: int = 0


def run(n, slots, arrivals, policy, dr, dm=0, period=1, dc=0, limit=None, **options):
    """`arrivals[t]` lists a (src, dst) for each packet, or a (src, dst, Flow).

    `policy(report)` gives [(schedule, slots)]; with several planes, `policy` is a list of them.
    `delays[t]` changes dm, dc or dr in slot t, and `failures[t]` has the pairs whose circuits are
    cut from then on. `extra` has the functions that draw the jitters. `cutoff` is in packets.
    """
    settings = SimpleNamespace(n=n, dr=dr, dm=dm, period=period, dc=dc, **DEFAULTS | options)
    settings.limit, rate = limit, Fraction(str(settings.packet_switch))
    tors, monitor, wires = Tors(settings), Monitor(settings), defaultdict(list)
    policies = policy if isinstance(policy, list) else [policy]
    planes = [Plane(settings, number, policy) for number, policy in enumerate(policies)]
    out = SimpleNamespace(lengths=[], packets=[], reconfigurations=[], dropped=0, dark=0, hops=0)
    out.lit, out.planes, out.ends, out.reports = [], [], defaultdict(list), []
    out.queue_slots, out.flows = np.zeros((n, n)), monitor.flows
    queued = np.zeros((n, n))  # By the first and the last ToR of each packet.
    for t in range(slots):
        vars(settings).update(settings.delays.get(t, {}))
        lengths = tors.lengths(False)
        out.lengths.append(lengths + tors.lengths(True) if settings.cutoff else lengths)
        out.queue_slots += queued
        monitor.flows.append(tors.flows(t) if settings.shows_flows else [])

        for plane in planes:
            plane.follow_plan(t)
        for has_news in monitor.reports(t, lengths):
            if has_news:
                out.reports.append((t, monitor.view_slots.max()))
            for plane in planes:
                others = [other for other in planes if other is not plane]
                plane.decide(t, monitor, has_news, others)
        for plane in planes:
            plane.reconfigure(t, out)
            out.dark += sum(t < slot for slot in plane.lit_from) / n / len(planes)
            for ranking in plane.rankings_due.pop(t, []):
                tors.ranking = ranking

        if settings.relay_room:
            settle_relaying(t, planes, tors.own[False], tors.held[False], settings)
        lit, turn = (
            [pair for plane in planes for pair in plane.lit(t)],
            floor(t * rate) if rate else 0,
        )
        if settings.routing:
            settings.routing.begin_slot(t, planes, tors)
        sent = []
        if rate and floor((t + 1) * rate) > turn:
            quick = bool(settings.cutoff)
            for i, j in packet_switch(tors.lengths(quick), [] if quick else lit, turn):
                sent.append((tors.take(t, quick, i, [j]), i, j))
        for plane in planes:
            for i, j in plane.lit(t):
                if packet := plane.send(t, i, j, tors):
                    sent.append((packet, i, j))
        wires[t + settings.propagation] = sent
        for packet, _, _ in sent:
            queued[packet[:2]] -= 1

        for packet, i, j in wires.pop(t, []):
            packet = packet._replace(hops=packet.hops + 1)
            if j == packet.dst:
                out.packets.append((*packet[:3], t))
                out.ends[packet.flow].append(t)
                out.hops += packet.hops
            else:
                quick = tors.is_quick(packet)
                is_routed = settings.routing and quick == tors.routed
                to = settings.routing.next_tor(t + 1, packet, i, j) if is_routed else packet.dst
                tors.held[quick][j, to].append(packet)
                queued[packet[:2]] += 1
        for i, j, *flow in arrivals.get(t, []):
            fits = tors.admit(Packet(i, j, t, *(flow or [None])))
            queued[i, j] += fits
            out.dropped += not fits
    out.waiting = [*tors.packets(), *(packet for due in wires.values() for packet, _, _ in due)]
    return out


class Tors:
    """The queues. Each kind is indexed by whether its packets are under the cut-off."""

    def __init__(self, settings):
        self.settings, self.ranking = settings, []
        self.own = [defaultdict(list), defaultdict(list)]
        self.held = [defaultdict(deque), defaultdict(deque)]
        self.routed = bool(settings.cutoff and not settings.packet_switch)
        self.offered, self.admitted, self.sent, self.since = Counter(), Counter(), Counter(), {}

    def is_quick(self, packet):
        return (1 if packet.flow is None else packet.flow.packets) < self.settings.cutoff

    def packets(self):
        return [p for kind in self.own + self.held for queue in kind.values() for p in queue]

    def lengths(self, quick):
        own, held, tors = self.own[quick], self.held[quick], range(self.settings.n)
        return np.array([[len(own[i, j]) + len(held[i, j]) for j in tors] for i in tors])

    def flows(self, t):
        """The (src, dst, left, start, coflow) of each flow that a report shows."""
        singles = [p for queue in self.own[False].values() for p in queue if p.flow is None]
        shown = [((p.came, -1, p.src, p.dst), (p.src, p.dst, 1, p.came, -1)) for p in singles]
        for flow, offered in self.offered.items():
            left = flow.packets - offered + self.admitted[flow] - self.sent[flow]
            if left and flow.packets >= self.settings.cutoff:
                shown.append(
                    ((flow.start, flow), (flow.src, flow.dst, left, flow.start, flow.coflow))
                )
        return sorted(shown)

    def admit(self, packet):
        quick, pair, flow = self.is_quick(packet), packet[:2], packet.flow
        length = len(self.own[quick][pair]) + len(self.held[quick][pair])
        fits = length < (self.settings.limit or inf)
        if fits:
            self.own[quick][pair].append(packet)
        if flow is not None:
            if fits and self.admitted[flow] == self.sent[flow]:
                self.since[flow] = packet.came
            self.offered[flow] += 1
            self.admitted[flow] += fits
        return fits

    def take(self, t, quick, i, destinations):
        """Of ToR i's own packets for these destinations, the one whose turn it is."""
        queues = (reversed(self.own[quick][i, j]) for j in destinations)
        firsts = [p for queue in queues for p in {p.flow: p for p in queue}.values()]
        if packet := min(firsts, key=self.priority, default=None):
            self.own[quick][packet[:2]].remove(packet)
            self.sent[packet.flow] += 1
            self.since[packet.flow] = t
        return packet

    def priority(self, packet):
        flow, settings, last = packet.flow, self.settings, len(self.ranking)
        if flow is None:
            return last, int(settings.discipline == "srpt"), packet.came, -1
        is_ranked = flow.coflow in self.ranking and not self.is_quick(packet)
        size, sent = flow.packets if settings.is_paced else self.admitted[flow], self.sent[flow]
        level, since = {
            "fifo": (0, packet.came),
            "in turn": (0, self.since[flow]),
            "srpt": (size - sent, flow.start),
            "pias": (sum(threshold <= sent for threshold in settings.thresholds), flow.start),
        }[settings.discipline]
        return self.ranking.index(flow.coflow) if is_ranked else last, level, since, flow


class Table:
    """The next ToR is `look_up(slot, tor, dst)`. `direct` has the pairs of the cycle."""

    def __init__(self, look_up, direct):
        self.look_up, self.direct = look_up, direct

    def begin_slot(self, t, planes, tors):
        pass

    def leaves_by(self, t, i, j, dst):
        return self.look_up(t, i, dst) == j

    def next_tor(self, t, packet, sender, tor):
        is_lost = packet.hops >= len(self.direct) and self.direct[tor, packet.dst]
        return packet.dst if is_lost else self.look_up(t, tor, packet.dst)


class Shortest(Table):
    def __init__(self, direct, planes_change=True):
        self.direct, self.planes_change = direct, planes_change

    def begin_slot(self, t, planes, tors):
        self.lit = self.lasting = [plane.lit(t) for plane in planes]
        ends = [plane.ordered_in + plane.held if plane.held else inf for plane in planes]
        if self.planes_change and min(ends) < max(ends) and all(p.last_lit <= t for p in planes):
            self.lasting = [lit for lit, end in zip(self.lit, ends, strict=True) if end > min(ends)]
        held = tors.held[tors.routed]
        for i, j in np.ndindex(self.direct.shape):
            for _ in range(0 if any((i, j) in lit for lit in self.lit) else len(held[i, j])):
                packet = held[i, j].popleft()
                held[i, self.next_tor(t, packet, None, i)].append(packet)

    def look_up(self, t, tor, dst):
        for planes in self.lasting, self.lit:
            circuits, near = [pair for plane in planes for pair in plane], {dst}
            for _ in range(len(self.direct) * (tor != dst)):
                if ways := [j for i, j in circuits if i == tor and j in near]:
                    return ways[(tor + dst) % len(ways)]
                near |= {i for i, j in circuits if j in near}
        return dst


class Valiant(Table):
    def __init__(self, base, dimensions, random):
        self.base, self.dimensions, self.random = base, dimensions, random

    def digits(self, tor):
        return [tor // self.base**place % self.base for place in range(self.dimensions)]

    def leaves_by(self, t, i, j, dst):
        return i != j or j == dst

    def next_tor(self, t, packet, sender, tor):
        h, p, here, wanted = self.dimensions, self.base, self.digits(tor), self.digits(packet.dst)
        phase = next(x for x in range(h) if self.digits(sender)[x] != here[x])
        phases = [(phase + 1 + later) % h for later in range(h)]
        if packet.hops < h:
            self.random = self.random * 48271 % (2**31 - 1)
            here[phases[0]] = (here[phases[0]] + 1 + self.random * (p - 1) // (2**31 - 1)) % p
        else:
            wrong = next(x for x in phases if here[x] != wanted[x])
            here[wrong] = wanted[wrong]
        return sum(digit * p**place for place, digit in enumerate(here))


def cut_in(slot, settings):
    """The pairs whose circuits are cut in `slot`."""
    changes = [change for change in settings.failures if change <= slot]
    return settings.failures[max(changes)] if changes else set()


def without(schedule, cut):
    return [-1 if (i, j) in cut else j for i, j in enumerate(schedule)]


class Monitor:
    def __init__(self, settings):
        self.settings, n = settings, settings.n
        self.view, self.view_slots = np.zeros((n, n), dtype=np.int64), np.full(n, -settings.period)
        self.rows_due, self.whole_due, self.last_arrival = defaultdict(list), defaultdict(list), 0
        self.is_apart, self.flows = False, []

    def reports(self, t, lengths):
        """Yields True for each report that arrives in slot t, and then False."""
        n, extra = self.settings.n, self.settings.extra
        delays = np.broadcast_to(self.settings.dm, n)
        self.is_apart |= len({*delays}) > 1 or "monitor" in extra or "lost" in extra
        if t % self.settings.period == 0 and self.is_apart:
            delays = delays + extra.get("monitor", lambda: 0)()
            lost = extra.get("lost", lambda: [False] * n)()
            for i in range(n):
                if not lost[i]:
                    self.rows_due[t + delays[i]].append((i, t, lengths[i]))
        elif t % self.settings.period == 0:
            self.last_arrival = max(self.last_arrival, t + delays[0])
            self.whole_due[self.last_arrival].append([(i, t, lengths[i]) for i in range(n)])
        for rows in [*self.whole_due.pop(t, []), self.rows_due.pop(t, [])]:
            before = self.view_slots.copy()
            for i, sampled, row in rows:
                if sampled > self.view_slots[i]:
                    self.view[i], self.view_slots[i] = row, sampled
            if np.any(self.view_slots > before):
                yield True
        yield False


class Plane:
    def __init__(self, settings, number, policy):
        self.settings, self.number, self.policy, n = settings, number, policy, settings.n
        self.ordered, self.circuits, self.lit_from = [-1] * n, [-1] * n, [0] * n
        self.steps_due, self.orders_due, self.last_arrival = {}, defaultdict(list), 0
        self.free_at, self.wants_to_decide = 0, False
        self.held, self.last_lit, self.next_round, self.rounds = 0, 0, None, {}
        self.ordered_in, self.ranking, self.rankings_due = 0, [], defaultdict(list)

    def decide(self, t, monitor, has_news, others):
        self.wants_to_decide |= has_news
        if not self.wants_to_decide or t < self.free_at:
            return
        seen = t - np.min(self.settings.dm) if monitor.is_apart else monitor.view_slots[0]
        sharers, cut = np.ones_like(monitor.view), cut_in(max(seen, 0), self.settings)
        for other in others:
            for i, j in enumerate(without(other.ordered, cut)):
                sharers[i, j] += j >= 0
        report = SimpleNamespace(queues=-(-monitor.view // sharers), now=t, cut=cut, ranking=None)
        report.slots, report.schedule = monitor.view_slots.copy(), without(self.ordered, cut)
        rows = [(i, monitor.flows[slot]) for i, slot in enumerate(report.slots) if slot >= 0]
        report.flows = [
            flow for _, flow in sorted(e for i, row in rows for e in row if e[1][0] == i)
        ]
        offset, last = 0, report.schedule
        for schedule, held in self.policy(report):
            if schedule is not None and list(schedule) != last:
                last = list(schedule)
                self.steps_due[t + offset] = last, held
            offset += held
        computing = self.follow_plan(t)
        if report.ranking not in (None, self.ranking):
            arrival = max(t + self.settings.dc, self.last_arrival, *self.rankings_due)
            self.ranking = report.ranking
            self.rankings_due[arrival].append(self.ranking)
        self.free_at = t + max(offset, 0 if self.settings.pipelined else computing)
        self.wants_to_decide = offset > 0

    def follow_plan(self, t):
        computing = self.settings.dc
        if t in self.steps_due:
            self.ordered, held = self.steps_due.pop(t)
            computing += self.settings.extra.get("compute", lambda _: 0)(self.number)
            self.last_arrival = max(self.last_arrival, t + computing)
            self.orders_due[self.last_arrival].append((self.ordered, held))
        return computing

    def reconfigure(self, t, out):
        for i, j in cut_in(t, self.settings):
            if self.circuits[i] == j:
                self.rounds.pop(i, None)
        for schedule, held in self.orders_due.pop(t, []):
            extra = self.settings.extra.get("reconfiguration", lambda _: 0)(self.number)
            self.last_lit, self.next_round = t + self.settings.dr + extra, None
            for i, j in enumerate(schedule):
                if not self.settings.partial or j != self.circuits[i]:
                    self.lit_from[i] = self.last_lit
                    self.rounds.pop(i, None)
            self.circuits, self.held, self.ordered_in = schedule, held, t
            out.reconfigurations.append(t)
            out.lit.append(self.last_lit)
            out.planes.append(self.number)

    def lit(self, t):
        circuits = without(self.circuits, cut_in(t, self.settings))
        return [(i, j) for i, j in enumerate(circuits) if j >= 0 and t >= self.lit_from[i]]

    def send(self, t, i, j, tors):
        """A routed packet goes first. Then comes a relayed one, the ToR's own, or a granted one."""
        if routing := self.settings.routing:
            if tors.held[tors.routed][i, j]:
                return tors.held[tors.routed][i, j].popleft()
            by_j = [dst for dst in range(self.settings.n) if routing.leaves_by(t, i, j, dst)]
            if (packet := tors.take(t, tors.routed, i, by_j)) or not tors.routed:
                return packet
        round = self.rounds.get(i, SimpleNamespace(to_forward=0, grants=[]))
        if round.to_forward:
            round.to_forward -= 1
            return tors.held[False][i, j].popleft()
        packet = tors.take(t, False, i, [j])
        while round.grants and not packet:
            packet = tors.take(t, False, i, [round.grants.pop(0)])
        return packet


def settle_relaying(t, planes, own, relayed, settings):
    """RotorLB, for the circuits whose round begins in slot t."""
    n, begun = settings.n, []

    def rounds(i=None, j=None):
        every = (round for plane in planes for round in plane.rounds.values())
        return [round for round in every if i in (None, round.i) and j in (None, round.j)]

    for plane in planes:
        if t in (*plane.lit_from, plane.last_lit, plane.next_round):
            q = max(plane.held - settings.dr if plane.held else settings.dr, 1)
            if t in (plane.last_lit, plane.next_round):
                plane.next_round = t + q
            for i, j in plane.lit(t):
                plane.rounds.pop(i, None)
                unclaimed = len(relayed[i, j]) - sum(other.to_forward for other in rounds(i, j))
                round = SimpleNamespace(
                    i=i, j=j, end=t + q, to_forward=min(q, unclaimed), grants=[]
                )
                plane.rounds[i] = round
                begun.append(round)
    for round in sorted(begun, key=lambda round: round.i):
        i, j, q = round.i, round.j, round.end - t
        wishes = {}
        for d in ((j + k) % n for k in range(1, n)):
            offer = len(own[i, d]) - sum(other.grants.count(d) for other in rounds(i))
            offer -= sum(o.end - t - o.to_forward for o in rounds(i, d) if o.end > t)
            leaving = sum(max(other.end - t, 0) for other in rounds(j, d))
            room = floor(settings.relay_room * q) - max(
                len(own[j, d]) + len(relayed[j, d]) - leaving, 0
            )
            room -= sum(other.grants.count(d) for other in rounds(j=j))
            wishes[d] = min(offer, room) if d != i != j else 0
        # One packet to each destination in turn is max-min fair.
        turns = [d for level in range(q) for d, wish in wishes.items() if wish > level]
        granted = turns[: max(q - round.to_forward - len(own[i, j]), 0)]
        round.grants = sorted(granted, key=lambda d: (d - j) % n)


def packet_switch(lengths, lit, turn):
    n, matched = len(lengths), {}
    for i in ((turn + k) % n for k in range(n)):
        for j in ((i + turn + k) % n for k in range(n)):
            if lengths[i, j] and (i, j) not in lit and j not in matched.values():
                matched[i] = j
                break
    return list(matched.items())


def weight(queues, schedule):
    return sum(queues[i, j] for i, j in enumerate(schedule) if j >= 0)


def heaviest(queues, self_traffic=False):
    """Of all schedules the heaviest, then the one with most circuits, then the first."""
    schedules, sizes = _schedules(len(queues), self_traffic)
    weights = np.where(schedules >= 0, queues[np.arange(len(queues)), schedules], 0).sum(axis=1)
    return schedules[np.where(weights == weights.max(), sizes, -1).argmax()].tolist()


@cache
def _schedules(n, self_traffic):
    schedules = np.array([*permutations(range(n))])
    schedules[(schedules == np.arange(n)) & (not self_traffic)] = -1
    return schedules, (schedules >= 0).sum(axis=1)


def amw(gamma=0.1, delta=0.01, alpha=1, self_traffic=False):
    def policy(report):
        weights = report.queues**alpha
        proposal = heaviest(weights, self_traffic)
        best, current = weight(weights, proposal), weight(weights, report.schedule)
        return [(proposal, 0)] if best - current > (1 - gamma) * best ** (1 - delta) else []

    return policy


def maxweight(self_traffic=False):
    return lambda report: [(heaviest(report.queues, self_traffic), 0)]


def ffmw(frame, self_traffic=False):
    return lambda report: [(heaviest(report.queues, self_traffic), frame)]


def vfmw(dr, self_traffic=False):
    return lambda report: [
        (heaviest(report.queues, self_traffic), dr + max(1, floor(report.queues.sum() ** 0.5)))
    ]
