"""A run's queues: over time, by VOQ, and as the delays that packets met in them."""

from types import MappingProxyType
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from optinet.errors import InputError, suggest
from optinet.plots import style
from optinet.plots.arguments import Results, labelled, require_result
from optinet.plots.times import TimeUnit, Unit
from optinet.plots.wording import axis_label
from optinet.results.display import number
from optinet.results.result import Result

_VOQ_COLUMNS = MappingProxyType(
    {
        "mean_queue": "mean queue (packets)",
        "throughput": "throughput (packets per slot)",
        "mean_delay_slots": "mean delay",
        "dropped": "dropped (packets)",
    }
)
_MOST_STEPS = 1000


def queue(result: Results, *, unit: Unit = None, ax: Axes | None = None) -> Axes:
    """Draw the mean queue over time, and mark the warm-up.

    `result` is one result, or a dict of {label: result} to compare several.
    """
    runs = labelled(result)
    longest_us = max(run.slots * run.slot_us for run in runs.values())
    scale = TimeUnit.choose(unit, longest_us, ax)
    ax = style.styled(ax, f"time ({scale.name})", axis_label("mean_queue"))
    for index, (label, run) in enumerate(runs.items()):
        colour, tick = style.colour(index), scale.per_slot(run.slot_us)
        middles = (run.series["slot"] + run.series["slots"] / 2) * tick
        ax.plot(middles, run.series["mean_queue"], color=colour, linewidth=1.2, label=label)
        if len(runs) == 1:
            _mark_warmup_and_mean(ax, run, tick)
        elif run.warmup_slots:
            ax.axvline(run.warmup_slots * tick, color=colour, linestyle=":", linewidth=1)
    if len(runs) > 1 and any(run.warmup_slots for run in runs.values()):
        style.explain(ax, "end of warm-up", linestyle=":", linewidth=1)
    ax.set_xlim(0, max(run.slots * scale.per_slot(run.slot_us) for run in runs.values()))
    style.start_at_zero(ax)
    style.legend(ax)
    return ax


def heatmap(result: Result, column: str = "mean_queue", *, ax: Axes | None = None) -> Axes:
    """Draw a `column` of `result.voqs`, with a row for each sender and a column for each receiver.

    A cell that has no value is grey.
    """
    require_result(result)
    if column not in _VOQ_COLUMNS:
        raise InputError(f"column: VOQs have no {column!r}; {suggest(str(column), _VOQ_COLUMNS)}")
    square, label = result.matrix(column).to_numpy(), _VOQ_COLUMNS[column]
    if column == "mean_delay_slots":
        scale = TimeUnit.choose(None, np.nanmax(square, initial=0) * result.slot_us, None)
        square, label = square * scale.per_slot(result.slot_us), f"{label} ({scale.name})"
    ax = style.styled(ax, "receiver", "sender")
    ax.grid(False)
    ax.set_facecolor(style.SHADE)
    highest = np.nanmax(square, initial=0) or 1
    image = ax.imshow(square, cmap=style.COLOUR_MAP, vmin=0, vmax=highest)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)
    ticks = style.some_of(len(square))
    names = [style.literal(result.names[tick]) for tick in ticks]
    ax.set_xticks(ticks, names, fontsize="small", rotation=90 * (max(map(len, names)) > 2))
    ax.set_yticks(ticks, names, fontsize="small")
    return ax


def delays(result: Results, *, unit: Unit = None, ax: Axes | None = None) -> Axes:
    """For each delay, draw the share of packets that waited at least that long.

    Only the packets that left after the warm-up count. `result` is one result, or a dict of {label:
    result} to compare several.
    """
    runs = labelled(result)
    longest_us = max(
        run.delays["delay_slots"].to_numpy().max(initial=0) * run.slot_us for run in runs.values()
    )
    scale = TimeUnit.choose(unit, longest_us, ax)
    ax = style.styled(ax, f"delay ({scale.name})", "share of packets with at least this delay")
    if all(run.delays.empty for run in runs.values()):
        return style.say(ax, "no packet left after the warm-up")
    for index, (label, run) in enumerate(runs.items()):
        if run.delays.empty:
            style.explain(ax, f"{label}: no packet left")
            continue
        slots, shares = _tail(
            run.delays["delay_slots"].to_numpy(), run.delays["packets"].to_numpy()
        )
        times = slots * scale.per_slot(run.slot_us)
        ax.step(
            times, shares, where="pre", color=style.colour(index), label=_with_warning(label, run)
        )
    ax.axhline(0.01, color=style.GREY, linestyle=":", linewidth=1, label="99th percentile")
    ax.set_yscale("log")
    ax.set_xlim(left=0)
    style.legend(ax)
    return ax


def _mark_warmup_and_mean(ax: Axes, result: Result, tick: float) -> None:
    warmup, end = result.warmup_slots * tick, result.slots * tick
    if warmup:
        style.bands(ax, [0], [warmup], color=style.SHADE, alpha=0.7, zorder=0, label="warm-up")
    if result.verdict == "unstable":
        style.explain(ax, "unstable: there is no long-run mean")
        return
    label = f"mean {number(result.mean_queue)} ({result.verdict})"
    ax.plot([warmup, end], [result.mean_queue] * 2, "--", color=style.VERMILION, label=label)


def _with_warning(label: str, result: Result) -> str:
    remark = "unstable: the delays grow with the run" if result.verdict == "unstable" else ""
    return f"{label} ({remark})" if label and remark else label or remark


def _tail(slots: NDArray[Any], packets: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The corners of the tail from delay 0 on, thinned to what the eye can tell apart."""
    shares = np.cumsum(packets[::-1], dtype=np.float64)[::-1]
    shares /= shares[0]
    across = np.searchsorted(slots, np.linspace(0, slots[-1], _MOST_STEPS))
    down = np.searchsorted(-shares, -np.geomspace(1, shares[-1], _MOST_STEPS))
    kept = np.union1d(across, down).clip(max=len(slots) - 1)
    return np.append(0, slots[kept]), np.append(1, shares[kept])
