"""A scenario written out in full, as plain data."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optinet.scenario import fabric
from optinet.scenario.keys import KEYS, SECTIONS, Keys
from optinet.scenario.times import is_list
from optinet.traffic.closed_loop.workload import Workload

_RATE_KEYS = {"load", "load_steps", "arrivals"}
_PLACING = ("placement", "hosts_per_tor", "start")
_OPTIONS_OF = {
    "incast_senders": ("incast_size", "incast_period"),
    "trace": ("format", "time_unit", "hosts_per_tor", "window", "time_scale"),
    "collective": ("size", "ranks", "steps", "compute_time", "jobs", *_PLACING),
    "workload": _PLACING,
}
GRAPH_KEYS = {
    f"fabric.{name}"
    for name in ("solver", "max_paths", "wavelength_continuity", "circuits_attribute")
}
_KEYS_OF = {
    "permutations": {"count"},
    "hotspot": {"hot_share"},
    "on-off": {"burst"},
    "flows": {"flow_sizes", "size_unit", "interpolation"},
}


def queue_limit(keys: Keys) -> int | None:
    """Flows enter their VOQ whole, so a run that has any has no limit unless one is set."""
    if keys.queue_limit == "none" or (
        keys.has_flows and "network.queue_limit" not in keys.settings
    ):
        return None
    return keys.queue_limit


def traffic_keys(keys: Keys) -> set[str]:
    """The traffic keys that have an effect."""
    in_use = _background_keys(keys) if keys.has_background else set()
    for source, options in _OPTIONS_OF.items():
        if getattr(keys, source) is not None:
            in_use |= {source, *options}
    return in_use


def _background_keys(keys: Keys) -> set[str]:
    if keys.matrix is not None:
        source = {"matrix", "matrix_format"}
        source.add("matrix_index" if keys.matrix_period is None else "matrix_period")
    else:
        source = {"pattern"} | _KEYS_OF.get(keys.pattern, set())
    return source | _RATE_KEYS | _KEYS_OF.get(keys.arrivals, set())


def nested(keys: Keys, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """`defaults` are those of the policy's parameters."""
    given = keys.settings
    flat = {key: getattr(keys, declared.name) for key, declared in KEYS.items()}
    if isinstance(keys.policy, str):
        flat |= {f"policy.{name}": value for name, value in defaults.items()}
    flat |= {f"fabric.{name}": value for name, value in fabric.defaults(keys.fabric).items()}
    if keys.fabric == "crossbar" and keys.file is None:
        flat = {key: value for key, value in flat.items() if key not in GRAPH_KEYS}
    if not keys.relay:
        del flat["network.relay_room"]
    flat |= given
    flat["network.queue_limit"] = queue_limit(keys) or "none"
    if keys.file is not None and "fabric.kind" not in given:
        flat["fabric.kind"] = "graph"
    inputs = (keys.matrix, keys.trace, keys.workload, keys.file)
    sized_by_input = any(source is not None for source in inputs)
    if "network.tors" not in given and (sized_by_input or not isinstance(keys.fabric, str)):
        del flat["network.tors"]
    in_use = traffic_keys(keys)
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = key.rpartition(".")
        is_empty = value is None or (isinstance(value, tuple) and not value)
        if not is_empty and (section != "traffic" or name in in_use):
            (tree.setdefault(section, {}) if section else tree)[name] = plain(value)
    return tree


def rows(tree: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A line for each section."""
    sections = {"run": {key: value for key, value in tree.items() if key not in SECTIONS}}
    sections |= {section: tree[section] for section in SECTIONS}
    return [
        (section, ", ".join(f"{key} = {_shown(value)}" for key, value in entries.items()))
        for section, entries in sections.items()
    ]


def plain(value: Any) -> Any:
    """`value` as JSON and TOML can hold it; an object as a description in angle brackets."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, Path | float):
        return str(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if getattr(value, "ndim", 0) > 1:
        digest = hashlib.sha256(np.asarray(value, dtype=np.float64).tobytes()).hexdigest()
        return f"<array {'×'.join(map(str, value.shape))}, SHA-256 {digest[:16]}>"
    if is_list(value):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return f"<{value!r}>"
    if isinstance(value, Workload):
        return repr(value)
    if hasattr(value, "number_of_edges"):
        return f"<{value}>"
    if hasattr(value, "dist"):
        return f"<scipy.stats.{value.dist.name} {value.args} {value.kwds}>"
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
