"""A lower bound on the load that some traffic puts on a graph, whichever paths it uses.

Give each link a price. Every packet pays at least the price of its cheapest path, and in one slot
the fabric can collect at most the price of all its circuits. The ratio of the two is a lower bound
on the load, and a matching whose bound exceeds 1 cannot be routed.
"""

from typing import NamedTuple

import numpy as np

from optinet.topology.arrays import Floats
from optinet.topology.routing.paths import ShortestPaths
from optinet.topology.wiring import Wiring


class LoadBound(NamedTuple):
    load: float
    """No routing gives the traffic a lower load."""
    prices: Floats
    """Of the links, scaled so that all their circuits cost 1 together."""
    path_prices: Floats
    """(N, N): the price of each pair's cheapest path."""


def least_load(wiring: Wiring, rates: Floats, rounds: int) -> LoadBound:
    """Spread `rates` over the links by the Frank–Wolfe method, and keep the best bound seen."""
    room, tors, is_busy = wiring.room, len(rates), rates > 0
    best = LoadBound(-np.inf, np.empty(0), np.empty(0))

    def cheapest_paths(prices: Floats) -> ShortestPaths:
        nonlocal best
        prices = prices / (prices @ room)
        paths = ShortestPaths(wiring, prices)
        path_prices = paths.distances[:tors]
        if (load := float(rates[is_busy] @ path_prices[is_busy])) > best.load:
            best = LoadBound(load, prices, path_prices)
        return paths

    flows = cheapest_paths(np.ones(len(room))).flows(rates)
    total = np.zeros(len(room))
    for done, sharpness in enumerate(np.geomspace(2, 30, rounds if flows.any() else 0)):
        use = flows / room / (flows / room).max()
        prices = np.exp(sharpness * (use - 1)) / room
        flows += (cheapest_paths(prices).flows(rates) - flows) * 2 / (done + 4)
        # The prices swing from round to round, and their running mean often proves more.
        total = 0.9 * total + prices / (prices @ room)
        if done % 8 == 7:
            cheapest_paths(total)
            cheapest_paths((total > total.max() / 4) + 1e-12)
    return best
