"""What a sweep varies: for each key, its values and the labels that stand for them in a table."""

import json
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optinet.errors import InputError
from optinet.scenario.check import Scenario, own_name
from optinet.scenario.keys import KEYS, dotted
from optinet.scenario.times import is_list
from optinet.scenario.write import plain
from optinet.sweeps.fingerprint import fingerprint
from optinet.validation import Count, checked

MAX_RUNS = 100_000

Vary = Mapping[str, Any] | Sequence[Mapping[str, Any]]
Seeds = int | Sequence[int]


@dataclass(frozen=True)
class AxisValue:
    """One value of one key."""

    key: str
    value: Any
    label: Hashable
    identity: Hashable
    """Equal for equal values, even of kinds that have no `==`."""


Axis = list[AxisValue]


def grids_of(vary: Vary, seeds: Seeds, scenario: Scenario) -> list[list[Axis]]:
    """The axes of each grid, with the seed last."""
    grids = [vary] if isinstance(vary, Mapping) else vary
    if not (is_list(grids) and len(grids) and all(isinstance(grid, Mapping) for grid in grids)):
        raise InputError('vary: give keys with their values, like {"load": [0.3, 0.6]}')
    grids = [{own_name(key, scenario.settings): grid[key] for key in grid} for grid in grids]
    grids = [_with_seeds(grid, seeds, scenario.seed) for grid in grids]
    runs = sum(math.prod(_length(*axis) for axis in grid.items()) for grid in grids)
    if runs > MAX_RUNS:
        raise InputError(f"vary: {runs:,} runs are past the limit of {MAX_RUNS:,}; split the sweep")
    for grid in grids:
        refuse_repeats(grid)
    namesakes: dict[Hashable, list[Hashable]] = defaultdict(list)
    return [[_axis(key, values, namesakes) for key, values in grid.items()] for grid in grids]


def column(key: str) -> str:
    """The dotted form of `key`. A short name that no section has is a parameter of the policy."""
    name = dotted(key)
    return name if "." in name or name in KEYS else f"policy.{name}"


def refuse_repeats(keys: Iterable[str]) -> None:
    columns = [column(key) for key in keys]
    for name in columns:
        if columns.count(name) > 1:
            raise InputError(f"{name}: it is varied twice; give all its values in one list")


def _with_seeds(grid: Mapping[str, Any], seeds: Seeds, first_seed: int) -> dict[str, Any]:
    others = {key: values for key, values in grid.items() if key != "seed"}
    if "seed" in grid:
        if is_list(seeds) or seeds != 1:
            raise InputError("seeds: the key seed is varied too; give only one of the two")
        return others | {"seed": grid["seed"]}
    if not is_list(seeds):
        seeds = range(first_seed, first_seed + checked("seeds", seeds, Count))
    return others | {"seed": seeds}


def _length(key: str, values: Any) -> int:
    if not (is_list(values) or isinstance(values, Mapping)) or not len(values):
        raise InputError(f"{key}: give a list of one value or more, or a dict of label to value")
    return len(values)


def _axis(key: str, values: Any, namesakes: dict[Hashable, list[Hashable]]) -> Axis:
    if isinstance(values, Mapping):
        return [AxisValue(key, value, label, _identity(value)) for label, value in values.items()]
    axis = []
    for value in values:
        label, identity = _label(value), _identity(value)
        # Two lambdas, or two graphs of one size, must not pass for one point.
        known = namesakes[column(key), repr(label)]
        if identity not in known:
            known.append(identity)
        rank = known.index(identity)
        axis.append(AxisValue(key, value, f"{label} #{rank + 1}" if rank else label, identity))
    return axis


def _label(value: Any) -> Hashable:
    if isinstance(value, str | None):
        return value
    described = plain(value)
    if isinstance(described, list | dict):
        return json.dumps(described, ensure_ascii=False)
    return described.strip("<>") if isinstance(described, str) else described


def _identity(value: Any) -> Hashable:
    described = plain(value)
    return described if isinstance(described, int | float) else fingerprint(value) or id(value)
