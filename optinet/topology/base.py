"""What the emulator and the policies may ask of a fabric."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.jit import hot_kernel
from optinet.topology.schedule import (
    IDLE,
    Schedule,
    Weights,
    as_matching,
    as_rates,
    as_schedule,
    as_weights,
)

Link = tuple[Hashable, Hashable]
"""One direction of a link, in the user's node names."""

Routes = Mapping[int, tuple[Link, ...]]
"""The links that each sending ToR's circuit crosses. Empty where a fabric names no links."""


class InfeasibleSchedule(InputError):
    """The circuits of a schedule cannot all exist at once. The message says why."""


@dataclass(frozen=True)
class Load:
    """A rate matrix as a fraction of the edge of the capacity region: ρ lies in [low, high]."""

    low: float
    high: float
    bottlenecks: tuple[Link, ...] = field(default=())


class Topology(ABC):
    """A fabric, described by which schedules it can carry. Those are called feasible.

    Every part of a feasible schedule must be feasible too. A subclass calls `super().__init__` and
    defines `heaviest` and `route`. The other methods are built on those two, and a subclass may
    replace them with quicker ones.
    """

    blocks_only_pairs = False
    """True if every matching of `allowed` pairs is known to be feasible."""

    uses_search = False
    """True if `heaviest` is an approximate search, which is too slow to run on every report.

    `amw`, `marginal` and `qbmw` then keep a standing proposal, and search only when a switch is
    near. `bound` must then depend on the weights alone, and never fall when a weight rises.
    """

    def __init__(self, names: int | Sequence[Hashable], self_traffic: bool = False) -> None:
        self.names: tuple[Hashable, ...] = tuple(range(names) if isinstance(names, int) else names)
        self.tors = len(self.names)
        if not self.tors:
            raise InputError("fabric: it has no ToRs; give their number, or a list of their names")
        self.allowed: NDArray[np.bool_] = ~np.eye(self.tors, dtype=np.bool_) | self_traffic
        """An N×N array that says whether a circuit from ToR i to ToR j is possible on its own."""
        self.links: Mapping[Link, int] = {}
        """How many circuits each link carries."""

    @abstractmethod
    def heaviest(self, weights: Weights) -> Schedule:
        """Return the feasible schedule whose circuits have the greatest sum of `weights`.

        Of several such schedules, it returns one with the most circuits. A circuit of negative
        weight is left out. The answer depends on `weights` alone, never on earlier calls. If it
        serves all the positive weights, then any weights of the same signs get the same answer.
        """

    @abstractmethod
    def route(self, schedule: Schedule) -> Routes:
        """Return routes for a matching of allowed pairs, or raise `InfeasibleSchedule`."""

    def check(self, schedule: Schedule) -> Routes:
        """Return routes for any schedule, or raise `InfeasibleSchedule` with the reason."""
        return self.route(self.check_matching(schedule))

    def check_matching(self, schedule: Schedule) -> Schedule:
        """Return `schedule` as an array, or refuse it if it is not a matching of allowed pairs."""
        schedule = as_schedule(schedule, self.tors)
        if self.allowed.shape != (self.tors, self.tors):
            raise InputError(
                f"fabric: `allowed` has the shape {self.allowed.shape}; make it "
                f"{self.tors}×{self.tors}"
            )
        src = _first_fault(schedule, self.allowed, np.zeros(self.tors, dtype=np.bool_))
        if src == IDLE:
            return schedule
        dst, sender = int(schedule[src]), self.names[src]
        if not 0 <= dst < self.tors:
            reason = f"ToR {sender} sends to {dst}; use 0 to {self.tors - 1}, or -1 for no circuit"
        elif dst == src:
            reason = f"ToR {sender} sends to itself; use -1 for no circuit"
        elif not self.allowed[src, dst]:
            reason = f"there is no path from ToR {sender} to ToR {self.names[dst]}"
        else:
            rival = self.names[schedule.tolist().index(dst)]
            reason = f"ToRs {rival} and {sender} both send to {self.names[dst]}, which hears one"
        raise InfeasibleSchedule(reason)

    def bound(self, weights: Weights) -> float:
        """Return a weight that no feasible schedule exceeds. A closer bound saves more solves."""
        weights = np.maximum(as_weights(weights, self.tors), 0)
        return float(min(weights.max(axis=0).sum(), weights.max(axis=1).sum()))

    def fit(self, matching: Schedule) -> Schedule:
        """Return a feasible part of `matching`, which is all of it if the whole is feasible."""
        matching = as_matching(matching, self.tors)
        wanted = np.zeros((self.tors, self.tors), dtype=np.int64)
        sources = np.flatnonzero(matching != IDLE)
        wanted[sources, matching[sources]] = 1
        return np.where(self.heaviest(wanted) == matching, matching, IDLE)

    def load(self, rates: NDArray[np.float64]) -> Load | None:
        """Return the share of the capacity that the (N, N) `rates` take.

        If this returns None, optinet works the share out from `heaviest`.
        """
        as_rates(rates, self.tors)
        return None

    def how_to_reach(self, wanted: NDArray[np.bool_]) -> str:
        """Say what to do about traffic between the `wanted` pairs, some of which have no path."""
        return "add a link, or give traffic without that pair"

    def link(self, a: Hashable, b: Hashable) -> frozenset[Link]:
        """Return the one or two directions of the link between the nodes `a` and `b`."""
        found = frozenset({(a, b), (b, a)} & self.links.keys())
        if not found:
            raise InputError(
                f"this fabric has no link {a} – {b}; to fail links, give the fabric as a graph"
            )
        return found

    def without(self, failed: frozenset[Link]) -> "Topology":
        """Return this fabric as it is while the `failed` links are down."""
        raise InputError(f"{type(self).__name__} cannot lose links; define its method `without`")

    uplink_notes: Sequence[str] = ()
    """Those of the `notes` that do not hold if every link is lit at once."""

    def notes(self) -> list[str]:
        """Return sentences to show with the result, such as on an approximation and its gap."""
        return []

    def advice(self) -> str:
        """Return a sentence on how to make a slow run on this fabric faster, or else ""."""
        return ""


@hot_kernel
def _first_fault(schedule: Schedule, allowed: NDArray[np.bool_], heard: NDArray[np.bool_]) -> int:
    """The first ToR whose circuit keeps `schedule` from being a matching of allowed pairs."""
    for src, dst in enumerate(schedule):
        if dst == IDLE:
            continue
        if not 0 <= dst < len(schedule) or not allowed[src, dst] or heard[dst]:
            return src
        heard[dst] = True
    return IDLE
