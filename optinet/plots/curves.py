"""A sweep, as a line for each policy or other setting."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from optinet.errors import InputError
from optinet.plots import points, style
from optinet.plots.times import TimeUnit, Unit
from optinet.plots.wording import axis_label
from optinet.results.summary import column, failed
from optinet.validation import checked

Logarithmic = Literal["", "x", "y", "xy"]

_LOG_SPAN = 50
"""Values that differ by more than this factor get a logarithmic axis."""
_UNBOUNDED = ("mean_queue", "_delay_slots", "_fct_slots", "_cct_slots", "slowdown", "backlog")
"""The fields that have no long-run value if the run is unstable."""
_MARKER_SIZE = 5
_COVERS = 0.012  # Of the height of the Axes. A line this near to another hides it.
_STRIP_ROW = 0.035  # Of the height of the Axes.


def sweep(
    runs: pd.DataFrame,
    x: str,
    y: str = "mean_queue",
    by: str | Sequence[str] | None = None,
    *,
    log: Logarithmic | None = None,
    unit: Unit = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw `y` against `x` from the table of `optinet.sweep`, with a line for each value of `by`.

    `by` is one column or several. By default it is all the other keys that were varied. An error
    bar is the 95 % interval across the seeds, or the run's own interval if there is one seed.
    Unstable runs have no mean queue or delay, so they are marked in a strip above the plot.
    `log` names the logarithmic axes, and `unit` is the unit of `y` if that is a measured time.
    """
    if not isinstance(runs, pd.DataFrame) or runs.empty:
        raise InputError("runs: give the table from optinet.sweep, or from optinet.load_sweep")
    runs = runs.reset_index(drop=True)
    x, y = column(runs, "x", x), column(runs, "y", y)
    if by is None:
        by = [key for key in points.varied_keys(runs) if key != x]
    keys = [column(runs, "by", key) for key in ([by] if isinstance(by, str) else by)]
    points.require_one_point(runs, [x, *keys])
    points.require_values(runs, x, y)
    log = checked("log", log, Logarithmic | None)

    left_out = {"failed": failed(runs).sum()}
    if y == "makespan_slots":  # It is exact whether or not the queues ever settled.
        left_out["unfinished"] = (runs[y].isna() & ~failed(runs)).sum()
        runs = runs.assign(verdict="steady")
    runs, y_unit = _in_time_unit(runs, y, unit, ax)
    scale, lines = points.Scale.of(runs, x), points.lines(runs, keys)
    labels = [label for label, _ in lines]
    tables = [points.averaged(line, scale.positions, y) for _, line in lines]
    for index, table in enumerate(tables):
        if scale.labels:  # Side by side, since nothing joins one label to the next.
            table.index += style.aside(index, len(tables))
        if y.endswith(_UNBOUNDED):  # The value of an unstable run tells only how long it ran.
            table.loc[table["verdict"] == "unstable", ["y", "half_width"]] = np.nan
    together = pd.concat(tables)
    log_x = not scale.labels and _is_logarithmic("x", log, scale.positions)
    log_y = _is_logarithmic("y", log, together["y"])

    ax = style.styled(ax, axis_label(x, scale.unit), axis_label(y, y_unit))
    for index, cover in enumerate(_covers(tables, log_y)):
        _draw(ax, tables[index], index, labels[index], cover, joined=not scale.labels)
    ax.update_datalim([(at, 1) for at in together.index.dropna()], updatey=False)
    ax.autoscale_view()
    if scale.labels:
        style.name_groups(ax, scale.labels)
    elif log_x:
        ax.set_xscale("log")
        style.number_plainly(ax.xaxis)
    if log_y:
        ax.set_yscale("log")
        style.number_plainly(ax.yaxis)
    elif together["y"].min() >= 0:
        style.start_at_zero(ax)
    if y.endswith(_UNBOUNDED):
        _mark_unstable(ax, tables)
    _explain(ax, together, left_out)
    return ax


def _in_time_unit(
    runs: pd.DataFrame, y: str, unit: Unit, ax: Axes | None
) -> tuple[pd.DataFrame, str]:
    """The runs with `y` converted from slots, if it is a measured time, and the new unit's name."""
    if not y.endswith("_slots") or "slot_us" not in runs:
        if unit is not None:
            raise InputError(f"unit: {y} is not a time that the runs measured; leave the unit out")
        return runs, ""
    bounded = runs[runs["verdict"] != "unstable"] if "verdict" in runs else runs
    scale = TimeUnit.choose(unit, (bounded[y] * bounded["slot_us"]).max(), ax, "y")
    tick = scale.per_slot(runs["slot_us"])
    times = {name: runs[name] * tick for name in (y, f"{y}_ci95") if name in runs}
    return runs.assign(**times), scale.name


def _is_logarithmic(axis: str, log: Logarithmic | None, values: "pd.Series[float]") -> bool:
    if log is None:
        return bool(0 < _LOG_SPAN * values.min() < values.max())
    if axis in log and values.min() <= 0:
        raise InputError(
            f"log: {axis} reaches {values.min():g}, which a logarithmic axis cannot show; make "
            "that axis linear, or leave out those runs"
        )
    return axis in log and bool(values.notna().any())


def _covers(tables: Sequence[pd.DataFrame], log_y: bool) -> list[int]:
    """For each line, how many later lines would hide at least three quarters of its points."""
    heights = pd.concat([table["y"] for table in tables], axis=1).to_numpy(float)
    if np.isnan(heights).all():
        return [0] * len(tables)
    heights = np.log(heights) if log_y else heights
    span = np.nanmax(heights) - (np.nanmin(heights) if log_y else min(np.nanmin(heights), 0))
    near = np.abs(heights[:, :, None] - heights[:, None, :]) <= _COVERS * span
    hides = near.sum(axis=0) >= np.maximum(np.isfinite(heights).sum(axis=0)[:, None] * 0.75, 1)
    return [int(count) for count in np.triu(hides, 1).sum(axis=1)]


def _draw(ax: Axes, table: pd.DataFrame, index: int, label: str, cover: int, joined: bool) -> None:
    """A line that others `cover` is drawn wider, so that it shows from underneath."""
    colour, marker = style.colour(index), style.marker(index)
    width, size = 1.5 + 2.2 * min(cover, 2), _MARKER_SIZE + 3.5 * min(cover, 2)
    level, table = table[table.index.isna()], table[table.index.notna()]
    for y, half_width, verdict, is_bound in level.dropna(subset="verdict").itertuples(index=False):
        remark = " (lower bound)" * is_bound if verdict == "steady" else f" ({verdict})"
        entry = label + remark if table.empty else ""
        if np.isnan(y):
            style.explain(ax, entry, color=colour, linestyle="--")
            continue
        ax.axhline(y, color=colour, linestyle="--", linewidth=width, label=entry)
        if half_width > 0:
            ax.axhspan(y - half_width, y + half_width, color=colour, alpha=0.15, linewidth=0)
    if table.empty:
        return
    x, y, is_bound = (part.to_numpy() for part in (table.index, table["y"], table["is_bound"]))
    transient, unstable = (table["verdict"].to_numpy() == v for v in ("transient", "unstable"))
    look: dict[str, Any] = {
        "color": colour,
        "marker": marker,
        "markersize": size,
        "linewidth": width,
    }
    ax.plot(x, y, linestyle="-" if joined else "none", markevery=~unstable, label=label, **look)
    # A lower bound has no upper end, so it has no interval either.
    bars = table["half_width"].mask(is_bound)
    ax.errorbar(x, y, bars, fmt="none", color=colour, linewidth=1, capsize=2.5)
    ax.plot(x[transient], y[transient], linestyle="none", mfc="white", **look)
    if (crossed := unstable & ~np.isnan(y)).any():
        ax.plot(x[crossed], y[crossed], "x", color=colour, markeredgewidth=1.5)
    style.lower_bounds(ax, x[is_bound], y[is_bound], colour)


def _mark_unstable(ax: Axes, tables: Sequence[pd.DataFrame]) -> None:
    """A strip above the plot, off its scale, with a row for each line that has unstable points."""
    places = [table.index[table["verdict"] == "unstable"] for table in tables]
    rows = [(index, x) for index, x in enumerate(places) if len(x)]
    if not rows:
        return
    height = min(_STRIP_ROW * (len(rows) + 1), 0.3)
    to_axes = ax.transAxes.inverted()
    earlier = [child.bbox.transformed(to_axes).height for child in _strips(ax)]
    bottom = 1.02 + sum(earlier) + 0.02 * len(earlier)
    strip = ax.inset_axes((0, bottom, 1, height), sharex=ax, facecolor="#F2F2F2", gid="unstable")
    strip.spines[:].set_visible(False)
    strip.tick_params(which="both", bottom=False, labelbottom=False, left=False)
    strip.set_yticks([(len(rows) - 1) / 2], ["unstable"], fontsize="small")
    strip.set_ylim(len(rows), -1)
    for row, (index, x) in enumerate(rows):
        colour, given = style.colour(index), x.dropna()
        strip.plot(given, [row] * len(given), style.marker(index), color=colour, ms=_MARKER_SIZE)
        if x.hasnans:
            strip.axhline(row, color=colour, linestyle="--")


def _strips(ax: Axes) -> list[Axes]:
    children = ax.get_children()
    return [
        child for child in children if isinstance(child, Axes) and child.get_gid() == "unstable"
    ]


def _explain(ax: Axes, together: pd.DataFrame, left_out: Mapping[str, int]) -> None:
    shown = together.dropna(subset="y")
    if shown.empty:
        ax.set_yticks([])
        style.say(ax, "every run is unstable")
    if (shown["verdict"] == "transient").any():
        style.explain(ax, "not yet settled", marker="o", mfc="white", markersize=_MARKER_SIZE)
    if (shown["verdict"] == "unstable").any():
        style.explain(ax, "unstable", marker="x", markeredgewidth=1.5)
    if shown["is_bound"].any():
        style.explain_lower_bounds(ax, "lower bound: flows unfinished")
    for reason, count in left_out.items():
        if count:
            style.explain(ax, f"{reason} runs left out: {count}")
    style.legend(ax)
