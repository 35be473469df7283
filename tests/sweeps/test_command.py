"""`optinet sweep`, as a user runs it: on this machine, interrupted, and on a Dask cluster."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import psutil
import pytest
from helpers import heed_ctrl_c, write_trace

from optinet import InputError, Scenario, sweep
from optinet.cli.app import app
from optinet.cli.sweep import parse_values
from optinet.sweeps import cluster, workers
from optinet.sweeps.store import Store

TINY = ["--set", "tors=4", "--set", "duration=2000"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.3, 1,true,5 us", [0.3, 1, True, "5 us"]),
        ("[1,2],[[3,4]],{a=1,b=2}", [[1, 2], [[3, 4]], {"a": 1, "b": 2}]),
        ("\"a,b\",'c,]',bob's.csv,al's.csv", ["a,b", "c,]", "bob's.csv", "al's.csv"]),
    ],
)
def test_values_split_outside_brackets_and_quotes(text, values):
    assert parse_values("key", text) == values


@pytest.mark.parametrize("text", ["1,,2", "1,", "[1,2"])
def test_malformed_values_are_refused(text):
    with pytest.raises(InputError, match="--vary key="):
        parse_values("key", text)


def test_a_failing_point_exits_with_1_and_the_others_are_written(tmp_path, capsys):
    vary = ["--vary", "policy.name=amw,ffmw", "--vary", "policy.frame=417,2"]
    settings = [*TINY, "--set", "policy.gamma=0.2", "--set", "seed=5"]
    line = ["sweep", *settings, *vary, f"--out={tmp_path}", "--jobs=1"]
    assert app(line, standalone_mode=False) == 1
    out, err = capsys.readouterr()
    assert err.startswith("Failed at policy.name=ffmw, policy.frame=2, seed=5: policy.frame")
    assert "2 new, 0 reused, 1 failed" in out
    results = pd.read_csv(tmp_path / "results.csv", dtype=str, keep_default_na=False)
    assert results["policy.frame"].tolist() == ["", "417", "2"]
    assert results["slots"].tolist() == ["2000", "2000", ""]


@pytest.mark.parametrize("way", ["Ctrl-C", "kill"])
def test_a_stopped_sweep_leaves_no_workers_and_keeps_what_finished(way, tmp_path):
    options = ["--set", "tors=4", "--vary", "duration=2000,2000000000", "--jobs", "2"]
    line = [sys.executable, "-m", "optinet", "sweep", *options, "--out", tmp_path]
    with subprocess.Popen(
        line, stderr=subprocess.PIPE, text=True, process_group=0, preexec_fn=heed_ctrl_c
    ) as parent:
        try:
            wait_until(lambda: list(tmp_path.glob("*/*.json")))
            children = psutil.Process(parent.pid).children(recursive=True)
            if way == "Ctrl-C":
                os.killpg(parent.pid, signal.SIGINT)
                message = parent.communicate(timeout=60)[1]
                assert (parent.returncode, message.count("\n")) == (130, 1)
                assert pd.read_csv(tmp_path / "results.csv")["error"].notna().sum() == 1
        finally:
            parent.kill()
    wait_until(lambda: all(map(has_ended, children)))
    entry = next(tmp_path.glob("*/*.json"))
    written = entry.stat().st_mtime_ns
    sweep(Scenario(tors=4), {"duration": [2000]}, out=tmp_path, jobs=1)
    assert [path.stat().st_mtime_ns for path in tmp_path.glob("*/*.json")] == [written]


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "study.py").write_text(
        "import optinet\n"
        "SWAP = [1, 0, 3, 2]\n"
        "class Mine(optinet.Policy):\n"
        "    def decide(self, report): return SWAP\n"
        "scenario = optinet.Scenario(tors=4, duration=2000)\n"
        "print(optinet.sweep(scenario, {'policy': [Mine()]}).departed.item())\n"
    )
    printed = subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path)
    assert int(printed) > 0


def test_seeds_alone_make_a_sweep(tmp_path):
    line = ["sweep", *TINY, "--seeds", "3", "--jobs", "1", "--out", str(tmp_path)]
    assert not app(line, standalone_mode=False)
    assert pd.read_csv(tmp_path / "results.csv")["seed"].tolist() == [1, 2, 3]


def test_the_printed_table_marks_lower_bounds(tmp_path, capsys):
    trace = write_trace(tmp_path, [(0, 0, 1, 100)])
    line = ["sweep", f"--set=trace={trace}", "--set=reconfiguration_delay=9", "--jobs=1"]
    app([*line, "--vary=duration=60,200", f"--out={tmp_path}"], standalone_mode=False)
    rows = capsys.readouterr().out.splitlines()[1:3]
    assert [row.split()[-2] for row in rows] == ["≥100", "109"]


def local_cluster(folder, **options):
    return pytest.importorskip("distributed").LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "allowed_failures": 0},
        local_directory=folder / "dask",
        silence_logs=logging.CRITICAL,
        **options,
    )


def test_files_and_code_reach_the_workers_of_a_cluster(tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text(
        "def decide(report):\n    return [1, 0]\n\n"
        "def where(report):\n    raise ValueError(__file__[::-1])\n"
    )
    scenario = Scenario(trace=write_trace(tmp_path, [(0, 0, 1, 30)]), duration=2000)
    vary = {"policy": ["amw", f"{plugin}:decide", lambda report: None, f"{plugin}:where"]}
    with local_cluster(tmp_path, n_workers=1, processes=False) as machines:
        remote = sweep(scenario, vary, scheduler=machines.scheduler_address)
        two_at_a_time = sweep(scenario, vary, scheduler=machines.scheduler_address, jobs=2)
    local = sweep(scenario, vary, jobs=1)
    for frame in (remote, two_at_a_time):
        pd.testing.assert_frame_equal(frame[:3], local[:3], check_exact=True)
    assert f"{plugin}, line 5" in remote["error"][3]
    assert str(plugin)[::-1] not in remote["error"][3], "the worker read the original file"


def test_a_run_that_kills_its_dask_worker_fails_no_other(tmp_path):
    vary = {"policy": {"dies": lambda report: os._exit(1), "amw": "amw", "ams": "ams"}}
    with local_cluster(tmp_path, n_workers=1) as machines:
        frame = sweep(Scenario(tors=4, duration=2000), vary, scheduler=machines.scheduler_address)
    assert frame["error"].tolist() == [workers.DIED, "", ""]


@pytest.mark.parametrize("way", ["closes", "freezes"])
def test_a_lost_scheduler_ends_the_sweep_with_what_finished(way, tmp_path, monkeypatch):
    with local_cluster(tmp_path, n_workers=1, processes=False) as machines:
        thaw, save = threading.Event(), Store.save

        def save_and_lose_the_scheduler(*arguments):
            save(*arguments)
            monkeypatch.setattr(cluster, "SILENCE_SECONDS", 0.3)
            monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
            if way == "closes":
                machines.close()
            else:
                machines.loop.add_callback(thaw.wait)

        monkeypatch.setattr(Store, "save", save_and_lose_the_scheduler)
        scenario, address = Scenario(tors=4, duration=2000), machines.scheduler_address
        try:
            sweep(scenario, seeds=3, out=tmp_path, jobs=1, scheduler=address)
        finally:
            thaw.set()
    errors = pd.read_csv(tmp_path / "results.csv")["error"]
    assert errors.str.contains("was lost", na=False).tolist() == [False, True, True]


@pytest.mark.parametrize("accepts", [False, True])
def test_an_address_that_refuses_or_stays_silent_is_one_line(accepts, monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if accepts:
            server.listen()
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(Scenario(tors=4), scheduler=address, out=tmp_path)
    assert not (tmp_path / "results.csv").exists()


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "optinet-emulator\[cluster\]"'):
        sweep(Scenario(tors=4), {}, scheduler="unused")


def test_doubtful_lists_of_values_are_pointed_out(capsys):
    with pytest.raises(InputError, match="not 10,000"):
        parse_values("duration", "10,000,20,000")
    assert parse_values("monitor_delay", "0,20 us") == [0, "20 us"]
    assert not capsys.readouterr().err
    assert parse_values("monitor_delay", "0,10,20 us") == [0, 10, "20 us"]
    assert "the last value alone" in capsys.readouterr().err
