"""From a trace file to the flows between racks."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.formats.traces import Trace, chakra, read_trace
from optinet.scenario.build import columns, placement
from optinet.scenario.build.placement import Names
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times, is_list
from optinet.traffic.block import NO_COFLOW, Block, FlowSizes, Integers
from optinet.traffic.sources import TraceTraffic
from optinet.units import MAX_SLOTS, MAX_TORS
from optinet.validation import blaming


def read(keys: Keys, notes: list[str]) -> Trace:
    with blaming("traffic.trace"):
        if chakra.is_chakra(keys.trace, keys.format):
            trace = chakra.read(keys.trace, keys.ranks, keys.groups)
        else:
            trace = read_trace(keys.trace, keys.format, keys.time_unit, columns.of(keys, "trace"))
    notes.extend(trace.notes)
    return trace


def rack_names(trace: Trace, keys: Keys) -> Names:
    """The racks that the trace's hosts stand in, by the file's names or else by number."""
    if trace.names and keys.hosts_per_tor > 1:
        raise InputError(
            "traffic.hosts_per_tor: named hosts have no order, so they cannot be grouped into "
            "racks; number them from 0"
        )
    hosts = max(trace.nodes or 0, trace.src.max(initial=0) + 1, trace.dst.max(initial=0) + 1)
    racks = -(-int(hosts) // keys.hosts_per_tor)
    if racks > MAX_TORS:
        raise InputError(
            f"traffic.trace: it has {racks:,} racks, past the limit of {MAX_TORS}; group hosts "
            "with traffic.hosts_per_tor"
        )
    names = trace.names or ()
    return [*names, *range(len(names), max(racks, 2))]


def placed(trace: Trace, keys: Keys, times: Times, fabric: Names, notes: list[str]) -> TraceTraffic:
    """The flows between racks, on the ToRs that have the names in `fabric`."""
    src, dst = trace.src // keys.hosts_per_tor, trace.dst // keys.hosts_per_tor
    sizes = _sizes(trace, times.packet_bytes)
    starts, in_window = _starts(trace, keys, times)
    in_rack = in_window & (src == dst) & (not keys.self_traffic)
    empty = in_window & ~in_rack & (sizes.packets == 0)
    account = {"trace_flows": len(src), "trace_bytes": int(sizes.bytes.sum())}
    for name, flows, reason in (
        ("outside_window", ~in_window, "start outside traffic.window"),
        ("within_rack", in_rack, "stay within a rack"),
        ("empty", empty, "are empty"),
    ):
        count, size = int(flows.sum()), int(sizes.bytes[flows].sum())
        account |= {f"flows_{name}": count} | ({f"bytes_{name}": size} if name != "empty" else {})
        if count:
            notes.append(f"Flows that {reason} are left out: {count:,}, with {size:,} bytes.")
    kept = np.flatnonzero(in_window & ~in_rack & ~empty)
    if not kept.size:
        raise InputError(
            "traffic.trace: no flow between two racks is left; check traffic.window and "
            "traffic.hosts_per_tor"
        )
    kept = kept[np.argsort(starts[kept], kind="stable")]
    if 10 * starts[kept[0]] > starts[kept[-1]] + sizes.packets[kept].max():
        notes.append(
            f"The means include {starts[kept[0]]:,} empty slots before the first flow; "
            "traffic.window leaves them out."
        )
    played = FlowSizes(sizes.packets[kept], sizes.bytes[kept], sizes.coflow[kept])
    # All the flows decide the places, so that leaving some out never moves the others.
    in_use, in_play = np.append(src, dst), np.append(src[kept], dst[kept])
    tors = placement.of_trace(rack_names(trace, keys), in_use, fabric, notes, in_play)
    voqs = tors[src[kept]] * len(fabric) + tors[dst[kept]]
    return TraceTraffic(Block.of_flows(2 * MAX_SLOTS, starts[kept], voqs, played), account)


def _sizes(trace: Trace, packet_bytes: int) -> FlowSizes:
    coflow = np.full(len(trace.size), NO_COFLOW) if trace.coflow is None else trace.coflow
    bytes_each = packet_bytes if trace.size_unit == "packets" else 1
    if trace.size.sum(dtype=np.float64) * bytes_each > 1e18:
        raise InputError("traffic.trace: it holds more than 10^18 bytes; check the unit of sizes")
    size = trace.size * bytes_each
    return FlowSizes(-(-size // packet_bytes), size, coflow)


def _starts(trace: Trace, keys: Keys, times: Times) -> tuple[Integers, NDArray[np.bool_]]:
    """Each flow's slot, counted from the start of the window, and whether it lies in the window."""
    slots_per_tick = Fraction(1) if trace.tick is None else trace.tick / times.clock.slot_seconds
    first, in_window = Fraction(0), np.ones(len(trace.start), dtype=np.bool_)
    ticks = trace.start.astype(object)  # Python's integers, so that no product overflows.
    if keys.window is not None:
        with blaming("traffic.window"):
            if not is_list(keys.window) or len(keys.window) != 2:
                raise InputError('give a start and an end, like ["0 s", "2 s"]')
            first, last = (times.clock.exact_slots(time) / slots_per_tick for time in keys.window)
        in_window = (ticks >= math.ceil(first)) & (ticks < math.ceil(last))
    scale = slots_per_tick * Fraction(str(keys.time_scale)) / first.denominator
    since_first = ticks * first.denominator - first.numerator
    slots = np.where(in_window, -(-since_first * scale.numerator // scale.denominator), 0)
    if slots.max(initial=0) >= MAX_SLOTS:
        raise InputError(
            "traffic.trace: it runs past the limit of 2^50 slots; check the unit of times, or set "
            "traffic.window or traffic.time_scale"
        )
    return slots.astype(np.int64), in_window
