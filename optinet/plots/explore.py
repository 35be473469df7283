"""Sliders for a notebook: each move runs the scenario again, and draws it on the same axes."""

import io
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from matplotlib.figure import Figure
from pydantic import Field

import optinet
from optinet.errors import InputError
from optinet.plots import style
from optinet.plots.times import TimeUnit
from optinet.plots.wording import axis_label
from optinet.results.display import number
from optinet.results.result import Result
from optinet.validation import Number, checked

Settings = dict[str, str]
"""The label that each slider shows."""


def explore(
    scenario: "optinet.Scenario", vary: Mapping[str, Iterable[Any]], *, most_queue: float
) -> Any:
    """Return a notebook widget with a slider for each key of `vary`, over that key's values.

    The values are a list or a dict of {label: value}, and a slider starts at the first. Each move
    runs the scenario again and draws its mean queue over time, with the previous run in grey.

    The axes never change. They reach to the end of the first run, and up to `most_queue` packets.
    """
    try:
        import ipywidgets  # type: ignore[import-untyped]
    except ImportError:
        raise InputError("sliders need the ipywidgets package; install it with pip") from None
    choices = {key: _labelled(key, values) for key, values in vary.items()}
    most_queue = checked("most_queue", most_queue, Annotated[Number, Field(gt=0)])
    look = {"style": {"description_width": "13em"}, "layout": {"width": "38em"}}
    sliders = {
        key: ipywidgets.SelectionSlider(
            options=list(labels), description=key, continuous_update=False, **look
        )
        for key, labels in choices.items()
    }

    def run_as_set() -> tuple[Settings, Result]:
        labels = {key: slider.value for key, slider in sliders.items()}
        return labels, optinet.run(
            scenario.replace({key: choices[key][labels[key]] for key in labels})
        )

    def redraw(_: object) -> None:
        status.value = "Running…"
        try:
            picture.value, status.value = chart.draw(*run_as_set()), ""
        except Exception as error:  # A notebook shows nothing of an error in a callback.
            status.value = f"This setting did not run: {error}"

    settings, first = run_as_set()
    chart, status = _Chart(first, most_queue), ipywidgets.Label()
    picture = ipywidgets.Image(value=chart.draw(settings, first), layout={"max_width": "50em"})
    for slider in sliders.values():
        slider.observe(redraw, "value")
    return ipywidgets.VBox([*sliders.values(), picture, status])


def _labelled(key: str, values: Any) -> dict[str, Any]:
    if isinstance(values, Mapping):
        labelled = {str(label): value for label, value in values.items()}
    else:
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        labelled = {str(value): value for value in values} if is_list else {}
    if len(labelled) < 2:
        raise InputError(f"{key}: a slider needs a list of two different values or more")
    return labelled


class _Chart:
    """One figure whose two curves are replaced, which is quicker than making a new figure."""

    def __init__(self, first: Result, most_queue: float) -> None:
        self._unit = TimeUnit.choose(None, first.slots * first.slot_us, None)
        self._figure = Figure(figsize=(7.5, 3.6))
        self._figure.subplots_adjust(left=0.1, right=0.97, bottom=0.14, top=0.84)
        labels = f"time ({self._unit.name})", axis_label("mean_queue")
        self._ax = ax = style.styled(self._figure.subplots(), *labels)
        ax.set_xlim(0, first.slots * self._unit.per_slot(first.slot_us))
        ax.set_ylim(0, most_queue)
        (self._now,) = ax.plot([], [], color=style.BLUE, linewidth=1.4, zorder=3)
        (self._before,) = ax.plot([], [], color=style.GREY, linewidth=1)
        self._last: tuple[Settings, Result] | None = None

    def draw(self, settings: Settings, result: Result) -> bytes:
        """A PNG picture of this run and the one before it."""
        labels = [f"now: {self._summary(result)}"]
        if self._last:
            old, before = self._last
            moved = ", ".join(f"{k} = {old[k]}" for k in old if old[k] != settings[k])
            name = f"before, with {moved}" if moved else "before"
            labels.append(style.literal(f"{name}: {self._summary(before)}"))
            self._before.set_data(*self._now.get_data())
        self._last, series = (settings, result), result.series
        middles = (series["slot"] + series["slots"] / 2) * self._unit.per_slot(result.slot_us)
        self._now.set_data(middles, series["mean_queue"])
        curves = [self._now, self._before][: len(labels)]
        self._ax.legend(curves, labels, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
        self._figure.savefig(png := io.BytesIO(), format="png", dpi=110)
        return png.getvalue()

    def _summary(self, result: Result) -> str:
        if result.verdict == "unstable":
            return "unstable"
        is_cut = result.series["mean_queue"].max() > self._ax.get_ylim()[1]
        remarks = result.verdict + (", and off the scale" if is_cut else "")
        return f"mean {number(result.mean_queue)} ({remarks})"
