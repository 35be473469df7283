"""Every key of a scenario: its section, its default and the values it may take."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from optinet.scenario.fabric import FABRIC_PARAMETERS
from optinet.units import MAX_TORS, Time
from optinet.validation import Count, Number, Share, Switch

MAX_PLANES = 32
LoadValue = Annotated[Number, Field(ge=0, le=100)]


def _key(section: str, default: Any, *, free: bool = False, name: str = "") -> Any:
    """A `free` key holds a time, a file or an object, and is checked where it is read."""
    return field(default=default, metadata={"section": section, "free": free, "name": name})


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Keys:
    """The keys as attributes. docs/guides/scenarios.md explains each."""

    if TYPE_CHECKING:  # It is not a key, so the dataclass must not see it.
        settings: Mapping[str, Any] = field(init=False)

    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = _key("", 1)
    duration: Time = _key("", "auto", free=True)
    max_duration: Time = _key("", 50_000_000, free=True)
    precision: Annotated[Number, Field(gt=0, lt=1)] = _key("", 0.02)
    warmup: Time = _key("", "auto", free=True)
    drain: Switch = _key("", False)

    tors: Annotated[int, Field(strict=True, ge=2, le=MAX_TORS)] = _key("network", 100)
    bandwidth: str = _key("network", "100 Gbps", free=True)
    packet_size: str | int = _key("network", "1500 B", free=True)
    queue_limit: Annotated[int, Field(strict=True, ge=1, le=2**60)] | Literal["none"] = _key(
        "network", 100_000
    )
    self_traffic: Switch = _key("network", False)
    flow_rate: str | None = _key("network", None, free=True)
    relay: Switch = _key("network", False)
    relay_room: Annotated[Number, Field(gt=0, le=1000)] = _key("network", 1.0)

    fabric: Any = _key("fabric", "crossbar", free=True, name="kind")
    file: Any = _key("fabric", None, free=True)
    file_format: str | None = _key("fabric", None)
    reconfiguration_delay: Time = _key("fabric", "20 us", free=True)
    reconfiguration_jitter: Any = _key("fabric", 0, free=True)
    planes: Annotated[int, Field(strict=True, ge=1, le=MAX_PLANES)] = _key("fabric", 1)
    reconfiguration: Literal["full", "partial"] = _key("fabric", "full")
    packet_switch: Share = _key("fabric", 0.0)
    solver: Literal["auto", "exact", "fast", "greedy"] = _key("fabric", "auto")
    max_paths: Count | None = _key("fabric", None)
    wavelength_continuity: Switch = _key("fabric", False)
    circuits_attribute: str = _key("fabric", "circuits")
    failures: Sequence[Mapping[str, Any]] = _key("fabric", (), free=True)

    monitor_delay: Time | Sequence[Time] = _key("control", 0, free=True)
    monitor_period: Time = _key("control", 1, free=True)
    compute_delay: Time = _key("control", 0, free=True)
    pipelined: Switch = _key("control", True)
    monitor_jitter: Any = _key("control", 0, free=True)
    monitor_loss: Share = _key("control", 0.0)
    compute_jitter: Any = _key("control", 0, free=True)

    pattern: Literal["uniform", "permutations", "log-diagonal", "diagonal", "hotspot"] = _key(
        "traffic", "uniform"
    )
    count: Annotated[int, Field(strict=True, ge=1, le=10_000)] = _key("traffic", 100)
    hot_share: Annotated[Number, Field(gt=0, le=1)] = _key("traffic", 0.5)
    matrix: Any = _key("traffic", None, free=True)
    matrix_format: str | None = _key("traffic", None)
    matrix_index: Annotated[int, Field(strict=True, ge=0)] | Literal["mean"] = _key(
        "traffic", "mean"
    )
    matrix_period: Time | None = _key("traffic", None, free=True)
    load: LoadValue | Literal["unscaled"] = _key("traffic", 0.6)
    load_steps: Sequence[tuple[Time, float]] = _key("traffic", (), free=True)
    arrivals: Literal["bernoulli", "port-bernoulli", "poisson", "on-off", "flows"] = _key(
        "traffic", "bernoulli"
    )
    burst: Annotated[Number, Field(ge=1, le=1e9)] = _key("traffic", 16.0)
    flow_sizes: Any = _key("traffic", "web-search", free=True)
    size_unit: Literal["bytes", "packets"] | None = _key("traffic", None)
    interpolation: Literal["linear", "steps"] | None = _key("traffic", None)
    trace: Any = _key("traffic", None, free=True)
    format: str | None = _key("traffic", None)
    time_unit: Literal["ps", "ns", "us", "ms", "s"] | None = _key("traffic", None)
    hosts_per_tor: Count = _key("traffic", 1)
    window: Sequence[Time] | None = _key("traffic", None, free=True)
    time_scale: Annotated[Number, Field(gt=0, le=1e9)] = _key("traffic", 1.0)
    incast_senders: Count | None = _key("traffic", None)
    incast_size: str | int = _key("traffic", "100 kB", free=True)
    incast_period: Time = _key("traffic", "1 ms", free=True)
    collective: str | None = _key("traffic", None)
    size: str | int = _key("traffic", "100 MB", free=True)
    ranks: Annotated[int, Field(strict=True, ge=2, le=10**6)] | None = _key("traffic", None)
    steps: Count = _key("traffic", 1)
    compute_time: Time = _key("traffic", 0, free=True)
    jobs: Count = _key("traffic", 1)
    workload: Any = _key("traffic", None, free=True)
    placement: str | Sequence[Hashable] = _key("traffic", "packed", free=True)
    start: Time = _key("traffic", 0, free=True)

    policy: Any = _key("policy", "amw", free=True, name="name")
    predict: Switch = _key("policy", False)
    assumed_delay: Time | None = _key("policy", None, free=True)

    @property
    def has_finite_traffic(self) -> bool:
        """Whether there is a trace, a collective or a workload, whose end also ends the run."""
        return any(source is not None for source in (self.trace, self.collective, self.workload))

    @property
    def has_background(self) -> bool:
        """Random traffic is the default, but beside finite traffic it must be asked for by name."""
        return not self.has_finite_traffic or bool(self.settings.keys() & TRAFFIC_SOURCES[0])

    @property
    def has_flows(self) -> bool:
        return self.has_finite_traffic or bool(self.incast_senders) or self.arrivals == "flows"


KEYS = MappingProxyType(
    {
        f"{key.metadata['section']}.{key.metadata['name'] or key.name}".lstrip("."): key
        for key in fields(Keys)
    }
)
"""The fields of `Keys` by dotted name."""

SECTIONS = ("network", "fabric", "control", "traffic", "policy")
TRAFFIC_SOURCES = (
    ("traffic.pattern", "traffic.matrix"),
    ("traffic.trace",),
    ("traffic.collective", "traffic.workload"),
)
"""The keys that name a source of traffic. Sources add up, but a scenario has one of each group."""

LATER_NAMES = frozenset(
    [
        *("flow_rate", "relay", "relay_room", "file_format", "reconfiguration_jitter"),
        *("planes", "monitor_jitter", "monitor_loss", "compute_jitter", "matrix_format"),
        *("time_unit", "incast_senders", "incast_size", "incast_period", "collective"),
        *("size", "ranks", "steps", "compute_time", "jobs"),
        *("workload", "placement", "start", "tuning_range", "drain"),
    ]
)
"""Short names added since 1.0.0. A policy's own parameter of such a name keeps its meaning."""


def known_keys(policy_parameters: Iterable[str]) -> list[str]:
    """Every dotted key, with the parameters of the built-in fabrics and those of one policy."""
    of_fabrics = (f"fabric.{name}" for name in FABRIC_PARAMETERS)
    return [*KEYS, *of_fabrics, *(f"policy.{name}" for name in policy_parameters)]


def dotted(name: Hashable) -> str:
    """The dotted form of a key given by its last part alone; any other key as it is."""
    for key, declared in KEYS.items():
        if name == declared.name:
            return key
    return f"fabric.{name}" if name in FABRIC_PARAMETERS else str(name)
