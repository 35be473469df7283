import json

import networkx as nx
import pytest

from formats.test_text import refusal, write
from optinet.formats.graphs import read_graph

WRITERS = {
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
}


def links(graph):
    return sorted((*sorted(ends), circuits) for *ends, circuits in graph.edges(data="circuits"))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("format", WRITERS)
def test_what_networkx_writes_reads_back(tmp_path, format, kind):
    graph = kind()
    graph.add_nodes_from(["Zürich", "b"], ToR=True)
    graph.add_edges_from([("Zürich", "hub"), ("hub", "b"), ("hub", "b")], Circuits=2, km=7)
    read = read_graph(write(tmp_path, WRITERS[format](graph))).graph
    assert type(read) is kind
    assert list(read.nodes(data="tor")) == [("Zürich", True), ("b", True), ("hub", None)]
    assert [data for *_, data in read.edges(data=True)] == [{"circuits": 2, "km": 7}] * graph.size()


@pytest.mark.parametrize("format", WRITERS)
def test_numbered_nodes_stay_numbers(tmp_path, format):
    assert list(read_graph(write(tmp_path, WRITERS[format](nx.path_graph(3)))).graph) == [0, 1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "a b 2\nb c 1\nb a 3",
        "a b {'circuits': 2, 'km': 1}\nb c {'Circuits': 1}\nb a {\"circuits\": 3}",
        "a,b,{'circuits': 2, 'km': 1}\nb,c,{'circuits': 1}\nb,a,{'circuits': 3}",
        "My fabric\nCircuits;Target;Source;Note\n2,0;b;a;new\n1;c;b\n3;a;b",
        'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] node [ id 2 label "c" ]\n'
        "edge [ source 0 target 1 circuits 2 ] edge [ source 1 target 2 circuits 1 ]\n"
        "edge [ source 1 target 0 circuits 3 ] ]",
        '<graphml><key id="k" for="edge" attr.name="circuits" attr.type="int"><default>1</default>'
        '</key><graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>'
        '<edge id="e" source="a" target="b"><data key="k">2</data></edge>'
        '<edge id="e" source="b" target="a"><data key="k">3</data></edge>'
        '<edge source="b" target="c"/></graph></graphml>',
        '{"multigraph": false, "nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": ['
        '{"source": 0, "target": 1, "circuits": 2}, {"source": 1, "target": 2, "circuits": 1},'
        '{"source": 1, "target": 0, "circuits": 3}]}',
    ],
)
def test_unannounced_parallel_links_are_kept(tmp_path, text):
    graph = read_graph(write(tmp_path, text)).graph
    assert links(graph) == [("a", "b", 2), ("a", "b", 3), ("b", "c", 1)]


def test_an_edge_lists_numbered_nodes_come_in_order(tmp_path):
    assert list(read_graph(write(tmp_path, "My fabric\n10 2\n2 0")).graph) == [0, 2, 10]


def test_repeated_labels_are_made_distinct(tmp_path):
    text = 'graph [ node [ id 0 label "x" ] node [ id 1 label "x" ] edge [ source 0 target 1 ] ]'
    file = read_graph(write(tmp_path, text))
    assert list(file.graph) == ["x (0)", "x (1)"]
    assert "Repeated labels" in file.notes[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b\nc", "line 2: expected a link"),
        ("a b many", "line 1: circuits 'many' is not a number"),
        ("a b {'circuits': len('ab')}", "not a dict of plain values"),
        ("source,target", "no links"),
        ("<graphml>\n<graph></graphml>", "line 2: this is not valid graphml"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("graph [\nnode [ id 0 ] ? ]", "line 2: this is not valid gml"),
        ('{"nodes": [\n,]}', "line 2: this is not valid node-link"),
        ('{"nodes": []}', '"links" or "edges"'),
        ('{"nodes": [{"id": 1}, {"id": 1}], "links": []}', "2 nodes have the id"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": "1"}]}', "no node has that id"),
    ],
)
def test_bad_graphs_are_refused(tmp_path, text, expected):
    assert expected in refusal(read_graph, write(tmp_path, text))


def test_nested_graphml_graphs_are_flattened(tmp_path):
    text = (
        '<graphml><graph edgedefault="undirected"><node id="core"/>'
        '<node id="pod"><graph edgedefault="undirected"><node id="a"/>'
        '<node id="row"><graph><node id="b"/></graph></node><edge source="a" target="b"/>'
        '</graph></node><edge source="core" target="a"/><edge source="core" target="row"/>'
        "</graph></graphml>"
    )
    file = read_graph(write(tmp_path, text))
    assert list(file.graph) == ["core", "a", "row", "b"]
    assert links(file.graph) == [("a", "b", None), ("a", "core", None), ("core", "row", None)]
    assert "2 nested graphs" in file.notes[0]


def test_dots_defaults_subgraphs_ports_and_positions(tmp_path):
    text = """// A fabric.
    strict graph { graph [rankdir=LR]; hub [pos="1,2!"]; node [tor=true]; edge [circuits=2]
      hub:north -- {a "b c"}; subgraph s { edge [circuits=3]; a -- d }; d -- hub; hub -- d }"""
    graph = read_graph(write(tmp_path, text)).graph
    assert links(graph) == [("a", "d", 3), ("a", "hub", 2), ("b c", "hub", 2), ("d", "hub", 2)]
    assert dict(graph.nodes(data="tor")) == {"hub": None, "a": "true", "b c": "true", "d": "true"}
    assert graph.nodes["hub"]["pos"] == (1, 2)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2\n2 3\n3 0",
        "0 1\n1 0\n1 2\n2 1\n2 3\n3 2\n3 0\n0 3",
        "0.0e+00 1.0e+00\n1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n3.0e+00 0.0e+00",
        "4 4\n0 1\n1 2\n2 3\n3 0",
        "4 4\n0 1 700\n1 2 80\n2 3 900\n3 0 10",
        "0 1 700\n1 2 80\n2 3 900\n3 0 10",
        "0 1 0.5\n1 2 0.25\n2 3 1.5\n3 0 1",
        "0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0",
        "0 1 0 1\n0 0 1 0\n0 0 0 1\n0 0 0 0",
        ",0,1,2,3\n0,0,5,0,5\n1,5,0,5,0\n2,0,5,0,5\n3,5,0,5,0",
        '*Vertices 4\n1 "0"\n2 "1"\n3 "2"\n4 "3"\n*Edges\n1 2 9\n2 3\n3 4\n4 1',
        "4 0 4\n\n0 1 1Gbps 1us 0\n1 2 1Gbps 1us 0\n2 3 1Gbps 1us 0\n3 0 1Gbps 1us 0\n"
        "0 2 1Gbps 1us 0\nsrc dst rate delay loss",
    ],
)
def test_every_layout_gives_the_same_ring(tmp_path, text):
    graph = read_graph(write(tmp_path, text)).graph
    assert type(graph) is nx.Graph
    assert links(graph) == [(0, 1, None), (0, 3, None), (1, 2, None), (2, 3, None)]


@pytest.mark.parametrize(
    "text",
    [
        "# directed\na b\nb c\nc a",
        "Source,Target,Type\na,b,Directed\nb,c,Directed\nc,a,Directed",
        "a b 1\nb a 2",
        "0 1 0\n0 0 1\n1 0 0",
    ],
)
def test_evidence_of_one_way_links(tmp_path, text):
    assert read_graph(write(tmp_path, text)).graph.is_directed()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3 3\n0 50 60\n1 70 80\n2 90 10\n0 1 500\n1 2 40", "line of counts"),
        ("|V|=2\n|E|=4\n0 1\n1 0", "line 2: the file declares 4 links but holds 2"),
        ("3 1 2\n2\n0 2 1Gbps 1us 0\n1 3 1Gbps 1us 0", "line 4: node 3 is not among the 3"),
        ("|V|=99999999999\n0 1", "limit of 1,000,000"),
        ("NODES (\na\n)\nLINKS (\nL ( a b ) 0\n)", "'b' is not in the section of nodes"),
        ("graph {\na -- }", "not valid DOT"),
        ("graph " + "{" * 300 + "}" * 300, "100 levels"),
        ("%%MatrixMarket matrix coordinate pattern\n2 2 1\n1 2", "Matrix Market"),
    ],
)
def test_faults_in_other_simulators_formats(tmp_path, text, expected):
    assert expected in refusal(read_graph, write(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("strict graph { a -- b [circuits=4]; edge [circuits=2]; b -- a }", [("a", "b", 4)]),
        ("graph { a -- b [key=1]; b -- a [key=1, circuits=3] }", [("a", "b", 3)]),
        ("graph { a, b -- c [circuits=2; color=red] }", [("a", "c", 2), ("b", "c", 2)]),
        ("graph { subgraph s { edge [circuits=5] } subgraph s { a -- b } }", [("a", "b", 5)]),
        ('graph { "a" + "b" -- c:p:n [circuits=""][label=<<b>x</b>>] }', [("ab", "c", None)]),
    ],
)
def test_dot_is_read_as_graphviz_reads_it(tmp_path, text, expected):
    assert links(read_graph(write(tmp_path, text)).graph) == expected


def test_gmls_exponents(tmp_path):
    text = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 circuits 1e+02 w -1e-3 ] ]"
    assert read_graph(write(tmp_path, text)).graph[0][1] == {"circuits": 100, "w": -0.001}


@pytest.mark.parametrize(("encoding", "name"), [("Shift_JIS", "東京"), ("ISO-8859-2", "Łódź")])
def test_graphml_with_its_own_encoding_an_unnamed_key_and_padding(tmp_path, encoding, name):
    text = (
        f'<?xml version="1.0" encoding="{encoding}"?><graphml>'
        f'<key id="tor" for="node" attr.type="boolean"/><graph><node id="{name}">'
        f'<data key="tor">\n true </data></node><node id="b"/><edge source="{name}" target="b"/>'
        "</graph></graphml>"
    )
    graph = read_graph(write(tmp_path, text.encode(encoding))).graph
    assert dict(graph.nodes(data="tor")) == {name: True, "b": None}


@pytest.mark.parametrize("top", ["", "from to Waves\n"])
def test_any_attribute_can_count_the_circuits_of_each_direction(tmp_path, top):
    graph = read_graph(write(tmp_path, f"{top}a b 1\nb a 2"), circuits="waves").graph
    assert list(graph.edges(data="waves")) == [("a", "b", 1), ("b", "a", 2)]


@pytest.mark.parametrize("text", ["alpha b\nb ALPHA", "graph { alpha -- b -- ALPHA }"])
def test_names_that_differ_only_in_case_get_a_note(tmp_path, text):
    assert "'alpha' and 'ALPHA'" in " ".join(read_graph(write(tmp_path, text)).notes)
