"""From a network, as it stands, to a result."""

import dataclasses
import operator
from collections.abc import Hashable
from typing import Any

import numpy as np

from optinet import __version__
from optinet.emulator.fabric import MAX_LOGGED
from optinet.emulator.network import Network
from optinet.emulator.queues.histogram import EXACT_BITS
from optinet.emulator.recorder import Reading
from optinet.experiment import tables
from optinet.experiment.finite import FiniteTraffic
from optinet.experiment.judge import Judgement
from optinet.results import completion
from optinet.results.result import Result
from optinet.scenario.build.setup import Setup
from optinet.scenario.keys import Keys
from optinet.scenario.taken import NO_EFFECT


def collect(
    network: Network, setup: Setup, finite: FiniteTraffic, judgement: Judgement, notes: list[str]
) -> Result:
    end = network.recorder.checkpoint()
    if _would_discard_all_traffic(network, setup, judgement, end.reading):
        reason = (
            "All the traffic came early in the run, so there is no warm-up and no steady state."
        )
        judgement = Judgement("transient", reason, 0, None)
    start = network.recorder.checkpoints[judgement.warmup]
    total, backlog = end.reading, judgement.backlog
    measured = Reading._make(map(operator.sub, total, start.reading))
    port_slots = setup.topology.tors * measured.slot
    delays, flows = tables.delays(start, end), tables.flows(network, setup, finite, total.slot)
    delay_slots = float((end.sums.delay_slots - start.sums.delay_slots).sum())
    p99 = completion.percentile(99, delays["delay_slots"], delays["packets"])
    scenario = setup.scenario.to_dict()
    scenario["network"]["tors"] = setup.topology.tors
    finite_tables = finite.tables()
    notes = [_drops_note(total, setup), judgement.reason, *notes, *finite.notes()]
    notes += _flow_notes(flows, setup, judgement.warmup, total.slot)
    notes += [
        *setup.service.notes(network.voqs.totals),
        *_limits_reached(total, p99, setup),
        *setup.notes,
    ]
    return Result(
        mean_queue=measured.queue_slots / measured.slot / setup.voq_count,
        mean_queue_ci95=None if backlog is None else backlog.half_width / setup.voq_count,
        duty_cycle=1 - measured.dark_port_slots / port_slots,
        throughput=measured.departed / port_slots,
        mean_delay_slots=delay_slots / measured.departed if measured.departed else None,
        p99_delay_slots=p99,
        arrived=total.arrived,
        departed=total.departed,
        dropped=total.dropped,
        backlog=network.voqs.backlog,
        reconfigurations=total.reconfigurations,
        verdict=judgement.verdict,
        slots=total.slot,
        warmup_slots=judgement.warmup,
        slot_us=setup.times.clock.slot_us,
        extras=_extras(network, setup, measured.departed, end.extra_hops - start.extra_hops)
        | finite.extras()
        | _completion_times(flows, setup, judgement.warmup)
        | _byte_totals(flows, setup),
        notes=tuple(note for note in [*notes, *setup.fabric_notes()] if note),
        names=tuple(map(_plain_name, setup.topology.names)),
        scenario=scenario,
        version=__version__,
        _tables={
            "series": tables.series(network, setup),
            "log": tables.log(network, setup),
            "delays": delays,
            "voqs": tables.voqs(start, end, setup),
            "links": tables.links(network, setup, total.slot),
            "flows": flows,
            **finite_tables,
        },
    )


def with_later_flows(
    at_end: Result, later: tables.Columns, setup: Setup, now: int, ending: str
) -> Result:
    """The result `at_end`, with its flows as they are in the `later` table of slot `now`."""
    before, warmup = dict(at_end._tables["flows"]), at_end.warmup_slots
    flows = {name: column[: len(before["bytes"])] for name, column in later.items()}
    flows["coflow_started"] = before["coflow_started"]  # Later flows are not in the result.
    outdated = _flow_notes(before, setup, warmup, at_end.slots)
    notes = [note for note in at_end.notes if note not in outdated]
    notes += [ending, *_flow_notes(flows, setup, warmup, now)]
    return dataclasses.replace(
        at_end,
        extras={**at_end.extras, **_completion_times(flows, setup, warmup)},
        notes=tuple(filter(None, dict.fromkeys(notes))),
        _tables={**at_end._tables, "flows": flows},
    )


def _would_discard_all_traffic(
    network: Network, setup: Setup, judgement: Judgement, total: Reading
) -> bool:
    """Whether the detected warm-up holds every arrival, as it can after a burst or a few flows."""
    if setup.warmup is not None or not judgement.warmup or judgement.verdict == "unstable":
        return False
    if setup.has_packets and setup.background and setup.background.load_in(total.slot - 1):
        return False
    return network.recorder.checkpoints[judgement.warmup].reading.arrived == total.arrived > 0


def _drops_note(total: Reading, setup: Setup) -> str:
    if not total.dropped:
        return ""
    return (
        f"Full queues dropped {100 * total.dropped / total.arrived:.3g} % of the packets, and the "
        f"queues and delays leave those out. Raise network.queue_limit "
        f"({setup.service.queue_limit:,} packets) to keep more."
    )


def _extras(network: Network, setup: Setup, departed: int, extra_hops: int) -> dict[str, Any]:
    extras: dict[str, Any] = setup.service.extras(network.voqs.totals)
    if setup.service.has_transit:
        extras["mean_hops"] = 1 + extra_hops / departed if departed else None
    gap = getattr(setup.topology, "gap", 0.0)
    if gap or setup.topology.uses_search or setup.scenario.solver == "greedy":
        extras["solver_gap"] = gap
    return extras


def _completion_times(flows: tables.Columns, setup: Setup, warmup: int) -> dict[str, Any]:
    if not len(flows["bytes"]) and not setup.has_flows:
        return {}
    sources = [name for name in setup.sources if name != "background" or not setup.has_packets]
    sources += ["injected"] if "injected" in flows["source"] else []
    return completion.fields(flows, warmup, sources if len({*sources, *setup.sources}) > 1 else [])


def _byte_totals(flows: tables.Columns, setup: Setup) -> dict[str, int]:
    if not len(flows["bytes"]) and not setup.has_flows:
        return {}
    arrived, delivered, dropped = (
        int(flows[column].sum()) for column in ("bytes", "bytes_delivered", "bytes_dropped")
    )
    return {
        "bytes_arrived": arrived,
        "bytes_delivered": delivered,
        "bytes_dropped": dropped,
        "bytes_waiting": arrived - delivered - dropped,
    }


def _flow_notes(flows: tables.Columns, setup: Setup, warmup: int, now: int) -> list[str]:
    """What the completion times leave out, when the flows have been followed up to slot `now`."""
    if not len(flows["bytes"]):
        return [f"{NO_EFFECT} drain."] if setup.drain and not setup.has_flows else []
    measured, notes = completion.is_measured(flows, warmup), []
    if waiting := np.count_nonzero(measured & ~flows["finished"]):
        notes.append(
            f"The completion times are lower bounds: {waiting:,} of the {measured.sum():,} "
            "measured flows have not finished, and count with their time so far. "
            + _how_to_finish(setup, now)
        )
    if not flows["coflow_started"][measured].all():
        notes.append(
            "Some flows of a coflow had not started by the end, so its completion time is a lower "
            "bound. Raise duration to include them, because drain does not."
        )
    if lost := np.count_nonzero(flows["lost"]):
        notes.append(
            f"Flows that lost packets are in no completion time: {lost:,} of {len(measured):,}."
        )
    is_early = flows["start_slot"] < warmup
    if missed := set(flows["source"][is_early]) - set(flows["source"][~is_early]):
        notes.append(
            f"All the {' and '.join(sorted(missed))} flows started in the warm-up, so they are in "
            "no completion time; set warmup = 0 to measure them."
        )
    return notes


def _how_to_finish(setup: Setup, now: int) -> str:
    cap = setup.times.max_duration
    if now >= cap:
        return (
            f"With drain = true they are followed up to max_duration ({cap:,} slots), so set that "
            "well above the duration."
        )
    if setup.drain:
        return "With drain = true they are followed once run() has reached the run's end."
    return "Set drain = true to follow them until they finish."


def _limits_reached(total: Reading, p99: int | None, setup: Setup) -> list[str]:
    notes = []
    if (p99 or 0) >= 2**EXACT_BITS:
        notes.append(
            "Delays of 2^20 slots and more, the p99 among them, are rounded down by up to 0.025%."
        )
    if total.reconfigurations > MAX_LOGGED:
        notes.append(f"The log holds the first {MAX_LOGGED:,} reconfigurations.")
    if (setup.warmup or 0) >= total.slot:
        notes.append("The run ended within its warm-up, so the numbers cover all of it.")
    if total.slot > setup.times.max_duration != Keys.max_duration:
        notes.append(
            'The run went past max_duration, which ends only a run that has duration = "auto" and '
            "background traffic or incast; set duration to end this one sooner."
        )
    planned = [*(f.at for f in setup.times.failures), *(at for at, _ in setup.times.load_steps)]
    if max(planned, default=0) >= total.slot:
        notes.append(f"The run ended before the change planned for slot {max(planned):,}.")
    return notes


def _plain_name(name: Hashable) -> int | str:
    return int(name) if isinstance(name, int | np.integer) else str(name)
