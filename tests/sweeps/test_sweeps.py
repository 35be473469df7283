"""Sweeps from Python: the grid, the store, the workers and the summary."""

import json
import multiprocessing
import os
import signal
import threading

import networkx as nx
import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import write_trace
from scipy import stats

import optinet
from optinet import InputError, Scenario, sweep
from optinet.policies import FixedFrame
from optinet.results.result import FIELDS
from optinet.results.summary import load_sweep, summarise
from optinet.scenario.keys import KEYS
from optinet.sweeps import identity, workers

from .test_command import wait_until

TINY = Scenario(tors=4, duration=2000, warmup=0, reconfiguration_delay=5)
LOADS = {"load": [0.2, 0.5]}


def here(vary, scenario=TINY, **options):
    return sweep(scenario, vary, jobs=1, **options)


@pytest.fixture
def runs(monkeypatch):
    """The settings of each run that is made in this process."""
    made, outcome_of = [], workers.outcome_of
    monkeypatch.setattr(
        workers, "outcome_of", lambda given: made.append(given) or outcome_of(given)
    )
    return made


def test_each_row_is_the_run_of_its_point_in_grid_order():
    frame = here({"policy": ["amw", "maxweight"], **LOADS}, TINY.replace(seed=7), seeds=2)
    assert list(frame.columns[:3]) == ["policy.name", "traffic.load", "seed"]
    assert list(frame)[3:] == [*FIELDS, "notes", "error", "policy", "load"]
    for table in frame, summarise(frame):
        assert table["load"].equals(table["traffic.load"])
        assert table["policy"].equals(table["policy.name"])
    assert frame.iloc[:3, :3].to_numpy().tolist() == [
        ["amw", 0.2, 7],
        ["amw", 0.2, 8],
        ["amw", 0.5, 7],
    ]
    alone = optinet.run(TINY.replace(policy="maxweight", load=0.5, seed=8))
    assert frame.iloc[-1][list(FIELDS)].tolist() == [getattr(alone, name) for name in FIELDS]
    assert (frame.groupby(["traffic.load", "seed"])["arrived"].nunique() == 1).all()


@pytest.mark.parametrize(
    "vary",
    [
        {"policy": ["amw", "ffmw"], "frame": [20, 40, 20]},
        [{"policy.name": ["amw"]}, {"policy": ["ffmw", "ffmw"], "policy.frame": [20, 40]}],
    ],
)
def test_a_parameter_goes_to_the_policies_that_take_it(vary, runs):
    frame = here(vary)
    assert frame["policy.name"].tolist() == ["amw", "ffmw", "ffmw"]
    assert frame["policy.frame"].fillna(0).tolist() == [0, 20, 40]
    assert len(runs) == 3


@pytest.mark.parametrize("table", [pd.DataFrame, np.array])
def test_a_parameter_finds_its_policies_on_a_fabric_that_is_a_table(table):
    scenario = TINY.replace(fabric=table([(0, 1), (1, 2), (2, 3), (3, 0)]), duration=200)
    frame = here({"policy": ["amw", "ffmw"], "frame": [20, 40]}, scenario)
    assert frame["policy.frame"].fillna(0).tolist() == [0, 20, 40]
    assert not frame["error"].any()


def test_a_parameter_goes_to_the_fabrics_that_take_it():
    frame = here({"fabric": ["crossbar", "ring"], "circuits": [1, 2]}, TINY.replace(duration=200))
    assert frame["fabric.circuits"].fillna(0).tolist() == [0, 1, 2]
    assert not frame["error"].any()


def test_objects_get_labels_that_tell_them_apart(runs):
    frame = here({"policy": [lambda report: None, lambda report: [1, 0, 3, 2]]})
    assert frame["policy.name"].tolist() == ["lambda", "lambda #2"]
    frame = here({"policy": {"short": FixedFrame(20), "same": FixedFrame(20)}})
    assert frame["policy.name"].tolist() == ["short", "same"]
    assert len(runs) == 3


def test_seeds_may_be_listed_or_varied():
    pd.testing.assert_frame_equal(here({}, seeds=[5, 3]), here({"seed": np.array([5, 3])}))


def test_replications_need_nothing_to_vary():
    frame = sweep(TINY, seeds=3, jobs=1)
    assert frame["seed"].tolist() == [1, 2, 3]
    assert summarise(frame)["seeds"].tolist() == [3]


def test_extras_get_columns():
    frame = here({"packet_switch": [0.0, 0.1]})
    assert frame["packet_switch_departed"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"laod": [0.1]}, {}, "laod: .* did you mean traffic.load"),
        ([LOADS, {"policy": ["amw", "typo"], "laod": [0.1]}], {}, "did you mean traffic.load"),
        ({"frame": [20]}, {}, "frame"),
        ({"circuits": [1, 2]}, {}, "crossbar has no such parameter"),
        ({"load": [-1, -2]}, {}, "traffic.load: -1 is not allowed"),
        ({"trace": ["absent.csv"]}, {}, "absent.csv"),
        ({"load": 0.3}, {}, "load: give a list"),
        ({"policy": "amw"}, {}, "policy: give a list"),
        ({"load": []}, {}, "load: give a list"),
        ({"load": [0.1], "traffic.load": [0.2]}, {}, "varied twice"),
        ("load", {}, "vary: give keys"),
        ({"tors": range(1000), "burst": range(1000)}, {}, "past the limit of 100,000"),
        (LOADS, {"seeds": 0}, "seeds: 0 is not allowed"),
        ({"seed": [1]}, {"seeds": 2}, "seed is varied too"),
        (LOADS, {"jobs": 0}, "jobs: 0 is not allowed"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(vary, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep(TINY, vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_workers_give_the_same_rows_and_one_failure_loses_no_other(tmp_path, capsys):
    lock = threading.Lock()
    policies = {
        "dies": lambda report: os._exit(1),
        "amw": "amw",
        "raises": lambda report: 1 / 0,
        "own": lambda report: [1, 0, 3, 2],
        "unknown": "typo",
        "unsendable": lambda report: lock.locked() or None,
    }
    frame = sweep(TINY, {"policy": policies}, jobs=2, out=tmp_path)
    errors = dict(zip(policies, frame["error"], strict=True))
    assert "worker process died" in errors["dies"]
    assert "ZeroDivisionError" in errors["raises"]
    assert "(in <lambda>: " in errors["raises"]
    assert "no policy 'typo'" in errors["unknown"]
    assert "jobs=1" in errors["unsendable"]
    assert capsys.readouterr().err.count("Failed at policy.name=") == 4
    assert len(list(tmp_path.glob("*/*.json"))) == 2
    good = here({"policy": {name: policies[name] for name in ("amw", "own")}})
    pd.testing.assert_frame_equal(
        frame.iloc[[1, 3]].reset_index(drop=True), good, check_dtype=False, check_exact=True
    )


def test_a_worker_that_dies_between_runs_fails_none():
    def tell_process(report):
        raise ValueError(f"process {os.getpid()} ")

    pool = workers.Pool(jobs=1)
    try:
        ((_, told),) = pool.run({"first": TINY.replace(policy=tell_process)})
        process = int(told["error"].split()[2])
        os.kill(process, signal.SIGKILL)
        wait_until(lambda: not psutil.pid_exists(process))
        assert dict(pool.run({"second": TINY}))["second"]["arrived"] == optinet.run(TINY).arrived
    finally:
        pool.close()


def test_a_key_that_is_added_to_optinet_changes_no_name(monkeypatch):
    name = identity.Namer().name(TINY)
    monkeypatch.setattr(identity, "KEYS", {**KEYS, "fabric.new": KEYS["network.self_traffic"]})
    assert identity.Namer().name(TINY) == name


def test_a_default_that_is_spelt_out_changes_the_name_only_where_it_changes_the_run():
    name, flows = identity.Namer().name, TINY.replace(arrivals="flows")
    assert name(TINY.replace(queue_limit=100_000, gamma=0.1)) == name(TINY)
    assert name(flows.replace(queue_limit=100_000)) != name(flows)


def test_a_widened_sweep_runs_only_the_new_points(tmp_path, runs):
    first = here(LOADS, out=tmp_path)
    pd.testing.assert_frame_equal(here(LOADS, out=tmp_path), first, check_exact=True)
    assert len(runs) == 2
    here({"load": [0.2, 0.5, 0.7], "policy": ["amw"], "gamma": [0.1]}, out=tmp_path)
    assert len(runs) == 3
    assert len(pd.read_csv(tmp_path / "results.csv")) == 3


def test_a_failed_point_is_tried_again(tmp_path, runs):
    for _ in range(2):
        here({"policy": ["amw", lambda report: 1 / 0]}, out=tmp_path)
    assert len(runs) == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:50],
        lambda text: "[]",
        lambda text: text.replace('"arrived": ', '"arrived": 1'),
    ],
)
def test_a_damaged_entry_is_run_again(damage, tmp_path, runs):
    first = here(LOADS, out=tmp_path)
    entry = next(tmp_path.glob("*/*.json"))
    entry.write_text(damage(entry.read_text()))
    pd.testing.assert_frame_equal(here(LOADS, out=tmp_path), first)
    assert len(runs) == 3


def test_an_entry_of_a_newer_format_is_left_alone(tmp_path):
    here({}, out=tmp_path)
    next(tmp_path.glob("*/*.json")).write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="upgrade optinet"):
        here({}, out=tmp_path)


def test_another_version_reuses_nothing(tmp_path, runs, monkeypatch):
    here({}, out=tmp_path)
    monkeypatch.setattr("optinet.sweeps.identity.__version__", "0.0.1")
    here({}, out=tmp_path)
    assert len(runs) == 2


def test_a_changed_input_file_is_run_again(tmp_path):
    for packets in (3, 4):
        scenario = Scenario(trace=write_trace(tmp_path, [(0, 0, 1, packets)]))
        assert here({}, scenario, out=tmp_path)["arrived"].item() == packets


def test_a_changed_plugin_is_run_again(tmp_path, runs):
    plugin = tmp_path / "mine.py"
    for answer in ("None", "None", "[1, 0, 3, 2]"):
        plugin.write_text(f"def decide(report):\n    return {answer}\n")
        frame = here({"policy": [f"{plugin}:decide"]}, out=tmp_path)
    assert len(runs) == 2
    assert frame["departed"].item() > 0


@pytest.mark.parametrize(
    ("key", "make"),
    [
        ("matrix", lambda n: np.full((4, 4), n)),
        ("fabric", lambda n: nx.complete_graph(4) if n == 1 else nx.cycle_graph(4)),
        ("flow_sizes", lambda n: stats.expon(scale=3000 * n)),
        ("policy", lambda n: lambda report: np.roll(range(4), n)),
    ],
)
def test_an_object_is_reused_until_it_changes(key, make, tmp_path, runs):
    scenario = TINY.replace(arrivals="flows", duration=200)
    for n in (1, 1, 2):
        frame = here({key: {"same label": make(n)}}, scenario, out=tmp_path)
    assert len(runs) == 2
    assert not frame["error"].any()


def test_a_run_whose_input_changes_under_it_is_not_stored(tmp_path, capsys):
    calls = []
    here({"policy": [lambda report: calls.append(1)]}, out=tmp_path)
    assert not list(tmp_path.glob("*/*.json"))
    assert "1 of the runs cannot be reused" in capsys.readouterr().err


def test_a_strangers_results_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not from a sweep"):
        here(LOADS, out=tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        here(LOADS, out=tmp_path / "results.csv")
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    here({"load": {"=1+1": 0.2}}, out=tmp_path)
    assert pd.read_csv(tmp_path / "results.csv")["traffic.load"].item() == "'=1+1"


def test_labels_that_look_like_missing_values_or_numbers_load_as_they_were(tmp_path):
    loads = {"NA": 0.1, "None": 0.2, "007": 0.3, 7: 0.4, "=1+1": 0.5, 0.25: 0.6}
    frame = here({"load": loads, "pipelined": [True, False]}, out=tmp_path)
    pd.testing.assert_frame_equal(load_sweep(tmp_path), frame, check_dtype=False)
    assert summarise(load_sweep(tmp_path))["traffic.load"][::2].tolist() == list(loads)
    with pytest.raises(InputError, match="not a sweep's table"):
        load_sweep(tmp_path / "summary.csv")


def test_a_lower_bound_is_marked_in_every_table(tmp_path):
    scenario = Scenario(trace=write_trace(tmp_path, [(0, 0, 1, 100)]), reconfiguration_delay=9)
    frame = here({"duration": [60, 200, -1]}, scenario, seeds=2, out=tmp_path)
    frame.loc[0, "fct_is_lower_bound"] = False  # One marked seed is enough.
    for summary in (
        summarise(frame),
        summarise(frame.drop(columns=list(frame.filter(like="_is_lower_bound")))),
        summarise(load_sweep(tmp_path)),
        pd.read_csv(tmp_path / "summary.csv"),
    ):
        assert summary["fct_is_lower_bound"].dropna().tolist() == [True, False]


def test_a_makespan_is_averaged_only_if_every_seed_finished():
    summary = summarise(here(LOADS, seeds=2).assign(makespan_slots=[10, 20, 10, None]))
    assert summary["makespan_slots"].fillna(0).tolist() == [15, 0]


def test_the_summary_has_student_intervals_and_the_worst_verdict():
    frame = here({"load": [0.5, -1, 0.2]}, seeds=3)
    frame.loc[:2, "verdict"] = ["steady", "unstable", "transient"]
    frame.loc[7:, "error"] = "lost"
    summary = summarise(frame)
    assert summary["traffic.load"].tolist() == [0.5, -1, 0.2]
    assert summary["seeds"].tolist() == [3, 0, 1]
    assert summary["verdict"][0] == "unstable"
    queues = frame["mean_queue"][:3]
    assert summary["mean_queue"][0] == pytest.approx(queues.mean())
    assert summary["mean_queue_ci95"][0] == pytest.approx(4.302653 * queues.std() / 3**0.5)
    assert summary["mean_queue_ci95"][2] == frame["mean_queue_ci95"][6]
    assert summary["throughput_ci95"][1:].isna().all()


@pytest.mark.parametrize("vary", [{}, {"policy": ["amw", "ffmw"], "frame": [20], "warmup": [0, 9]}])
def test_the_summary_of_the_csv_is_that_of_the_frame(vary, tmp_path):
    summary = summarise(here(vary, seeds=2, out=tmp_path))
    for read_back in (
        summarise(pd.read_csv(tmp_path / "results.csv")),
        pd.read_csv(tmp_path / "summary.csv"),
    ):
        pd.testing.assert_frame_equal(read_back, summary, check_dtype=False)


def test_a_daemon_process_makes_the_runs_itself_or_says_to(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with pytest.raises(InputError, match="give jobs=1"):
        sweep(TINY, LOADS, jobs=2)
    assert sweep(TINY, LOADS)["error"].tolist() == ["", ""]


def test_a_bad_file_fails_only_its_own_point(tmp_path):
    (good := tmp_path / "good.csv").write_text("slot,src,dst,packets\n0,0,1,5\n")
    runs = sweep(Scenario(), {"trace": [good, tmp_path / "missing.csv"]}, jobs=1)
    assert runs["departed"][0] == 5
    assert "there is no such file" in runs["error"][1]
