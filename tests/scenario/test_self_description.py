"""What a scenario says of itself, and what `replace` keeps."""

import inspect
import pydoc
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import write_trace

import optinet
from optinet import Emulation, Scenario
from optinet.scenario.keys import SHORT_NAMES
from optinet.scenario.released import FIRST_NAMES
from optinet.topology.graph import GraphFabric

OWN_FABRIC = """import networkx as nx
def grid(tors, rows, columns):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_trace(tmp_path, [(0, 0, 7, 1), (0, 3, 1, 1)])
    nx.write_graphml(nx.cycle_graph(9), "ring.graphml")
    np.savetxt("rates.txt", np.ones((5, 5)))
    Path("own.py").write_text(OWN_FABRIC)


@pytest.mark.parametrize(
    ("keys", "tors"),
    [
        ({}, 100),
        ({"fabric": "ring", "tors": 7}, 7),
        ({"fabric": nx.cycle_graph(6)}, 6),
        ({"fabric": optinet.fabrics.pods(8)}, 8),
        ({"fabric": GraphFabric(nx.cycle_graph(4))}, 4),
        ({"fabric": "own.py:grid", "rows": 2, "fabric.columns": 3}, 6),
        ({"file": "ring.graphml"}, 9),
        ({"fabric": 1 - np.eye(4)}, 4),
        ({"fabric": pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"]})}, 3),
        ({"file": [(0, 9, 1), (1, 9, 2)], "fabric.columns": "src - dst"}, 3),
        ({"trace": pd.DataFrame({"slot": [0], "src": [0], "dst": [4], "packets": [1]})}, 5),
        ({"matrix": np.ones((2, 3, 3))}, 3),
        ({"matrix": "rates.txt", "fabric": "ring"}, 5),
        ({"trace": "trace.csv"}, 8),
        ({"trace": "trace.csv", "hosts_per_tor": 2}, 4),
        ({"trace": "trace.csv", "file": "ring.graphml"}, 9),
    ],
)
def test_tors_is_the_number_that_runs(keys, tors):
    scenario = Scenario(keys)
    assert scenario.tors == len(Emulation(scenario).tors) == tors
    assert repr(scenario)
    assert scenario.replace(seed=2).settings.get("network.tors") == keys.get("tors")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"file": "ring.graphml", "file_format": "graphml"}, {"fabric": "ring"}),
        ({"file": "links.txt", "fabric.columns": "src dst"}, {"fabric": nx.cycle_graph(3)}),
        ({"fabric": "own.py:grid", "rows": 2, "fabric.columns": 3}, {"fabric": "ring"}),
        ({"matrix": "rates.txt", "matrix_format": "square"}, {"matrix": np.ones((3, 3))}),
        ({"trace": "trace.csv", "columns": "slot src dst packets"}, {"pattern": "uniform"}),
        ({"trace": "trace.csv", "columns": "slot src dst packets"}, {"matrix": "rates.txt"}),
    ],
)
def test_replace_drops_what_only_the_old_input_took(old, new):
    assert Scenario(old).replace(new).to_dict() == Scenario(new).to_dict()


def test_a_queue_limit_may_be_a_size():
    emulation = Emulation(Scenario(tors=2, load=0, queue_limit="1 MB"))
    emulation.inject(0, 1, 1000)
    emulation.run(until=1)
    assert emulation.result().dropped == 1000 - 10**6 // 1500


def test_help_and_editors_are_given_every_key():
    for method in Scenario, Scenario().replace:
        parameters = inspect.signature(method).parameters
        names = parameters.keys() - {"settings", "parameters"}
        assert names == SHORT_NAMES.keys(), "list each key in `keywords`, in scenario/keys.py"
        assert parameters["load"].default == 0.6
    assert "reconfiguration_delay='20 us'" in pydoc.render_doc(Scenario)


@pytest.mark.parametrize("name", sorted(SHORT_NAMES.keys() - FIRST_NAMES))
def test_no_later_key_takes_the_name_of_a_policy_s_parameter(name):
    Path("mine.py").write_text(f"def policy(report, {name}=1):\n    pass\n")
    Path("mine.toml").write_text(f'{name} = 5\n[policy]\nname = "mine.py:policy"\n')
    made = Scenario(policy="mine.py:policy", **{name: 5})
    for scenario in (
        made,
        made.replace(**{name: 7}).replace({name: 5}),
        Scenario(made.to_dict()),
        Scenario.from_file("mine.toml"),
    ):
        assert scenario.options("policy") == {name: 5}
        assert scenario.to_dict() == made.to_dict()


def test_capacity_is_not_refused_over_the_amount_of_traffic():
    scenario = Scenario(tors=4, planes=2, arrivals="port-bernoulli", load_steps=[(5, 90)])
    assert optinet.capacity(scenario).max_port_rate == pytest.approx(2)
