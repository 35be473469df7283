"""What a policy is given, and what it may answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, cast, get_origin

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.policies.arbiter import Arbiter
from optinet.topology.base import Topology
from optinet.topology.schedule import Schedule, as_schedule, same
from optinet.units import Clock, Time
from optinet.validation import blaming, checked

Queues = NDArray[np.int64]
"""Shape (N, N): the packets waiting at ToR i for ToR j."""

WAITING_FLOW = np.dtype(
    (np.record, [(name, np.int64) for name in ("src", "dst", "left", "start", "coflow")])
)
WaitingFlows = NDArray[Any]

FOREVER = math.inf
_CLAIMS = frozenset({"lookahead", "memoryless", "has_fixed_frame"})


@dataclass(frozen=True)
class Context:
    """What a policy is told before the run starts. All times are in slots."""

    topology: Topology
    """The fabric, with all its links up."""
    clock: Clock
    reconfiguration_delay: int
    """Δr, the time for which the fabric is dark after each order."""
    monitor_period: int
    """The time between two samples of the queues."""
    compute_delay: int
    """Δc, the time that an order takes to reach the fabric."""
    partial_reconfiguration: bool
    """True if only the circuits that change go dark."""
    packet_switch: float
    """The rate of the packet switch as a share of a link's, or 0 if there is none."""
    rng: np.random.Generator
    """The policy's own random numbers. Drawing them never changes the arrivals."""
    plane: int = 0
    """Which plane of the fabric this copy of the policy runs, counted from 0."""
    planes: int = 1
    """How many planes the fabric has."""
    has_exact_delays: bool = True
    """False if the delays above have jitter, or were changed during the run."""
    on_assignment: Callable[["Policy", str, Any], None] | None = field(default=None, repr=False)
    """How the emulator hears that someone has set an attribute of the running policy."""
    discipline: str = "fifo"
    """The order in which a VOQ serves its flows."""
    has_transit: bool = False
    """True if a ToR may hold packets that it is to forward for another."""
    seed: int = 1
    """The scenario's seed, for random choices that the copies on all planes must share."""
    sees_every_slot: bool = True
    """False if the policy is not shown each ToR's queues of every slot."""

    @property
    def _port_rate(self) -> int:
        """The most packets that one VOQ can send in a slot."""
        return self.planes + bool(self.packet_switch)

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a running policy is no part of the run."""
        return vars(self) | {"on_assignment": None}

    def slots(self, parameter: str, time: Time) -> int:
        """Convert `time` to slots. An error names the policy's `parameter` that held the time."""
        with blaming(f"policy.{parameter}"):
            return self.clock.slots(time)

    def frame_slots(self, parameter: str, time: Time) -> int:
        """Convert `time` as `slots` does, and refuse it unless it is longer than Δr."""
        slots = self.slots(parameter, time)
        if slots <= self.reconfiguration_delay:
            raise InputError(
                f"policy.{parameter}: {slots} slots would all be dark; make it longer than the "
                f"reconfiguration delay of {self.reconfiguration_delay} slots"
            )
        return slots

    def require_matchings(self, policy: str) -> None:
        """Refuse the fabric unless it can carry every matching of senders to receivers.

        A policy that builds its own matchings calls this in `start`, with its name as `policy`.
        """
        if not self.topology.blocks_only_pairs:
            raise InputError(
                f"policy.name: {policy} builds whole matchings of senders to receivers, which "
                "this fabric may block; use a policy that asks the fabric what fits, such as "
                "amw, ffmw, fbs or eclipse"
            )


@dataclass(slots=True)
class Report:
    """What the controller knows about the network when it decides."""

    slot: int
    """The slot in which the queues were sampled."""
    queues: Queues
    """An N × N array. `queues[i, j]` is the number of packets that waited at ToR i for ToR j."""
    schedule: Schedule
    """The last schedule that the policy ordered, even if it has not reached the fabric yet.

    `schedule[i]` is ToR i's destination, or -1 for none. Circuits that are known to have failed are
    left out.
    """
    topology: Topology
    """The fabric, without the links that are known to have failed."""
    delay: int
    """Δm, the slots that the report took to reach the controller."""
    now: int
    """The slot in which the controller decides. An order reaches the fabric Δc later."""
    row_slots: NDArray[np.int64] | None = None
    """The slot in which each ToR's row was sampled, or None if the rows always travel together.

    `slot` is then the newest of these.
    """
    skipped: int = 0
    """How many reports were skipped since the policy last decided. It is counted only while the
    controller is free to decide on every report, and is 0 otherwise."""
    _flows: WaitingFlows | Callable[[], WaitingFlows] | None = field(
        default=None, repr=False, compare=False
    )
    _last_arrival: float = field(default=FOREVER, init=False, repr=False, compare=False)
    """If finite, `queues` holds exactly the packets of `flows`, and none came after this slot."""

    @property
    def flows(self) -> WaitingFlows:
        """An entry for each flow that waited at its sender, in the order of their arrival.

        It is a NumPy structured array, so `flows["left"]` is an array of the packets that each had
        left. The other fields are "src", "dst", "start" (its slot of arrival) and "coflow" (-1 for
        none). A single packet is a flow of one packet. Read it in the slot in which you get the
        report; it is worked out only then.
        """
        if self._flows is None:  # In a report of your own making, each queue is one flow.
            pairs = np.argwhere(self.queues).tolist()
            entries = [(src, dst, self.queues[src, dst], 0, -1) for src, dst in pairs]
            self._flows = np.array(entries, dtype=WAITING_FLOW)
        elif callable(self._flows):
            self._flows = self._flows()
        return self._flows

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a report is no part of the run."""
        values = [getattr(self, declared.name) for declared in fields(self) if declared.init]
        return type(self), (*values[:-1], flows_too_late if callable(self._flows) else self._flows)


def flows_too_late() -> WaitingFlows:
    raise InputError(
        "report.flows: this report is no longer the newest, or is a copy; read its flows in the "
        "slot in which you get it, and they are then kept"
    )


@dataclass(slots=True)
class Outlook:
    """Bounds on what the coming reports can show, as long as no new order is given.

    `Policy.lookahead` uses them to prove that some reports cannot matter. The arrays belong to the
    emulator, so do not keep or change them.
    """

    report: Report
    """The report of the present slot."""
    ceiling: Queues
    """An N × N array. No queue will be longer than its entry here."""
    idle: int
    """The slots for which the circuits of `report.schedule` will send nothing.

    After h slots, a queue with a circuit has therefore lost at most max(0, h − `idle`) packets.
    """
    is_prompt: bool = False
    """True if `decide` is due on every report, in the slot in which that report arrives."""
    is_simple: bool = False
    """True if no other VOQ than those of `report.schedule` can get shorter."""
    _while_dark: tuple[int, int] = (0, 0)
    """A packet switch leaves `idle` at 0. But in so many slots it takes at most so many packets."""
    _idle_by_sender: NDArray[np.int64] | None = None
    """If `is_simple`, the slots for which each circuit will stay dark. They may be below 0."""


@dataclass(frozen=True)
class Plan:
    """A series of schedules to order in turn. The policy is not asked again until it ends.

    `steps` is a list of (schedule, slots) pairs. The slots of a step include its reconfiguration
    delay. A step whose schedule is None leaves the circuits as they are.
    """

    steps: Sequence[tuple[Schedule | None, int]]

    def __post_init__(self) -> None:
        lengths = [slots for _, slots in self.steps]
        if not lengths or not all(isinstance(n, int | np.integer) and n > 0 for n in lengths):
            raise InputError(
                "a plan needs a list of one or more (schedule, slots) steps; give each a whole "
                "number of slots above 0"
            )


@dataclass(frozen=True)
class Ranked:
    """A decision together with a ranking of coflows, which travels to the ToRs as the order does.

    `circuits` is a schedule, a `Plan` or None. `coflows` lists numbers from the field "coflow" of
    `report.flows`, the best first. Until the next ranking, a lit circuit serves the best coflow in
    its VOQ, and the flows that are not ranked come last.
    """

    circuits: Schedule | Plan | None
    coflows: Sequence[int] | NDArray[np.int64]

    @property
    def ranking(self) -> NDArray[np.int64]:
        """The coflows as an array, without -1, which stands for no coflow."""
        given = np.array(self.coflows)
        if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
            raise InputError('a ranking is a list of whole numbers, from report.flows["coflow"]')
        ranking = given[given >= 0].astype(np.int64)
        if len(np.unique(ranking)) < len(ranking):
            raise InputError("the ranking has a coflow twice; list each once")
        return ranking


Decision = Schedule | Plan | Ranked | None
"""A schedule to order, a plan of several, either with a ranking, or None to keep the circuits."""


def new_orders(decision: Decision, current: Schedule) -> list[tuple[int, Schedule]]:
    """The changes that `decision` makes to `current`, each with its slots after the first step."""
    if isinstance(decision, Ranked):
        decision = decision.circuits
    if decision is None:
        return []
    if not isinstance(decision, Plan):
        schedule = as_schedule(decision, len(current))
        return [] if same(schedule, current) else [(0, schedule.copy())]
    orders: list[tuple[int, Schedule]] = []
    offset = 0
    for circuits, slots in decision.steps:
        for _, schedule in new_orders(circuits, orders[-1][1] if orders else current):
            orders.append((offset, schedule))
        offset += int(slots)
    return orders


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("optinet.")


class Policy:
    """The base class of all policies, which read reports and choose schedules.

    A subclass must define `decide`. Everything else is optional.
    """

    memoryless: ClassVar[bool] = False
    """True if skipping a report never changes a later decision."""

    orders_plans: ClassVar[bool] = False
    """True if `decide` answers with a `Plan`."""

    has_fixed_frame: ClassVar[bool] = False
    """True if longer queues never make the policy reconfigure less often.

    A run that is overloaded can then be called unstable sooner.
    """

    sees_flows = False
    """True if `decide` reads `report.flows`. It matters only to a policy that has a `lookahead`,
    which is then asked only about slots in which no flow arrives."""

    context: Context
    """What `start` was given."""

    _arbitrated: ClassVar[tuple[Any, ...]] = ()
    """The `decide` that `_arbiter` stands in for. A user's subclass may differ in any way."""

    def __init_subclass__(cls) -> None:
        """What a parent claims about its own `decide` says nothing about a new one."""
        parents = cls.__mro__
        decider = next(place for place, kind in enumerate(parents) if "decide" in vars(kind))
        for claim in _CLAIMS:
            if not any(claim in vars(kind) for kind in parents[: decider + 1]):
                setattr(cls, claim, getattr(Policy, claim))
        is_compiled = is_built_in(cls) and cls._arbiter is not Policy._arbiter
        cls._arbitrated = (cls.decide,) if is_compiled else ()

    def __post_init__(self) -> None:
        """Check those parameters of a dataclass policy that carry constraints."""
        for declared in fields(cast(Any, self)):
            name, kind = declared.name, declared.type
            if cast(Any, get_origin(kind)) is Annotated:
                setattr(self, name, checked(f"policy.{name}", getattr(self, name), kind))

    if not TYPE_CHECKING:  # Or the type checker would allow any attribute.

        def __setattr__(self, name, value):
            is_public = name[0] != "_" and name != "context"
            if is_public and (hear := getattr(vars(self).get("context"), "on_assignment", None)):
                hear(self, name, value)
            else:
                super().__setattr__(name, value)

    def start(self, context: Context) -> None:
        """Prepare for a run. It is called once, on a copy of the policy, before the first report.

        A subclass that defines this must call `super().start(context)`.
        """
        self.context = context

    def decide(self, report: Report) -> Decision:
        """Return a schedule, a `Plan` of several, or None to keep the current circuits.

        A schedule is a list of each ToR's destination (or -1 for none), a {sender: receiver} dict,
        or an N × N matrix of 0 and 1.
        """
        raise NotImplementedError(f"{type(self).__name__} must define decide(self, report)")

    def lookahead(self, outlook: Outlook) -> float:
        """Return for how many slots, this one included, no report within `outlook` can matter.

        A report matters if `decide` would order something new, change the policy's state, or wait
        for a different time than it last did. The emulator skips the reports of those slots, which
        makes the run faster. It does not check the answer. 0 is always safe, and `math.inf` is
        allowed.
        """
        return 0

    def notes(self) -> list[str]:
        """Return sentences about this policy to show with the result."""
        return []

    def advice(self) -> str:
        """Return advice on what to try if the queues grow at a load that the fabric can carry."""
        return ""

    def _arbiter(self, largest: int, slot: int, turns: int) -> Arbiter | None:
        """A stand-in for up to `turns` reports from `slot` on, with no queue over `largest`."""
        return None


@dataclass
class Function(Policy):
    """A policy given as a plain function of the report."""

    function: Callable[[Report], Any]

    def decide(self, report: Report) -> Decision:
        decision: Decision = self.function(report)
        return decision


def has_arbiter(policy: Policy) -> bool:
    return getattr(policy.decide, "__func__", None) in policy._arbitrated


def as_policy(policy: Any) -> Policy:
    """A `Policy` from one, from a class of them, or from a function of the report."""
    if isinstance(policy, type):
        policy = policy()
    if isinstance(policy, Policy):
        return policy
    if callable(policy):
        return Function(policy)
    raise InputError(
        f"policy: a {type(policy).__name__} is not a policy; give a name, a function of the "
        "report, or a subclass of optinet.Policy"
    )
