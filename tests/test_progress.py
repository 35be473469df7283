"""Progress in a terminal and in a notebook, and the notice of a long run."""

import io
import os
import sys
import time
from types import SimpleNamespace

import numba
import pytest

import optinet
from optinet import Scenario
from optinet.cli.app import app
from optinet.progress import forecast
from optinet.progress import line as progress
from optinet.scenario.build.setup import Setup

SMALL = Scenario(tors=4, duration=2000)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.002)


@pytest.fixture
def notebook(monkeypatch):
    """Makes this process look like a Jupyter kernel. The result gives what the cell has shown."""
    shown = io.StringIO()
    kernel = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", kernel)
    fake = SimpleNamespace(modules=sys.modules, stdout=shown, stderr=io.StringIO())
    monkeypatch.setattr(progress, "sys", fake)
    return shown.getvalue


def waiting_for(condition):
    """A policy that holds the run in slot 100 until `condition` is met."""

    def policy(report):
        deadline = time.monotonic() + 60
        while report.slot == 100 and not condition():
            assert time.monotonic() < deadline
            time.sleep(0.001)
        return report.topology.heaviest(report.queues)

    return policy


def test_a_terminal_shows_a_bar_that_is_erased_and_changes_no_result(impatient, monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    scenario = SMALL.replace(policy=waiting_for(lambda: "100/2,000 slots" in terminal.getvalue()))
    watched = optinet.run(scenario)
    drawn = terminal.getvalue()
    assert not drawn.split("\r")[-2].strip()
    assert optinet.run(scenario, progress=False).to_dict() == watched.to_dict()
    assert terminal.getvalue() == drawn


def test_a_notebook_hears_of_compiling(impatient, notebook):
    with progress.Progress("working"):
        numba.njit(lambda x: x + 1)(1)
    assert progress.COMPILING in notebook()
    assert not notebook().split("\r")[-2].strip()


def test_a_sweeps_bar_reaches_its_end_and_its_runs_are_silent(impatient, notebook):
    optinet.sweep(SMALL.replace(policy=waiting_for(notebook)), seeds=4, jobs=1)
    assert notebook().rstrip().endswith(" 4/4 runs")
    assert "slots" not in notebook()


@pytest.mark.parametrize(("columns", "width"), [(40, 39), (0, 79)])
def test_the_line_fits_the_terminal_of_standard_error(monkeypatch, columns, width):
    terminal = Terminal()
    terminal.fileno = lambda: 2
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(os, "get_terminal_size", {2: os.terminal_size((columns, 0))}.get)
    with progress.Progress(lambda _: progress.Status("runs", 1, 2), True, keep=True):
        pass
    assert len(terminal.getvalue().split("\r")[-1].rstrip()) == width


def test_quick_work_shows_nothing(notebook, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 600)
    optinet.run(SMALL)
    optinet.sweep(SMALL, jobs=1)
    assert not notebook()


def test_the_command_warns_of_a_long_run_without_a_terminal(impatient, monkeypatch, capsys):
    monkeypatch.setattr(forecast, "MEASURE_SECONDS", 0)
    monkeypatch.setattr(forecast, "LONG_SECONDS", 0)
    app(["run", "--set=tors=4", "--set=duration=20000", "--set=policy=ams"], standalone_mode=False)
    (notice,) = capsys.readouterr().err.splitlines()
    assert notice.startswith("note: This run ")


def notices(pace, **keys):
    """What a run at `pace` slots a second says in each of its first 100 seconds."""
    setup = Setup(Scenario(tors=4, **keys))
    setup.topology.advice = lambda: "Use another solver."
    outlook = forecast.Forecast(setup, lambda: 1000, 0, setup.times.duration)
    said = {}
    for second in range(1, 100):
        if notice := outlook.notice(second, pace * second):
            said[second] = notice
        if pace * second >= (setup.times.duration or float("inf")):
            break
    return said


@pytest.mark.parametrize(
    ("pace", "keys", "second", "words"),
    [
        (100, {"duration": 2_520_000}, 4, "100 slots a second, so it will take about 7 hours more"),
        (100, {}, 4, "about 5 minutes more. That is a rough guess"),
        (100, {"max_duration": 1_080_000}, 4, "would stop it in 3 hours"),
        (10_000, {}, 60, "longer than expected"),
        (0, {}, 11, "11 seconds on one slot"),
        (100, {"collective": "ring-allreduce"}, 4, "17 minutes more. It may take far longer"),
    ],
)
def test_a_long_run_is_announced_once_with_an_estimate_and_the_way_out(pace, keys, second, words):
    ((when, notice),) = notices(pace, **keys).items()
    assert when == second
    assert words in notice
    assert "Use another solver." in notice


def test_a_run_of_under_a_minute_is_not_announced():
    assert notices(100, duration=5000) == {}
