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
from optinet.scenario.keys import KEYS, SECTIONS, Keys, applies, is_default
from optinet.scenario.times import is_list
from optinet.traffic.closed_loop.workload import Workload
from optinet.units import whole_bytes, whole_packets
from optinet.validation import blaming


def queue_limit(keys: Keys) -> int | None:
    """In packets. Flows enter their VOQ whole, so with them there is none unless one is set."""
    limit = keys.queue_limit
    if limit == "none" or (keys.has_flows and "network.queue_limit" not in keys.settings):
        return None
    with blaming("network.queue_limit"):
        return (
            limit if isinstance(limit, int) else whole_packets(limit, whole_bytes(keys.packet_size))
        )


def nested(keys: Keys, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The given keys, and the defaults that apply. `defaults` are those of the policy."""
    flat = {key: declared.default for key, declared in KEYS.items()}
    if isinstance(keys.policy, str):
        flat |= {f"policy.{name}": value for name, value in defaults.items()}
    flat |= {f"fabric.{name}": value for name, value in fabric.defaults(keys.fabric).items()}
    inputs = (keys.matrix, keys.trace, keys.workload, keys.file)
    if any(source is not None for source in inputs) or not isinstance(keys.fabric, str):
        flat["network.tors"] = None  # Only reading them would tell.
    flat |= keys.settings
    flat["fabric.kind"] = keys.fabric
    if queue_limit(keys) is None:
        flat["network.queue_limit"] = "none"
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = key.rpartition(".")
        is_empty = value is None or (isinstance(value, tuple) and not value)
        # A default of absent traffic stays out even if given, as the names of stored runs assume.
        is_set = key in keys.settings and not (section == "traffic" and is_default(key, value))
        if not is_empty and (is_set or applies(keys, key)):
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
        digest = hashlib.sha256(_contents(value)).hexdigest()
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


def _contents(table: Any) -> bytes:
    if hasattr(table, "to_csv"):
        return str(table.to_csv()).encode(errors="replace")
    cells = np.asarray(table.toarray() if hasattr(table, "toarray") else table)
    is_numeric = cells.dtype.kind in "biuf"
    return cells.astype(np.float64).tobytes() if is_numeric else repr(cells.tolist()).encode()


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
