"""The life of each order: the queues are sampled, the controller decides, and the fabric obeys."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from optinet.errors import InputError
from optinet.plots import style, times
from optinet.plots.arguments import log_of, plane_name, require_result
from optinet.plots.times import TimeUnit, Unit
from optinet.results.display import number
from optinet.results.result import Result
from optinet.units import Time

_HALF_BAR = 0.24  # Of the distance between two lanes.
_USUAL_ORDERS = 5
_MOST_ORDERS = 5000


def timeline(
    result: Result,
    start: Time | None = None,
    stop: Time | None = None,
    *,
    plane: int | None = None,
    unit: Unit = None,
    ax: Axes | None = None,
) -> Axes:
    """Follow each order from the sample of the queues to the circuits that it lights.

    The more a line slants, the older the sample is when it takes effect. Without `start` and
    `stop`, the plot shows a few reconfigurations after the warm-up. Each plane of the fabric has a
    lane of its own, unless `plane` chooses one.
    """
    require_result(result)
    # The results of version 1.0 do not say how many planes they had, and had one.
    count = int(result.scenario["fabric"].get("planes", 1))
    names = {p: plane_name(p, count) for p in (range(count) if plane is None else [plane])}
    log = _with_ends(result)
    log = log[log["plane"].isin(list(names))]
    first, last = _window(result, log, *times.window(result, start, stop), len(names))
    orders = log[(log["replaced"] >= first) & (log["sampled"] <= last)]
    if stop is not None and len(orders) > _MOST_ORDERS:
        raise InputError(
            f"stop: {len(orders):,} orders are too many to tell apart; bring start and stop closer"
        )
    scale = TimeUnit.choose(unit, last * result.slot_us, ax)
    tick = scale.per_slot(result.slot_us)
    ax = style.styled(ax, f"time ({scale.name})")
    lanes = ["sample", "decide", *(names.values() if count > 1 else ["dark", "serve"])]
    heights = 1 - (np.arange(len(lanes)) + 0.5) / len(lanes)
    ax.grid(False, axis="y")
    ax.set(xlim=(first * tick, last * tick), ylim=(0, 1))
    ax.set_yticks(heights, lanes)
    ax.tick_params(axis="y", length=0)
    if orders.empty:
        return style.say(ax, "the log has no order in this stretch")
    dark = heights[2 + np.searchsorted(list(names), orders["plane"])]
    lit = dark if count > 1 else np.full(len(orders), heights[3])
    _draw(ax, orders * tick, heights[0], heights[1], dark, lit)
    age = number((orders["lit"] - orders["sampled"]).mean() * result.slot_us)
    ax.set_xlabel(f"time ({scale.name})\ncircuits light up {age} µs after their sample, on average")
    style.legend(ax, above=True)
    return ax


def _with_ends(result: Result) -> pd.DataFrame:
    """The log, with the slot in which each order is `replaced` by the next on its plane."""
    log = log_of(result)
    following = log.groupby("plane")["slot"].shift(-1)
    if len(log) < result.reconfigurations:  # The log is cut short, so its last rows have no end.
        return log.assign(replaced=following).dropna(subset="replaced")
    return log.assign(replaced=following.fillna(result.slots))


def _window(
    result: Result, log: pd.DataFrame, first: int | None, last: int | None, planes: int
) -> tuple[int, int]:
    sampled, lit = np.sort(log["sampled"].to_numpy()), np.sort(log["lit"].to_numpy())
    usual = max(_USUAL_ORDERS, 3 * planes)
    if first is None:
        index = int(np.searchsorted(sampled, last or result.slots)) - usual
        if last is None:
            index = min(index, int(np.searchsorted(sampled, result.warmup_slots)))
        first = int(sampled[index - 1]) if index > 0 else 0
    if last is None:
        index = int(np.searchsorted(sampled, first)) + usual
        last = min(int(lit[index]), result.slots) if index < len(lit) else result.slots
    return first, max(last, first + 1)


def _draw(
    ax: Axes,
    orders: pd.DataFrame,
    monitor: float,
    controller: float,
    dark: style.Heights,
    lit: style.Heights,
) -> None:
    """The last four arguments are the heights of the lanes."""
    half = _HALF_BAR * (monitor - controller)

    def join(tail: str, top: float, head: str, end: style.Heights, colour: str, label: str) -> None:
        x = np.column_stack([orders[tail], orders[head], np.full(len(orders), np.nan)])
        y = np.column_stack(np.broadcast_arrays(top, end, x[:, 2]))
        ax.plot(x.ravel(), y.ravel(), "o-", color=colour, markevery=3, markersize=5, label=label)

    def bar(lane: style.Heights, starts: pd.Series, end: str, colour: str, label: str) -> None:
        style.bands(ax, starts, orders[end], lane - half, lane + half, color=colour, label=label)

    join("sampled", monitor, "received", controller, style.BLUE, "report, Δm")
    join("received", controller, "slot", dark + half, style.VERMILION, "order, Δc")
    bar(dark, orders["slot"], "lit", style.INK, "reconfiguring, Δr")
    # An order that is replaced while still dark never serves.
    bar(lit, orders[["lit", "replaced"]].min(axis=1), "replaced", style.GREEN, "circuits lit")
