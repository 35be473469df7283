"""The parts of a running emulation, as a user's own SimPy processes see them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Annotated

import simpy
from pydantic import Field

from optinet.emulator.network import Network
from optinet.policies.base import Queues
from optinet.topology.base import Routes
from optinet.topology.schedule import IDLE, Schedule
from optinet.validation import Number, checked


@dataclass(frozen=True)
class _View:
    _network: Network = field(repr=False)


@dataclass(frozen=True)
class Tor(_View):
    """One ToR switch: `emulation.tors[i]`."""

    number: int
    """Its row in the queue lengths."""
    name: Hashable
    """Its name in the fabric. By default that is its number."""

    @property
    def queues(self) -> Queues:
        """The packets that now wait in this ToR, for each destination."""
        self._network.catch_up()
        return self._network.voqs.all_lengths(self.number)

    @property
    def process(self) -> simpy.Process:
        """This ToR's SimPy process. It sleeps until something concerns this ToR."""
        return self._network.tors[self.number].process

    def backlog_above(self, packets: float) -> simpy.Event:
        """An event for the first slot at whose start this ToR holds more than `packets`.

        That may be the present slot. The event's value is the number of packets that it holds.
        """
        packets = checked("backlog_above", packets, Annotated[Number, Field(ge=0)])
        return self._network.tors[self.number].backlog_above(packets)


@dataclass(frozen=True)
class Monitor(_View):
    """The monitor, which samples the queues: `emulation.monitor`."""

    @property
    def next_report(self) -> simpy.Event:
        """An event for the next report to reach the controller. Its value is the `Report`.

        No report is skipped while a process waits for one, so the run is slower meanwhile.
        """
        self._network.sampler.invalidate(0)
        return self._network.controller.reported.next()


@dataclass(frozen=True)
class Controller(_View):
    """The controller, which runs the policy: `emulation.controller`."""

    @property
    def next_order(self) -> simpy.Event:
        """An event for the next order to reach the fabric. Its value is the `Order`."""
        return self._network.wait_for(self._network.ordered)


@dataclass(frozen=True)
class Fabric(_View):
    """The optical fabric, with all its planes: `emulation.fabric`."""

    @property
    def next_dark(self) -> simpy.Event:
        """An event for the start of the next reconfiguration. Its value is the `Order`."""
        return self._network.wait_for(self._network.switching.dark)

    @property
    def next_lit(self) -> simpy.Event:
        """An event for the first slot in which new circuits send. Its value is the `Order`.

        It comes Δr after `next_dark`, unless another order starts the darkness again.
        """
        return self._network.wait_for(self._network.switching.lit)


@dataclass(frozen=True)
class Plane(_View):
    """One plane of the fabric: `emulation.planes[p]`."""

    number: int

    @property
    def schedule(self) -> Schedule:
        """The circuits that are lit: the number of each ToR's destination, or -1 for none."""
        self._network.catch_up()
        return self._network.planes[self.number].lit_circuits()

    @property
    def routes(self) -> Routes:
        """The links that each lit circuit crosses, by the number of its sender."""
        schedule, routes = self.schedule, self._network.planes[self.number].in_force.routes
        return {src: route for src, route in routes.items() if schedule[src] != IDLE}

    @property
    def next_order(self) -> simpy.Event:
        """Like `emulation.controller.next_order`, for this plane alone."""
        return self._network.wait_for(self._network.controller.schedulers[self.number].ordered)

    @property
    def next_dark(self) -> simpy.Event:
        """Like `emulation.fabric.next_dark`, for this plane alone."""
        return self._network.wait_for(self._network.planes[self.number].dark)

    @property
    def next_lit(self) -> simpy.Event:
        """Like `emulation.fabric.next_lit`, for this plane alone."""
        return self._network.wait_for(self._network.planes[self.number].lit)
