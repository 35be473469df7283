"""From the axes of a sweep to the scenario of each run."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from optinet.errors import InputError
from optinet.experiment.emulation import Emulation
from optinet.results.summary import short_name
from optinet.scenario import fabric, plugins
from optinet.scenario.check import Scenario, own_name, policy_parameters, require_scenario
from optinet.scenario.keys import KEYS, applies
from optinet.scenario.read import flatten
from optinet.scenario.released import RELEASED_NAMES
from optinet.sweeps.axes import Axis, AxisValue, Seeds, Vary, column, grids_of
from optinet.sweeps.outcome import explain


@dataclass(frozen=True)
class Point:
    """One row of the results: a scenario, or else the reason why there is none."""

    labels: Mapping[str, Hashable]
    scenario: Scenario | None
    error: str = ""
    short_names: Mapping[str, str] = field(default_factory=dict)
    """The short names by which the user varied keys, each with its key."""

    def __str__(self) -> str:
        given = {key: label for key, label in self.labels.items() if label is not None}
        return ", ".join(f"{key}={label}" for key, label in given.items())


def expand(scenario: Scenario, vary: Vary, seeds: Seeds, fixed: Mapping[str, Any]) -> list[Point]:
    """The distinct points in grid order. `fixed` has settings for every point that takes them."""
    require_scenario(scenario)
    first = scenario.replace(seed=fixed.get("seed", scenario.seed))
    settings = {**scenario.settings, **flatten(fixed, Path.cwd())}
    fixed = {own_name(key, settings): value for key, value in fixed.items()}
    points: dict[Hashable, Point] = {}
    for axes in grids_of(vary, seeds, first):
        for choices, changes in _applicable(scenario, axes, fixed):
            labels = {column(axis[0].key): None for axis in axes} | {
                column(choice.key): choice.label for choice in choices
            }
            identity = frozenset((column(c.key), c.label, c.identity) for c in choices)
            if identity not in points:
                points[identity] = _point(labels, scenario, changes)
    typed = (name for grid in ([vary] if isinstance(vary, Mapping) else vary) for name in grid)
    keys = {name: column(own_name(name, scenario.settings)) for name in typed}
    short_names = {name: key for name, key in keys.items() if name == short_name(key) != key}
    return [replace(point, short_names=short_names) for point in points.values()]


def with_short_names(runs: pd.DataFrame, points: Sequence[Point]) -> pd.DataFrame:
    """Repeat the column of each key under the short name by which it was varied."""
    names = {name: key for point in points for name, key in point.short_names.items()}
    return runs.assign(**{name: runs[key] for name, key in names.items() if name not in runs})


def refuse_if_all_bad(points: Sequence[Point]) -> None:
    """Raise the first point's error, unless some point can start."""
    errors = []
    for point in points:
        if point.scenario is None:
            errors.append(point.error)
            continue
        try:
            Emulation(point.scenario, progress=False)
        except Exception as error:
            errors.append(explain(error))
        else:
            return
    raise InputError(errors[0])


def _point(labels: Mapping[str, Hashable], base: Scenario, changes: Mapping[str, Any]) -> Point:
    try:
        return Point(labels, _changed(base, changes))
    except Exception as error:
        return Point(labels, None, explain(error))


def _changed(base: Scenario, changes: Mapping[str, Any]) -> Scenario:
    if _is_ideal(changes):
        return base.replace({**changes, "policy.name": None}).ideal()
    return base.replace(changes)


def _is_ideal(settings: Mapping[str, Any]) -> bool:
    """In a sweep, the policy "ideal" stands for the point's traffic on the ideal switch."""
    return isinstance(name := settings.get("policy.name"), str) and name == "ideal"


def _applicable(
    scenario: Scenario, axes: Sequence[Axis], fixed: Mapping[str, Any]
) -> Iterator[tuple[list[AxisValue], dict[str, Any]]]:
    """Each combination and its changes, less the parameters that only other combinations take."""
    combinations = list(product(*axes))
    changes = [_changes(choices, fixed) for choices in combinations]
    idle = [_idle_parameters(scenario, change) | _idle_keys(scenario, change) for change in changes]
    taken = {
        key for change, keys in zip(changes, idle, strict=True) for key in change.keys() - keys
    }
    for choices, change, keys in zip(combinations, changes, idle, strict=True):
        dropped = keys & taken
        kept = {key: value for key, value in change.items() if key not in dropped}
        if keys - taken - {"fabric.file"}:
            # It says best what is wrong with such a key.
            Emulation(_changed(scenario, kept), progress=False)
        columns = {column(key) for key in dropped}
        yield [choice for choice in choices if column(choice.key) not in columns], kept


def _changes(choices: Sequence[AxisValue], fixed: Mapping[str, Any]) -> dict[str, Any]:
    varied = flatten({choice.key: choice.value for choice in choices}, Path.cwd())
    columns = {column(key) for key in varied}
    kept = {key: value for key, value in fixed.items() if column(key) not in columns}
    return flatten(kept, Path.cwd()) | varied


def _idle_keys(scenario: Scenario, changes: Mapping[str, Any]) -> set[str]:
    """The keys of `changes` that would be refused, as `thresholds` is with another discipline."""
    declared = {key: KEYS[key] for key in changes if key in KEYS and KEYS[key].metadata["of"]}
    strict = {key for key in declared if declared[key].name not in RELEASED_NAMES}
    if not strict:
        return strict
    try:
        rest = _changed(scenario, {key: changes[key] for key in changes if key not in strict})
    except Exception:  # The point will fail, and say why.
        return set()
    return {key for key in strict if not applies(rest, key)}


def _idle_parameters(scenario: Scenario, changes: Mapping[str, Any]) -> set[str]:
    """The keys of `changes` that neither its policy nor its fabric takes."""
    parameters = {key for key in changes if key not in KEYS or key == "fabric.file"}
    if not parameters:
        return parameters
    settings = {**scenario.settings, **{column(key): value for key, value in changes.items()}}
    if "fabric.file" in changes and "fabric.kind" not in changes:
        settings["fabric.kind"] = "graph"
    try:
        own = () if _is_ideal(settings) else policy_parameters(settings)
        takes = {f"policy.{name}" for name in own}
        takes |= {f"fabric.{name}" for name in _fabric_parameters(settings.get("fabric.kind"))}
    except Exception:  # The point will fail, and say why.
        return parameters
    return {key for key in parameters if column(key) not in takes}


def _fabric_parameters(kind: Any) -> Collection[str]:
    if (plugin := plugins.split(kind)) and callable(maker := plugins.load(*plugin)):
        return fabric.parameters_of(maker)
    return ["file"] if isinstance(kind, str) and kind == "graph" else fabric.defaults(kind)
