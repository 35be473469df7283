"""A sweep folder of optinet 1.0.0 opens whole, and no run that has been corrected is reused."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from optinet import Scenario, sweep
from optinet.cli.app import app
from optinet.results.summary import load_sweep, summarise
from optinet.sweeps.migration import scenarios_answered_by

RELEASED = Path(__file__).parents[1] / "stored" / "sweep-format-1"
SCENARIO = Scenario(tors=4, duration=2000, reconfiguration_delay=10)
VARY = {"policy": ["amw", "ffmw"], "load": [0.3, 0.6]}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "study")


def contents(folder, pattern):
    return {file.name: file.read_bytes() for file in folder.glob(pattern)}


def test_the_same_command_reuses_every_run_and_loses_nothing(folder, capsys):
    line = "sweep --set tors=4 --set duration=2000 --set reconfiguration_delay=10"
    line += " --vary policy.name=amw,ffmw --vary traffic.load=0.3,0.6 --out"
    for is_first in (True, False):
        assert not app([*line.split(), str(folder)], standalone_mode=False)
        printed = capsys.readouterr()
        assert "0 new, 4 reused, 0 failed" in printed.out
        assert ("optinet 1.0.0 wrote this folder" in printed.err) == is_first
    assert contents(folder, "*/*.json") == contents(RELEASED, "*/*.json")
    assert len(contents(folder, "*.csv")) == 4
    for table in ("results", "summary"):
        released = (RELEASED / f"{table}.csv").read_bytes()
        assert (folder / f"{table}-1.0.0.csv").read_bytes() == released
        pd.testing.assert_frame_equal(
            pd.read_csv(folder / f"{table}.csv"), pd.read_csv(RELEASED / f"{table}.csv")
        )


def test_the_reused_runs_are_what_today_would_give(folder):
    reused, fresh = (sweep(SCENARIO, VARY, out=out, jobs=1) for out in (folder, None))
    pd.testing.assert_frame_equal(reused.drop(columns="notes"), fresh.drop(columns="notes"))


def test_the_released_tables_load():
    summary = pd.read_csv(RELEASED / "summary.csv")
    pd.testing.assert_frame_equal(summarise(load_sweep(RELEASED)), summary, check_dtype=False)


def test_another_scenario_is_run_beside_the_old_ones(folder):
    sweep(SCENARIO.replace(monitor_delay=1), VARY, out=folder, jobs=1)
    assert len(contents(folder, "*/*.json")) == 8
    assert contents(folder, "*/*.json").items() >= contents(RELEASED, "*/*.json").items()


def stored_with(**sections):
    entry = json.loads(min(RELEASED.glob("*/*.json")).read_text())
    entry["scenario"] |= sections
    return entry


@pytest.mark.parametrize(
    "sections",
    [
        *({"policy": {"name": name}} for name in ("abs", "fbs", "solstice", "eclipse", "tms")),
        {"policy": {"name": "absent.py:Mine"}},
        {"policy": {"name": "amw", "g": "<lambda>"}},
        {"traffic": {"arrivals": "flows"}},
        {"traffic": {"trace": "trace.csv"}},
        {"traffic": {"matrix": "matrix.csv", "arrivals": "bernoulli"}},
        {"fabric": {"kind": "graph", "file": "fabric.gml"}},
        {"policy": {"name": "<Predict(base=Adaptive())>", "predict": True}},
        {"traffic": {"arrivals": "bernoulli", "load_steps": [[500, 0]]}},
        {"traffic": {"arrivals": "on-off", "load_steps": [[500, 0.2]]}},
    ],
)
def test_what_may_have_changed_is_not_reused(sections):
    assert scenarios_answered_by(stored_with(**sections)) == []


@pytest.mark.parametrize(("tors", "solvers"), [(16, ["exact", "auto"]), (17, ["exact"])])
def test_the_old_default_solver_answers_for_the_new_one_only_where_they_agree(tors, solvers):
    entry = stored_with(network={"tors": tors}, fabric={"kind": "ring", "solver": "exact"})
    assert [scenario.solver for scenario in scenarios_answered_by(entry)] == solvers


@pytest.mark.parametrize(
    ("version", "result", "is_reused"),
    [
        ("2.0.0", {}, True),
        ("2.0.0", {"flows": 7}, False),
        ("2.0.0", {"dropped": 1}, False),
        ("2.5.0", {}, False),
    ],
)
def test_release_2_is_reused_for_single_packets(version, result, is_reused):
    entry = stored_with(policy={"name": "solstice"}) | {"version": version}
    entry["result"] |= result
    assert bool(scenarios_answered_by(entry)) == is_reused
