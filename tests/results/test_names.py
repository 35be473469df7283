"""The names of tasks, in the tables, the plots and the file for Perfetto."""

import json
from collections import defaultdict
from itertools import pairwise

import pytest
from helpers import run
from matplotlib.figure import Figure

import optinet

KEYS = {"bandwidth": "12 Gbps", "monitor_delay": 3, "compute_delay": 2, "reconfiguration_delay": 10}
"""A slot is 1 µs."""


@pytest.fixture(scope="module")
def result():
    work = optinet.Workload()
    request = work.send(0, 1, 150_000, name="=request")
    work.send(0, 1, 1500)
    answer = work.compute(1, 40, after=request, name="007")
    ready = work.collective("ring-allreduce", [0, 1], 3000, after=answer, name="$a$ layer")
    work.collective(name="ring-barrier", ranks=[0, 1], after=ready)
    return run(workload=work, **KEYS)


def test_names_reach_the_tables_and_survive_saving(result, tmp_path):
    result.save(tmp_path)
    for each in result, optinet.Result.load(tmp_path):
        assert each.flows["name"].tolist()[:3] == ["=request", "", "$a$ layer"]
        assert each.coflows["name"].tolist() == ["$a$ layer", "ring-barrier"]
        assert each.computations.to_numpy().tolist() == [[1, 1, 0, 116, 40, "007"]]


def test_names_stay_with_their_flows_among_other_traffic():
    background = {"pattern": "uniform", "arrivals": "flows", "flow_sizes": "web-search"}
    result = run(collective="ring-allgather", tors=4, size="9 MB", steps=2, **background)
    named = result.flows.groupby(["source", "name"]).size()
    assert named["collective"].to_dict() == {"step 1": 12, "step 2": 12}
    assert named["background"].index.tolist() == [""]


def test_the_plot_of_coflows_shows_their_names(result):
    legend = optinet.plots.coflows(result, ax=Figure().add_subplot()).get_legend()
    assert [text.get_text()[:12] for text in legend.get_texts()] == [
        r"\$a\$ layer ",
        "ring-barrier",
    ]


def test_the_file_for_perfetto(result, tmp_path):
    """The request is sent in 0 and seen in 1. The report takes 3, the order 2, the darkness 10."""
    result.save_timeline(path := tmp_path / "run.json")
    events = json.loads(path.read_text())["traceEvents"]
    names = {
        (e["pid"], e.get("tid")): e["args"].get("name") for e in events[::-1] if e["ph"] == "M"
    }
    threads, slices = defaultdict(list), set()
    for event in (event for event in events if event["ph"] == "X"):
        pid, tid, end = event["pid"], event["tid"], event["ts"] + event["dur"]
        threads[tid].append((event["ts"], end))
        slices.add((names[pid, None], names[pid, tid], event["name"], event["ts"], end))
    assert slices > {
        ("control loop", "report", "report", 1, 4),
        ("control loop", "order", "order", 4, 6),
        ("control loop", "dark", "dark", 6, 16),
        ("ToR 0", "messages", "=request", 0, 116),
        ("ToR 0", "messages", "to ToR 1", 0, 117),
        ("ToR 0", "activity", "sending", 16, 117),
        ("ToR 1", "rank 1, processor 0", "007", 116, 156),
    }
    assert all(a[1] <= b[0] for times in threads.values() for a, b in pairwise(times))
    with pytest.raises(optinet.InputError, match="exists already"):
        result.save_timeline(path)
