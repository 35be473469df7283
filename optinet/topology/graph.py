"""Any networkx graph as a fabric."""

from __future__ import annotations

import copy
import textwrap
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError, suggest
from optinet.topology.approximations import Approximations
from optinet.topology.attributes import attribute_notes
from optinet.topology.base import InfeasibleSchedule, Link, Routes, Topology
from optinet.topology.crossbar import allowed_part
from optinet.topology.hops.shortest import connected
from optinet.topology.routing import equivalent_switches
from optinet.topology.routing.candidates import MAX_HOPS, Candidates
from optinet.topology.routing.paths import TooManyPaths, fewest_hops, must_block
from optinet.topology.schedule import Schedule, Weights, as_weights
from optinet.topology.solvers.candidate_solver import CandidateSolver
from optinet.topology.solvers.fast import FastSolver
from optinet.topology.solvers.integer_program import MAX_CANDIDATES, MAX_WITH_CHOICES
from optinet.topology.wiring import Wiring, transceiver_notes
from optinet.validation import Count, checked

Solver = Literal["auto", "exact", "fast", "greedy"]

MOST_TORS_SOLVED_EXACTLY = 16
"""With `solver = "auto"`, a larger fabric that may block gets the fast solver."""
_MANY_TORS = 128
"""Past this, listing more than two paths a pair would hold up the start of a run."""
_HUGE_WEIGHT = 1e200


class GraphFabric(Topology):
    """A fabric given as a graph. A schedule is feasible if its circuits can all be routed at once.

    Nodes with `tor=True` are the ToRs, and light does not pass through them. All other nodes are
    optical switches. If no node is marked, every node is a ToR that also passes light on. A link
    carries `circuits_attribute` circuits in each direction, or 1 if it has no such attribute.
    docs/guides/fabrics.md explains the other arguments.
    """

    _candidates: Candidates | None

    def __init__(
        self,
        graph: nx.Graph[Any],
        *,
        self_traffic: bool = False,
        circuits_attribute: str = "circuits",
        wavelength_continuity: bool = False,
        solver: Solver = "auto",
        max_paths: int | None = None,
    ) -> None:
        self.solver: Solver = checked("fabric.solver", solver, Solver)
        self._max_paths = checked("fabric.max_paths", max_paths, Count | None)
        if solver == "fast" and max_paths:
            raise InputError(
                "fabric.max_paths: the fast solver cannot limit its paths; remove this key, or set "
                'fabric.solver = "greedy"'
            )
        self._self_traffic, self._approximations = self_traffic, Approximations()
        wiring = Wiring.of(graph, circuits_attribute)
        self._notes = attribute_notes(graph, circuits_attribute)
        if graph.graph.get("kind") not in ("ring", "torus"):  # Their links are there for transit.
            self.uplink_notes = transceiver_notes(wiring, wavelength_continuity)
            self._notes += self.uplink_notes
        super().__init__(wiring.tors, self_traffic)
        sizes = set(wiring.links.values()) or {1}
        # There is no choice among one wavelength, and no contest for N of them.
        self._keeps_wavelength = wavelength_continuity and max(sizes) > 1 and min(sizes) < self.tors
        if self._keeps_wavelength and len(sizes) > 1:
            self._notes.append(
                "A link of c circuits has the wavelengths 1 to c, so a path can use only those of "
                f"its narrowest link. The narrowest link of this fabric has {min(sizes)}."
            )
        if solver == "auto" and max_paths and self.tors > MOST_TORS_SOLVED_EXACTLY:
            self.solver = "greedy"  # The fast solver has no list of paths to limit.
        pairs = int(np.count_nonzero(fewest_hops(wiring))) if solver == "exact" else 0
        # With this many pairs one path each settles it: nothing blocks, or the fabric is refused.
        if pairs > MAX_CANDIDATES and must_block(wiring):
            raise _too_large_for_exact(pairs, has_choices=False)
        self._wire(wiring, 1 if pairs > MAX_CANDIDATES else self._max_paths)
        if solver == "exact" and not _suits_exact(self.candidates):
            raise _too_large_for_exact(len(self.candidates.pairs), self.candidates.has_choices)
        self.graph = graph.copy()
        """The user's graph, with any failed links still in it."""

    def heaviest(self, weights: Weights) -> Schedule:
        weights = as_weights(weights, self.tors)
        if weights.dtype.kind == "f" and weights.max() > _HUGE_WEIGHT:  # Their sums would overflow.
            weights = np.where(weights < 0, -1, weights * 2.0**-512)
        return self.method.heaviest(weights)

    def bound(self, weights: Weights) -> float:
        return self.method.bound(as_weights(weights, self.tors))

    def check(self, schedule: Schedule) -> Routes:
        return self.route(schedule)

    def route(self, schedule: Schedule) -> Routes:
        schedule = self.check_matching(schedule)
        if (routes := self.method.routes(schedule, self._merged_links)) is None:
            raise InfeasibleSchedule(self._why_not(schedule))
        return equivalent_switches.split_routes(routes, self._groups)

    def fit(self, matching: Schedule) -> Schedule:
        return self.method.fit(allowed_part(matching, self.allowed))

    def link(self, a: Hashable, b: Hashable) -> frozenset[Link]:
        a, b = self._node(a), self._node(b)
        if found := frozenset({(a, b), (b, a)} & self.links.keys()):
            return found
        near = [str(node) for node in dict.fromkeys(nx.all_neighbors(self.graph, a))]
        raise InputError(
            f"the fabric has no link {a} – {b}; {a} is linked to {', '.join(near[:8]) or 'nothing'}"
        )

    def without(self, failed: frozenset[Link]) -> GraphFabric:
        links = {link: circuits for link, circuits in self.links.items() if link not in failed}
        damaged = copy.copy(self)
        damaged._wire(replace(self._wiring, links=links), self._max_paths)
        return damaged

    def how_to_reach(self, wanted: NDArray[np.bool_]) -> str:
        if not self._wiring.switches and np.all(connected(self.allowed)[wanted]):
            return (
                'to pass packets on from ToR to ToR, set policy.name = "static", network.routing = '
                f'"shortest" and fabric.planes = {self._wiring.most_circuits}'
            )
        senders, receivers = np.nonzero(wanted)
        needed = int(((receivers - senders) % self.tors).max())
        reach = self.graph.graph.get("tuning_range")
        if self.graph.graph.get("kind") != "awgr" or not isinstance(reach, int) or needed <= reach:
            return super().how_to_reach(wanted)
        return (
            f"a laser reaches only the next {reach} ToRs, so raise fabric.tuning_range to "
            f"{needed}, or give traffic that stays within its range"
        )

    @property
    def gap(self) -> float:
        """The share by which the schedules found so far weigh less than an upper bound."""
        return self._approximations.gap

    def notes(self) -> list[str]:
        return self._notes + self._approximations.notes(greedy=self.solver == "greedy")

    def advice(self) -> str:
        if self.blocks_only_pairs:
            return ""
        if self.uses_search:
            return (
                "Each decision on this fabric takes a search, so a longer control.monitor_period, "
                "or a policy that switches less often, makes the run faster."
            )
        remove = " and remove fabric.max_paths" if self._max_paths else ""
        return (
            f'For a much faster run with approximate schedules, set fabric.solver = "fast"{remove}.'
        )

    @property
    def candidates(self) -> Candidates:
        """The listed routes. With the fast solver they serve only to estimate the capacity."""
        if self._candidates is None:
            try:
                self._candidates = self._list_routes(2 if self.tors > _MANY_TORS else None)
            except TooManyPaths:
                self._candidates = self._require_routes(1)
        return self._candidates

    def real_links(self, merged: list[int]) -> tuple[Link, ...]:
        """The user's links that these links of `merged_wiring` stand for."""
        wanted = {self._merged_links[link] for link in merged}
        first = equivalent_switches.representatives(self._groups)
        return tuple(
            (tail, head)
            for tail, head in self.links
            if (first.get(tail, tail), first.get(head, head)) in wanted
        )

    def _wire(self, wiring: Wiring, max_paths: int | None) -> None:
        self._wiring, self.links = wiring, wiring.links
        self._groups = {} if self._keeps_wavelength else equivalent_switches.find_groups(wiring)
        self.merged_wiring = merged = equivalent_switches.merge(wiring, self._groups)
        self._merged_links = list(merged.links)
        self._candidates = None
        self.method = self._choose_method(max_paths)
        self.allowed = self.method.allowed
        self.uses_search = isinstance(self.method, FastSolver)
        self.blocks_only_pairs = not self.uses_search and self.candidates.never_blocks

    def _choose_method(self, max_paths: int | None) -> CandidateSolver | FastSolver:
        wiring, record = self.merged_wiring, self._approximations
        if self.solver in ("exact", "greedy") or max_paths:
            self._candidates = listed = self._require_routes(max_paths)
            greedy = self.solver == "greedy"
            if self.solver == "auto" and not _suits_exact(listed):
                self.solver, greedy = "greedy", True
            return CandidateSolver(wiring, listed, greedy, record)
        with suppress(TooManyPaths):
            if self.solver == "auto" and self.tors <= MOST_TORS_SOLVED_EXACTLY:
                self._candidates = listed = self._list_routes(None)
                if _suits_exact(listed):
                    return CandidateSolver(wiring, listed, False, record)
            elif not must_block(wiring) and (listed := self._list_routes(1)).never_blocks:
                self._candidates = listed
                return CandidateSolver(wiring, listed, False, record)
        return FastSolver(wiring, self._self_traffic, self._keeps_wavelength, record)

    def _list_routes(self, max_paths: int | None) -> Candidates:
        wiring = self.merged_wiring
        return Candidates.on(wiring, self._self_traffic, self._keeps_wavelength, max_paths)

    def _require_routes(self, max_paths: int | None) -> Candidates:
        try:
            return self._list_routes(max_paths)
        except TooManyPaths:
            key, fix = ("fabric", "") if max_paths == 1 else ("fabric.max_paths", "lower it, or ")
            raise InputError(
                f"{key}: this graph's paths cross more than {MAX_HOPS:,} links in all, which is "
                f"the limit; {fix}use a smaller graph"
            ) from None

    def _why_not(self, schedule: Schedule) -> str:
        src = int(np.flatnonzero(self.fit(schedule) != schedule)[0])
        finding = "the fast solver found" if self.uses_search else "the fabric has"
        return (
            f"{finding} no room for {self.names[src]} → {self.names[schedule[src]]} beside the "
            "other circuits; report.topology.fit(schedule) gives a part of the schedule that fits"
        )

    def _node(self, name: Hashable) -> Hashable:
        """A scenario file cannot always spell a node's name in its own type."""
        if name in self.graph:
            return name
        spelt: dict[str, Hashable] = {str(node): node for node in self.graph}
        if str(name) in spelt:
            return spelt[str(name)]
        hint = textwrap.shorten(suggest(str(name), spelt), 120, placeholder=" …")
        raise InputError(f"the fabric has no node {name!r}; {hint}")


def _suits_exact(candidates: Candidates) -> bool:
    return candidates.never_blocks or len(candidates.pairs) <= _exact_limit(candidates.has_choices)


def _exact_limit(has_choices: bool) -> int:
    return MAX_WITH_CHOICES if has_choices else MAX_CANDIDATES


def _too_large_for_exact(routes: int, has_choices: bool) -> InputError:
    return InputError(
        f"fabric.solver: this fabric has {routes:,} routes to choose from, and the exact solver's "
        f'limit for it is {_exact_limit(has_choices):,}; set the key to "auto" or "greedy"'
    )
