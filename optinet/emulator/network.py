"""The processes, wired together, and the changes that may be made while they run."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from optinet.emulator.controller import Controller, Scheduler
from optinet.emulator.events import DelayLine, Phase, Signal, SlotClock
from optinet.emulator.fabric import Fabric, Order, Switching
from optinet.emulator.generators import Generator
from optinet.emulator.links import Links
from optinet.emulator.monitor import Monitor
from optinet.emulator.queues.forwarding import RANDOM_MODULUS
from optinet.emulator.queues.service import Service
from optinet.emulator.queues.state import NEVER, NONE, Records
from optinet.emulator.queues.voqs import Voqs
from optinet.emulator.recorder import Recorder
from optinet.emulator.router import Router
from optinet.emulator.sampling import Sampler
from optinet.emulator.timing import RandomStreams, Timing
from optinet.emulator.tor import Tor
from optinet.policies.base import Policy
from optinet.topology.base import Link, Topology
from optinet.topology.hops.cycle import Pairs, pairs_of
from optinet.topology.hops.shortest import connected
from optinet.traffic.block import NO_COFLOW, Block, Integers


class Network:
    """An empty network that runs in `env`, whose clock counts slots.

    `sources` are the streams of arrivals, of which one at most brings single packets. There is
    one of the `policies` for each plane. The traffic is known to use the `wanted` pairs.
    """

    def __init__(
        self,
        env: simpy.Environment,
        topology: Topology,
        sources: Sequence[Iterable[Block]],
        policies: Sequence[Policy],
        timing: Timing,
        service: Service,
        streams: RandomStreams,
        warmup: int | None,
        wanted: Pairs,
        sampler: Callable[["Network"], Sampler] = Sampler,
    ) -> None:
        self.env, self.timing = env, timing
        self.clock = clock = SlotClock(env)
        clock.keeps_zero_waits = service.planes > 1 or service.has_transit
        self.voqs = voqs = Voqs(topology.tors, len(sources), service)
        self.links, self.switching = Links(topology), Switching(clock)
        self.generators = [Generator(clock, voqs, *source) for source in enumerate(sources)]
        for generator in self.generators:
            clock.start(generator.run())
        self.tors = [Tor(clock, voqs, topology, number) for number in range(topology.tors)]
        self.ordered = Signal(clock)
        self.planes: list[Fabric] = []
        schedulers = [self._add_plane(policy, streams) for policy in policies]
        self.monitor = Monitor(clock, self.links, timing, streams)
        self.controller = Controller(clock, self.monitor, timing, schedulers)
        self.sampler = self.monitor.sampler = sampler(self)
        self.router = Router(self, wanted)
        voqs.totals["random"] = streams.stream("routing").integers(1, RANDOM_MODULUS)
        self.recorder = Recorder(clock, voqs, self.switching, warmup)
        self.monitor.deliver = self.controller.receive
        clock.start(self.controller.run())
        clock.start(self.monitor.run())
        clock.start(self.monitor.carry_reports())
        for scheduler in schedulers:
            clock.start(self.controller.carry_orders(scheduler))
            clock.start(scheduler.fabric.run())
            clock.start(self._carry_rankings(scheduler))
        clock.start(self.recorder.run())

    def catch_up(self) -> None:
        """Bring the VOQs to the start of the present slot, and the circuits up to date."""
        self.sampler.invalidate(NEVER)
        if not self.clock.has_failed:
            self.voqs.advance(self.clock.now)

    def wait_for(self, signal: Signal) -> simpy.Event:
        self.sampler.invalidate(NEVER)
        return signal.next()

    def send(
        self,
        src: int,
        dst: int,
        packets: int,
        size: int,
        coflow: int = NO_COFLOW,
        source: int = NONE,
    ) -> simpy.Event:
        """Hand a flow of `size` bytes to ToR `src`. The event's value is the ended `Flow`."""
        self.sampler.invalidate(self.clock.now + 1)
        return self.tors[src].send(dst, packets, size, coflow, source)

    def switch_source(self, source: int, blocks: Iterable[Block]) -> None:
        self.sampler.invalidate(self.clock.now + 1)
        self.generators[source].switch_to(blocks)
        for tor in self.tors:
            tor.look_again()

    def set_failed_links(self, failed: frozenset[Link]) -> None:
        self.catch_up()
        self.links.set_failed(failed, self.clock.first_open_slot)
        for plane in self.planes:
            plane.connect()
        self.sampler.invalidate(self.clock.first_open_slot)

    def set_policies(self, policies: Sequence[Policy]) -> None:
        """The old policies' plans end, and the new ones decide from the next report on."""
        self.router.meet(policies[0])
        for scheduler, policy in zip(self.controller.schedulers, policies, strict=True):
            scheduler.policy = policy
        self.sampler.invalidate(0)
        for scheduler in self.controller.schedulers:
            if scheduler.is_planning:
                scheduler.free_at, scheduler.is_planning, scheduler.has_news = 0, False, False
            scheduler.skipped = 0
            scheduler.later_steps.clear()
            self.controller.send_ranking(scheduler, np.zeros(0, dtype=np.int64))
        self.controller.reschedule()

    def link_packets(self) -> Counter[Link]:
        """The packets that each link has carried, on all planes together."""
        return sum((Counter(plane.link_packets()) for plane in self.planes), Counter())

    def soonest_empty(self) -> int | None:
        """A slot before which the waiting packets cannot all leave. None if there are none."""
        voqs, now, service = self.voqs, self.clock.now, self.voqs.service
        if not voqs.backlog:
            return now + 1 if voqs.totals["entering"] else None
        lengths = voqs.all_lengths()
        busiest = int(max(lengths.sum(axis=0).max(), lengths.sum(axis=1).max()))
        soonest = now + (-(-busiest // service.port_rate) + service.propagation if busiest else 1)
        has_circuit = pairs_of(np.array([plane.in_force.schedule for plane in self.planes]))
        if service.needs_own_circuit and lengths[~has_circuit].any():
            return max(soonest, int(self.env.peek()))
        return soonest

    def is_cut_off(self, flows: Records) -> bool:
        """Whether some of these `flows` wait, and the links that are up give none a path."""
        service, allowed = self.voqs.service, self.links.now.topology.allowed
        flows = flows[flows["waiting"] > 0]
        if service.can_bypass_fabric or self.voqs.totals["flying"] or not len(flows):
            return False
        src, dst = np.divmod(flows["voq"], len(allowed))
        if service.routing is not None:
            return not connected(allowed)[src, dst].any()
        if service.relay_room:
            is_held = self.voqs.options.held.reshape(allowed.shape) > 0
            if np.any((flows["relayed"] > 0) & np.isin(dst, np.nonzero(is_held & allowed)[1])):
                return False
            allowed = allowed | (allowed.astype(np.float32) @ allowed.astype(np.float32) > 0)
        return not np.any((flows["queued"] > 0) & allowed[src, dst])

    def discard(self) -> None:
        """Free the queues now: the processes refer to one another, so Python would do it late."""
        for part in self.voqs, self.monitor, self.sampler:
            vars(part).clear()
        self.recorder.checkpoints.clear()

    def _carry_rankings(self, scheduler: Scheduler) -> ProcessGenerator:
        while True:
            ranking = yield from scheduler.rankings.receive()
            self.catch_up()
            self.voqs.rank_coflows(ranking)
            for plane in self.planes if self.voqs.has_awaited_flows else ():
                plane.connect()  # Other flows may now be the first to end.

    def _add_plane(self, policy: Policy, streams: RandomStreams) -> Scheduler:
        plane, clock = len(self.planes), self.clock
        parts = clock, self.voqs, self.tors, self.links, self.switching, self.timing
        fabric = Fabric(*parts, streams.stream("reconfiguration_jitter", plane), plane)
        self.planes.append(fabric)
        rng = streams.stream("compute_jitter", plane)
        sent: DelayLine[Order] = DelayLine(clock, Phase.ORDER + 2 * plane)
        rankings: DelayLine[Integers] = DelayLine(clock, Phase.ORDER + 2 * plane)
        scheduler = Scheduler(policy, fabric, rng, Signal(clock, self.ordered), sent, rankings)
        scheduler.orders.append(fabric.in_force)
        return scheduler
