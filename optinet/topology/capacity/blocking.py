"""Finds out whether a fabric blocks, which means that some matching cannot be routed."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import islice, permutations

import numpy as np
from numpy.typing import NDArray

from optinet.topology.base import Topology
from optinet.topology.capacity.all_paths import least_load
from optinet.topology.crossbar import allowed_part
from optinet.topology.graph import GraphFabric
from optinet.topology.routing.candidates import Candidates
from optinet.topology.routing.packing import Routability
from optinet.topology.routing.paths import fewest_hops
from optinet.topology.routing.router import LightRouter
from optinet.topology.schedule import IDLE, Schedule
from optinet.topology.solvers.assignment import Assignment
from optinet.topology.wiring import Wiring

_MAX_EXHAUSTIVE = 7
_SAMPLES = 200
_PRICE_ROUNDS = 40

Circuits = list[tuple[int, int]]


@dataclass(frozen=True)
class Blocking:
    blocking: bool
    proven: bool
    """False if a search found nothing, but did not cover every matching."""
    example: tuple[tuple[Hashable, Hashable], ...] = ()
    """Circuits that cannot exist together. Any that are known to play no part are left out."""


def find_blocking(topology: Topology) -> Blocking:
    """Whether any matching of different ToRs is infeasible, with a small example."""
    names, tors = topology.names, topology.tors
    for src, dst in np.argwhere(~topology.allowed & ~np.eye(tors, dtype=np.bool_))[:1]:
        return Blocking(True, True, ((names[src], names[dst]),))
    if topology.blocks_only_pairs:
        return Blocking(False, True)
    if isinstance(topology, GraphFabric) and topology.uses_search and topology.candidates.limit:
        examples = list(_blocked_by_prices(topology.merged_wiring, topology.allowed))
        is_complete = False
    else:
        blocks = _test_of(topology)
        blocked = islice(filter(blocks, _likely_to_block(topology)), max(2, _SAMPLES // tors))
        examples = [_minimal_example(blocks, matching) for matching in blocked]
        is_complete = tors <= _MAX_EXHAUSTIVE
    if not examples:
        return Blocking(False, is_complete)
    smallest = min(examples, key=len)
    return Blocking(True, True, tuple((names[src], names[dst]) for src, dst in smallest))


def _blocked_by_prices(wiring: Wiring, allowed: NDArray[np.bool_]) -> Iterator[Circuits]:
    """Sets of circuits that cannot coexist on any paths, as link prices prove."""
    assignment, hops = Assignment(allowed), fewest_hops(wiring)
    for path_prices in hops, least_load(wiring, np.sign(hops), _PRICE_ROUNDS).path_prices:
        example = _circuits(assignment.solve(path_prices))
        if not (fewer := _costliest_that_block(wiring, example)):
            continue
        while fewer and len(fewer) < len(example):
            example, fewer = fewer, _costliest_that_block(wiring, fewer)
        yield sorted(example)


def _costliest_that_block(wiring: Wiring, circuits: Circuits) -> Circuits:
    """The fewest of them whose paths cost more than the whole fabric, or none if there are none."""
    rates, pairs = np.zeros((len(wiring.tors),) * 2), tuple(np.transpose(circuits))
    rates[pairs] = 1
    paid = least_load(wiring, rates, _PRICE_ROUNDS).path_prices[pairs]
    costliest = np.argsort(-paid, kind="stable")
    fitting = np.count_nonzero(np.cumsum(paid[costliest]) <= 1 + 1e-6)
    return [circuits[index] for index in costliest[: fitting + 1]] if fitting < len(paid) else []


def _likely_to_block(topology: Topology) -> Iterator[Schedule]:
    """Matchings that are likely to block, and then, if there are few, all of them."""
    tors, allowed = topology.tors, topology.allowed
    if isinstance(topology, GraphFabric):
        yield from _most_contended(topology.candidates)
    rng = np.random.default_rng(0)
    for _ in range(_SAMPLES):
        yield allowed_part(rng.permutation(tors), allowed)
    for permutation in permutations(range(tors)) if tors <= _MAX_EXHAUSTIVE else ():
        yield allowed_part(np.array(permutation), allowed)


def _most_contended(candidates: Candidates) -> Iterator[Schedule]:
    """For the narrowest resources, the matchings that most depend on each."""
    tors, assignment = candidates.tors, Assignment(candidates.allowed)
    users, choices = candidates.uses.tocsc(), np.maximum(np.diff(candidates.first), 1)
    for resource in np.argsort(candidates.room, kind="stable")[: _SAMPLES // 8]:
        pairs = candidates.pairs[users.indices[users.indptr[resource] : users.indptr[resource + 1]]]
        reliance = (np.bincount(pairs, minlength=tors**2) / choices).reshape(tors, tors)
        matching = assignment.solve(reliance)
        yield np.where(reliance[np.arange(tors), matching] > 0, matching, IDLE)


def _test_of(topology: Topology) -> Callable[[Schedule], bool]:
    """A function that says whether a matching is known to block."""
    if not isinstance(topology, GraphFabric):
        return lambda matching: not np.array_equal(topology.fit(matching), matching)
    router = LightRouter(topology.candidates)
    if topology.tors <= _MAX_EXHAUSTIVE:  # A proof leaves no matching undecided.
        return lambda matching: router.route(matching) is None
    return lambda matching: router.judge(matching) is Routability.BLOCKED


def _minimal_example(blocks: Callable[[Schedule], bool], matching: Schedule) -> Circuits:
    """The circuits of a blocked matching, less every one that it stays blocked without."""
    for src in np.flatnonzero(matching != IDLE)[::-1]:
        fewer = np.where(np.arange(len(matching)) == src, IDLE, matching)
        if blocks(fewer):
            matching = fewer
    return _circuits(matching)


def _circuits(matching: Schedule) -> Circuits:
    return [(src, dst) for src, dst in enumerate(matching.tolist()) if dst != IDLE]
