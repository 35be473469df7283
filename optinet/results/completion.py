"""The completion times of flows and coflows, as the fields of a result.

A flow that still waits counts with its time so far, which makes a statistic a lower bound. A flow
that has lost a packet never finishes, and is in no completion time. A run needs this module and
should not wait for pandas, so the tables that sum up flows are in `flows.py`.
"""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]
Chosen = NDArray[np.bool_]

SHORT_BYTES, LONG_BYTES = 100_000, 10_000_000
SIZE_GROUPS = {"short": "flows under 100 kB", "long": "flows over 10 MB"}
"""A field's name may begin with one of these, or with the name of a source of traffic."""

FCT_FIELD = re.compile(r"(?:(?P<group>\w+)_)?(?P<statistic>mean|median|p99)_fct_slots")
_OTHER_MARKS = {"mean_slowdown": "fct_is_lower_bound", "mean_cct_slots": "cct_is_lower_bound"}


def is_lower_bound(record: Mapping[Any, Any], field: str) -> bool:
    """Whether `field` is only a lower bound, in a result's record or in a row of a sweep."""
    if time := FCT_FIELD.fullmatch(field):
        mark = f"{field[: time.start('statistic')]}fct_is_lower_bound"
    elif not (mark := _OTHER_MARKS.get(field, "")):
        return False
    # Version 1.0 stored only the count of unfinished flows.
    marks = (record.get(mark), record.get("flows_unfinished"))
    return bool(next((value for value in marks if _is_given(value)), False))


def percentile(percent: int, ascending: NDArray[Any], counts: NDArray[Any]) -> int | None:
    """The least value that `percent` % of the counts do not exceed."""
    if not len(ascending):
        return None
    cumulative = np.cumsum(counts)
    return int(ascending[np.searchsorted(cumulative, -(-percent * int(cumulative[-1]) // 100))])


def fields(flows: Columns, warmup: int, sources: Iterable[str]) -> dict[str, Any]:
    """The counts of all flows, and the times of those that start after the warm-up."""
    measured = is_measured(flows, warmup)
    groups = {"short": flows["bytes"] < SHORT_BYTES, "long": flows["bytes"] > LONG_BYTES}
    groups |= {source: flows["source"] == source for source in sources}
    found = {
        "flows": len(measured),
        "flows_unfinished": int(np.count_nonzero(~flows["finished"])),
        "flows_lost": int(np.count_nonzero(flows["lost"])),
        **_times(flows, measured),
        "mean_slowdown": _mean(flows["slowdown"][measured]),
    }
    for group, members in groups.items():
        times = _times(flows, measured & members)
        found |= {f"{group}_{name}": value for name, value in times.items()}
    if len((table := coflows(flows))["coflow"]):
        measured = is_measured(table, warmup)
        found["mean_cct_slots"] = _mean(table["cct_slots"][measured])
        found["cct_is_lower_bound"] = not table["finished"][measured].all()
    return found


def is_measured(table: Columns, warmup: int) -> Chosen:
    """Which flows, or coflows, count in the completion times."""
    return (table["start_slot"] >= warmup) & ~table["lost"]


def coflows(flows: Columns) -> dict[str, NDArray[Any]]:
    """A row for each coflow. Each source of traffic numbers its own coflows."""
    rows = np.flatnonzero(flows["coflow"] >= 0)
    source = np.zeros(len(rows), dtype=np.int64)
    for number, name in enumerate(sorted(set(flows["source"][rows]))):
        source[flows["source"][rows] == name] = number
    order = np.lexsort((source, flows["coflow"][rows]))
    rows, source = rows[order], source[order]
    coflow = flows["coflow"][rows]
    firsts = np.flatnonzero(np.diff(coflow, prepend=-1) | np.diff(source, prepend=-1))

    def of_each(combine: np.ufunc, column: NDArray[Any]) -> NDArray[Any]:
        combined: NDArray[Any] = combine.reduceat(column[rows], firsts)
        return combined

    start = of_each(np.minimum, flows["start_slot"])
    return {
        "coflow": coflow[firsts],
        "start_slot": start,
        "flows": np.diff(firsts, append=len(rows)),
        "bytes": of_each(np.add, flows["bytes"]),
        "finished": of_each(np.logical_and, flows["finished"] & flows["coflow_started"]),
        "cct_slots": of_each(np.maximum, flows["start_slot"] + flows["fct_slots"]) - start,
        "source": flows["source"][rows[firsts]],
        "lost": of_each(np.logical_or, flows["lost"]),
        **({"name": flows["name"][rows[firsts]]} if "name" in flows else {}),
    }


def without_times(values: NDArray[Any], lost: Chosen) -> NDArray[Any]:
    """`values` with NaN for the lost flows. Whole numbers stay whole if none is lost."""
    return np.where(lost, np.nan, values) if lost.any() else values


def _is_given(cell: Any) -> bool:
    return isinstance(cell, np.bool_ | Real) and not np.isnan(float(cell))


def _times(flows: Columns, chosen: Chosen) -> dict[str, Any]:
    fct = np.sort(flows["fct_slots"][chosen])
    return {
        "mean_fct_slots": _mean(fct),
        "median_fct_slots": percentile(50, fct, np.ones_like(fct)),
        "p99_fct_slots": percentile(99, fct, np.ones_like(fct)),
        "fct_is_lower_bound": not flows["finished"][chosen].all(),
    }


def _mean(values: NDArray[Any]) -> float | None:
    return float(values.mean()) if len(values) else None
