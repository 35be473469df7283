"""A graph's attributes are read in any letter case, and a near miss gets a note."""

import networkx as nx
import pytest

from optinet.topology.graph import GraphFabric


def star(link=(), node=(), **options):
    graph = nx.Graph()
    graph.add_nodes_from("abc", **dict(node))
    graph.add_edges_from(((tor, "hub") for tor in "abc"), **dict(link))
    return GraphFabric(graph, **options)


def unread(fabric):
    return [note for note in fabric.notes() if "not read" in note or "read only" in note]


@pytest.mark.parametrize(("circuits", "tor"), [("Circuits", "ToR"), ("CIRCUITS ", "TOR")])
def test_letter_case_does_not_matter(circuits, tor):
    fabric = star({circuits: 3}, {tor: True})
    assert (fabric.names, set(fabric.links.values())) == (tuple("abc"), {3})
    assert not unread(fabric)
    assert set(star({"Waves": 2}, circuits_attribute="waves").links.values()) == {2}


@pytest.mark.parametrize("name", ["circuit", "num_circuits", "nCircuits", "cicruits", "Capacity"])
def test_a_near_miss_on_a_link_is_named(name):
    fabric = star({name: 3})
    assert set(fabric.links.values()) == {1}
    assert f'circuits_attribute = "{name}"' in unread(fabric)[0]


@pytest.mark.parametrize(
    "node", [{"is_tor": True}, {"isToR": 1}, {"tors": True}, {"role": "ToR"}, {"circuits": 2}]
)
def test_a_near_miss_on_a_node_is_named(node):
    (note,) = unread(star(node=node))
    assert f"`{next(iter(node))}" in note


def test_of_two_spellings_the_exact_one_is_read_and_the_other_is_named():
    fabric = star({"Circuits": 3, "circuits": 2})
    assert set(fabric.links.values()) == {2}
    assert "`Circuits`" in unread(fabric)[0]


def test_other_attributes_get_no_note():
    link = {"weight": 2, "color": "red", "cost": 1, "circuits": 1, "capacity": 100}
    assert not unread(star(link, {"to": 1, "vendor": "x", "storage": 2, "pos": [0, 1], "top": 1}))
