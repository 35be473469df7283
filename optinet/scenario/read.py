"""Settings as users give them, brought into one form: dotted keys and plain values."""

import copy
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optinet.errors import InputError
from optinet.scenario import plugins
from optinet.scenario.keys import KEYS, SECTIONS, dotted
from optinet.scenario.times import is_list
from optinet.traffic.closed_loop.workload import Workload
from optinet.traffic.flows import NAMED_SIZES

FILE_KEYS = (
    "fabric.file",
    "traffic.matrix",
    "traffic.trace",
    "traffic.flow_sizes",
    "traffic.groups",
)
PLUGIN_KEYS = ("policy.name", "policy.base", "fabric.kind")
_SYNONYMS = {"fabric.file_columns": "fabric.columns"}


def flatten(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Sections opened, short names made dotted, and paths made absolute from `folder`."""
    flat: dict[str, Any] = {}
    for name, value in _entries(settings):
        key = _SYNONYMS.get(name) or dotted(name)
        if key == "fabric.kind" and isinstance(value, os.PathLike):
            key = "fabric.file"
        if key in flat:
            raise InputError(f"{key}: it is given twice; keep one")
        flat[key] = _anchor(key, value, folder)
    return flat


def parse_value(text: str) -> Any:
    """A value as a person types it: TOML where it is TOML, and otherwise plain text."""
    text = text.strip()
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [parse_value(item) for item in text[1:-1].split(",")]
        try:
            return float(text)
        except ValueError:
            return {"true": True, "false": False}.get(text.lower(), text)
    return value if isinstance(value, bool | int | float | str | list | dict) else text


def _entries(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        # `fabric` and `policy` are both sections and short names; a graph is a Mapping of sorts.
        if isinstance(value, dict) and (name in SECTIONS or dotted(name) not in KEYS):
            yield from ((f"{name}.{inner}", item) for inner, item in value.items())
        else:
            yield name, value.item() if isinstance(value, np.generic) else value


def _anchor(key: str, value: Any, folder: Path) -> Any:
    if key in FILE_KEYS and isinstance(value, str | os.PathLike):
        if key == "traffic.flow_sizes" and value in NAMED_SIZES:
            return value
        return folder / _expanded(value)
    if key in PLUGIN_KEYS and (plugin := plugins.split(value)):
        return f"{folder / _expanded(plugin[0])}:{plugin[1]}"
    # Workloads, arrays and lists are copied, so that a scenario stays as it was made.
    if isinstance(value, Workload):
        return copy.copy(value)
    return copy.deepcopy(value) if is_list(value) or type(value) is dict else value


def _expanded(path: str | os.PathLike[str]) -> str:
    return os.path.expanduser(path)  # noqa: PTH111 - Path's method raises for an unknown user.
