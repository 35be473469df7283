"""Follows the traffic that has an end: a trace, a collective or a workload."""

from functools import cache, partial

import numpy as np
import simpy

from optinet.emulator.network import Network
from optinet.emulator.queues.state import NEVER, Records
from optinet.emulator.queues.voqs import delivered
from optinet.emulator.timeline import MAX_STRETCHES, Timeline
from optinet.emulator.workload import WorkloadRunner
from optinet.scenario.build.setup import Setup
from optinet.traffic.block import FlowSizes, Integers
from optinet.traffic.bound import Ports, earliest_end
from optinet.traffic.closed_loop.tasks import PlacedTasks
from optinet.traffic.sources import TraceTraffic


class FiniteTraffic:
    """Plays the closed-loop sources, and says how far those and a trace have come."""

    def __init__(self, setup: Setup, network: Network) -> None:
        self._setup, self._network = setup, network
        self._numbers = {name: number for number, name in enumerate(setup.sources)}
        self._runners: dict[str, WorkloadRunner] = {}
        trace = setup.finite.get("trace")
        self._trace = trace if isinstance(trace, TraceTraffic) else None
        self._awaited_rows: list[int] | None = None
        self._shortest_darkness = setup.timing.reconfiguration_delay
        self._earliest_end = cache(partial(_earliest_end, setup))
        self._timeline: Timeline | None = None
        for name, work in setup.finite.items():
            if isinstance(work, PlacedTasks):
                shape = len(network.tors), len(network.planes)
                self._timeline = self._timeline or Timeline(*shape, setup.service.propagation)
                self._runners[name] = WorkloadRunner(
                    work, network, self._numbers[name], self._timeline
                )
        if self._timeline:
            network.switching.listeners.append(partial(self._note_circuits, self._timeline))

    def note_delays(self) -> None:
        """The bound on the makespan must allow for the shortest Δr that has been in force."""
        darkness = self._setup.timing.reconfiguration_delay
        self._shortest_darkness = min(self._shortest_darkness, darkness)

    def next_stop(self) -> int | simpy.Event | None:
        """A slot or an event before which the work cannot end. None if it has ended."""
        for runner in self._runners.values():
            if not runner.ended.triggered:
                return runner.ended
        return self._next_delivery(self._trace) if self._trace else None

    @property
    def busy_until(self) -> int:
        """A slot until which the work has a reason to wait, even if no packet moves."""
        ends = [runner.busy_until for runner in self._runners.values()]
        return max([*ends, self._trace.end if self._trace else 0])

    def milestone(self, previous: tuple[int, ...]) -> tuple[int, ...]:
        """Numbers that change whenever a task finishes, or a waiting flow moves up in its VOQ."""
        tasks_left = sum(runner.unfinished for runner in self._runners.values())
        if previous[:1] != (tasks_left,):
            return (tasks_left,)  # That shows a change, and spares a pass over all the flows.
        departed = self._network.voqs.per_voq("departed")[self._waiting_voqs()]
        arrived = delivered(self._flows(*self._setup.finite))
        return tasks_left, int(departed.sum()), int(arrived.sum())

    def is_cut_off(self) -> bool:
        """Whether every flow that waits has lost its path to a link that never returns."""
        is_for_good = any(failure.until is None for failure in self._setup.times.failures)
        return is_for_good and self._network.is_cut_off(self._flows(*self._setup.finite))

    def extras(self) -> dict[str, int | None]:
        """The makespan, its lower bound, and the account of a trace's flows."""
        extras: dict[str, int | None] = {}
        if self._setup.finite:
            extras |= {"makespan_slots": self._makespan(), "makespan_bound_slots": self._bound()}
        if trace := self._setup.finite.get("trace"):
            unstarted = self.unstarted("trace").bytes
            extras |= trace.account
            extras |= {"flows_unstarted": len(unstarted), "bytes_unstarted": int(unstarted.sum())}
        return extras

    def unstarted(self, name: str) -> FlowSizes:
        """The flows of a finite source that have not arrived in a VOQ."""
        source, now = self._setup.finite[name], self._network.voqs.now
        if isinstance(source, TraceTraffic):
            return source.flows_from(now)
        tasks = self._runners[name].unsent(now)
        rows = [(source.packets(task), task.size, task.coflow) for task in tasks]
        return FlowSizes(*np.array(rows, dtype=np.int64).reshape(-1, 3).T)

    def flow_names(self) -> dict[int, list[str]]:
        """For each closed-loop source, by its number, the names of its flows in their order."""
        now = self._network.voqs.now
        return {self._numbers[name]: each.flow_names(now) for name, each in self._runners.items()}

    def tables(self) -> dict[str, dict[str, Integers]]:
        now, tables = self._network.voqs.now, {}
        if parts := [runner.computations(now) for runner in self._runners.values()]:
            columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            tables["computations"] = columns
        if self._timeline is None or self._blurs_the_timeline():
            return tables
        return tables | self._timeline.tables(now)

    def notes(self) -> list[str]:
        notes = []
        for name, runner in self._runners.items():
            if runner.end is None:
                notes.append(f"The {name} did not finish, so there is no makespan: {runner.why()}.")
        if self._trace and self._flows("trace")["dropped"].any():
            notes.append("Packets of the trace were dropped, so there is no makespan.")
        if self._trace and (count := len(self.unstarted("trace").bytes)):
            notes.append(
                f"Flows that start after the run's end, and are in no statistic: {count:,}."
            )
        if self._timeline and (key := self._blurs_the_timeline()):
            notes.append(
                f"There is no timeline: with {key}, a ToR's circuit does not show whether it sends."
            )
        elif self._timeline and not self._timeline.is_whole:
            notes.append(
                f"The timeline is left out, as it has over {MAX_STRETCHES:,} stretches; time_split "
                "has the totals."
            )
        return notes

    def _makespan(self) -> int | None:
        """The last slot of the work, or None if some of it has not finished."""
        ends = [runner.end for runner in self._runners.values()]
        if self._trace:
            flows = self._flows("trace")
            is_whole = delivered(flows).sum() == self._trace.flows_from(0).packets.sum()
            ends.append(int(flows["finish"].max()) + 1 if is_whole else None)
        return None if None in ends else max((end or 1) - 1 for end in ends)

    def _bound(self) -> int:
        """No policy can reach a smaller makespan."""
        service = self._setup.service
        is_direct = service.planes == 1 and service.needs_own_circuit
        ports = Ports(service.port_rate, self._shortest_darkness * is_direct, service.propagation)
        return max(self._earliest_end(ports) - 1, 0)

    def _blurs_the_timeline(self) -> str:
        service = self._setup.service
        return "" if service.is_plain else service.unusual_key

    def _note_circuits(self, timeline: Timeline) -> None:
        network = self._network
        lit = [plane.lit_circuits() for plane in network.planes]
        is_dark = network.voqs.state.ports["next_slot"] == NEVER
        timeline.circuits_changed(network.clock.now, lit, is_dark)

    def _flows(self, *sources: str) -> Records:
        flows = self._network.voqs.flows()
        return flows[np.isin(flows["source"], [self._numbers[name] for name in sources])]

    def _waiting_voqs(self) -> Integers:
        flows = self._flows(*self._setup.finite)
        return np.unique(flows["voq"][flows["waiting"] > 0])

    def _next_delivery(self, trace: TraceTraffic) -> int | simpy.Event | None:
        """A slot or event before which the trace cannot have been delivered. None if it has."""
        network, voqs = self._network, self._network.voqs
        if voqs.now < trace.end:
            return trace.end
        if len(self._numbers) == 1:
            return network.soonest_empty()
        if self._awaited_rows is None:
            sources = voqs.table["source"][: voqs.flow_count]
            self._awaited_rows = np.flatnonzero(sources == self._numbers["trace"]).tolist()
        while self._awaited_rows:
            if voqs.soonest_end(row := self._awaited_rows[-1]) > voqs.now:
                src = int(voqs.table["voq"][row]) // len(network.tors)
                return network.tors[src].follow(row)
            self._awaited_rows.pop()
        return None


def _earliest_end(setup: Setup, ports: Ports) -> int:
    return max(earliest_end(source, setup.topology.tors, ports) for source in setup.finite.values())
