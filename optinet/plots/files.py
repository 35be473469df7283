"""The pictures that `optinet run --out` leaves beside a result."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from optinet.plots.activities import activity, time_split
from optinet.plots.completion import coflows, flows
from optinet.plots.control_loop import timeline
from optinet.plots.queues import delays, heatmap, queue
from optinet.results.result import Result
from optinet.results.storage import writing


def save_main(result: Result, folder: str | PathLike[str]) -> None:
    """Write a PNG into `folder` for each plot that suits the run."""
    plots: list[Callable[..., Axes]] = [queue, heatmap, delays, timeline]
    if len(result.flows):
        plots += [flows, coflows] if len(result.coflows) else [flows]
    if len(result.time_split):
        plots += [time_split, activity] if len(result.timeline) else [time_split]
    for plot in plots:
        figure = Figure((8, 4.2), layout="constrained")
        path = Path(folder, f"{plot.__name__}.png")
        plot(result, ax=figure.add_subplot())
        with writing(path):
            figure.savefig(path, dpi=150)
