"""Looks for a heavy schedule on any graph, by ruin and recreate with simulated annealing.

One move forces a promising circuit into the schedule, along a shortest path, and removes the
circuits that are in its way (the ruin). Each idle ToR then takes the best circuit that a
breadth-first search finds over the links that still have room (the recreation). A move that adds
weight is kept. One that loses weight is kept with a probability that falls as the search goes on.

The random numbers come from a fixed seed, and the work is a count of moves, so the same weights
give the same schedule every time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.jit import hot_kernel, inlined, kernel
from optinet.topology.arrays import Floats, Integers
from optinet.topology.routing.arc_graph import ArcGraph, Indices
from optinet.topology.schedule import IDLE, Schedule

Records = NDArray[Any]

Circuits = NDArray[np.int32]
"""A row for each sender: its receiver or `IDLE`, the number of arcs on its path, and those arcs."""

RECEIVER, LENGTH, PATH = 0, 1, 2

# These were chosen on AMW's queues on tori, pods, omega networks, rings and random graphs.
_TOURNAMENT = 24
"""How many pairs are drawn at random to choose the circuit that a move forces in."""
_EVICTION_COST = 0.25
"""The share of the weight of its ToRs' present circuits that counts against such a pair."""
_FIRST_TEMPERATURE = 0.2
"""As a share of the mean weight of a circuit."""
_FIRST_HOP_COST = 0.2
"""Early on, a move also pays for the arcs that it takes up: this share of their mean weight."""

_COUNTERS = np.dtype(
    [("random", "u8"), ("search", "i8"), ("changed", "i8"), ("circuits", "i8"), ("hops", "i8")]
)
_TOR = np.dtype(
    [("sent", "f8"), ("heard", "f8"), ("sender", "i8"), ("is_changed", "?")], align=True
)
_PAIR = np.dtype([("weight", "f8"), ("hops", "u4"), ("src", "u2"), ("dst", "u2")])
_NODE = np.dtype([("search", "i8"), ("arc", "u4"), ("hops", "u4")])


class _State(NamedTuple):
    circuits: Circuits
    before: Circuits
    """What each changed sender had at the start of the move."""
    changed: Integers
    tors: Records
    """The weights that each ToR sends and hears, whom it hears, and whether it has changed."""
    left: Integers
    """The room left on each arc."""
    users: Integers
    """The senders that cross arc a are at `offsets[a] + left[a]` up to `offsets[a + 1]`."""
    offsets: Integers
    nodes: Records
    """The last search to reach each node, the arc by which it came, and its count of arcs."""
    queue: Indices
    idle: Integers
    counters: Records


def no_paths(graph: ArcGraph) -> Circuits:
    """Return the circuits of an empty schedule."""
    circuits = np.zeros((len(graph.source), PATH + graph.longest_path), dtype=np.int32)
    circuits[:, RECEIVER] = IDLE
    return circuits


def schedule_of(circuits: Circuits) -> Schedule:
    return circuits[:, RECEIVER].astype(np.int64)


@kernel
def pack_paths(circuits: Circuits) -> Integers:
    """Return the paths in little memory: where each sender's arcs end, and then all the arcs."""
    tors, hops = len(circuits), 0
    for src in range(tors):
        hops += circuits[src, LENGTH]
    packed, end = np.empty(tors + hops, dtype=np.int32), 0
    for src in range(tors):
        for hop in range(circuits[src, LENGTH]):
            packed[tors + end + hop] = circuits[src, PATH + hop]
        packed[src] = end = end + circuits[src, LENGTH]
    return packed


def search(
    graph: ArcGraph, weights: Floats, start: Circuits, moves: int, enough: float = np.inf
) -> Circuits:
    """Add to `start` what fits, make `moves` moves, and return the heaviest circuits met.

    Only circuits of positive weight are set up, and every such pair must have a path. The search
    ends early if the weight reaches `enough`.
    """
    tors, nodes = graph.hops.shape
    offsets = np.concatenate([[0], np.cumsum(graph.room)])
    state = _State(
        circuits=start.copy(),
        before=np.empty_like(start),
        changed=np.empty(tors, dtype=np.int64),
        tors=np.zeros(tors, dtype=_TOR),
        left=graph.room.copy(),
        users=np.empty(offsets[-1], dtype=np.int64),
        offsets=offsets,
        nodes=np.zeros(nodes, dtype=_NODE),
        queue=np.empty(nodes, dtype=np.uint32),
        idle=np.empty(tors, dtype=np.int64),
        counters=np.zeros(1, dtype=_COUNTERS),
    )
    best, pairs = start.copy(), np.empty(weights.size, dtype=_PAIR)
    _search(graph, weights, state, best, pairs, moves, float(enough))
    return best


@hot_kernel
def _search(
    graph: ArcGraph,
    weights: Floats,
    state: _State,
    best: Circuits,
    pairs: Records,
    moves: int,
    enough: float,
) -> None:
    tors, counters = len(weights), state.counters[0]
    counters["random"] = seed = _seed_of(weights)
    pairs = pairs[: _list_positive_pairs(graph, weights, pairs) if moves else 0]
    for tor in range(tors):
        state.tors[tor]["sender"] = IDLE
    total, heaviest, mean_weight = 0.0, -1.0, 0.0
    for src in range(tors):
        _set_up(weights, state, src)
        total += state.tors[src]["sent"]
    for move in range(moves + 1 if seed else 0):
        hops_before, remaining = counters["hops"], 1 - move / (moves + 1)
        weight_per_hop = total / max(hops_before, 1)
        hop_cost = weight_per_hop * _uniform(state)
        if move:
            pair = pairs[_promising_pair(state, pairs, hop_cost)]
            _force(graph, weights, state, _signed(pair["src"]), _signed(pair["dst"]))
        _reconnect_idle(graph, weights, state, hop_cost)
        gain = _gain(weights, state)
        penalty = _FIRST_HOP_COST * remaining * weight_per_hop * (counters["hops"] - hops_before)
        temperature = _FIRST_TEMPERATURE * remaining**3 * mean_weight
        if move and gain - penalty < temperature * np.log(_uniform(state)):
            _undo(weights, state)
        else:
            total += gain
            mean_weight = total / max(counters["circuits"], 1)
        counters["changed"] = 0
        if total > heaviest:
            heaviest = total
            for src in range(tors):
                _copy_row(state.circuits, best, src)
            if total >= enough:
                return


@inlined
def _seed_of(weights: Floats) -> int:
    """It varies with the positive pairs, so no ToR is always favoured. 0 if there are none."""
    seed = 0
    for src in range(len(weights)):
        for dst in range(len(weights)):
            seed += (weights[src, dst] > 0) * (src + 1) * (dst + 1) * (dst + 1)
    return seed


@inlined
def _list_positive_pairs(graph: ArcGraph, weights: Floats, pairs: Records) -> int:
    count = 0
    for src in range(len(weights)):
        for dst in range(len(weights)):
            if weights[src, dst] > 0:
                pair = pairs[count]
                pair["src"], pair["dst"], pair["weight"] = src, dst, weights[src, dst]
                pair["hops"] = graph.hops[dst, graph.source[src]] * (src != dst)
                count += 1
    return count


@inlined
def _promising_pair(state: _State, pairs: Records, hop_cost: float) -> int:
    best, winner = -np.inf, 0
    for _ in range(_TOURNAMENT):
        drawn = _below(state, len(pairs))
        pair = pairs[np.uint64(drawn)]
        sender, receiver = state.tors[pair["src"]], state.tors[pair["dst"]]
        evicted = sender["sent"] + receiver["heard"]
        merit = pair["weight"] - hop_cost * pair["hops"] - _EVICTION_COST * evicted
        is_better = (merit > best) & (receiver["sender"] != pair["src"])
        best, winner = (merit, drawn) if is_better else (best, winner)
    return winner


@inlined
def _force(graph: ArcGraph, weights: Floats, state: _State, src: int, dst: int) -> None:
    """Set up a circuit on a random shortest path, which prefers arcs that have room."""
    _remove(state, src)
    _remove(state, state.tors[dst]["sender"])
    node = graph.source[src]
    length = 0 if src == dst else _signed(graph.hops[dst, node])
    for hop in range(length):
        best = chosen = -1
        for arc in range(graph.first[node], graph.first[node + 1]):
            if graph.hops[dst, graph.head[arc]] == length - hop - 1:
                merit = _below(state, 1024) + 1024 * (state.left[arc] > 0)
                if merit > best:
                    best, chosen = merit, _signed(arc)
        if state.left[chosen] == 0:
            place = state.offsets[chosen] + _below(state, graph.room[chosen])
            _remove(state, state.users[place])
        state.circuits[src, PATH + hop], node = chosen, graph.head[chosen]
    state.circuits[src, RECEIVER], state.circuits[src, LENGTH] = dst, length
    _set_up(weights, state, src)


@inlined
def _reconnect_idle(graph: ArcGraph, weights: Floats, state: _State, hop_cost: float) -> None:
    """Give the idle senders a turn each, in random order."""
    count = 0
    for src in range(len(weights)):
        state.idle[count] = src
        count += state.circuits[src, RECEIVER] == IDLE
    while count:
        drawn = _below(state, count)
        src, count = state.idle[drawn], count - 1
        state.idle[drawn] = state.idle[count]
        _connect(graph, weights, state, src, hop_cost)


@inlined
def _connect(graph: ArcGraph, weights: Floats, state: _State, src: int, hop_cost: float) -> None:
    """Give `src` its best circuit, if any, that fits beside the others."""
    nodes, queue = state.nodes, state.queue
    search = state.counters[0]["search"] = state.counters[0]["search"] + 1
    queue[0] = end = graph.source[src]
    nodes[end]["search"], nodes[end]["hops"] = search, 0
    best, receiver = -np.inf, IDLE
    visited, reached = 0, 1
    while visited < reached:
        node = queue[visited]
        # The search starts with a ToR's circuit to itself, which needs no link.
        dst, hops = graph.receiver[node] if visited else src, nodes[node]["hops"]
        if dst != IDLE and state.tors[dst]["sender"] == IDLE and weights[src, dst] > 0:
            merit = weights[src, dst] - hop_cost * hops
            if merit > best:
                best, receiver, end = merit, dst, node
        visited += 1
        for arc in range(graph.first[node], graph.first[node + 1]):
            head = nodes[graph.head[arc]]
            if state.left[arc] > 0 and head["search"] != search:
                head["search"], head["arc"], head["hops"] = search, arc, hops + 1
                queue[reached], reached = graph.head[arc], reached + 1
    if receiver == IDLE:
        return
    _mark_changed(state, src)
    state.circuits[src, RECEIVER], state.circuits[src, LENGTH] = receiver, nodes[end]["hops"]
    for hop in range(state.circuits[src, LENGTH] - 1, -1, -1):
        state.circuits[src, PATH + hop] = nodes[end]["arc"]
        end = graph.tail[nodes[end]["arc"]]
    _set_up(weights, state, src)


@inlined
def _gain(weights: Floats, state: _State) -> float:
    """The weight that this move has added. It also clears the marks for the next move."""
    gain = 0.0
    for src in state.changed[: state.counters[0]["changed"]]:
        state.tors[src]["is_changed"], old = False, state.before[src, RECEIVER]
        gain += state.tors[src]["sent"] - (0.0 if old == IDLE else weights[src, old])
    return gain


@inlined
def _undo(weights: Floats, state: _State) -> None:
    changed = state.changed[: state.counters[0]["changed"]]
    for src in changed:
        _tear_down(state, src)
    for src in changed:
        _copy_row(state.before, state.circuits, src)
        _set_up(weights, state, src)


@inlined
def _remove(state: _State, src: int) -> None:
    if src != IDLE:
        _mark_changed(state, src)
        _tear_down(state, src)


@inlined
def _mark_changed(state: _State, src: int) -> None:
    if not state.tors[src]["is_changed"]:
        counters = state.counters[0]
        state.tors[src]["is_changed"], state.changed[counters["changed"]] = True, src
        counters["changed"] += 1
        _copy_row(state.circuits, state.before, src)


@inlined
def _set_up(weights: Floats, state: _State, src: int) -> None:
    """Take the receiver and the arcs that the row of `src` names."""
    dst, length = state.circuits[src, RECEIVER], state.circuits[src, LENGTH]
    if dst == IDLE:
        return
    state.tors[dst]["sender"] = src
    state.tors[src]["sent"] = state.tors[dst]["heard"] = weights[src, dst]
    state.counters[0]["circuits"] += 1
    state.counters[0]["hops"] += length
    for hop in range(length):
        arc = np.uint32(state.circuits[src, PATH + hop])
        state.left[arc] -= 1
        state.users[state.offsets[arc] + state.left[arc]] = src


@inlined
def _tear_down(state: _State, src: int) -> None:
    dst, length = state.circuits[src, RECEIVER], state.circuits[src, LENGTH]
    if dst == IDLE:
        return
    state.tors[dst]["sender"] = IDLE
    state.tors[src]["sent"] = state.tors[dst]["heard"] = 0.0
    state.counters[0]["circuits"] -= 1
    state.counters[0]["hops"] -= length
    for hop in range(length):
        arc = np.uint32(state.circuits[src, PATH + hop])
        place = newest = state.offsets[arc] + state.left[arc]
        while state.users[place] != src:
            place += 1
        state.users[place] = state.users[newest]
        state.left[arc] += 1
    state.circuits[src, RECEIVER], state.circuits[src, LENGTH] = IDLE, 0


@inlined
def _copy_row(source: Circuits, target: Circuits, src: int) -> None:
    for column in range(PATH + source[src, LENGTH]):
        target[src, column] = source[src, column]


@inlined
def _below(state: _State, limit: int) -> int:
    """A random whole number from 0 to `limit` − 1, by Knuth's linear congruential generator."""
    counters, half = state.counters[0], np.uint64(32)
    counters["random"] *= np.uint64(6364136223846793005)
    counters["random"] += np.uint64(1442695040888963407)
    return _signed((counters["random"] >> half) * np.uint64(limit) >> half)


@inlined
def _uniform(state: _State) -> float:
    return (_below(state, 2**30) + 0.5) / 2**30


@inlined
def _signed(number: Any) -> int:
    """numba would make a float of a sum of signed and unsigned 64-bit numbers."""
    return np.int64(number)  # type: ignore[return-value]
