"""Where each ToR's time went during a collective or another workload with dependencies."""

from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from optinet.errors import InputError
from optinet.plots import style, times
from optinet.plots.arguments import Results, labelled, require_result
from optinet.plots.times import TimeUnit, Unit
from optinet.results.display import number
from optinet.results.result import ACTIVITIES, Result
from optinet.units import Time

_LOOKS = MappingProxyType(
    {
        "sending": (style.GREEN, "sending"),
        "dark": (style.INK, "dark"),
        "waiting": (style.ORANGE, "waiting for the controller"),
        "computing": (style.BLUE, "computing"),
        "idle": (style.SHADE, "idle"),
    }
)
_USUAL_STRETCHES = 150
"""About as many stretches of one ToR as the eye can tell apart."""
_MOST_STRETCHES = 200_000
_MOST_NAMED_ROWS, _LETTERS_ACROSS = 20, 120


def activity(
    result: Result,
    start: Time | None = None,
    stop: Time | None = None,
    *,
    unit: Unit = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw what each ToR did over time: sending, dark, waiting, computing or idle.

    The legend gives each activity's share of the time that is shown. Without `stop`, a long run is
    shown only as far as the eye can follow it. `time_split` sums up the whole run. Tasks show
    their names where there is room.
    """
    require_result(result)
    tors = _busy_tors(result).index
    if result.timeline.empty:
        raise InputError("result: the run was too long to keep its timeline; use plots.time_split")
    given, last = times.window(result, start, stop)
    first = given or 0
    rows = result.timeline.assign(end=result.timeline["start_slot"] + result.timeline["slots"])
    rows = rows[(rows["end"] > first) & rows["tor"].isin(tors)]
    if last is None:
        too_far = rows.groupby("tor", sort=False).nth(_USUAL_STRETCHES)["start_slot"]
        last = int(too_far.to_numpy().min(initial=result.slots))
    rows = rows[rows["start_slot"] < last]
    if len(rows) > _MOST_STRETCHES:
        raise InputError(
            f"stop: {len(rows):,} stretches of activity are too many to tell apart; bring start "
            "and stop closer, or use plots.time_split"
        )

    scale = TimeUnit.choose(unit, last * result.slot_us, ax)
    tick, count = scale.per_slot(result.slot_us), len(tors)
    is_part = last - first < result.slots
    part = f"; the whole run lasts {number(result.slots * tick)}" if is_part else ""
    ax = style.styled(ax, f"time ({scale.name}){part}", "ToR", size=(7.5, 4.2))
    half = _thickness(count) / 2 / count
    for name in ACTIVITIES:
        stretches = rows[rows["activity"] == name]
        starts, ends = (stretches[edge].clip(first, last) for edge in ("start_slot", "end"))
        middles = 1 - (tors.get_indexer(pd.Index(stretches["tor"])) + 0.5) / count
        look = _look(name, (ends - starts).sum() / (last - first) / count)
        style.bands(ax, starts * tick, ends * tick, middles - half, middles + half, **look)
    ax.set_xlim(first * tick, last * tick)
    named = _named_work(result, first, last) if count <= _MOST_NAMED_ROWS else []
    for tor, name, begin, end in (row for row in named if row[0] in tors):
        place = (begin + end) / 2 * tick, tors.get_indexer(pd.Index([tor]))[0]
        ax.text(
            *place,
            style.literal(name),
            color="white",
            size=7,
            ha="center",
            va="center",
            path_effects=[withStroke(linewidth=1.5, foreground=style.INK)],
        )
    _name_rows(ax, [style.literal(tor) for tor in tors])
    return ax


def time_split(result: Results, *, unit: Unit = None, ax: Axes | None = None) -> Axes:
    """Draw a bar for each ToR, split into the time it spent on each activity in the whole run.

    For a dict of {label: result}, there is a bar for each run, which is the mean over its ToRs.
    """
    runs = labelled(result)
    scale = TimeUnit.choose(unit, max(run.slots * run.slot_us for run in runs.values()), ax)
    splits = [_busy_tors(run) * scale.per_slot(run.slot_us) for run in runs.values()]
    if isinstance(result, Result):
        bars, names = splits[0].to_numpy(), [style.literal(tor) for tor in splits[0].index]
        ax = style.styled(ax, f"time ({scale.name}){_unless_finished(result)}", "ToR", (7.5, 4.2))
    else:
        bars = np.array([split.mean(axis=0) for split in splits])
        names = [label + _unless_finished(run) for label, run in runs.items()]
        ax = style.styled(ax, f"time ({scale.name}), as the mean over the ToRs", size=(7.5, 3.8))
    lefts = np.cumsum(bars, axis=1) - bars
    for name, lengths, left in zip(ACTIVITIES, bars.T, lefts.T, strict=True):
        look = _look(name, lengths.sum() / bars.sum(), with_share=isinstance(result, Result))
        ax.barh(range(len(bars)), lengths, _thickness(len(bars)), left, linewidth=0, **look)
    ax.set_xlim(0, bars.sum(axis=1).max())
    _name_rows(ax, names)
    return ax


def _named_work(result: Result, first: int, last: int) -> list[tuple[Any, str, int, int]]:
    """The ToR, name, start and end of the work that has room for its name, longest first."""
    work, flows = result.computations, result.flows.dropna()
    work = work.assign(end=work["start_slot"] + work["slots"])
    if "name" in flows:
        flows = flows.assign(tor=flows["src"], end=flows["start_slot"] + flows["fct_slots"])
        alone = np.where(flows["coflow"] < 0, flows.index, -1)
        spans = flows.groupby(["tor", "name", "coflow", alone]).agg(
            {"start_slot": "min", "end": "max"}
        )
        work = pd.concat([work, spans.reset_index()]) if len(work) else spans.reset_index()
    begins, ends = (work[edge].clip(first, last) for edge in ("start_slot", "end"))
    shown: list[tuple[Any, str, int, int]] = []
    spans_by_length = sorted(
        zip(work["tor"], work["name"], begins, ends, strict=True), key=lambda row: row[2] - row[3]
    )
    for tor, name, begin, end in spans_by_length:
        is_wide = name and len(name) <= _LETTERS_ACROSS * (end - begin) / (last - first)
        if is_wide and not any(tor == row[0] and begin < row[3] and row[2] < end for row in shown):
            shown.append((tor, name, begin, end))
    return shown


def _busy_tors(result: Result) -> pd.DataFrame:
    """The slots of each activity, by ToR. A ToR that took no part would only dilute the shares."""
    if result.time_split.empty:
        raise InputError(
            "result: the run has no record of its ToRs' activities; run a collective, a workload "
            "or a trace whose flows wait for one another, without network.relay, "
            "network.flow_rate or fabric.packet_switch"
        )
    split = result.time_split.set_index("tor")[list(ACTIVITIES)]
    took_part = split["idle"] < result.slots
    return split[took_part] if took_part.any() else split


def _unless_finished(result: Result) -> str:
    """A bar that ends before the work does is no finish time."""
    return " (unfinished)" if result.makespan_slots is None else ""


def _thickness(rows: int) -> float:
    """Many rows touch, since thin gaps between them would flicker."""
    return 0.8 if rows <= 32 else 1


def _look(name: str, share: float, with_share: bool = True) -> dict[str, Any]:
    colour, words = _LOOKS[name]
    percent = "under 1 %" if share < 0.005 else f"{100 * share:.0f} %"
    label = f"{words}, {percent}" if with_share else words
    return {"color": colour, "antialiased": False, "label": label if share else ""}


def _name_rows(ax: Axes, names: list[str]) -> None:
    ticks = style.some_of(len(names))
    ax.set_yticks(ticks, [names[tick] for tick in ticks])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False)
    style.legend(ax, above=True)
