"""Every key of a scenario: its section, its default and the values it may take."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from optinet.formats.frames import is_data
from optinet.formats.traces.chakra import is_chakra
from optinet.scenario import plugins
from optinet.scenario.fabric import FABRIC_PARAMETERS
from optinet.scenario.released import RELEASED_NAMES
from optinet.topology.base import Topology
from optinet.units import MAX_TORS, Time
from optinet.validation import Count, Number, Share, Switch

if TYPE_CHECKING:
    from optinet.scenario.check import Scenario

MAX_PLANES = 32
LoadValue = Annotated[Number, Field(ge=0, le=100)]
Columns = str | Sequence[str] | None


def _key(section: str, default: Any, *, of: str = "", free: bool = False, name: str = "") -> Any:
    """A `free` key holds a time, a file or an object, and is checked where it is read.

    A key of some kinds of traffic or fabric names them in `of`, each as a key or property that is
    set, or as "key=value". Its default is shown only with one of them, and it goes when `replace`
    takes them away. Whether a run uses it is not declared but observed, in `taken.py`.
    """
    metadata = {"section": section, "of": of.split(), "free": free, "name": name}
    return field(default=default, metadata=metadata)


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
    queue_limit: Annotated[int, Field(strict=True, ge=1, le=2**60)] | str = _key("network", 100_000)
    self_traffic: Switch = _key("network", False)
    flow_rate: str | None = _key("network", None, free=True)
    discipline: Literal["fifo", "srpt", "pias"] = _key("network", "fifo")
    thresholds: Sequence[str | int] = _key(
        "network", ("10 kB", "100 kB", "1 MB"), of="discipline=pias", free=True
    )
    cutoff: str | int | None = _key("network", None, free=True)
    propagation_delay: Time = _key("network", 0, free=True)
    routing: Any = _key("network", "direct", free=True)
    relay: Switch = _key("network", False, of="routing=direct")
    relay_room: Annotated[Number, Field(gt=0, le=1000)] = _key(
        "network", 1.0, of="relay routing=rotorlb"
    )

    fabric: Any = _key("fabric", "crossbar", free=True, name="kind")
    file: Any = _key("fabric", None, free=True)
    file_format: str | None = _key("fabric", None, of="file")
    file_columns: Columns = _key("fabric", None, of="has_links", free=True, name="columns")
    reconfiguration_delay: Time = _key("fabric", "20 us", free=True)
    reconfiguration_jitter: Any = _key("fabric", 0, free=True)
    planes: Annotated[int, Field(strict=True, ge=1, le=MAX_PLANES)] = _key("fabric", 1)
    reconfiguration: Literal["full", "partial"] = _key("fabric", "full")
    packet_switch: Share = _key("fabric", 0.0)
    blocking: Switch = _key("fabric", True, of="has_graph")
    solver: Literal["auto", "exact", "fast", "greedy"] = _key("fabric", "auto", of="has_graph")
    max_paths: Count | None = _key("fabric", None)
    wavelength_continuity: Switch = _key("fabric", False, of="has_graph")
    circuits_attribute: str = _key("fabric", "circuits", of="has_graph")
    failures: Sequence[Mapping[str, Any]] = _key("fabric", (), free=True)

    monitor_delay: Time | Sequence[Time] = _key("control", 0, free=True)
    monitor_period: Time = _key("control", 1, free=True)
    compute_delay: Time = _key("control", 0, free=True)
    pipelined: Switch = _key("control", True)
    monitor_jitter: Any = _key("control", 0, free=True)
    monitor_loss: Share = _key("control", 0.0)
    compute_jitter: Any = _key("control", 0, free=True)

    pattern: Literal["uniform", "permutations", "log-diagonal", "diagonal", "hotspot"] = _key(
        "traffic", "uniform", of="has_pattern"
    )
    count: Annotated[int, Field(strict=True, ge=1, le=10_000)] = _key(
        "traffic", 100, of="pattern=permutations"
    )
    hot_share: Annotated[Number, Field(gt=0, le=1)] = _key("traffic", 0.5, of="pattern=hotspot")
    matrix: Any = _key("traffic", None, free=True)
    matrix_format: str | None = _key("traffic", None, of="has_matrix_file")
    matrix_columns: Columns = _key("traffic", None, of="matrix")
    matrix_index: Annotated[int, Field(strict=True, ge=0)] | Literal["mean"] = _key(
        "traffic", "mean", of="has_fixed_matrix"
    )
    matrix_period: Time | None = _key("traffic", None, free=True)
    load: LoadValue | Literal["unscaled"] = _key("traffic", 0.6, of="has_background")
    load_steps: Sequence[tuple[Time, float]] = _key("traffic", (), free=True)
    arrivals: Literal["bernoulli", "port-bernoulli", "poisson", "on-off", "flows"] = _key(
        "traffic", "bernoulli", of="has_background"
    )
    burst: Annotated[Number, Field(ge=1, le=1e9)] = _key("traffic", 16.0, of="arrivals=on-off")
    flow_sizes: Any = _key("traffic", "web-search", of="arrivals=flows", free=True)
    size_unit: Literal["bytes", "packets"] | None = _key("traffic", None)
    interpolation: Literal["linear", "steps"] | None = _key("traffic", None)
    size_columns: Columns = _key("traffic", None, of="has_size_table")
    trace: Any = _key("traffic", None, free=True)
    format: str | None = _key("traffic", None)
    columns: Columns = _key("traffic", None, of="trace matrix has_size_table has_links")
    time_unit: Literal["ps", "ns", "us", "ms", "s"] | None = _key("traffic", None)
    hosts_per_tor: Count = _key("traffic", 1, of="trace collective workload")
    window: Sequence[Time] | None = _key("traffic", None, free=True)
    time_scale: Annotated[Number, Field(gt=0, le=1e9)] = _key("traffic", 1.0, of="trace")
    algorithms: str | Sequence[str] = _key("traffic", (), of="has_chakra", free=True)
    groups: Any = _key("traffic", None, of="has_chakra", free=True)
    compute_rate: Annotated[Number, Field(gt=0)] | None = _key("traffic", None, of="has_chakra")
    incast_senders: Count | None = _key("traffic", None)
    incast_size: str | int = _key("traffic", "100 kB", of="incast_senders", free=True)
    incast_period: Time = _key("traffic", "1 ms", of="incast_senders", free=True)
    collective: str | None = _key("traffic", None)
    size: str | int = _key("traffic", "100 MB", of="collective", free=True)
    ranks: Annotated[int, Field(strict=True, ge=2, le=10**6)] | None = _key("traffic", None)
    steps: Count = _key("traffic", 1, of="collective")
    compute_time: Time = _key("traffic", 0, of="collective", free=True)
    jobs: Count = _key("traffic", 1, of="collective")
    workload: Any = _key("traffic", None, free=True)
    placement: str | Sequence[Hashable] = _key(
        "traffic", "packed", of="collective workload", free=True
    )
    start: Time = _key("traffic", 0, of="collective workload", free=True)

    policy: Any = _key("policy", "amw", free=True, name="name")
    predict: Switch = _key("policy", False)
    assumed_delay: Time | None = _key("policy", None, free=True)

    def options(self, section: str) -> dict[str, Any]:
        """Return the parameters that were given for a `section`: "policy" or "fabric"."""
        # A user's own fabric may have had a parameter before a key took its name.
        is_own = section == "fabric" and plugins.split(self.fabric)
        return {
            key.removeprefix(f"{section}."): value
            for key, value in self.settings.items()
            if key.startswith(f"{section}.")
            and (key not in KEYS or (is_own and KEYS[key].name not in RELEASED_NAMES))
        }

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

    @property
    def has_pattern(self) -> bool:
        return self.has_background and self.matrix is None

    @property
    def has_fixed_matrix(self) -> bool:
        return self.matrix is not None and self.matrix_period is None

    @property
    def has_matrix_file(self) -> bool:
        return isinstance(self.matrix, Path)

    @property
    def has_size_table(self) -> bool:
        is_table = isinstance(self.flow_sizes, Path) or is_data(self.flow_sizes)
        return is_table and _is_on(self, "arrivals=flows")

    @property
    def has_chakra(self) -> bool:
        return is_chakra(self.trace, self.format)

    @property
    def has_links(self) -> bool:
        """Whether the fabric is read from a file or a table."""
        return self.file is not None or is_data(self.fabric)

    @property
    def is_crossbar(self) -> bool:
        return _is_on(self, "fabric=crossbar")

    @property
    def has_graph(self) -> bool:
        """Whether the fabric is a graph, on which optinet routes the circuits."""
        return not (self.is_crossbar or isinstance(self.fabric, Topology))


# Editors read the source and do not run it, so the names stand here again for them to complete.
# fmt: off
def keywords(  # type: ignore[no-untyped-def]
    self: "Scenario", settings: Mapping[str, Any] | None = None, /, *,
    seed=..., duration=..., max_duration=..., precision=..., warmup=..., drain=..., tors=...,
    bandwidth=..., packet_size=..., queue_limit=..., self_traffic=..., flow_rate=..., relay=...,
    discipline=..., thresholds=..., cutoff=..., propagation_delay=..., routing=..., blocking=...,
    relay_room=..., fabric=..., file=..., file_format=..., file_columns=...,
    reconfiguration_delay=..., reconfiguration_jitter=..., planes=..., reconfiguration=...,
    packet_switch=..., solver=..., max_paths=..., wavelength_continuity=..., circuits_attribute=...,
    failures=..., monitor_delay=..., monitor_period=..., compute_delay=..., pipelined=...,
    monitor_jitter=..., monitor_loss=..., compute_jitter=..., pattern=..., count=..., hot_share=...,
    matrix=..., matrix_format=..., matrix_columns=..., matrix_index=..., matrix_period=...,
    load=..., load_steps=..., arrivals=..., burst=..., flow_sizes=..., size_unit=...,
    interpolation=..., size_columns=..., trace=..., format=..., columns=..., time_unit=...,
    hosts_per_tor=..., window=..., time_scale=..., algorithms=..., groups=..., compute_rate=...,
    incast_senders=..., incast_size=..., incast_period=..., collective=..., size=..., ranks=...,
    steps=..., compute_time=..., jobs=..., workload=..., placement=..., start=..., policy=...,
    predict=..., assumed_delay=..., circuits=..., directed=..., pod_size=..., uplinks=...,
    middles=..., rows=..., tuning_range=...,
    **parameters: Any,
) -> "Scenario":
    """The signature of `Scenario` and of its `replace`."""
    return self
# fmt: on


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

SHORT_NAMES = {name: f"fabric.{name}" for name in FABRIC_PARAMETERS} | {
    declared.name: key for key, declared in KEYS.items()
}
"""The dotted form of each key and of each parameter of a built-in fabric, by its short name."""


def kinds_of(keys: Keys, key: str) -> set[str]:
    """The scenario's kinds of traffic or fabric that `key` belongs to."""
    return {kind for kind in KEYS[key].metadata["of"] if _is_on(keys, kind)}


def applies(keys: Keys, key: str) -> bool:
    return key not in KEYS or not KEYS[key].metadata["of"] or bool(kinds_of(keys, key))


def is_default(key: str, value: Any) -> bool:
    default = KEYS[key].default if key in KEYS else None
    return isinstance(value, bool | int | float | str) and value == default


def known_keys(policy_parameters: Iterable[str]) -> list[str]:
    """Every dotted key, with the parameters of the built-in fabrics and those of one policy."""
    of_fabrics = (f"fabric.{name}" for name in FABRIC_PARAMETERS)
    return [*KEYS, *of_fabrics, *(f"policy.{name}" for name in policy_parameters)]


def dotted(name: Hashable) -> str:
    """The dotted form of a key given by its last part alone; any other key as it is."""
    return SHORT_NAMES.get(str(name), str(name))


def _is_on(keys: Keys, kind: str) -> bool:
    name, _, wanted = kind.partition("=")
    value = getattr(keys, name)
    is_wanted = isinstance(value, str) and value == wanted
    is_set = value is not None and value is not False
    return (is_wanted if wanted else is_set) and applies(keys, dotted(name))
