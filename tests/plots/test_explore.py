"""The notebooks' sliders."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import optinet
from optinet.plots.explore import explore

SCENARIO = optinet.Scenario(tors=4, reconfiguration_delay=20, duration=3000)


@pytest.fixture
def drawn(monkeypatch):
    """The limits, the curves and the legend of each picture."""
    pictures, save = [], Figure.savefig

    def note(figure, *arguments, **options):
        save(figure, *arguments, **options)
        (ax,) = figure.axes
        curves = [np.array(line.get_ydata()) for line in ax.lines]
        pictures.append((ax.axis(), curves, [text.get_text() for text in ax.legend_.texts]))

    monkeypatch.setattr(Figure, "savefig", note)
    return pictures


def test_a_move_keeps_the_axes_and_the_previous_curve(drawn):
    vary = {"monitor_delay": [0, "20 us"], "load": {"light": 0.2, "heavy": 0.6}}
    delay, load, picture, status = explore(SCENARIO, vary, most_queue=30).children
    first = picture.value
    load.value, delay.value = "heavy", "20 us"
    assert [limits for limits, _, _ in drawn] == [pytest.approx((0, 360, 0, 30))] * 3
    _, (now, before), legend = drawn[-1]
    for curve, keys in (before, {}), (now, {"monitor_delay": "20 us"}):
        assert np.array_equal(curve, optinet.run(SCENARIO.replace(keys)).series["mean_queue"])
    assert "off the scale" in legend[0]
    assert legend[1].startswith("before, with monitor_delay = 0: mean")
    assert picture.value != first
    assert status.value == ""


def test_a_setting_that_is_refused_says_why_and_keeps_the_picture(drawn):
    framed = SCENARIO.replace(policy="ffmw")
    frame, _, status = explore(framed, {"frame": [60, 10]}, most_queue=30).children
    frame.index = 1
    assert "would all be dark" in status.value
    assert len(drawn) == 1


@pytest.mark.parametrize(
    ("vary", "most_queue", "message"),
    [
        ({"load": 0.3}, 30, "load: a slider needs a list"),
        ({"policy": "amw"}, 30, "policy: a slider needs a list"),
        ({"laod": [0.1, 0.2]}, 30, "did you mean"),
        ({"load": [0.1, 0.2]}, 0, "most_queue"),
    ],
)
def test_bad_input_is_refused(vary, most_queue, message):
    with pytest.raises(optinet.InputError, match=message):
        explore(SCENARIO, vary, most_queue=most_queue)
