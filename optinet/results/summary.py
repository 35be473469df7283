"""A sweep's runs, averaged over their seeds."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from optinet.errors import InputError, suggest
from optinet.results import storage

VERDICTS = ("steady", "transient", "unstable")
"""From the best to the worst."""
_SHORT_NAMES = {"policy.name": "policy", "fabric.kind": "fabric"}
_UNDOTTED_KEYS = ("drain", "duration", "max_duration", "precision", "warmup")
_REQUIRED = {"mean_queue", "mean_queue_ci95", "verdict", "error"}
_NOT_AVERAGED = ("seed", "mean_queue_ci95", "verdict", "notes", "error")
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?")


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the table of runs from the folder of a sweep or a search, or from its CSV file.

    Unlike `pandas.read_csv`, it keeps labels such as "NA", "None" and "007" as text.
    """
    path = Path(folder, "results.csv") if Path(folder).is_dir() else Path(folder)
    try:
        header = pd.read_csv(path, nrows=0)
        keys = [*key_columns(header), *short_names(header)]
        runs = storage.read_csv(path, [*keys, "notes", "error"])
        runs[sorted(_REQUIRED)]  # This raises a KeyError that names the missing columns.
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is not a sweep's table of runs ({type(error).__name__}: {error}); name a "
            "folder that `optinet sweep --out` wrote"
        ) from None
    return runs.assign(**{key: pd.Series(list(map(label_of, runs[key]))) for key in keys})


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Average a sweep's runs over their seeds, and return a row for each point of the grid.

    `seeds` counts the runs that did not fail, and `verdict` is the worst of theirs. Each field has
    its mean, and `<field>_ci95` is half the width of the mean's 95 % confidence interval, by
    Student's t across the seeds. With one seed that is NaN, except that `mean_queue_ci95` is then
    the run's own. A mark such as `fct_is_lower_bound` is true if it is true of any seed.
    """
    require_runs(runs, "summarise")
    keys, twins = key_columns(runs), list(short_names(runs))
    runs = runs.reset_index(drop=True)
    # A table from optinet 1.0.0 has no such column.
    if "flows_unfinished" in runs and not _lower_bound_columns(runs):
        runs["fct_is_lower_bound"] = runs["flows_unfinished"].dropna() > 0
    points = runs.groupby(keys or (lambda _: 0), sort=False, dropna=False).ngroup()
    others = runs.drop(
        columns=[*keys, *twins, *_lower_bound_columns(runs), *_NOT_AVERAGED], errors="ignore"
    )
    averages = over_seeds(runs, points, list(others.select_dtypes("number").columns))
    if "makespan_slots" in averages:  # A mean of only the seeds that finished would be too low.
        all_finished = runs["makespan_slots"].groupby(points).count() == averages["seeds"]
        averages.loc[~all_finished, ["makespan_slots", "makespan_slots_ci95"]] = float("nan")
    marks = runs[_lower_bound_columns(runs)].astype("boolean")
    marked = marks.where(~failed(runs), axis=0).groupby(points).max()
    parts = [
        runs[keys].groupby(points).first(),
        averages,
        marked,
        runs[twins].groupby(points).first(),
    ]
    return pd.concat(parts, axis=1).reset_index(drop=True)


def over_seeds(runs: pd.DataFrame, points: "pd.Series[Any]", fields: Sequence[str]) -> pd.DataFrame:
    """`summarise`'s numbers, for the groups of runs that have one value of `points`."""
    intervals = [f"{field}_ci95" for field in fields]
    good = runs.reindex(columns=[*fields, *intervals, "verdict"]).where(~failed(runs), axis=0)
    groups = good.drop(columns="verdict").astype(float).groupby(points, dropna=False)
    columns: dict[str, Any] = {"seeds": (~failed(runs)).groupby(points, dropna=False).sum()}
    for field, interval in zip(fields, intervals, strict=True):
        count = groups[field].count()
        across_seeds = groups[field].sem() * stdtrit(count - 1, 0.975)
        columns[field] = groups[field].mean()
        columns[interval] = across_seeds.where(count > 1, groups[interval].first())
    in_order = pd.CategoricalDtype(list(VERDICTS), ordered=True)
    verdicts = good["verdict"].astype(in_order).groupby(points, dropna=False)
    return pd.DataFrame(columns | {"verdict": verdicts.max().astype(object)})


def key_columns(runs: pd.DataFrame) -> list[str]:
    """The columns that are scenario keys, the seed aside."""
    return [name for name in map(str, runs.columns) if "." in name or name in _UNDOTTED_KEYS]


def short_name(key: str) -> str:
    return _SHORT_NAMES.get(key, key.rpartition(".")[2])


def short_names(runs: pd.DataFrame) -> dict[str, str]:
    """The columns that repeat a key's column under its short name, each with that key.

    They come after `error`, which tells them from a result's field of the same name.
    """
    last = list(runs.columns)[list(runs.columns).index("error") + 1 :] if "error" in runs else []
    keys = (key for key in key_columns(runs) if "." in key)
    return {short_name(key): key for key in keys if short_name(key) in last}


def column(runs: pd.DataFrame, argument: str, name: Any) -> str:
    """The column that `name` stands for; a key may go by its short name, as in a scenario."""
    names = list(map(str, runs.columns))
    fits = [full for full in names if "." in full and short_name(full) == name]
    fits = fits or [full for full in names if full.endswith(f".{name}")]
    if len(fits) == 1 and (name not in names or runs[name].equals(runs[fits[0]])):
        return fits[0]
    if name not in names:
        raise InputError(
            f"{argument}: the runs have no column {name!r}; {suggest(str(name), names)}"
        )
    return str(name)


def require_runs(runs: Any, function: str) -> None:
    if not isinstance(runs, pd.DataFrame) or not _REQUIRED.issubset(runs.columns):
        raise InputError(
            f"{function}: give the table from optinet.sweep, or from optinet.load_sweep"
        )


def _lower_bound_columns(runs: pd.DataFrame) -> list[str]:
    """The columns that say whether other columns are only lower bounds."""
    return [name for name in map(str, runs.columns) if name.endswith("_is_lower_bound")]


def failed(runs: pd.DataFrame) -> "pd.Series[bool]":
    errors = runs["error"] if "error" in runs else pd.Series("", runs.index)
    return errors.notna() & (errors != "")


def label_of(text: str) -> Any:
    """A cell of a varied key. It is a number only if it is spelt as Python writes numbers."""
    if number := _NUMBER.fullmatch(text):
        return float(text) if number[2] or number[3] else int(text)
    return {"": None, "True": True, "False": False}.get(text, text)
