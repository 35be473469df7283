"""From the keys to the way in which the ToRs serve their queues."""

import inspect
from fractions import Fraction
from itertools import pairwise
from typing import Any

from optinet.emulator.queues.service import Service
from optinet.emulator.queues.state import FIFO, IN_TURN, PIAS, SRPT
from optinet.errors import InputError, suggest
from optinet.scenario import write
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times, is_list
from optinet.units import bits_per_second, whole_bytes
from optinet.validation import blaming

MAX_GRANTS = 2**27
MAX_PROPAGATION = 2**24
MAX_THRESHOLDS = 32
ROUTINGS = ("direct", "rotorlb", "valiant", "shortest", "earliest")
_FINEST_FLOW_RATE = 10**6


def service(keys: Keys, times: Times, tors: int) -> Service:
    routing, cutoff = multi_hop_routing(keys), _cutoff(keys)
    relays = _relays(keys, routing, cutoff)
    key = "network.relay" if keys.relay else "network.routing"
    if (relays or routing is not None) and keys.packet_switch and not cutoff:
        raise InputError(
            f"{key}: relaying and fabric.packet_switch both take the packets that have no "
            "circuit; keep one, or share the flows between them with network.cutoff"
        )
    if cutoff and routing is None and not keys.packet_switch:
        raise InputError(
            "network.cutoff: there is no quick path for the short flows; set "
            'fabric.packet_switch, or network.routing = "shortest" with the policy rotor'
        )
    if relays and keys.planes * tors * tors > MAX_GRANTS:
        raise InputError(
            f"{key}: planes × tors² is past the limit of {MAX_GRANTS:,}; use fewer planes"
        )
    if times.propagation_delay > MAX_PROPAGATION:
        raise InputError(
            f"network.propagation_delay: it is past the limit of {MAX_PROPAGATION:,} slots; "
            "shorten it"
        )
    in_turn = isinstance(routing, str) and routing == "valiant"
    return Service(
        planes=keys.planes,
        queue_limit=write.queue_limit(keys),
        discipline={"fifo": IN_TURN if in_turn else FIFO, "srpt": SRPT, "pias": PIAS}[
            keys.discipline
        ],
        thresholds=_thresholds(keys, times.packet_bytes) if keys.discipline == "pias" else (),
        propagation=times.propagation_delay,
        packet_switch=Fraction(str(keys.packet_switch)).limit_denominator(10**18),
        flow_rate=_flow_rate(keys),
        relay_room=keys.relay_room if relays else 0.0,
        routing=routing,
        cutoff=cutoff,
        packet_bytes=times.packet_bytes,
    )


def multi_hop_routing(keys: Keys) -> Any:
    """A name, a function or a table. It is None for "direct" and "rotorlb"."""
    routing = keys.routing
    if isinstance(routing, str):
        if routing not in ROUTINGS:
            hint = suggest(routing, ROUTINGS)
            raise InputError(f"network.routing: there is no routing {routing!r}; {hint}")
        return None if routing in ROUTINGS[:2] else routing
    try:
        if not is_list(routing):
            inspect.signature(routing).bind("step", "tor", "destination")
    except (TypeError, ValueError):
        raise InputError(
            "network.routing: give a name, a table, or a function of (step, tor, destination) that "
            "returns the next ToR"
        ) from None
    return routing


def _relays(keys: Keys, routing: Any, cutoff: int) -> bool:
    """Beside a routing for the short flows, the long ones take RotorLB."""
    relay = keys.relay
    if routing is None:
        return relay or keys.routing == "rotorlb"
    if cutoff and not keys.packet_switch:
        return True
    if relay:
        raise InputError(
            "network.relay: network.routing carries all the packets, so none is left to relay; "
            "remove one of the two, or share the flows between them with network.cutoff"
        )
    return False


def _cutoff(keys: Keys) -> int:
    with blaming("network.cutoff"):
        return 0 if keys.cutoff is None else whole_bytes(keys.cutoff)


def _thresholds(keys: Keys, packet_bytes: int) -> tuple[int, ...]:
    with blaming("network.thresholds"):
        given = keys.thresholds if is_list(keys.thresholds) else [keys.thresholds]
        sizes = [whole_bytes(size) for size in given]
        if not 0 < len(sizes) <= MAX_THRESHOLDS or any(a >= b for a, b in pairwise(sizes)):
            raise InputError(
                f'give 1 to {MAX_THRESHOLDS} sizes that increase, like ["10 kB", "100 kB", "1 MB"]'
            )
    return tuple(-(-size // packet_bytes) for size in sizes)


def _flow_rate(keys: Keys) -> Fraction:
    if keys.flow_rate is None:
        return Fraction(0)
    with blaming("network.flow_rate"):
        rate = bits_per_second(keys.flow_rate) / bits_per_second(keys.bandwidth)
        if rate > 1000 or rate.denominator > _FINEST_FLOW_RATE:
            raise InputError(
                f"it is {float(rate):.10g} times network.bandwidth; give a rate that is at most "
                "1,000 times that, and a whole number of millionths of it"
            )
    return rate
