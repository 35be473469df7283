"""Small made-up files in the layouts that users bring. cases/right.json has their right values."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import optinet
from formats.test_text import refusal, write
from optinet.errors import InputError
from optinet.formats.graphs import read_graph
from optinet.formats.inspect import KINDS, inspect_file
from optinet.formats.matrices import read_matrices

CASES = Path(__file__).parent / "cases"
RIGHT = json.loads((CASES / "right.json").read_text())

# For each refused file: what its message says, and a choice with the facts that follow from it.
AMBIGUOUS = {
    "topology-parameters.topo": (["settings", "['Nodes', '8']", "fabric.columns"], []),
    "topology-other.xml": (["XML of a kind"], []),
    "topology-formula-without-value.xlsx": (["cell C3"], []),
    "matrix-flat-or-stacked.txt": (
        ["2 matrices of 9×9", "18 matrices of 3×3", "traffic.matrix_format"],
        [({"matrix_format": "flat"}, "matrices", 18), ({"matrix_format": "square"}, "matrices", 2)],
    ),
    "edges-some-reversed.edgelist": (
        ["7 one-way links", "2 repeats", "fabric.file_format"],
        [
            ({"file_format": "directed-edge-list"}, "directed", True),
            ({"file_format": "undirected-edge-list"}, "links", 7),
        ],
    ),
    "edges-spaced-names.edgelist": (
        ["'rack 1'", "quotes", "commas or tabs"],
        [({"file_format": "edge-list"}, "nodes", 3)],
    ),
    "sizes-three-columns-unclear.txt": (
        ["24,246 B", "35,399,160 B", "traffic.size_unit"],
        [({"size_unit": "bytes"}, "mean_bytes", 24_246)],
    ),
    "trace-four-columns.txt": (
        ["which column", "header", "traffic.format"],
        [({"format": "htsim"}, "flows", 7)],
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_each_case(name):
    facts = dict(RIGHT[name])
    options = facts.pop("options", {})
    if facts.get("refused"):
        phrases, choices = AMBIGUOUS[name]
        message = refusal(inspect_file, CASES / name)
        assert [phrase for phrase in phrases if phrase not in message] == []
        for options, fact, value in choices:
            assert inspect_file(CASES / name, **options)[fact] == value
    else:
        note = facts.pop("note", "")
        found = inspect_file(CASES / name, **options)
        assert {key: found[key] for key in facts} == facts
        assert note in " ".join(found["notes"])
        assert all(", because " in line for line in found["evidence"])
        assert found["evidence"]


def command(*arguments):
    from optinet.cli import app

    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("name", "capacity"),
    [
        ("edges-both-directions.edgelist", 7 / 8),
        ("edges-directed.txt", 2 / 5),
        ("graphml-default-for-all.graphml", 1),
    ],
)
def test_capacities(name, capacity):
    found = command("capacity", "--set", f"fabric.file={CASES / name}")["max_port_rate"]
    assert found == pytest.approx(capacity, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "tors"),
    [
        ("topology-netbench.topology", [0, 1, 2, 3, 4]),
        ("topology-hpcc.txt", [0, 1, 2, 3, 4, 5]),
        ("gml-bare-booleans.gml", ["amber", "beryl", "coral"]),
    ],
)
def test_roles_are_kept(name, tors):
    assert [node for node, is_tor in read_graph(CASES / name).graph.nodes("tor") if is_tor] == tors


@pytest.mark.parametrize(
    ("name", "node", "position"),
    [
        ("topology-inet.txt", 6, (616, 402)),
        ("topology-repetita.graph", "1_Pinefield", (-18.9694, 18.9181)),
        ("topology-sndlib.txt", "Yarrow", (3.6, 37.76)),
    ],
)
def test_names_and_positions_are_kept_and_weights_are_not_circuits(name, node, position):
    graph = read_graph(CASES / name).graph
    assert graph.nodes[node]["pos"] == position
    assert not any("circuits" in data for *_, data in graph.edges(data=True))


def test_the_rates_are_in_their_places():
    def row(name, src):
        return read_matrices(CASES / name).rates[0, src].tolist()

    assert row("matrix-blank-diagonal.csv", 4) == [22, 55, 86, 24, 0]
    assert row("matrix-demand-list.txt", 1) == [380, 0, 582, 0, 488]
    assert np.count_nonzero(read_matrices(CASES / "matrix-dash-diagonal.txt").rates) == 30
    assert row("topology-sndlib.txt", 0) == [0, 12, 0, 17, 0]
    assert read_matrices(CASES / "matrix-workbook.xlsx").names is not None
    western = read_matrices(CASES / "matrix-cp1252.csv")
    assert western.names == ("Brévane", "Köllnau", "Añorga Sur", "Ølvik")
    assert (western.rates[0, 0, 1], "cp1252" in western.notes[0]) == (2.2, True)


@pytest.mark.parametrize(
    ("file_key", "name", "key", "value", "flag", "tors"),
    [
        (
            "traffic.matrix",
            "matrix-flat-or-stacked.txt",
            "traffic.matrix_format",
            "flat",
            "--matrix-format",
            3,
        ),
        (
            "fabric.file",
            "edges-some-reversed.edgelist",
            "fabric.file_format",
            "directed-edge-list",
            "--file-format",
            5,
        ),
    ],
)
def test_a_key_and_its_flag_choose_the_reading(file_key, name, key, value, flag, tors):
    with pytest.raises(InputError, match=key):
        optinet.Emulation(optinet.Scenario(**{file_key: CASES / name}))
    scenario = optinet.Scenario(**{file_key: CASES / name, key: value})
    assert len(optinet.Emulation(scenario).queues) == tors
    facts = command("inspect", CASES / name, flag, value)
    assert facts.get("tors", facts.get("nodes")) == tors


@settings(max_examples=100)
@given(
    st.sampled_from(sorted(RIGHT)),
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 30), st.text('09-.,:"#({} \t\n', max_size=3)),
        max_size=3,
    ),
    st.sampled_from([None, *KINDS]),
)
def test_a_damaged_case_is_read_or_refused(tmp_path_factory, name, edits, kind):
    data = (CASES / name).read_bytes()
    for at, length, insertion in edits:
        data = data[:at] + insertion.encode() + data[at + length :]
    with suppress(InputError):
        path = write(tmp_path_factory.getbasetemp(), data)
        json.dumps(inspect_file(path, kind), allow_nan=False)
