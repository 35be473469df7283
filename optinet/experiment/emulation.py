"""A run that can be stepped, looked into, and joined by the user's own SimPy processes."""

import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Annotated, Any, NoReturn

import simpy
from pydantic import Field
from simpy.events import ProcessGenerator

from optinet.emulator.network import Network
from optinet.emulator.queues.memory import OutOfRoom
from optinet.emulator.shortcuts.skipping import Skipper
from optinet.errors import InputError, suggest
from optinet.experiment import views
from optinet.experiment.collect import collect
from optinet.experiment.drain import Drain
from optinet.experiment.finite import FiniteTraffic
from optinet.experiment.judge import Judge
from optinet.experiment.running_policy import RunningPolicy
from optinet.experiment.stepping import Stepper
from optinet.experiment.stopping import Stopper
from optinet.policies.base import Policy, Queues
from optinet.progress import Progress, forecast
from optinet.results.result import Result
from optinet.scenario.build import control
from optinet.scenario.build.failures import Event
from optinet.scenario.build.setup import MAX_PACKET_SLOTS, Setup
from optinet.scenario.check import Scenario
from optinet.scenario.keys import LoadValue
from optinet.topology.base import Link, Routes, Topology
from optinet.topology.schedule import Schedule
from optinet.units import MAX_SLOTS, Time, whole_bytes
from optinet.validation import blaming, checked

_KNOBS = ("monitor_delay", "compute_delay", "reconfiguration_delay", "load", "policy")
_MOST_PACKETS = 10**12


class Emulation:
    """A scenario that is ready to run. Looking into it, or stepping it, never changes the outcome.

    Give `env` to run in a SimPy environment of your own, perhaps one that other emulations or a
    real-time clock share. Its clock counts slots, and must still read 0.

    A run that takes a while shows its progress in a terminal or a notebook, unless you give
    `progress=False`.
    """

    scenario: Scenario
    """The scenario as it was at the start."""
    env: simpy.Environment
    """The SimPy environment. Its clock counts slots."""
    tors: tuple[views.Tor, ...]
    """The ToR switches, in the order of their numbers."""
    monitor: views.Monitor
    """The monitor, which has the event `next_report`."""
    controller: views.Controller
    """The controller, which has the event `next_order`."""
    fabric: views.Fabric
    """The fabric, which has the events `next_dark` and `next_lit`."""
    planes: tuple[views.Plane, ...]
    """The planes of the fabric, each with its own circuits and events."""

    def __init__(
        self,
        scenario: Scenario | None = None,
        env: simpy.Environment | None = None,
        *,
        progress: bool | None = None,
    ) -> None:
        self.scenario = Scenario() if scenario is None else scenario
        self._shows_progress = progress
        with forecast.setting_up(progress), self._naming_sizes():
            self._setup = setup = Setup(self.scenario)
            self._policy = RunningPolicy(setup, self._note_change)
            self.env = simpy.Environment() if env is None else _checked(env)
            self._policy.network = self._network = network = Network(
                self.env,
                setup.topology,
                [source.blocks() for source in setup.open_loop],
                self._policy.copies,
                setup.timing,
                setup.service,
                setup.streams,
                setup.warmup,
                setup.wanted,
                Skipper,
            )
        self._ending = ""
        self._changes: dict[str, int] = {}
        self._numbers = {name: number for number, name in enumerate(setup.topology.names)}
        self.tors = tuple(views.Tor(network, *tor) for tor in enumerate(setup.topology.names))
        self.monitor, self.controller = views.Monitor(network), views.Controller(network)
        self.fabric = views.Fabric(network)
        self.planes = tuple(views.Plane(network, plane) for plane in range(self.scenario.planes))
        self._judge = Judge(setup, network)
        self._finite = FiniteTraffic(setup, network)
        self._drain = Drain(setup, network, self._finite, self._collect)
        self._stopper = Stopper(setup, network, self._judge, self._finite, self._drain)
        network.clock.start(self._play_failures(setup.failures))
        self._stepper = Stepper(network.clock)

    def run(self, until: Time | simpy.Event | None = None) -> Any:
        """Run to the scenario's end, or up to `until`, which is a time or a SimPy event.

        Given a time, it stops at the start of that slot. Given an event, it returns the event's
        value. After Ctrl-C, `run()` carries on.
        """
        if self._is_broken:
            raise InputError("this emulation was cut short and cannot go on; make a new one")
        if self.env.active_process is not None:
            raise InputError(
                "run() was called inside a SimPy process; yield a timeout there instead"
            )
        events = [until] if isinstance(until, simpy.Event) else []
        last = self._last_slot(until)
        if isinstance(env := self.env, simpy.RealtimeEnvironment):  # A pause is not lateness.
            env.real_start = monotonic() - (env.now - env.env_start) * env.factor
        goal = events[0] if events else last
        shown = forecast.running(
            self._setup, self.env, self._judge.cycle, goal, self._shows_progress
        )
        with self._naming_sizes(), self._guard(), shown, self._stepper.deferring_ctrl_c():
            self._ending = ""
            for stop in self._stopper.stops(last):
                if isinstance(stop, simpy.Event):
                    self._stepper.run_to(2 * MAX_SLOTS if last is None else last, stop, *events)
                    is_paused = not stop.processed
                else:
                    self._stepper.run_to(stop, *events)
                    is_paused = self.env.now < stop
                self._network.catch_up()
                if is_paused or any(event.processed for event in events):
                    break
            self._ending = self._stopper.note if last is None else ""
        return self._value_of(events[0]) if events and not self._is_broken else None

    def result(self) -> Result:
        """Return the result of the run so far."""
        self._network.catch_up()
        if self._network.voqs.now == 0:
            raise InputError("no slot has run yet, so there is no result; call run() first")
        cut_short = "An error cut the run short." if self._is_broken else ""
        with Progress("Working out the result", self._shows_progress), self._naming_sizes():
            return self._drain.result(self._ending or cut_short)

    def _collect(self, ending: str) -> Result:
        notes = [ending, self._describe_changes(), *self.policy.notes()]
        return collect(self._network, self._setup, self._finite, self._judge.judge(), notes)

    def slots(self, time: Time | float) -> int:
        """Convert a time such as "5 us" to whole slots, rounded up, for use in `env.timeout`."""
        return self._setup.times.clock.slots_rounded_up(time)

    @property
    def slot_us(self) -> float:
        """The length of a slot in microseconds."""
        return self._setup.times.clock.slot_us

    @property
    def queues(self) -> Queues:
        """The N×N queue lengths at the start of the present slot."""
        self._network.catch_up()
        return self._network.voqs.all_lengths()

    @property
    def schedule(self) -> Schedule:
        """The lit circuits of the first plane: the number of each ToR's destination, or -1."""
        return self.planes[0].schedule

    @property
    def routes(self) -> Routes:
        """The links that each lit circuit of the first plane crosses, by its sender's number."""
        return self.planes[0].routes

    @property
    def topology(self) -> Topology:
        """The fabric, without the links that are down."""
        return self._network.links.now.topology

    @property
    def monitor_delay(self) -> int:
        """Δm in slots. If the ToRs have different delays, it is the shortest of them.

        Assign a time, or a list with one for each ToR, to change it for the samples from now on.
        """
        return self._network.monitor.delay

    @monitor_delay.setter
    def monitor_delay(self, time: Time | Sequence[Time]) -> None:
        with self._changing("monitor_delay"):
            delays = control.monitor_delays(time, self._setup.times.clock, len(self.tors))
            control.check_rows_under_way(
                dataclasses.replace(self._setup.timing, monitor_delays=delays)
            )
            self._network.sampler.invalidate(0)
            self._network.monitor.set_delays(delays)

    @property
    def compute_delay(self) -> int:
        """Δc in slots. Assign a time to change it for the orders that are sent from now on."""
        return self._setup.timing.compute_delay

    @compute_delay.setter
    def compute_delay(self, time: Time) -> None:
        self._set_delay("compute_delay", time)

    @property
    def reconfiguration_delay(self) -> int:
        """Δr in slots. Assign a time to change it for the orders that arrive from now on."""
        return self._setup.timing.reconfiguration_delay

    @reconfiguration_delay.setter
    def reconfiguration_delay(self, time: Time) -> None:
        self._set_delay("reconfiguration_delay", time)

    @property
    def load(self) -> float | None:
        """The load of the random traffic, or None. Assign to it to change it from this slot on."""
        traffic = self._setup.background
        return None if traffic is None else traffic.load_in(self._network.clock.now)

    @load.setter
    def load(self, load: float) -> None:
        with self._changing("load"):
            traffic, now = self._setup.background, self._network.clock.now
            if traffic is None:
                raise InputError("this scenario has no random traffic; set traffic.pattern in it")
            self._setup.background = traffic.with_load(now, checked("load", load, LoadValue))
            self._network.switch_source(0, self._setup.background.blocks(now))

    @property
    def policy(self) -> Policy:
        """The running policy. Assign a name or a `Policy` to replace it, or assign a parameter."""
        return self._policy.copies[0]

    @policy.setter
    def policy(self, policy: Any) -> None:
        self._require_whole_slot()
        self._policy.replace(policy)

    def inject(self, src: Hashable, dst: Hashable, packets: int | str = 1) -> simpy.Event:
        """Start a flow of `packets` from ToR `src` to ToR `dst` in this slot.

        In place of the number of packets you can give a size, such as "1 MB".
        ToRs go by their names, which by default are 0 to N − 1. The event that is returned happens
        in the slot after the flow's last packet departs, and its value is a `Flow`.
        """
        self._require_whole_slot()
        packet_bytes, size = self._setup.times.packet_bytes, 0
        if isinstance(packets, str):
            with blaming("packets"):
                size = whole_bytes(packets)
            packets = -(-size // packet_bytes)
        if type(packets) is not int or not 1 <= packets <= _MOST_PACKETS:
            allowed = Annotated[int, Field(strict=True, ge=1, le=_MOST_PACKETS)]
            packets = checked("packets", packets, allowed)
        row, column = self._number(src), self._number(dst)
        if not self._network.router.reachable[row, column]:
            raise InputError(f"inject: no packet can get from {src} to {dst}; choose another pair")
        return self._network.send(row, column, int(packets), size or int(packets) * packet_bytes)

    def fail_link(self, a: Hashable, b: Hashable) -> None:
        """Cut the link between the nodes `a` and `b`.

        The circuits over it go dark at once, and the controller learns of it Δm later.
        """
        self._change_links(self._setup.topology.link(a, b), fail=True)

    def repair_link(self, a: Hashable, b: Hashable) -> None:
        """Bring back the link between `a` and `b`, with any circuits that still lead over it."""
        self._change_links(self._setup.topology.link(a, b), fail=False)

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_" and name not in _KNOBS and "_stepper" in vars(self):
            raise InputError(
                f"{name}: this cannot be assigned to an emulation; only {', '.join(_KNOBS)} can. "
                "Anything else needs a new Scenario"
            )
        super().__setattr__(name, value)

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "an Emulation holds running SimPy processes, so it cannot be pickled or copied; use "
            "its scenario or its result() instead. The same scenario always gives the same run"
        )

    def __repr__(self) -> str:
        return f"<optinet Emulation of {len(self.tors)} ToRs, in slot {self.env.now:,}>"

    @property
    def _is_broken(self) -> bool:
        return self._network.clock.has_failed

    def _last_slot(self, until: Time | simpy.Event | None) -> int | None:
        now, times = self._network.clock.now, self._setup.times
        most = MAX_PACKET_SLOTS if self._setup.has_packets else MAX_SLOTS
        if isinstance(until, simpy.Event):
            if until.env is not self.env:
                raise InputError("until: that event is of another environment; use emulation.env")
            return min(now + max(times.max_duration, times.duration or 0), most)
        if isinstance(until, Iterator | list):
            raise InputError(
                "until: give a time or one SimPy event; emulation.env.process(...) makes an event "
                "of a generator, and emulation.env.all_of(...) of a list"
            )
        with blaming("until"):
            last = None if until is None else self._setup.times.clock.slots(until)
        if last is not None and last < now:
            raise InputError(f"until: it is slot {now} already; give a later time")
        if (last or 0) > most:
            raise InputError(f"until: random packets run for {most:,} slots at most")
        return last

    def _value_of(self, event: simpy.Event) -> Any:
        if not event.processed:
            raise InputError(
                f"until: the event has not happened by slot {self.env.now:,}, after a wait of "
                "max_duration; check that it can happen, or raise max_duration"
            )
        if not event.ok:
            raise event.value  # type: ignore[misc]
        return event.value

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Keep the result so far readable when a process dies, and never run on without it."""
        try:
            yield
        except OutOfRoom as error:
            self._ending = f"The run stopped early because {error}."
            self._network.clock.has_failed = True
        except BaseException as error:
            self._network.clock.has_failed |= self._stepper.was_forced
            if not _was_interrupted(error):
                raise
            self._ending = "The run was interrupted."
            raise KeyboardInterrupt from None

    @contextmanager
    def _naming_sizes(self) -> Iterator[None]:
        """If memory runs out, say which of the scenario's sizes take it."""
        try:
            yield
        except MemoryError as error:
            what, fix = "this scenario's fabric and traffic", "use fewer ToRs, or a smaller input"
            if setup := vars(self).get("_setup"):
                tors, service = setup.topology.tors, setup.service
                what = f"the {tors**2:,} queues of {tors:,} ToRs on {service.planes} plane"
                what += "s" * (service.planes > 1)
                what += "" if service.is_plain else f", with {service.unusual_key}"
                fix = "lower network.tors or fabric.planes, or shorten the run"
            detail = f" ({error})" if str(error) else ""
            raise InputError(f"there is not enough memory for {what}{detail}; {fix}") from None

    @contextmanager
    def _changing(self, knob: str) -> Iterator[None]:
        self._require_whole_slot()
        with blaming(knob):
            yield
        self._note_change(knob)

    def _set_delay(self, name: str, time: Time) -> None:
        with self._changing(name):
            slots = self._setup.times.clock.slots(time)
            self._policy.tell_delays(**{name: slots})
            self._network.sampler.invalidate(0)
            setattr(self._setup.timing, name, slots)
            self._finite.note_delays()

    def _note_change(self, knob: str) -> None:
        self._changes[knob] = self._network.clock.now

    def _describe_changes(self) -> str:
        changes = ", ".join(f"{knob} (slot {slot:,})" for knob, slot in self._changes.items())
        return changes and f"These were last set during the run, not by the scenario: {changes}."

    def _number(self, name: Hashable) -> int:
        try:
            return self._numbers[name]
        except (KeyError, TypeError):
            hint = suggest(str(name), map(str, self._setup.topology.names[:20]))
            raise InputError(f"there is no ToR {name!r}; {hint}") from None

    def _change_links(self, links: frozenset[Link], fail: bool) -> None:
        self._require_whole_slot()
        failed = self._network.links.now.failed
        self._network.set_failed_links(failed | links if fail else failed - links)

    def _play_failures(self, events: list[Event]) -> ProcessGenerator:
        for slot, fails, links in events:
            yield self.env.timeout(slot - self.env.now)
            self._change_links(links, fails)

    def _require_whole_slot(self) -> None:
        if self.env.now % 1:
            raise InputError(
                f"the clock reads {self.env.now}, between two slots; wait for whole slots, as in "
                'env.timeout(emulation.slots("5 us"))'
            )


def run(scenario: Scenario | None = None, *, progress: bool | None = None) -> Result:
    """Run a scenario to its end, and return the `Result`. The default is the paper's set-up."""
    emulation = Emulation(scenario, progress=progress)
    emulation.run()
    result = emulation.result()
    emulation._network.discard()
    return result


def _checked(env: simpy.Environment) -> simpy.Environment:
    if not isinstance(env, simpy.Environment):
        raise InputError(f"env: a {type(env).__name__} cannot run it; give a simpy.Environment")
    if env.now != 0:
        raise InputError(
            f"env: its clock reads {env.now}, but a run begins in slot 0; make the emulation "
            "before the environment runs"
        )
    if isinstance(env, simpy.RealtimeEnvironment):
        # Loading the compiled kernels takes seconds, which a real-time clock does not allow.
        rehearsal = Emulation(
            Scenario(tors=4, reconfiguration_delay=5, monitor_delay=3), progress=False
        )
        rehearsal.run(until=rehearsal.inject(0, 1, 100) & rehearsal.tors[2].backlog_above(9))
        env.sync()
    return env


def _was_interrupted(error: BaseException | None) -> bool:
    """A Ctrl-C that lands in compiled code comes out as the cause of a SystemError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
