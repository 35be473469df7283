"""A scenario with its files read and its parts built."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from optinet.emulator.timing import RandomStreams
from optinet.errors import InputError
from optinet.policies.base import Context
from optinet.policies.cycles import Static
from optinet.scenario import policy
from optinet.scenario.build import (
    collective,
    control,
    dependent_trace,
    placement,
    rates,
    service,
    trace,
)
from optinet.scenario.build.failures import failure_events
from optinet.scenario.build.incast import incast
from optinet.scenario.build.inputs import Inputs
from optinet.scenario.check import Scenario, require_scenario
from optinet.scenario.taken import TakenKeys, notes_on
from optinet.scenario.times import Times
from optinet.topology.base import Load, Topology
from optinet.topology.crossbar import Crossbar
from optinet.topology.hops.shortest import connected
from optinet.traffic.block import Integers, Rates
from optinet.traffic.closed_loop.tasks import PlacedTasks
from optinet.traffic.incast import Incast
from optinet.traffic.sources import RandomTraffic, TraceTraffic

Source = RandomTraffic | Incast | TraceTraffic | PlacedTasks

MAX_PACKET_SLOTS = 2**31 - 2**17
"""A single packet's arrival slot is kept in 32 bits."""


@dataclass(frozen=True)
class Demand:
    """The heaviest rate matrix of the traffic (of a trace, its packets), and its load."""

    rates: Rates
    load: Load

    @classmethod
    def on(cls, topology: Topology, rates: Rates, planes: int = 1) -> "Demand":
        if isinstance(topology, Crossbar):  # It needs no LP solver, so spare it the import.
            return cls(rates, topology.load(rates / planes))
        from optinet.topology.capacity.region import load_of

        return cls(rates, load_of(topology, rates / planes))


class Setup:
    """The parts of a scenario's run, and the notes that arose in making them.

    They are made from a view of the keys that records which are taken. So a key that is used only
    during the run must be taken here too.
    """

    def __init__(self, scenario: Scenario) -> None:
        require_scenario(scenario)
        self.scenario = scenario
        taken = TakenKeys(scenario)
        self._keys = keys = cast(Scenario, taken)
        self.times = times = Times(keys)
        self.notes: list[str] = []
        self.demand: Demand | None = None
        self._seeds = np.random.SeedSequence(keys.seed).spawn(3)
        inputs = Inputs(keys, times, self.notes)
        self.topology = inputs.topology()
        self.background: RandomTraffic | None = None
        self.incast: Incast | None = None
        self.finite: dict[str, TraceTraffic | PlacedTasks] = {}
        """The sources that end, by name."""
        self.wanted = np.zeros_like(self.topology.allowed)
        """The pairs of ToRs that have traffic."""
        self._place_traffic(inputs)
        if not keys.is_crossbar and not keys.blocking:
            self.topology = Crossbar(self.topology.names, keys.self_traffic)
        self.failures = failure_events(times.failures, self.topology)
        self.timing = control.timing(keys, times, self.topology.tors)
        self.service = service.service(keys, times, self.topology.tors)
        self.policies = [policy.chosen(keys) for _ in range(keys.planes)]
        """A policy for each plane, which has not started."""
        self.drain = keys.drain
        self.precision = keys.precision if times.duration is None and not self.finite else None
        """None if the run has an end of its own."""
        self.streams = RandomStreams(self._seeds[2])
        self.has_flows = scenario.has_flows
        self.has_packets = self.background is not None and scenario.arrivals != "flows"
        """Whether any packets arrive singly, which limits the length of a run."""
        is_replay = self.finite or (self.background and self.background.is_series)
        self.warmup = 0 if times.warmup is None and is_replay else times.warmup
        """None if it is to be detected."""
        tors = self.topology.tors
        self.voq_count = tors * (tors if scenario.self_traffic else tors - 1)
        self._check_duration()
        self._note_unused(taken.unused())

    @property
    def sources(self) -> dict[str, Source]:
        """The sources of traffic by name. A flow's `source` is a position in this order."""
        endless = {"background": self.background, "incast": self.incast}
        return {name: source for name, source in endless.items() if source} | self.finite

    @property
    def open_loop(self) -> list[RandomTraffic | Incast | TraceTraffic]:
        """The sources whose arrivals are fixed beforehand. They come first among `sources`."""
        return [source for source in self.sources.values() if not isinstance(source, PlacedTasks)]

    @property
    def holds_every_link(self) -> bool:
        """Whether the planes share out one copy of the fabric's links, and keep those lit."""
        return isinstance(first := self.policies[0], Static) and first.graph is None

    def fabric_notes(self) -> list[str]:
        outdated = self.topology.uplink_notes if self.holds_every_link else ()
        return [note for note in self.topology.notes() if note not in outdated]

    def finite_packets(self) -> Integers:
        """Shape (N, N): the packets that the finite sources send from each ToR to each."""
        tors = self.topology.tors
        total = np.zeros((tors, tors), dtype=np.int64)
        for source in self.finite.values():
            total += source.demand(tors)
        return total

    def context(self, plane: int, slot: int) -> Context:
        """What the policy of a `plane` is told when it starts in `slot`."""
        seed, timing = self._seeds[2], self.timing
        if plane or slot:
            seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, plane, slot, 0))
        return Context(
            topology=self.topology,
            clock=self.times.clock,
            reconfiguration_delay=timing.reconfiguration_delay,
            monitor_period=timing.monitor_period,
            compute_delay=timing.compute_delay,
            partial_reconfiguration=timing.partial_reconfiguration,
            packet_switch=self.service.bypass_rate,
            rng=np.random.default_rng(seed),
            discipline=self.scenario.discipline,
            has_transit=self.service.has_transit,
            seed=self.scenario.seed,
            plane=plane,
            planes=self.scenario.planes,
            has_exact_delays=not (slot or timing.compute_jitter or timing.reconfiguration_jitter),
            sees_every_slot=timing.monitor_period == 1
            and not (timing.monitor_jitter or timing.monitor_loss)
            and (timing.pipelined or timing.compute_delay <= 1),
        )

    def _place_traffic(self, inputs: Inputs) -> None:
        scenario, times, notes = self._keys, self.times, self.notes
        file, tasks = inputs.trace, inputs.tasks
        fabric_names, tors = self.topology.names, self.topology.tors
        # Each source has a random stream of its own, so that adding one never changes another.
        incast_seed, placement_seed = self._seeds[0].spawn(2)
        if scenario.has_background:
            self._set_up_background(inputs.stack, inputs.names)
        if scenario.incast_senders:
            self.incast = incast(scenario, times, tors, incast_seed)
            self._require_paths(~np.eye(tors, dtype=np.bool_))
        if file is not None:
            place = dependent_trace.placed if file.is_closed_loop else trace.placed
            self.finite["trace"] = place(file, scenario, times, fabric_names, notes)
        if scenario.collective is not None:
            tasks = collective.training_steps(scenario, times, tors)
        if tasks is not None:
            name = "workload" if scenario.collective is None else "collective"
            self.finite[name] = collective.place(
                tasks, scenario, times, fabric_names, placement_seed
            )
        if self.finite:
            self._check_finite_traffic()

    def _set_up_background(self, stack: Rates | None, names: Sequence[Hashable] | None) -> None:
        scenario = self._keys
        if stack is None:
            rng = np.random.default_rng(self._seeds[0])
            stack = rates.pattern(scenario, self.topology.tors, rng)[None]
        else:
            names = names or tuple(range(stack.shape[1]))
            order = np.argsort(
                placement.positions(names, self.topology.names, "matrix", self.notes)
            )
            stack = stack[:, order][:, :, order]
        self._require_paths(stack.sum(axis=0) > 0)
        planes = scenario.planes
        # If some pair needs several hops, the load is a share of what the ports can carry.
        is_direct = not np.any(self.wanted & ~self.topology.allowed)
        fabric = self.topology if is_direct else Crossbar(self.topology.tors)
        demands = (Demand.on(fabric, matrix, planes) for matrix in stack if matrix.any())
        self.demand = max(demands, key=lambda demand: demand.load.high)
        load = self.demand.load
        if load.low < load.high * (1 - 1e-6):
            self.notes.append(
                "This fabric's capacity is only bounded, and not known exactly. So the true load "
                f"is between {load.low / load.high:.1%} and 100% of the stated one."
            )
        self.background = rates.random_traffic(
            scenario, self.times, stack, load.high, self._seeds[1], self.notes
        )

    def _check_duration(self) -> None:
        for key in ("duration", "max_duration"):
            if (getattr(self.times, key) or 0) > MAX_PACKET_SLOTS and self.has_packets:
                raise InputError(
                    f"{key}: random packets can run for {MAX_PACKET_SLOTS:,} slots at most; "
                    "shorten it, or use flows or a trace"
                )

    def _check_finite_traffic(self) -> None:
        has_traffic = self.finite_packets() > 0
        self._require_paths(has_traffic)
        if self.background or self.incast:
            return
        if idle := np.flatnonzero(~(has_traffic | has_traffic.T).any(axis=0)).tolist():
            self.notes.append(
                f"The means count ToRs that have no traffic: {len(idle)} of {self.topology.tors}, "
                f"such as ToR {self.topology.names[idle[0]]}."
            )

    def _require_paths(self, has_traffic: np.ndarray) -> None:
        keys, has_path = self._keys, self.topology.allowed
        self.wanted |= has_traffic
        needs_hops = np.any(has_traffic & ~has_path)
        if needs_hops and (service.multi_hop_routing(keys) is not None or not keys.blocking):
            has_path = connected(has_path)
        for pair in np.argwhere(has_traffic & ~has_path)[:1]:
            src, dst = (self.topology.names[tor] for tor in pair)
            raise InputError(
                f"traffic: ToR {src} sends to ToR {dst}, but the fabric has no path between them; "
                + self.topology.how_to_reach(has_traffic)
            )

    def _note_unused(self, unused: list[str]) -> None:
        scenario = self.scenario
        of_flows = {
            "flow_rate limits": scenario.flow_rate,
            "discipline orders": scenario.discipline != "fifo",
        }
        self.notes += [
            f"network.{does} only flows. This scenario has none, so it affects only the flows "
            "that you inject."
            for does, is_set in of_flows.items()
            if is_set and not scenario.has_flows
        ]
        if not (scenario.pipelined or self.timing.compute_delay or self.timing.compute_jitter):
            self.notes.append("control.pipelined has no effect while control.compute_delay is 0.")
        self.notes += notes_on(scenario, unused)
        if "traffic.load" in unused:
            beside = "" if scenario.trace is None else ", and name traffic.trace again beside it"
            self.notes.append(
                f"To add background traffic at that load, set traffic.pattern too{beside}."
            )
