"""The tables of a result, as columns of arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from optinet.emulator.fabric import LOG_COLUMNS
from optinet.emulator.network import Network
from optinet.emulator.queues import histogram
from optinet.emulator.queues.voqs import delivered
from optinet.emulator.recorder import Checkpoint
from optinet.experiment.finite import FiniteTraffic
from optinet.results.completion import without_times
from optinet.scenario.build.setup import Setup
from optinet.traffic.block import NO_COFLOW

Columns = dict[str, Any]


def series(network: Network, setup: Setup) -> Columns:
    readings = network.recorder.readings()
    totals = {
        name: np.array(column) for name, *column in zip(readings[0]._fields, *readings, strict=True)
    }
    grown = {name: np.diff(column) for name, column in totals.items()}
    port_slots = setup.topology.tors * grown["slot"].astype(np.float64)
    return {
        "slot": totals["slot"][:-1],
        "slots": grown["slot"],
        "time_us": totals["slot"][:-1] * setup.times.clock.slot_us,
        "mean_queue": grown["queue_slots"] / grown["slot"] / setup.voq_count,
        "offered": grown["arrived"] / port_slots,
        "throughput": grown["departed"] / port_slots,
        "duty_cycle": 1 - grown["dark_port_slots"] / port_slots,
        "dropped": grown["dropped"],
        "reconfigurations": grown["reconfigurations"],
        "backlog": (totals["arrived"] - totals["departed"] - totals["dropped"])[1:],
    }


def log(network: Network, setup: Setup) -> Columns:
    rows = np.array(network.switching.log, dtype=np.int64).reshape(-1, len(LOG_COLUMNS))
    columns = dict(zip(LOG_COLUMNS, rows.T, strict=True))
    if setup.service.planes == 1:
        del columns["plane"]
    return columns


def delays(start: Checkpoint, end: Checkpoint) -> Columns:
    counts = end.delay_counts.copy()
    counts[: len(start.delay_counts)] -= start.delay_counts
    bins = np.flatnonzero(counts)
    return {"delay_slots": histogram.lower_edges(bins), "packets": counts[bins]}


def voqs(start: Checkpoint, end: Checkpoint, setup: Setup) -> Columns:
    tors, slots = setup.topology.tors, end.reading.slot - start.reading.slot
    exist = np.flatnonzero(~np.eye(tors, dtype=np.bool_) | setup.scenario.self_traffic)
    queue_slots, delay_slots, departed, dropped = (
        (at_end - at_start)[exist] for at_end, at_start in zip(end.sums, start.sums, strict=True)
    )
    return {
        "src": exist // tors,
        "dst": exist % tors,
        "mean_queue": queue_slots / slots,
        "throughput": departed / slots,
        "mean_delay_slots": delay_slots / np.where(departed > 0, departed, np.nan),
        "dropped": dropped,
    }


def links(network: Network, setup: Setup, slots: int) -> Columns:
    capacity, carried = setup.topology.links, network.link_packets()
    circuits = np.array(list(capacity.values()), dtype=np.int64)
    packets = np.array([carried[link] for link in capacity], dtype=np.int64)
    copies = 1 if setup.holds_every_link else setup.service.planes
    return {
        "from": np.array([str(tail) for tail, _ in capacity], dtype=object),
        "to": np.array([str(head) for _, head in capacity], dtype=object),
        "circuits": circuits,
        "packets": packets,
        "use": packets / np.maximum(circuits, 1) / slots / copies,
    }


def flows(network: Network, setup: Setup, finite: FiniteTraffic, slots: int) -> Columns:
    rows, packet_bytes = network.voqs.flows(), setup.times.packet_bytes
    finished, lost = delivered(rows) == rows["packets"], rows["dropped"] > 0
    service = setup.service
    links = service.port_rate if service.planes > 1 else 1
    so_far = np.maximum(slots - rows["start"], -(-rows["packets"] // links) + service.propagation)
    fct = without_times(np.where(finished, rows["finish"] - rows["start"], so_far), lost)
    # The last packet, which may be short, is the last to be sent and the first to be dropped.
    admitted = np.minimum((rows["packets"] - rows["dropped"]) * packet_bytes, rows["bytes"])
    sent = delivered(rows) * packet_bytes
    return {
        "src": rows["voq"] // setup.topology.tors,
        "dst": rows["voq"] % setup.topology.tors,
        "start_slot": rows["start"],
        "packets": rows["packets"],
        "bytes": rows["bytes"],
        "coflow": rows["coflow"],
        "coflow_started": ~_has_flows_to_come(rows, setup, finite),
        "finished": finished,
        "fct_slots": fct,
        "slowdown": fct / (rows["packets"] + service.propagation),
        "bytes_delivered": np.minimum(sent, admitted),
        "bytes_dropped": rows["bytes"] - admitted,
        "source": np.array([*setup.sources, "injected"], dtype=object)[rows["source"]],
        "lost": lost,
        **_names(rows, finite),
    }


def _names(rows: Any, finite: FiniteTraffic) -> Columns:
    """A column of names, if any flow has one."""
    names = np.full(len(rows), "", dtype=object)
    for source, own in finite.flow_names().items():
        names[rows["source"] == source] = own
    return {"name": names} if any(names) else {}


def _has_flows_to_come(rows: Any, setup: Setup, finite: FiniteTraffic) -> NDArray[np.bool_]:
    """For each flow, whether its coflow has others that have not started."""
    has_more = np.zeros(len(rows), dtype=np.bool_)
    for number, name in enumerate(setup.sources):
        if name in setup.finite:
            to_come = np.isin(rows["coflow"], finite.unstarted(name).coflow)
            has_more |= to_come & (rows["source"] == number) & (rows["coflow"] != NO_COFLOW)
    return has_more
