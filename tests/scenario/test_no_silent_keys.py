"""Each key, set in turn, must change the run, or get a note, or be refused."""

import operator
from contextlib import suppress
from pathlib import Path
from typing import Literal, get_args, get_origin

import networkx as nx
import pytest
from helpers import run, write_trace

import optinet
from optinet import Emulation, InputError, Scenario
from optinet.policies import Adaptive, MaxWeight, Predict
from optinet.scenario.build.setup import Setup
from optinet.scenario.keys import KEYS, SHORT_NAMES
from optinet.scenario.read import flatten
from optinet.sweeps.threshold import _may_depend_on_seed
from optinet.topology.graph import GraphFabric

RATES = [[0, 1, 2, 3], [3, 0, 1, 1], [1, 5, 0, 1], [2, 2, 1, 0]]
SCIPY_SIZES = {"distribution": "uniform", "loc": 10, "scale": 9000}
BASE = {
    "tors": 4,
    "duration": 400,
    "reconfiguration_delay": 3,
    "monitor_delay": 4,
    "compute_delay": 3,
}

# A switch or a choice of words needs no entry: its other values are tried.
OTHER_VALUES = {
    "seed": 2,
    "duration": 300,
    "max_duration": 100,
    "precision": 0.3,
    "warmup": 77,
    "tors": 5,
    "bandwidth": "1 Gbps",
    "packet_size": 900,
    "queue_limit": "3 kB",
    "flow_rate": "10 Gbps",
    "relay_room": 0.1,
    "thresholds": ["3 kB"],
    "cutoff": "9 kB",
    "propagation_delay": 7,
    "routing": "rotorlb",
    "fabric": "ring",
    "file": "other.edges",
    "file_format": "gml",
    "file_columns": "src - dst",
    "reconfiguration_delay": 4,
    "reconfiguration_jitter": 5,
    "planes": 2,
    "packet_switch": 0.2,
    "solver": "greedy",
    "max_paths": 1,
    "circuits_attribute": "waves",
    "failures": [{"link": [0, 1], "at": 50}],
    "circuits": 3,
    "directed": False,
    "pod_size": 2,
    "uplinks": 1,
    "middles": 1,
    "rows": 1,
    "tuning_range": 3,
    "monitor_delay": 20,
    "monitor_period": 7,
    "compute_delay": 20,
    "monitor_jitter": 9,
    "monitor_loss": 0.5,
    "compute_jitter": 9,
    "count": 1,
    "hot_share": 0.9,
    "matrix": [row[::-1] for row in RATES],
    "matrix_format": "pairs",
    "matrix_columns": "dst src rate",
    "matrix_index": 1,
    "matrix_period": 30,
    "load": 0.3,
    "load_steps": [(100, 0.1)],
    "burst": 3,
    "flow_sizes": {"distribution": "uniform", "loc": 10, "scale": 3000},
    "size_unit": "packets",
    "interpolation": "steps",
    "size_columns": "cdf size",
    "trace": "other.csv",
    "format": "goal",
    "columns": "slot dst src packets",
    "time_unit": "us",
    "hosts_per_tor": 2,
    "window": [0, 10],
    "time_scale": 3,
    "algorithms": ["tree-allreduce"],
    "groups": {"0": [0, 1]},
    "compute_rate": 1e9,
    "incast_senders": 3,
    "incast_size": "20 kB",
    "incast_period": 90,
    "collective": "pairwise-alltoall",
    "size": "90 kB",
    "ranks": 2,
    "steps": 2,
    "compute_time": 20,
    "jobs": 2,
    "workload": optinet.Workload(),
    "placement": [3, 2, 1, 0],
    "start": 20,
    "policy": "marginal",
    "assumed_delay": 40,
}


def workload():
    work = optinet.Workload()
    work.send(1, 3, "30 kB", after=work.send(0, 1, "9 kB"))
    return work


COLLECTIVE = {"collective": "ring-allreduce", "size": "30 kB"}
RING = nx.cycle_graph(6)
nx.set_edge_attributes(RING, {(0, 1): 2, (2, 3): 2, (3, 4): 2}, "circuits")

# Each kind of scenario, and the sections whose keys are tried on it.
KINDS = {
    "packets": ("", {"tors": 8, "load": 0.8}),
    "flows": ("", {"arrivals": "flows", "flow_sizes": SCIPY_SIZES}),
    "named sizes": ("traffic", {"arrivals": "flows", "packet_size": "300 kB"}),
    "file of sizes": ("traffic", {"arrivals": "flows", "flow_sizes": "sizes.txt"}),
    "bursts and incast": ("traffic", {"arrivals": "on-off", "incast_senders": 2}),
    "matrix": ("traffic", {"matrix": RATES}),
    "series": ("traffic", {"matrix": [RATES, RATES[::-1]], "matrix_period": 50}),
    "trace": ("traffic", {"trace": "trace.csv"}),
    "collective": ("traffic", COLLECTIVE),
    "listed ranks": ("traffic", COLLECTIVE | {"placement": [0, 2, 3, 1]}),
    "workload": ("traffic", {"workload": workload()}),
    "graph": ("fabric", {"tors": 6, "fabric": RING, "load": 0.9}),
    "file of links": ("fabric", {"tors": 6, "file": "ring.edges", "load": 0.9}),
    "topology": ("fabric", {"tors": 6, "fabric": GraphFabric(RING)}),
    "predicting object": ("policy", {"policy": Predict(Adaptive(MaxWeight()))}),
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_trace(tmp_path, [(0, 0, 1, 9), (5, 3, 1, 20), (30, 0, 3, 5)])
    write_trace(tmp_path, [(0, 2, 3, 4)], "other.csv")
    (tmp_path / "sizes.txt").write_text("100 0\n4000 0.5\n30000 1\n")
    nx.write_edgelist(RING, "ring.edges", data=True)
    nx.write_edgelist(nx.path_graph(6), "other.edges", data=False)


def scenario_of(kind):
    # Its random schedules often keep some circuits, which partial reconfiguration needs.
    return Scenario(BASE, policy="atass").replace(KINDS[kind][1])


def other_value(name):
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    declared = KEYS[SHORT_NAMES[name]]
    if isinstance(declared.default, bool):
        return not declared.default
    assert get_origin(declared.type) is Literal, f"give {name} an entry in OTHER_VALUES"
    return next(word for word in get_args(declared.type) if word != declared.default)


def outcomes(scenario):
    """What a run gives, with the parts that are quickest to get first."""
    emulation = Emulation(scenario)
    emulation.run()
    yield emulation.env.now, emulation.queues.tolist()
    result = emulation.result()
    yield result.to_dict() | {"scenario": None}, result.voqs.to_csv()


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("kind", KINDS)
def test_no_key_is_silently_ignored(kind):
    section = KINDS[kind][0]
    base = scenario_of(kind)
    assert "no effect" not in " ".join(Setup(base).notes)
    before, silent = list(outcomes(base)), []
    for name, key in SHORT_NAMES.items():
        value = other_value(name)
        if not key.startswith(section) or base.settings.get(key) == value:
            continue
        try:
            changed = base.replace({key: value})
            is_noted = key in " ".join(Setup(changed).notes)
            if not is_noted and all(map(operator.eq, outcomes(changed), before)):
                silent.append(key)
        except InputError:
            pass
    assert not silent, silent


@pytest.mark.usefixtures("files")
def test_a_search_knows_each_key_that_makes_a_run_depend_on_its_seed():
    base, unknown = Scenario(BASE, policy="maxweight", **COLLECTIVE), []
    assert not _may_depend_on_seed(base)
    for name, key in SHORT_NAMES.items():
        with suppress(InputError):
            changed = base.replace({key: other_value(name)})
            if not _may_depend_on_seed(changed):
                first, second = (optinet.run(changed.replace(seed=seed)) for seed in (1, 2))
                if not (first.log.equals(second.log) and first.flows.equals(second.flows)):
                    unknown.append(key)
    assert not unknown, unknown


@pytest.mark.parametrize("policy", [Predict(Adaptive(MaxWeight())), Adaptive(Predict(MaxWeight()))])
def test_a_policy_that_predicts_is_not_made_to_predict_again(policy):
    keys = BASE | {"policy": policy, "monitor_delay": 30}
    once, asked_twice = run(**keys), run(**keys, predict=True)
    assert asked_twice.mean_queue == once.mean_queue
    assert "no effect: policy.predict" in " ".join(asked_twice.notes)


@pytest.mark.usefixtures("files")
def test_a_crossbar_with_a_file_is_recorded_as_the_graph_that_ran():
    result = run(fabric="crossbar", file="ring.edges", duration=50)
    assert result.scenario["fabric"]["kind"] == "graph"
    assert '"crossbar" has no effect' in " ".join(result.notes)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("kind", KINDS)
def test_the_defaults_that_a_scenario_spells_out_get_no_note(kind):
    scenario = scenario_of(kind)
    written = flatten(scenario.to_dict(), Path.cwd()) | dict(scenario.settings)
    assert Setup(Scenario(written)).notes == Setup(scenario).notes
