"""The scenario: everything that determines a run."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from optinet.errors import InputError
from optinet.formats.scenario import read_scenario
from optinet.policies.base import Policy
from optinet.policies.predict import Predict
from optinet.results import display
from optinet.scenario import fabric, plugins, policy, write
from optinet.scenario.keys import KEYS, LATER_NAMES, TRAFFIC_SOURCES, Keys, dotted, known_keys
from optinet.scenario.read import FILE_KEYS, PLUGIN_KEYS, flatten, unknown_key
from optinet.scenario.times import Times
from optinet.validation import checked


class Scenario(Keys):
    """The description of a run. It is checked when it is made, and it never changes.

    Every key is optional, and the defaults are the paper's set-up. Give a key by its short name, or
    in a dict, where it may be dotted or nested as in a scenario file. The parameters of a named
    policy or fabric are keys too.

        Scenario(load=0.3, policy="ffmw", frame=417, fabric="ring", circuits=2)
        Scenario({"traffic.load": 0.3, "policy": {"name": "ffmw", "frame": 417}})
    """

    settings: Mapping[str, Any]
    """The keys that were given, in dotted form."""

    def __init__(self, settings: Mapping[str, Any] | None = None, /, **keywords: Any) -> None:
        given = _place_parameters(_flatten(settings, keywords, {}))
        for key, declared in KEYS.items():
            if key in given:
                if not declared.metadata["free"]:
                    given[key] = checked(key, given[key], declared.type)
                object.__setattr__(self, declared.name, given[key])
        object.__setattr__(self, "settings", MappingProxyType(given))
        for group in TRAFFIC_SOURCES:
            if len(rivals := [key for key in group if key in given]) > 1:
                raise InputError(f"{rivals[1]}: {rivals[0]} is given too; keep one of them")
        Times(self)
        self._new_policy()

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a TOML scenario file. The paths in it are relative to the file."""
        file = Path(path)
        return cls(flatten(read_scenario(file), file.absolute().parent))

    def replace(self, settings: Mapping[str, Any] | None = None, /, **keywords: Any) -> "Scenario":
        """Return a copy with some keys changed. The value None restores a key's default.

        A new policy or fabric replaces the old one, and parameters that no longer apply are
        dropped. A new source of traffic replaces the old one too, so to have both, name both. If
        the scenario has several sources already, a new one replaces only that of its own kind.
        A pattern or a matrix never replaces a collective or a workload, but is added to it.
        """
        changes = _flatten(settings, keywords, self.settings)
        kept = dict(self.settings)
        for key in _displaced_sources(kept, changes):
            kept.pop(key, None)
        if "fabric.file" in changes:
            kept.pop("fabric.kind", None)
        if changes.keys() & {"fabric.kind", "fabric.file"}:
            for key in fabric.obsolete_keys(changes.get("fabric.kind", "graph")):
                kept.pop(key, None)
        if changes.keys() & {"policy.name", "policy.base"}:
            takes = policy_parameters(kept | changes)
            for name in self.options("policy").keys() - takes.keys():
                del kept[f"policy.{name}"]
        changes = {_as_parameter(key, kept | changes): value for key, value in changes.items()}
        return Scenario(kept | changes)

    def options(self, section: str) -> dict[str, Any]:
        """Return the parameters that were given for a `section`: "policy" or "fabric"."""
        return {
            key.removeprefix(f"{section}."): value
            for key, value in self.settings.items()
            if key.startswith(f"{section}.") and key not in KEYS
        }

    def files(self) -> dict[str, Path]:
        """Return the files that a run reads, each under the key that names it."""
        found = {key: self.settings.get(key) for key in FILE_KEYS}
        for key in PLUGIN_KEYS:
            found[key] = (plugins.split(self.settings.get(key)) or [None])[0]
        return {key: path for key, path in found.items() if isinstance(path, Path)}

    def to_dict(self) -> dict[str, Any]:
        """Return all the keys that apply, with their defaults, nested as in a scenario file.

        A Python object, such as a graph or a function, is replaced by a description of it.
        """
        return write.nested(self, policy_parameters(self.settings))

    def __repr__(self) -> str:
        return display.as_text(write.rows(self.to_dict()))

    def _repr_html_(self) -> str:
        return display.as_html(write.rows(self.to_dict()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (dict(self.settings),)

    def _new_policy(self) -> Policy:
        chosen = policy.build(self.policy, self.options("policy"))
        return Predict(chosen, self.assumed_delay) if self.predict else chosen


def require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError("give an optinet.Scenario; Scenario.from_file reads one from a file")


def policy_parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of the policy that `settings` choose, with their defaults."""
    base = settings.get("policy.base", settings.get("base"))
    choice = settings.get("policy.name")
    return policy.parameters(Keys.policy if choice is None else choice, base)


def own_name(key: str, settings: Mapping[str, Any]) -> str:
    """`key`, or "policy.<key>" if the policy's parameter had that short name before a key did."""
    return f"policy.{key}" if key in LATER_NAMES and key in policy_parameters(settings) else key


def _flatten(
    settings: Mapping[str, Any] | None, keywords: Mapping[str, Any], earlier: Mapping[str, Any]
) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise InputError("give a scenario's keys by name, or read a file with Scenario.from_file")
    parts = settings or {}, keywords
    flat = flatten(parts[0], Path.cwd()) | flatten(parts[1], Path.cwd())
    for part in parts:
        for name in LATER_NAMES & part.keys():
            if (key := own_name(name, {**earlier, **flat})) != name:
                flat.pop(dotted(name), None)
                flat[key] = part[name]
    return flat


def _displaced_sources(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> list[str]:
    changed = [group for group in TRAFFIC_SOURCES if changes.keys() & group]
    present = [group for group in TRAFFIC_SOURCES if settings.keys() & group]
    added = [group for group in changed if any(changes.get(key) is not None for key in group)]
    is_background_for_work = (added, present) == ([TRAFFIC_SOURCES[0]], [TRAFFIC_SOURCES[-1]])
    is_swap = added and len(present) == 1 and not is_background_for_work
    return [key for group in (present if is_swap else changed) for key in group]


def _as_parameter(key: str, settings: Mapping[str, Any]) -> str:
    """The dotted form of `key`, if it is the short name of a parameter of the policy."""
    is_parameter = "." not in key and key not in KEYS and key in policy_parameters(settings)
    return f"policy.{key}" if is_parameter else key


def _place_parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` without the Nones, and with every key dotted and known."""
    takes = policy_parameters(settings)
    known = known_keys(takes)
    has_own_fabric = plugins.split(settings.get("fabric.kind"))
    placed = {_as_parameter(key, settings): value for key, value in settings.items()}
    for key in placed:
        if key not in known and not (has_own_fabric and key.startswith("fabric.")):
            name = policy.describe(settings.get("policy.name") or Keys.policy)
            raise unknown_key(key, name, takes)
    return {key: value for key, value in placed.items() if value is not None}
