"""How long flows and coflows took. An arrow marks a time that is only a lower bound."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from optinet.errors import InputError, suggest
from optinet.plots import style
from optinet.plots.arguments import Results, labelled
from optinet.plots.times import TimeUnit, Unit
from optinet.results.flows import by_size_class
from optinet.results.result import Result

_COLUMNS = ("slowdown", "fct_slots")
_MOST_NAMES = 8
_REFERENCE_GREY = "#555555"


def flows(
    result: Results,
    column: str = "slowdown",
    *,
    ideal: Result | None = None,
    unit: Unit = None,
    ax: Axes | None = None,
) -> Axes:
    """For each range of flow sizes, draw a line from the median up to the 99th percentile.

    `column` is "fct_slots", the completion time, or "slowdown", which is the completion time
    divided by the time that the flow would take alone. `result` is one result or a dict of
    {label: result}. Flows from different traffic sources are drawn apart. `ideal` is the result of
    `scenario.ideal()`, whose median and 99th percentile are drawn as reference lines.
    """
    runs = labelled(result)
    if column not in _COLUMNS:
        raise InputError(f"column: {column!r} cannot be drawn; {suggest(str(column), _COLUMNS)}")
    if any(run.flows.empty for run in runs.values()):
        raise InputError('result: the run has no flows; give it a trace, or arrivals = "flows"')
    if ideal is not None and (not isinstance(ideal, Result) or ideal.flows.empty):
        raise InputError("ideal: give a result with flows, from optinet.run(scenario.ideal())")
    if column == "slowdown" and unit is not None:
        raise InputError('unit: a slowdown has no unit; draw "fct_slots", or leave it out')
    measured = {
        label: run.flows[run.flows["start_slot"] >= run.warmup_slots] for label, run in runs.items()
    }
    groups = [(name, by_size_class(rows), us) for name, rows, us in _by_source(runs, measured)]
    longest = pd.Series([table["p99_fct_slots"].max() * us for _, table, us in groups]).max()
    scale, is_time = TimeUnit.choose(unit, np.nan_to_num(longest), ax, "y"), column == "fct_slots"
    measure = f"completion time ({scale.name})" if is_time else "slowdown (time taken / time alone)"
    ax = style.styled(ax, "flow size", measure, size=(8, 3.8))
    if not groups:
        return style.say(ax, "no flow started after the warm-up")
    if np.isnan(longest):
        return style.say(ax, "every flow lost packets")

    references = [] if ideal is None else [("ideal switch", ideal.flows_by_size, ideal.slot_us)]
    tables = [table for _, table, _ in groups + references]
    sizes = pd.concat(table["size"] for table in tables).drop_duplicates().sort_values()
    for index, (label, table, slot_us) in enumerate(groups + references):
        x = pd.Index(sizes).get_indexer(pd.Index(table["size"]))
        tick, is_bound = scale.per_slot(slot_us) if is_time else 1, _waiting(table) > 0
        median, tail = (table[f"p{percent}_{column}"] * tick for percent in (50, 99))
        name = _with_counts(label, _waiting(table).sum(), table["lost"].sum(), table["flows"].sum())
        if index < len(groups):
            colour, x = style.colour(index), x + style.aside(index, len(groups))
            ax.vlines(x, median, tail, color=colour, linewidth=1.5)
            ax.plot(x, median, "o", color=colour, markersize=5, label=name)
            ax.plot(x, tail, "_", color=colour, markersize=7, markeredgewidth=1.5)
        else:
            colour = _REFERENCE_GREY
            look: dict[str, Any] = {"color": colour, "linewidth": 1, "zorder": 1}
            ax.plot(x, median, "o-", markersize=3, label=name, **look)
            ax.plot(x, tail, "_--", markersize=7, **look)
        style.lower_bounds(ax, x[is_bound], tail[is_bound], colour)
    style.explain(ax, "99th percentile", marker="_", markersize=7, markeredgewidth=1.5)
    style.explain(ax, "median", marker="o", markersize=5)
    if any(_waiting(table).any() for table in tables):
        style.explain_lower_bounds(ax, "both are lower bounds: flows unfinished")
    style.name_groups(ax, [_size_name(size) for size in sizes])
    ax.set_yscale("log")
    style.number_plainly(ax.yaxis)
    style.legend(ax, beside=len(tables) > 1)
    return ax


def coflows(result: Results, *, unit: Unit = None, ax: Axes | None = None) -> Axes:
    """Draw each coflow's completion time against its size.

    A coflow is a group of flows that counts as complete only when all of them are. `result` is one
    result, or a dict of {label: result} to compare several. One result's coflows are told apart
    by their names, if they have any.
    """
    runs = labelled(result)
    if any(run.coflows.empty for run in runs.values()):
        raise InputError("result: the run has no coflows; give it a trace that groups its flows")
    longest = pd.Series(
        [run.coflows["cct_slots"].max() * run.slot_us for run in runs.values()]
    ).max()
    scale = TimeUnit.choose(unit, np.nan_to_num(longest), ax, "y")
    ax = style.styled(ax, "coflow size", f"completion time ({scale.name})")
    if np.isnan(longest):
        return style.say(ax, "every coflow lost packets")
    tables = {label: run.coflows for label, run in runs.items()}
    if is_named := len(runs) == 1 and all("name" in table for table in tables.values()):
        tables = {label: table.assign(source=_main_names(table)) for label, table in tables.items()}
    for index, (label, table, slot_us) in enumerate(_by_source(runs, tables)):
        colour, done = style.colour(index), table["finished"] | table["lost"]
        x, y = table["bytes"], table["cct_slots"] * scale.per_slot(slot_us)
        name = _with_counts(label, (~done).sum(), table["lost"].sum(), len(done))
        ax.plot(x, y, style.marker(index), color=colour, markersize=4, alpha=0.8, label=name)
        style.lower_bounds(ax, x[~done], y[~done], colour)
    if not all((table["finished"] | table["lost"]).all() for table in tables.values()):
        style.explain_lower_bounds(ax, "lower bound: the time so far")
    ax.set(xscale="log", yscale="log")
    ax.xaxis.set_major_formatter(EngFormatter("B"))
    ax.xaxis.set_minor_formatter("")
    style.number_plainly(ax.yaxis)
    style.legend(ax, beside=is_named)
    return ax


def _main_names(coflows: pd.DataFrame) -> "pd.Series[str]":
    """The names that take the most time, with "others" for those that a legend has no room for."""
    names = coflows["name"].where(coflows["name"] != "", coflows["source"])
    names = names.map(lambda name: name if len(name) <= 30 else f"{name[:29]}…")
    times = coflows["cct_slots"].groupby(names).sum()
    shown = times.nlargest(_MOST_NAMES - (len(times) > _MOST_NAMES)).index
    return names.where(names.isin(shown), "others").map(style.literal)


def _by_source(
    runs: Mapping[str, Result], tables: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[str, pd.DataFrame, float]]:
    """Split each run's table by source of traffic. Yields a label, the rows, and a slot's µs."""
    for label, table in tables.items():
        sources = table.get("source", pd.Series("", table.index)).astype(str)
        for source, rows in table.groupby(sources, sort=False):
            name = ", ".join(filter(None, [label, str(source) if sources.nunique() > 1 else ""]))
            yield name, rows, runs[label].slot_us


def _size_name(size: str) -> str:
    low, _, high = size.partition(" to ")
    if low == "0":
        return f"up to\n{high}"
    return f"over\n{low}" if high == "∞" else f"{low} to\n{high}"


def _waiting(table: pd.DataFrame) -> "pd.Series[int]":
    return table["unfinished"] - table["lost"]


def _with_counts(label: str, waiting: float, lost: float, total: float) -> str:
    states = {"unfinished": waiting, "lost": lost}
    counts = [f"{count:,} of {total:,} {state}" for state, count in states.items() if count]
    text = ", ".join(counts) or f"all {total:,} finished"
    return f"{label} ({text})" if label else text
