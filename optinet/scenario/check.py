"""The scenario: everything that determines a run."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeVar

from optinet.errors import InputError
from optinet.formats.scenario import read_scenario
from optinet.formats.traces.chakra import rank_files
from optinet.results import display
from optinet.scenario import fabric, plugins, policy, write
from optinet.scenario.hints import unknown_key
from optinet.scenario.keys import (
    KEYS,
    SECTIONS,
    TRAFFIC_SOURCES,
    Keys,
    dotted,
    keywords,
    kinds_of,
    known_keys,
)
from optinet.scenario.read import FILE_KEYS, PLUGIN_KEYS, flatten
from optinet.scenario.released import FIRST_NAMES, RELEASED_NAMES
from optinet.scenario.times import Times
from optinet.validation import checked

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _signed_like(model: _Method) -> Callable[[Any], _Method]:
    """Show editors and `help` a method as if it had the keywords of `model`."""
    defaults = {declared.name: declared.default for declared in KEYS.values()}
    parameters = [
        each.replace(default=defaults.get(name), annotation=each.empty)
        if each.default is ...
        else each.replace(annotation=each.empty)
        for name, each in inspect.signature(model).parameters.items()
    ]

    def sign(method: Any) -> Any:
        method.__signature__ = inspect.Signature(parameters)
        return method

    return sign


_NOT_IDEAL = """
    reconfiguration reconfiguration_jitter failures packet_switch relay relay_room routing cutoff
    thresholds propagation_delay
"""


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

    @_signed_like(keywords)
    def __init__(self, settings: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        given = _flatten(settings, named, {}, Path.cwd())
        _refuse_unknown(given)
        given = {key: value for key, value in given.items() if value is not None}
        for key, declared in KEYS.items():
            if key in given:
                if not declared.metadata["free"]:
                    given[key] = checked(key, given[key], declared.type)
                object.__setattr__(self, declared.name, given[key])
        object.__setattr__(self, "settings", MappingProxyType(given))
        if self.file is not None and isinstance(self.fabric, str) and self.fabric == "crossbar":
            object.__setattr__(self, "fabric", "graph")
        for group in TRAFFIC_SOURCES:
            if len(rivals := [key for key in group if key in given]) > 1:
                raise InputError(f"{rivals[1]}: {rivals[0]} is given too; keep one of them")
        Times(self).check()
        write.queue_limit(self)
        policy.chosen(self)

    @cached_property
    def tors(self) -> int:
        """The number of ToRs. If a graph, a matrix or a trace sets it, that is read to find out."""
        from optinet.scenario.build.inputs import Inputs

        return Inputs(self, Times(self), []).count_tors()

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a TOML scenario file. The paths in it are relative to the file."""
        file = Path(path)
        return cls(_flatten(read_scenario(file), {}, {}, file.absolute().parent))

    @_signed_like(keywords)
    def replace(self, settings: Mapping[str, Any] | None = None, /, **named: Any) -> "Scenario":
        """Return a copy with some keys changed. The value None restores a key's default.

        A new policy or fabric replaces the old one, and parameters that no longer apply are
        dropped. A new source of traffic replaces the old one too, so to have both, name both. If
        the scenario has several sources already, a new one replaces only that of its own kind.
        A pattern or a matrix never replaces a collective or a workload, but is added to it.
        """
        changes = _flatten(settings, named, self.settings, Path.cwd())
        kept = dict(self.settings)
        for key in _displaced_sources(kept, changes):
            kept.pop(key, None)
        if "fabric.file" in changes:
            kept.pop("fabric.kind", None)
        if changes.keys() & {"fabric.kind", "fabric.file"}:
            for key in self._keys_of_other_fabrics(changes.get("fabric.kind", "graph")):
                kept.pop(key, None)
        if changes.keys() & {"policy.name", "policy.base"}:
            takes = policy_parameters(kept | changes)
            for name in self.options("policy").keys() - takes.keys():
                del kept[f"policy.{name}"]
        new = Scenario(kept | changes)
        kinds = {key: kinds_of(self, key) for key in kept.keys() - changes if _goes_with_kind(key)}
        stale = [key for key, old in kinds.items() if old and not old & kinds_of(new, key)]
        return new.replace(dict.fromkeys(stale)) if stale else new

    def ideal(self) -> "Scenario":
        """Return the same traffic on the ideal packet switch, as a baseline to compare with.

        That switch has no delays and never blocks. It always serves the flows with the fewest
        packets left, which is a greedy rule, so another design can beat it now and then.
        """
        gone = ("control.", "policy.")
        kept = {key: value for key, value in self.settings.items() if not key.startswith(gone)}
        kept |= dict.fromkeys(map(dotted, _NOT_IDEAL.split()))
        kept["fabric.blocking"] = None if self.is_crossbar else False
        return Scenario(kept, policy="srpt", discipline="srpt", reconfiguration_delay=0)

    def files(self) -> dict[str, Path]:
        """Return the files that a run reads, each under the key that names it."""
        found = {key: self.settings.get(key) for key in FILE_KEYS}
        for key in PLUGIN_KEYS:
            found[key] = (plugins.split(self.settings.get(key)) or [None])[0]
        if isinstance(self.trace, Path):  # A Chakra trace has a file for each rank.
            others = (item for item in rank_files(self.trace).items() if item[1] != self.trace)
            found |= {f"traffic.trace:{rank}": path for rank, path in others}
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

    def _keys_of_other_fabrics(self, kind: Any) -> list[str]:
        """The given keys that a fabric of `kind` does not take."""
        names = self.options("fabric").keys() - fabric.defaults(kind).keys()
        if plugins.split(kind):  # It says for itself which of a user's parameters it takes.
            names &= {*fabric.FABRIC_PARAMETERS}
        is_file = isinstance(kind, str) and kind == "graph"
        return [f"fabric.{name}" for name in (names if is_file else {*names, "file"})]


def require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError("give an optinet.Scenario; Scenario.from_file reads one from a file")


def policy_parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of the policy that `settings` choose, with their defaults."""
    choice = settings.get("policy.name")
    return policy.parameters(Keys.policy if choice is None else choice, settings.get("policy.base"))


def own_name(key: str, settings: Mapping[str, Any]) -> str:
    """`key`, or "policy.<key>" if it is the short name of one of the policy's parameters."""
    is_own = _may_be_parameter(key) and key in policy_parameters(settings)
    return f"policy.{key}" if is_own else key


def _may_be_parameter(name: object) -> bool:
    return "." not in str(name) and name not in FIRST_NAMES


def _goes_with_kind(key: str) -> bool:
    """Whether the key would be refused, and not just noted, without its kind of input."""
    return key in KEYS and (KEYS[key].name not in RELEASED_NAMES or key.endswith("_format"))


def _flatten(
    settings: Mapping[str, Any] | None,
    named: Mapping[str, Any],
    earlier: Mapping[str, Any],
    folder: Path,
) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise InputError("give a scenario's keys by name, or read a file with Scenario.from_file")
    parts = settings or {}, named
    # These wait until the policy is known.
    short = {
        name: value
        for name, value in {**parts[0], **named}.items()
        if _may_be_parameter(name) and not (name in SECTIONS and isinstance(value, dict))
    }
    flat: dict[str, Any] = {}
    for part in parts:
        flat |= flatten({name: part[name] for name in part if name not in short}, folder)
    base = {"policy.base": short["base"]} if "base" in short else {}
    takes = policy_parameters({**earlier, **flat, **base}) if short else {}
    for name, value in short.items():
        # A key such as drain has no section, so it is meant if the parameter is given with one.
        if name in takes and not (name in KEYS and f"policy.{name}" in flat):
            flat |= flatten({f"policy.{name}": value}, folder)
        elif dotted(name) in flat and name not in named:
            raise InputError(f"{dotted(name)}: it is given twice; keep one")
        else:
            flat |= flatten({name: value}, folder)
    return flat


def _displaced_sources(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> list[str]:
    changed = [group for group in TRAFFIC_SOURCES if changes.keys() & group]
    present = [group for group in TRAFFIC_SOURCES if settings.keys() & group]
    added = [group for group in changed if any(changes.get(key) is not None for key in group)]
    is_background_for_work = (added, present) == ([TRAFFIC_SOURCES[0]], [TRAFFIC_SOURCES[-1]])
    is_swap = added and len(present) == 1 and not is_background_for_work
    return [key for group in (present if is_swap else changed) for key in group]


def _refuse_unknown(settings: Mapping[str, Any]) -> None:
    takes = policy_parameters(settings)
    known = known_keys(takes)
    has_own_fabric = plugins.split(settings.get("fabric.kind"))
    for key in settings:
        if key not in known and not (has_own_fabric and key.startswith("fabric.")):
            name = policy.describe(settings.get("policy.name") or Keys.policy)
            raise unknown_key(key, name, takes)
