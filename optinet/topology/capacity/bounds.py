"""Quick bounds on a graph's load: its busiest links give one, and list scheduling the other."""

import math

import numpy as np

from optinet.jit import hot_kernel
from optinet.topology.arrays import Floats, Integers
from optinet.topology.routing.candidates import Candidates
from optinet.topology.routing.packing import fits, reserve
from optinet.topology.schedule import IDLE
from optinet.topology.solvers.lagrangian import Relaxation

_SWEEPS = 40
_RESORTS = 200
_MAX_VISITS = 1e9


class FixedRouting:
    """Gives each pair one candidate, so as to spread `rates` evenly over the resources."""

    def __init__(self, candidates: Candidates, rates: Floats) -> None:
        self._candidates, self._rates = candidates, rates
        self._pairs = np.flatnonzero(rates)
        self._chosen = candidates.first[self._pairs]
        self.low, self.bottlenecks = 0.0, np.empty(0, dtype=np.int64)
        """With any routing, some resource among the `bottlenecks` has a load of `low` or more."""
        demands, room = rates.ravel()[self._pairs], candidates.room
        carried = candidates.carried(self._chosen, demands)
        for sharpness in np.geomspace(4, 100, _SWEEPS if candidates.has_choices else 1):
            if not carried.any():
                break
            steepness = sharpness / (carried / room).max()
            _spread(self._pairs, demands, self._chosen, carried, steepness, *candidates.arrays)
            use = carried / room / (carried / room).max(initial=1e-300)
            self._try_prices(np.exp(sharpness * (use - 1)) / room)
            self._try_prices(1.0 * (use > 1 - 1e-9))

    def serve(self, kept: int) -> tuple[float, Integers]:
        """The time in which list scheduling serves the rates, and its first `kept` schedules."""
        candidates, tors = self._candidates, self._candidates.tors
        uses = candidates.uses[self._chosen]
        # Ports join the resources: the senders first, then the receivers.
        ports = np.column_stack([self._pairs // tors, tors + self._pairs % tors]).ravel()
        needs = np.insert(uses.indices + 2 * tors, np.repeat(uses.indptr[:-1], 2), ports)
        starts = uses.indptr + 2 * np.arange(len(uses.indptr))
        room = np.concatenate([np.ones(2 * tors, dtype=np.int64), candidates.room])
        schedules = np.full((kept, tors), IDLE)
        left = self._rates.ravel()[self._pairs].astype(np.float64)
        time = _serve(left, starts.astype(np.int64), needs.astype(np.int64), room, schedules)
        return time, schedules[(schedules != IDLE).any(axis=1)]

    def _try_prices(self, prices: Floats) -> None:
        if not prices.any():
            return
        relaxation = Relaxation.of_candidates(self._candidates, prices)
        paid = self._rates.ravel()[self._pairs] @ relaxation.path_prices.ravel()[self._pairs]
        if paid / relaxation.total_price > self.low * (1 + 1e-12):
            self.low = float(paid / relaxation.total_price)
            self.bottlenecks = np.flatnonzero(prices >= prices.max() / 10)


@hot_kernel
def _spread(
    pairs: Integers,
    demands: Floats,
    chosen: Integers,
    carried: Floats,
    steepness: float,
    first: Integers,
    starts: Integers,
    resources: Integers,
    room: Integers,
) -> None:
    """Move each pair in turn to where it adds least to Σ exp(steepness · use)."""
    for index, pair in enumerate(pairs):
        demand, least = demands[index], np.inf
        for at in range(starts[chosen[index]], starts[chosen[index] + 1]):
            carried[resources[at]] -= demand
        for candidate in range(first[pair], first[pair + 1]):
            cost = 0.0
            for resource in resources[starts[candidate] : starts[candidate + 1]]:
                rate = steepness / room[resource]
                cost += np.exp(rate * carried[resource]) * np.expm1(rate * demand)
            if cost < least:
                least, chosen[index] = cost, candidate
        for at in range(starts[chosen[index]], starts[chosen[index] + 1]):
            carried[resources[at]] += demand


def _serve(
    left: Floats, starts: Integers, needs: Integers, room: Integers, schedules: Integers
) -> float:
    """Serve the circuits in order of urgency, and sort them again from time to time."""
    order, time, step, usage = np.arange(len(left)), 0.0, 0, (starts, needs, room)
    places = np.empty_like(order)
    while len(order):
        urgency = np.zeros(len(order))
        horizon = _rate_urgency(urgency, np.zeros(len(room)), order, left, *usage)
        order = order[np.argsort(-urgency, kind="stable")]
        if time == 0:
            total, shortest = horizon, horizon * len(order) / _MAX_VISITS
        resort_at = time + max(min(total / _RESORTS, horizon / 8), total * 1e-5)
        while len(order) and time < resort_at:
            lit = places[: _pack_in_order(order, starts, needs, room.copy(), places)]
            held = max(left[lit].min(), shortest)
            left[lit] -= held
            if step < len(schedules):
                senders, receivers = needs[starts[lit]], needs[starts[lit] + 1]
                schedules[step, senders] = receivers - schedules.shape[1]
            order = order[left[order] > total * 1e-14]
            time, step = time + held, step + 1
    return time


@hot_kernel
def _rate_urgency(
    urgency: Floats,
    busy: Floats,
    circuits: Integers,
    left: Floats,
    starts: Integers,
    needs: Integers,
    room: Integers,
) -> float:
    """Add to `urgency` and `busy`, and return the time that the busiest resource still needs."""
    longest = 0.0
    for circuit in circuits:
        for need in needs[starts[circuit] : starts[circuit + 1]]:
            busy[need] += left[circuit] / room[need]
    for time in busy:
        longest = time if time > longest else longest
    for need in range(len(busy)):
        busy[need] = math.exp(8 * busy[need] / longest)
    for index, circuit in enumerate(circuits):
        for need in needs[starts[circuit] : starts[circuit + 1]]:
            urgency[index] += busy[need]
    return longest


@hot_kernel
def _pack_in_order(
    order: Integers, starts: Integers, needs: Integers, free: Integers, lit: Integers
) -> int:
    """Put into `lit` each circuit that still fits, and return their number."""
    count = 0
    for circuit in order:
        if fits(circuit, starts, needs, free):
            reserve(circuit, 1, starts, needs, free)
            lit[count], count = circuit, count + 1
    return count
