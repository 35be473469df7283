"""From a sweep's runs to the points of its lines."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optinet.errors import InputError
from optinet.plots.wording import line_label, value_label
from optinet.results.completion import is_lower_bound
from optinet.results.result import clock_of
from optinet.results.summary import failed, key_columns, over_seeds
from optinet.units import whole_bytes


@dataclass(frozen=True)
class Scale:
    """Where each run lies along the x axis: NaN for a run that does not take the key."""

    positions: "pd.Series[float]"
    unit: str = ""
    labels: Sequence[str] = ()
    """The names of the positions 0, 1, …, if the values are not quantities."""

    @classmethod
    def of(cls, runs: pd.DataFrame, x: str) -> "Scale":
        values = runs[x]
        numbers = pd.to_numeric(values, errors="coerce")
        if numbers.count() == values.count() and pd.api.types.infer_dtype(values) != "boolean":
            return cls(numbers.astype(float))
        with suppress(InputError, KeyError):
            slot_us = runs["slot_us"].ffill().bfill()  # A failed run has none.
            return cls(values.combine(slot_us, _microseconds).astype(float), unit="µs")
        with suppress(InputError):
            return cls(values.map(whole_bytes, na_action="ignore").astype(float), unit="bytes")
        codes, labels = pd.factorize(values)
        positions = pd.Series(codes, runs.index).where(codes >= 0)
        return cls(positions, labels=[value_label(label) for label in labels])


def varied_keys(runs: pd.DataFrame) -> list[str]:
    """The scenario keys in which the runs differ."""
    return [key for key in key_columns(runs) if runs[key].nunique(dropna=False) > 1]


def require_one_point(runs: pd.DataFrame, keys: Sequence[str]) -> None:
    """Runs that agree in `keys` get averaged, so they may differ in nothing but their seed."""
    for other in varied_keys(runs):
        if runs.groupby(list(keys), dropna=False)[other].nunique(dropna=False).max() > 1:
            raise InputError(
                f"by: runs that differ in {other} would be averaged; add it to by, or pick the "
                "rows that have one value of it"
            )


def require_values(runs: pd.DataFrame, x: str, y: str) -> None:
    if failed(runs).all():
        raise InputError(f"runs: every run failed; the first error was: {runs['error'].iloc[0]}")
    if runs[x].isna().all():
        raise InputError(f"x: none of these runs takes {x}; choose another key")
    if runs[y].isna().all() or not pd.api.types.is_numeric_dtype(runs[y]):
        raise InputError(f"y: {y} does not hold numbers; choose a field such as mean_queue")


def lines(runs: pd.DataFrame, by: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    """The label and the runs of each line, in the order of the table."""
    if not by:
        return [("", runs)]
    groups = [group for _, group in runs.groupby(list(by), sort=False, dropna=False)]
    settings = [{key: group[key].iloc[0] for key in by} for group in groups]
    given = [{key: value for key, value in row.items() if pd.notna(value)} for row in settings]
    return [(line_label(row) or "default", group) for row, group in zip(given, groups, strict=True)]


def averaged(runs: pd.DataFrame, positions: "pd.Series[float]", y: str) -> pd.DataFrame:
    """A row for each position, over the seeds.

    It has the mean `y`, the `half_width` of its 95 % interval, the worst `verdict`, and whether
    the mean `is_bound`, that is, only a lower bound.
    """
    points = over_seeds(runs, positions, [y]).fillna({"verdict": "steady"})
    points = points[[y, f"{y}_ci95", "verdict"]].set_axis(["y", "half_width", "verdict"], axis=1)
    is_bound = pd.Series([is_lower_bound(run, y) for run in runs.to_dict("records")], runs.index)
    return points.assign(is_bound=is_bound.groupby(positions, dropna=False).any())


def _microseconds(time: Any, slot_us: float) -> float:
    if pd.isna(time):
        return np.nan
    clock = clock_of(slot_us)
    return float(clock.exact_slots(time) * clock.slot_seconds * 10**6)
