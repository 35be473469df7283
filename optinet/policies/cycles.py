"""Policies that ignore the queues, and go through a fixed cycle of schedules."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from optinet.errors import InputError
from optinet.policies import matchings
from optinet.policies.base import FOREVER, Context, Decision, Outlook, Plan, Policy, Report
from optinet.policies.frames import DEFAULT_FRAME
from optinet.topology.base import Topology
from optinet.topology.hops.cycle import Circuits, Cycle, Pairs
from optinet.topology.schedule import IDLE, no_circuits, same
from optinet.units import Time


class Cyclic(Policy):
    """The base of the policies whose circuits a routing can know in advance."""

    _cycle: Cycle
    _began = 0

    orders_plans = True
    has_fixed_frame = True

    @property
    def cycle(self) -> Cycle:
        return self._cycle

    @property
    def began(self) -> int:
        """The slot in which it last began its cycle."""
        return self._began

    @property
    def follows_cycle(self) -> bool:
        """A user's subclass may decide in any way."""
        return type(self).decide in (Cyclic.decide, Static.decide)

    def _begin(self, matchings: Circuits, frame: int) -> None:
        """A subclass calls this in `start`."""
        context = self.context
        self._matchings, self._frame = matchings, frame
        self._stagger = frame * context.plane // context.planes
        self._fit(context.topology)

    def decide(self, report: Report) -> Decision:
        if report.topology is not self._topology:  # A link has failed or returned.
            self._fit(report.topology)
        self._began = report.now
        wait, self._stagger = [(None, self._stagger)] if self._stagger else [], 0
        turns = self.cycle.turns(self.context.plane) if self.cycle.pairs.any() else []
        steps = [(schedule, self._frame) for schedule in turns]
        return Plan([*wait, *steps] if turns else [(None, self._frame)])

    def usable(self, topology: Topology) -> Pairs:
        """The pairs that can have a circuit on a fabric that has lost links."""
        return topology.allowed

    def _fit(self, topology: Topology) -> None:
        """The matchings are split where the fabric blocks them."""
        sources, schedules = np.arange(topology.tors), []
        for matching in self._matchings:
            waiting = np.where(topology.allowed[sources, matching], matching, IDLE)
            while np.any((schedule := topology.fit(waiting)) != IDLE):
                schedules.append(schedule)
                waiting = np.where(schedule == IDLE, waiting, IDLE)
        cycle = np.array(schedules or [no_circuits(topology.tors)])
        self._topology, self._cycle = topology, Cycle(cycle, self._frame, self.context.planes)


@dataclass
class Rotor(Cyclic):
    """A round robin that ignores the queues.

    By default every ToR i sends to ToR i + 1 for one `frame`, then to i + 2, and so on. With
    `matchings = "random"` the ToRs meet in random pairs, as in Opera. You can also give your own
    list of schedules. Several planes deal the matchings out among them like cards, and change one
    after another at even intervals.
    """

    frame: Time = DEFAULT_FRAME
    matchings: Any = "shifts"

    def start(self, context: Context) -> None:
        super().start(context)
        frame, topology = context.frame_slots("frame", self.frame), context.topology
        self._begin(matchings.for_rotor(self.matchings, topology, context.seed), frame)

    def advice(self) -> str:
        lit = 1 - self.context.reconfiguration_delay / self._frame
        detours = "Skewed traffic needs network.relay = true, and may reach only half of that load."
        if self.context.has_transit:
            detours = "A packet that takes h hops counts h times toward that load."
        return (
            "A rotor gives all pairs of ToRs the same time. Uniform traffic needs a load below "
            f"1 − Δr/frame, which is {lit:.3g} with this policy.frame. {detours}"
        )


@dataclass
class Shale(Cyclic):
    """Shale's round robin in several `dimensions`, for the routing "valiant".

    With h dimensions there must be pʰ ToRs, so that a ToR's number has h digits in base p. Each
    step lasts a `frame`. In the first p − 1 steps, a ToR meets the others that differ only in the
    lowest digit. Then comes the next digit, and so on.
    """

    dimensions: Annotated[int, Field(strict=True, ge=1, le=10)] = 2
    frame: Time = DEFAULT_FRAME

    @property
    def base(self) -> int:
        return round(float(self.context.topology.tors ** (1 / self.dimensions)))

    def start(self, context: Context) -> None:
        super().start(context)
        tors, base, digits = context.topology.tors, self.base, self.dimensions
        if base**digits != tors:
            raise InputError(
                f"policy.dimensions: {tors} ToRs are not a whole number to the power of {digits}; "
                f"use {max(base, 2) ** digits} ToRs, or other dimensions"
            )
        self._begin(matchings.digit_shifts(base, digits), context.frame_slots("frame", self.frame))

    def advice(self) -> str:
        lit, hops = 1 - self.context.reconfiguration_delay / self._frame, 2 * self.dimensions
        return f"A packet takes up to {hops} hops, so only a load below {lit / hops:.3g} is safe."


@dataclass
class Static(Cyclic):
    """It lights one circuit along each link of a graph, and holds those for ever.

    The `graph` is a networkx graph of the ToRs, or a list of pairs of their names. By default it is
    the fabric's own. Each plane gives a ToR one link, so there must be as many planes as the
    busiest ToR has links. Give it a routing over several hops, such as "shortest".
    """

    graph: Any = None

    def start(self, context: Context) -> None:
        super().start(context)
        schedules = matchings.of_graph(self.graph, context.topology, context.planes)
        self._idle_planes = context.planes - len(schedules)
        schedules = np.vstack([schedules, np.full((self._idle_planes, schedules.shape[1]), IDLE)])
        self._cycle = Cycle(schedules, 1, context.planes)

    def decide(self, report: Report) -> Decision:
        schedule, topology = self.cycle.turns(self.context.plane)[0], report.topology
        if topology is self.context.topology:
            return schedule
        return topology.fit(
            np.where(self.usable(topology)[range(len(schedule)), schedule], schedule, IDLE)
        )

    def lookahead(self, outlook: Outlook) -> float:
        decision: Any = self.decide(outlook.report)
        return FOREVER if same(decision, outlook.report.schedule) else 0

    def usable(self, topology: Topology) -> Pairs:
        """The circuit along a link that has failed is not led round it."""
        return topology.allowed if self.graph is not None else matchings.links_of(topology) > 0

    def notes(self) -> list[str]:
        if not self._idle_planes:
            return []
        return [
            f"No ToR has a link for the last {self._idle_planes} of the planes, so those stay idle."
        ]

    def advice(self) -> str:
        return (
            "A packet uses a circuit for each of its hops, so with h hops on average the network "
            "is full at a load of 1/h or less. Lower the load, or add links."
        )
