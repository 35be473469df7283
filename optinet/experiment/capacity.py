"""What a scenario's fabric can carry of its traffic."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from optinet.errors import InputError
from optinet.progress import Progress
from optinet.results import display
from optinet.scenario.build.setup import Demand, Setup
from optinet.scenario.check import Scenario, require_scenario
from optinet.scenario.write import plain
from optinet.topology.capacity.blocking import find_blocking
from optinet.topology.crossbar import port_rate

Pairs = tuple[tuple[Hashable, Hashable], ...]
_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Capacity:
    """The most traffic of one pattern that a fabric can carry, and whether the fabric blocks."""

    max_port_rate: float
    """The packets per slot of the busiest port at a load of 1."""
    max_port_rate_bound: float
    """No higher rate is possible. It equals `max_port_rate` if the capacity is known exactly."""
    blocking: bool
    """True if some circuits cannot exist together, even though their ports are free."""
    proven: bool
    """False if the fabric counts as non-blocking only because a search found no example."""
    example: Pairs
    """A few circuits that cannot exist together, if the fabric blocks."""
    bottlenecks: Pairs
    """The links that fill up first."""
    notes: tuple[str, ...]
    """Sentences that give the assumptions and approximations."""
    planes: int = 1

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in vars(self).items()}

    def __repr__(self) -> str:
        rate = f"{self.max_port_rate:.4g}"
        if self.max_port_rate_bound > self.max_port_rate * (1 + 1e-6):
            rate = f"between {rate} and {self.max_port_rate_bound:.4g}"
        rows = [("blocking", "yes" if self.blocking else "no" if self.proven else "none found")]
        if self.example:
            rows.append(("impossible at once", _arrows(self.example)))
        rows.append(("largest port rate", f"{rate} packets per slot, at load 1"))
        unnamed = "the ToRs' own ports" if self.max_port_rate > self.planes - 1e-6 else "not known"
        rows.append(("bottlenecks", _arrows(self.bottlenecks) or unnamed))
        return display.as_text(rows, self.notes)


def capacity(scenario: Scenario | None = None, *, progress: bool | None = None) -> Capacity:
    """Work out how much of the scenario's traffic its fabric can carry, and whether it blocks.

    If that takes a while, a terminal or a notebook shows so, unless you give `progress=False`.
    """
    scenario = Scenario() if scenario is None else scenario
    require_scenario(scenario)
    # Only the shape of the traffic counts, so its amount must not be a reason to refuse it.
    amounts = ("load_steps", "incast_senders", "incast_size", "incast_period")
    changes: dict[str, Any] = {f"traffic.{name}": None for name in amounts}
    if scenario.has_background:
        changes["traffic.load"] = 0
    with Progress("Working out the capacity", progress):
        setup = Setup(scenario.replace(changes))
        demand = setup.demand or _demand_of_finite_traffic(setup)
        blocking = find_blocking(setup.topology)
        notes = [*setup.notes, *setup.fabric_notes()]
    if not blocking.proven:
        notes.append("No circuits that block were found, but it is not proven that none exist.")
    if scenario.relay and blocking.blocking:
        notes.append("This is the capacity over one hop. Relaying may get round a blocked circuit.")
    if setup.service.routing is not None:
        notes.append(
            "These figures leave network.routing out. A packet that takes h hops uses h circuits, "
            "so with h hops on average the network is full at a load of 1/h or less."
        )
    busiest = port_rate(demand.rates)
    return Capacity(
        busiest / demand.load.high,
        busiest / demand.load.low,
        blocking.blocking,
        blocking.proven,
        blocking.example,
        demand.load.bottlenecks,
        tuple(notes),
        scenario.planes,
    )


def _demand_of_finite_traffic(setup: Setup) -> Demand:
    packets = setup.finite_packets()
    if not packets.any():
        raise InputError("traffic: no message goes from one ToR to another; add one that does")
    return Demand.on(setup.topology, packets / packets.max(), setup.scenario.planes)


def _arrows(pairs: Pairs) -> str:
    more = f" and {len(pairs) - _SHOWN} more" if len(pairs) > _SHOWN else ""
    return ", ".join(f"{tail} → {head}" for tail, head in pairs[:_SHOWN]) + more
