"""One plane of the optical fabric: it carries out orders, and is dark for Δr after each."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from simpy.events import ProcessGenerator

from optinet.emulator.events import DelayLine, Phase, Signal, SlotClock
from optinet.emulator.links import Links
from optinet.emulator.queues.voqs import Voqs
from optinet.emulator.timing import Timing, extra_slots
from optinet.emulator.tor import Tor
from optinet.topology.base import Link, Routes
from optinet.topology.schedule import IDLE, Schedule, no_circuits
from optinet.traffic.block import Integers

MAX_LOGGED = 1_000_000
LOG_COLUMNS = ("slot", "sampled", "received", "old_weight", "new_weight", "lit", "plane")
_log_row = attrgetter(*LOG_COLUMNS)


@dataclass(slots=True)
class Order:
    """A schedule that the controller has sent to one plane of the fabric."""

    schedule: Schedule
    """Each ToR's destination, or -1 for none."""
    routes: Routes
    """The links that each circuit crosses, by the number of its sender."""
    plane: int = 0
    """The number of the plane that it is for."""
    sampled: int = 0
    """The slot of the report that it was based on."""
    received: int = 0
    """The slot in which the controller decided on it."""
    old_weight: int = 0
    new_weight: int = 0
    held_slots: int = 0
    """How long a plan holds it, darkness included. 0 if it stands until the next order."""
    slot: int = 0
    """The slot in which it reaches the fabric."""
    lit: int | None = None
    """The slot in which its darkness is to end. None until it has reached the fabric."""

    def surviving(self, failed: frozenset[Link]) -> Schedule:
        """Its schedule without the circuits that cross a `failed` link."""
        if not failed:
            return self.schedule
        schedule = self.schedule.copy()
        schedule[[src for src, route in self.routes.items() if failed.intersection(route)]] = IDLE
        return schedule

    def copy(self) -> "Order":
        return replace(self, schedule=self.schedule.copy(), routes=dict(self.routes))


class _Wait(NamedTuple):
    """For the end of an order's darkness or, with no `dark_ports`, of one of its relay rounds."""

    order: Order
    dark_ports: list[int] | slice | None


class Switching:
    """What the planes have in common: the log of their orders, and the events of any of them."""

    def __init__(self, clock: SlotClock) -> None:
        self.dark, self.lit = Signal(clock), Signal(clock)
        self.listeners: list[Callable[[], None]] = []
        """Each is called whenever the circuits of a plane have changed, gone dark or lit up."""
        self.reconfigurations = 0
        self.log = array("q")

    def record(self, order: Order) -> None:
        self.reconfigurations += 1
        if self.reconfigurations <= MAX_LOGGED:
            self.log.fromlist([*_log_row(order)])

    def log_prompt_orders(self, orders: Integers, dark: int) -> None:
        """Log orders, counted already, that each reached the fabric in the slot of their sample."""
        slots, old, new, planes = orders.T
        rows = np.column_stack([slots, slots, slots, old, new, slots + dark, planes])
        self.log.frombytes(rows[: MAX_LOGGED - len(self.log) // len(LOG_COLUMNS)].tobytes())


class Fabric:
    def __init__(
        self,
        clock: SlotClock,
        voqs: Voqs,
        tors: Sequence[Tor],
        links: Links,
        switching: Switching,
        timing: Timing,
        rng: np.random.Generator,
        plane: int,
    ) -> None:
        self._clock, self._voqs, self._tors, self._links = clock, voqs, tors, links
        self._switching, self._timing, self._rng, self._plane = switching, timing, rng, plane
        self._lit_from, self._sent = np.zeros((2, len(tors)), dtype=np.int64)
        self._lit_through = 0
        self._waits: DelayLine[_Wait] = DelayLine(clock, Phase.LIT + plane)
        self._link_packets: defaultdict[Link, int] = defaultdict(int)
        self.in_force = Order(no_circuits(len(tors)), {}, plane, lit=0)
        self.dark, self.lit = Signal(clock, switching.dark), Signal(clock, switching.lit)

    def run(self) -> ProcessGenerator:
        """Light the circuits when their darkness ends. With relaying, that also begins a round."""
        while True:
            order, dark_ports = yield from self._waits.receive()
            if order is not self.in_force and not self._outlasts_later_orders(dark_ports):
                continue
            if dark_ports is not None and self._voqs.arbitrate is None:  # Or the kernel does it.
                self._light_up(order)
            if self._voqs.service.relay_room:
                self._waits.send(_Wait(order, None), self._begin_relay_round())

    def carry_out(self, order: Order) -> None:
        """An order has arrived. If the fabric is dark already, its Δr starts again."""
        timing, old, now = self._timing, self.in_force, self._clock.now
        order.lit = lit = now + timing.reconfiguration_delay
        if jitter := timing.reconfiguration_jitter:
            schedules = old.schedule.copy(), order.schedule.copy()
            order.lit = lit = lit + extra_slots(jitter, self._rng, *schedules)
        self._voqs.advance(now)
        if old.routes or self._links.intact.links:
            self.link_packets()  # Credit the old routes before they go.
        darkened = _changed(old, order) if timing.partial_reconfiguration else slice(None)
        self._lit_from[darkened], self.in_force = lit, order
        self._switching.record(order)
        if lit == now and not self._clock.keeps_zero_waits:
            self._lit_through = now
        else:
            self._waits.send(_Wait(order, darkened), lit)
        self.connect()
        if self.dark.is_awaited:
            self.dark.fire(order.copy())

    def take_over(self, order: Order, open_slot: int) -> None:
        """The queue kernel has carried out the orders, and lit them, before `open_slot`."""
        assert order.lit is not None
        if order.lit < open_slot:
            self._lit_through = max(self._lit_through, order.lit)
        elif order is not self.in_force:
            self._waits.send(_Wait(order, slice(None)), order.lit)
        if order is not self.in_force:
            self._lit_from[:], self.in_force = order.lit, order

    def _outlasts_later_orders(self, ports: list[int] | slice | None) -> bool:
        """Whether partial reconfiguration has left some of these ports to light up now."""
        return isinstance(ports, list) and self._clock.now in self._lit_from[ports]

    def _light_up(self, order: Order) -> None:
        self._lit_through = self._clock.now
        self._voqs.advance(self._lit_through)
        self.connect()
        if self.lit.is_awaited:
            self.lit.fire(order.copy())

    def connect(self) -> None:
        """Tell the VOQs and the ToRs which circuits are lit."""
        schedule = self.in_force.surviving(self._links.now.failed)
        self._voqs.connect(self._plane, schedule, self._lit_from, self._lit_through)
        if self._voqs.has_awaited_flows and self._voqs.routing is not None:
            for tor in self._tors:
                tor.paths_changed()
        elif self._voqs.has_awaited_flows:
            lit = np.where(self._lit_from <= self._lit_through, schedule, IDLE).tolist()
            for tor, dst in zip(self._tors, lit, strict=True):
                if dst != IDLE:
                    tor.circuit_lit(dst)
        for listener in self._switching.listeners:
            listener()

    @property
    def is_lit(self) -> bool:
        """Whether no port is dark."""
        return bool(self._lit_from.max() <= self._lit_through)

    def dark_slots(self, slot: int) -> Integers:
        """How long after `slot` each sender's circuit lights up."""
        return self._lit_from - slot

    def lit_circuits(self) -> Schedule:
        schedule = self.in_force.surviving(self._links.now.failed)
        return np.where(self._lit_from <= self._clock.now, schedule, IDLE)

    def link_packets(self) -> Mapping[Link, int]:
        """The packets that each link has carried."""
        sent = self._voqs.state.ports["sent"][self._plane].copy()
        fresh, self._sent = (sent - self._sent).tolist(), sent
        for src, route in self.in_force.routes.items():
            for link in route:
                self._link_packets[link] += fresh[src]
        return self._link_packets

    def _begin_relay_round(self) -> int:
        """A round is as long as a plan lights the circuits, or else as Δr. Returns its end."""
        now, dark = self._clock.now, self._timing.reconfiguration_delay
        slots = max(self.in_force.held_slots - dark if self.in_force.held_slots else dark, 1)
        self._voqs.advance(now)
        for src in self._voqs.begin_relay_round(self._plane, slots):
            self._tors[src].has_spare_slots(self._plane)
        for tor in self._tors if self._voqs.has_awaited_flows else ():
            tor.paths_changed()
        return now + slots


def _changed(old: Order, new: Order) -> list[int]:
    rerouted = [src for src, route in new.routes.items() if route != old.routes.get(src)]
    return [*np.flatnonzero(new.schedule != old.schedule), *rerouted]
