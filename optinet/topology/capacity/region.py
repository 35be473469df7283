"""Finds where a rate matrix lies in the capacity region: the traffic that a fabric can carry."""

from collections.abc import Iterator

import numpy as np

from optinet.errors import InputError
from optinet.topology.arrays import Floats, Integers
from optinet.topology.base import Load, Topology
from optinet.topology.capacity.all_paths import least_load
from optinet.topology.capacity.bounds import FixedRouting
from optinet.topology.capacity.column_generation import TOLERANCE, MasterProblem, Solve
from optinet.topology.capacity.symmetry import orbits
from optinet.topology.crossbar import port_rate
from optinet.topology.graph import GraphFabric
from optinet.topology.schedule import IDLE, Schedule, as_rates, on_circuits, weight
from optinet.topology.solvers.fast import FastSolver
from optinet.topology.solvers.greedy import Greedy
from optinet.topology.solvers.integer_program import MAX_CANDIDATES, IntegerProgram

# Work is limited by counts and not by the clock, so that every machine finds the same load.
_MAX_ROWS = 600
_ROUNDS = 2000
_SEARCH_ROUNDS = 250
_PRICE_ROUNDS = 80


def load_of(topology: Topology, rates: Floats) -> Load:
    """Return the least share of the time in which feasible schedules can serve `rates`."""
    rates = as_rates(rates, topology.tors)
    for src, dst in np.argwhere((rates > 0) & ~topology.allowed)[:1]:
        names = topology.names
        raise InputError(f"ToR {names[src]} has no path to ToR {names[dst]}; make its rate 0")
    if (stated := topology.load(rates)) is not None:
        return stated
    if topology.blocks_only_pairs or not rates.any():  # Birkhoff and von Neumann.
        return Load(port_rate(rates), port_rate(rates))
    if isinstance(topology, GraphFabric):
        return _load_of_graph(topology, rates)
    return _load_by_heaviest(topology, rates)


def _load_of_graph(fabric: GraphFabric, rates: Floats) -> Load:
    candidates, wiring = fabric.candidates, fabric.merged_wiring
    routing = FixedRouting(candidates, rates)
    link_load, tight = routing.low, candidates.links[routing.bottlenecks]
    if fabric.uses_search and candidates.limit:  # Its paths are not confined to the candidates.
        link_load, prices, _ = least_load(wiring, rates, _PRICE_ROUNDS)
        tight = np.flatnonzero(prices >= prices.max() / 4)
    low = max(port_rate(rates), link_load)
    # A limit on the paths treats pairs unevenly, whatever the symmetries of the graph.
    is_uneven = candidates.limit and not fabric.uses_search
    classes = _each_alone(rates) if is_uneven else orbits(wiring, rates)
    rows = len(np.unique(classes[rates > 0]))
    high, seeds = routing.serve(kept=2 * rows if rows <= _MAX_ROWS else 0)
    if rows <= _MAX_ROWS and high > low * (1 + TOLERANCE):
        master = MasterProblem(rates, classes, seeds)
        for solve, rounds, is_exact in _pricing(fabric):
            low = master.improve(solve, low, min(rounds, _ROUNDS), is_exact=is_exact)
        high = min(high, master.high)
    are_links_the_limit = low > port_rate(rates) * (1 + TOLERANCE)
    bottlenecks = fabric.real_links(tight.tolist()) if are_links_the_limit else ()
    return Load(*_closed(low, high), bottlenecks)


def _load_by_heaviest(topology: Topology, rates: Floats) -> Load:
    low = port_rate(rates)
    for weights in rates, 1.0 * (rates > 0):
        if most_in_a_slot := weight(weights, topology.heaviest(weights)):
            low = max(low, float((rates * weights).sum()) / most_in_a_slot)
    high, seeds = _serve_heaviest_first(topology, rates, shortest=low / _ROUNDS)
    if np.count_nonzero(rates) <= _MAX_ROWS:
        master = MasterProblem(rates, _each_alone(rates), seeds)
        low = master.improve(topology.heaviest, low, _ROUNDS, is_exact=True)
        high = master.high
    return Load(*_closed(low, high))


def _serve_heaviest_first(
    topology: Topology, rates: Floats, shortest: float
) -> tuple[float, list[Schedule]]:
    """The time taken, and the schedules, if each is held until one of its circuits is done."""
    left, time, schedules = rates.astype(np.float64), 0.0, []
    while left.any():
        schedule = topology.heaviest(left)
        topology.check_matching(schedule)
        waiting = on_circuits(left, schedule)
        if not waiting.any():
            src, dst = (topology.names[tor] for tor in np.argwhere(left)[0])
            raise InputError(
                f"fabric: {type(topology).__name__}.heaviest never connects ToR {src} to ToR "
                f"{dst}; if that is meant, mark the pair False in `allowed`"
            )
        held, senders = max(waiting[waiting > 0].min(), shortest), np.flatnonzero(schedule != IDLE)
        left[senders, schedule[senders]] = np.where(waiting > held * (1 + 1e-12), waiting - held, 0)
        time += held
        schedules.append(schedule)
    return time, schedules


def _pricing(fabric: GraphFabric) -> Iterator[tuple[Solve, int, bool]]:
    """Ever slower ways to find a column: each with its rounds, and whether it finds the best."""
    candidates, count = fabric.candidates, len(fabric.candidates.pairs)
    if isinstance(fabric.method, FastSolver):
        yield fabric.method.search, _SEARCH_ROUNDS, False
        if candidates.limit:
            return
    greedy, schedule = Greedy(candidates), candidates.schedule
    yield lambda weights: schedule(greedy.solve(weights)[0]), 1_000_000 // count, False
    if count <= MAX_CANDIDATES:
        solve = IntegerProgram(candidates).solve
        yield lambda weights: schedule(solve(weights, branch=False)[0]), 400_000 // count, False
        yield lambda weights: schedule(solve(weights)[0]), 10_000_000 // count**2, True


def _each_alone(rates: Floats) -> Integers:
    return np.arange(rates.size).reshape(rates.shape)


def _closed(low: float, high: float) -> tuple[float, float]:
    """Bounds that differ only by the solver's tolerance are one number."""
    return float(low), float(low if high <= low * (1 + 10 * TOLERANCE) else high)
