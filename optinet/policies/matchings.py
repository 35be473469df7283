"""The matchings that rotors and static networks are made of."""

import random
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.policies.birkhoff import heaviest_terms, stuff
from optinet.topology.base import InfeasibleSchedule, Topology
from optinet.topology.hops.cycle import Circuits
from optinet.topology.schedule import IDLE
from optinet.validation import blaming

MAX_RANDOM_TORS = 512


def for_rotor(choice: Any, topology: Topology, seed: int) -> Circuits:
    tors = topology.tors
    with blaming("policy.matchings"):
        if isinstance(choice, str) and choice == "shifts":
            return (np.arange(1, tors + 1)[:, None] + np.arange(tors)) % tors
        if isinstance(choice, str) and choice == "random":
            return random_pairings(tors, random.Random(seed))
        is_list = isinstance(choice, Collection) and not isinstance(choice, str | Mapping)
        if not is_list or not len(choice):
            raise InputError('give "shifts", "random", or a list of schedules')
        return np.array([topology.check_matching(schedule) for schedule in choice])


def digit_shifts(base: int, digits: int) -> Circuits:
    """For each digit in turn, each ToR sends to those whose digit is greater by 1, 2, and so on."""
    tors, places = np.arange(base**digits), [base**digit for digit in range(digits)]
    return np.array(
        [
            tors + ((tors // place + offset) % base - tors // place % base) * place
            for place in places
            for offset in range(1, base)
        ]
    )


def random_pairings(tors: int, rng: random.Random) -> Circuits:
    """N matchings of circuits in both directions, in which each ToR meets each, itself too, once.

    This is Dinitz and Stinson's hill climb. It gives a pair a round in which one of the two is
    free, and takes that round from whoever had it with the other.
    """
    if tors > MAX_RANDOM_TORS:
        raise InputError(f'random ones are limited to {MAX_RANDOM_TORS} ToRs; use "shifts"')
    size = tors + tors % 2  # Meeting the extra ToR stands for meeting oneself.
    partners = [[IDLE] * size for _ in range(size - 1)]
    strangers = [[other for other in range(size) if other != tor] for tor in range(size)]
    free = [list(range(size - 1)) for _ in range(size)]
    rounds: dict[tuple[int, int], int] = {}

    def part(a: int, b: int) -> None:
        turn = rounds.pop((min(a, b), max(a, b)))
        for tor, other in (a, b), (b, a):
            partners[turn][tor] = IDLE
            strangers[tor].append(other)
            free[tor].append(turn)

    while waiting := [tor for tor in range(size) if free[tor]]:
        for a in rng.sample(waiting, len(waiting)):
            if not free[a]:
                continue
            turn, b = rng.choice(free[a]), rng.choice(strangers[a])
            if rng.random() < 0.1:  # Taking a pair from its round gets the climb out of dead ends.
                b = rng.choice([tor for tor in waiting if tor != a and turn in free[tor]] or [b])
            if (min(a, b), max(a, b)) in rounds:
                part(a, b)
            if partners[turn][b] != IDLE:
                part(b, partners[turn][b])
            rounds[min(a, b), max(a, b)] = turn
            for tor, other in (a, b), (b, a):
                partners[turn][tor] = other
                strangers[tor].remove(other)
                free[tor].remove(turn)
    pairings = np.array(partners + [list(range(size))] * (size == tors))[:, :tors]
    return np.where(pairings == tors, np.arange(tors), pairings)


def of_graph(graph: Any, topology: Topology, planes: int) -> Circuits:
    """As few matchings as give each link of `graph`, or else of the fabric, its circuits."""
    with blaming("policy.graph"):
        links = links_of(topology) if graph is None else _count(_links(graph), topology, True)
        if not links.any():
            raise InputError(
                "no link joins two ToRs; give a graph of the ToRs, here or as the fabric"
            )
    degree = int(max(links.sum(axis=0).max(), links.sum(axis=1).max()))
    if degree > planes:
        raise InputError(
            f"fabric.planes: a ToR of this graph has {degree} links, and each needs a plane; set "
            f"fabric.planes = {degree}"
        )
    schedules, tors = [], np.arange(len(links))
    for permutation, count in heaviest_terms(stuff(links, links > 0)):
        for _ in range(int(count)):
            schedules.append(np.where(links[tors, permutation] > 0, permutation, IDLE))
            links[tors, permutation] -= schedules[-1] != IDLE
            try:
                topology.check(schedules[-1])
            except InfeasibleSchedule as error:
                raise InputError(
                    f"policy.graph: {error}; give a graph that the fabric holds"
                ) from None
    return np.array(schedules)


def links_of(topology: Topology) -> NDArray[np.int64]:
    """Shape (N, N): the circuits that the fabric's links from ToR to ToR can carry."""
    links = (link for link, circuits in topology.links.items() for _ in range(min(circuits, 64)))
    return _count(links, topology, False)


def _links(graph: Any) -> list[tuple[Hashable, Hashable]]:
    try:
        pairs = [(a, b) for a, b in (graph.edges() if hasattr(graph, "edges") else graph)]
    except (TypeError, ValueError):
        raise InputError("give a networkx graph, or a list of pairs of ToRs") from None
    is_directed = hasattr(graph, "edges") and graph.is_directed()
    return pairs if is_directed else pairs + [(b, a) for a, b in pairs]


def _count(
    links: Iterable[tuple[Hashable, Hashable]], topology: Topology, are_tors: bool
) -> NDArray[np.int64]:
    numbers = {name: number for number, name in enumerate(topology.names)}
    counts = np.zeros((topology.tors, topology.tors), dtype=np.int64)
    for link in links:
        strangers = [end for end in link if not isinstance(end, Hashable) or end not in numbers]
        if strangers and are_tors:
            raise InputError(
                f"{strangers[0]!r} is not one of the {topology.tors} ToRs; use their names, and "
                "set network.tors to the size of the graph"
            )
        if not strangers:
            counts[numbers[link[0]], numbers[link[1]]] += 1
    return counts
