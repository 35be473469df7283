"""From a pattern or a matrix, a load and an arrival process to random traffic."""

from functools import partial
from typing import Any

import numpy as np

from optinet.errors import InputError
from optinet.scenario.build import flow_sizes
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times
from optinet.traffic import arrivals, patterns
from optinet.traffic.block import Rates
from optinet.traffic.flows import FlowArrivals, PacketisedSizes
from optinet.traffic.sources import RandomTraffic
from optinet.units import MAX_SLOTS
from optinet.validation import blaming


def pattern(keys: Keys, tors: int, rng: np.random.Generator) -> Rates:
    match keys.pattern:
        case "uniform":
            return patterns.uniform(tors, keys.self_traffic)
        case "permutations":
            return patterns.permutations(tors, keys.count, rng)
        case "log-diagonal":
            return patterns.log_diagonal(tors, keys.self_traffic)
        case "diagonal":
            return patterns.diagonal(tors, keys.self_traffic)
        case "hotspot":
            return patterns.hotspot(tors, keys.self_traffic, keys.hot_share)


def random_traffic(
    keys: Keys,
    times: Times,
    stack: Rates,
    stack_load: float,
    seed: np.random.SeedSequence,
    notes: list[str],
) -> RandomTraffic:
    """`stack_load` is the load of the heaviest matrix of `stack` on the fabric."""
    if keys.load == "unscaled" and keys.matrix is None:
        raise InputError('traffic.load: only a matrix can be "unscaled"; give a number')
    first_load = stack_load if keys.load == "unscaled" else keys.load
    if first_load > 100:
        raise InputError(
            f"traffic.load: without scaling, the matrix is a load of {first_load:.4g}, past the "
            "limit of 100; give its rates in packets per slot, or give a number as the load"
        )
    loads = sorted({0: first_load, **dict(times.load_steps)}.items())
    process, options, burst = _process(keys, times.packet_bytes, notes)
    unit = stack / stack_load
    with blaming("traffic.load"):
        for matrix in unit:
            process.check(matrix * max(load for _, load in loads))
    period = times.matrix_period if len(stack) > 1 else None
    is_heavy = "sizes" in options and options["sizes"].has_heavy_tail
    return RandomTraffic(
        list(unit), period or MAX_SLOTS, loads, partial(process, **options), seed, burst, is_heavy
    )


def _process(
    keys: Keys, packet_bytes: int, notes: list[str]
) -> tuple[type[arrivals.Process], dict[str, Any], float]:
    """The process, its options, and the slots that one of its bursts takes to send."""
    match keys.arrivals:
        case "bernoulli":
            return arrivals.Bernoulli, {}, 1
        case "port-bernoulli":
            return arrivals.PortBernoulli, {}, 1
        case "poisson":
            return arrivals.Poisson, {}, 1
        case "on-off":
            return arrivals.OnOff, {"burst": keys.burst}, 2 * keys.burst
        case "flows":
            with blaming("traffic.flow_sizes"):
                sizes = PacketisedSizes(flow_sizes.distribution(keys, notes), packet_bytes)
            return FlowArrivals, {"sizes": sizes}, sizes.typical_packets
