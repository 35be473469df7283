"""Where a fabric's nodes go, and how its links and circuits are drawn."""

from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from optinet import Emulation, InputError, Scenario, fabrics, plots
from optinet.plots.layout import arrange


def layout_of(graph):
    tors = [node for node, is_tor in graph.nodes(data="tor") if is_tor] or list(graph)
    return arrange(SimpleNamespace(graph=graph, names=tuple(tors), links={}))


def part(ax, name):
    return next(shapes for shapes in ax.collections if shapes.get_gid() == name)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def lit(schedule, **keys):
    """An emulation whose circuits have sent in the last 10 of its 20 slots."""
    scenario = Scenario(load=0, reconfiguration_delay=10, policy=lambda _: schedule, **keys)
    emulation = Emulation(scenario)
    names = emulation.topology.names
    for src, dst in schedule.items():
        emulation.inject(names[src], names[dst], packets=1000)
    emulation.run(until=20)
    return emulation


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("crossbar", "round"),
        ("ring", "round"),
        ("pods", "round"),
        ("torus", "grid"),
        ("clos", "stages"),
        ("omega", "stages"),
        ("awgr", "stages"),
    ],
)
def test_each_built_in_fabric_has_its_layout_and_no_node_hides_another(kind, shape):
    layout = layout_of(fabrics.BUILDERS[kind](64))
    assert layout.shape == shape
    assert pdist(layout.points).min() > 0.99 * layout.spacing
    if shape == "stages":
        lines = [layout.stretches(*link)[0] for link in fabrics.BUILDERS[kind](64).edges]
        assert all(start[0] < end[0] for start, end in lines)


def test_a_torus_link_that_wraps_round_leaves_by_one_edge_and_enters_by_the_other():
    layout = layout_of(fabrics.torus(12, rows=3))
    np.testing.assert_allclose(layout.stretches(5, 6), [[(1, -1), (2, -1)]])
    np.testing.assert_allclose(layout.stretches(3, 0), [[(3, 0), (3.6, 0)], [(-0.6, 0), (0, 0)]])


def test_the_spines_of_a_users_graph_stand_side_by_side_above_the_leaves():
    graph = nx.complete_bipartite_graph(["leaf0", "leaf1"], ["spine0", "spine1"])
    graph.add_nodes_from(range(4), tor=True)
    graph.add_edges_from((tor, f"leaf{tor // 2}") for tor in range(4))
    place = layout_of(graph).places
    assert place[0][1] < place["leaf0"][1] < place["spine0"][1] == place["spine1"][1]
    assert place["spine0"][0] < place["spine1"][0]


@pytest.mark.parametrize(
    ("spell", "squeeze"),
    [
        (lambda x, y: {"pos": (x, y)}, 1),
        (lambda x, y: {"pos": f"{x},{y}!"}, 1),
        (lambda x, y: {"X": str(x), "Y": y}, 1),
        (lambda x, y: {"graphics": {"x": x, "y": y}}, 1),
        (lambda x, y: {"Longitude": x, "Latitude": y}, 0.5),  # cos 60°
    ],
)
def test_a_graphs_coordinates_are_used_and_the_gaps_are_filled_in(spell, squeeze):
    graph = nx.path_graph("abcd")
    nx.set_node_attributes(graph, {"a": spell(0, 57), "b": {"pos": "unknown"}, "d": spell(30, 63)})
    expected = np.array([(0, 57), (10, 59), (20, 61), (30, 63)]) * [squeeze, 1]
    np.testing.assert_allclose(layout_of(graph).points, expected, atol=1e-6)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 12), st.integers(1, 30), st.integers(0, 12), st.booleans(), st.data())
def test_any_graph_gets_a_place_of_its_own_for_each_node(nodes, links, tors, directed, data):
    graph = nx.gnm_random_graph(nodes, links, seed=links, directed=directed)
    graph.add_nodes_from(range(min(tors, nodes) * (tors > 1)), tor=True)
    corners = st.tuples(st.integers(0, 1), st.integers(0, 1))
    nx.set_node_attributes(graph, data.draw(st.dictionaries(st.integers(0, 11), corners)), "pos")
    layout = layout_of(graph)
    assert layout.places.keys() == set(graph)
    assert pdist(layout.points).min() > 0.003 * np.ptp(layout.points, axis=0).max()


def test_a_crossbars_circuits_go_from_sender_to_receiver(ax):
    plots.fabric(lit({0: 1}, tors=4), ax=ax)
    (line,) = part(ax, "circuits").get_segments()
    np.testing.assert_allclose(line[[0, -1]], [(0, 1), (1, 0)], atol=0.06)
    assert legend(ax) == ["ToR", "lit circuits: 1"]


def test_a_circuit_follows_its_route_and_links_show_their_use_and_failures(ax):
    graph = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")])
    nx.set_node_attributes(graph, {"a": (0, 0), "b": (5, 0), "c": (5, 7), "d": (0, 7)}, "pos")
    emulation = lit({0: 2}, fabric=graph)
    emulation.fail_link("c", "d")
    plots.fabric(emulation, ax=ax)
    (line,) = part(ax, "circuits").get_segments()
    np.testing.assert_allclose(line, [(0, 0), (5, 0), (5, 0), (5, 7)], atol=0.2)
    links = part(ax, "links")
    middles = [tuple(band.vertices[:4].mean(axis=0).round(3)) for band in links.get_paths()]
    uses = dict(zip(middles, links.get_array(), strict=True))
    assert uses == {(2.5, 0): 0.5, (5, 3.5): 0.5, (0, 3.5): 0}
    np.testing.assert_allclose(part(ax, "down").get_segments(), [[(5, 7), (0, 7)]])
    assert "busiest: a → b" in legend(ax)


def test_circuits_that_share_a_link_have_a_lane_each(ax):
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, {node: (node, 0) for node in graph}, "pos")
    nx.set_edge_attributes(graph, 2, "circuits")
    plots.fabric(lit({0: 2, 1: 3}, fabric=graph), ax=ax)
    first, second = part(ax, "circuits").get_segments()
    assert first[-1][1] != pytest.approx(second[0][1])


@pytest.mark.parametrize(
    ("senders", "count"), [(None, "8 of 30 drawn"), ([3], "1 of 30 drawn"), ("all", "30")]
)
def test_the_legend_says_how_many_of_many_circuits_are_drawn(ax, senders, count):
    emulation = lit({tor: (tor + 1) % 30 for tor in range(30)}, fabric=fabrics.crossbar(30))
    plots.fabric(emulation, senders=senders, ax=ax)
    assert len(part(ax, "circuits").get_segments()) == int(count.split()[0])
    assert legend(ax)[-1] == f"lit circuits: {count}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"senders": [9]}, "senders: there is no ToR 9"),
        ({"senders": 1}, "senders: give a list"),
        ({"plane": 1}, "plane: there is no plane 1"),
    ],
)
def test_bad_choices_are_refused(ax, keys, message):
    with pytest.raises(InputError, match=message):
        plots.fabric(Emulation(Scenario(tors=3)), **keys, ax=ax)


def dragonfly(groups=9, size=4):
    graph = nx.caveman_graph(groups, size)
    for a, b in combinations(range(groups), 2):
        graph.add_edge(a * size + (b - a - 1) // 2, b * size + (a - b - 1) % groups // 2)
    return graph


def members(layout):
    near = np.linalg.norm
    return [
        {node for node, xy in layout.places.items() if near(xy - centre) < radius}
        for centre, radius in layout.groups
    ]


def test_a_dragonflys_groups_stand_apart_and_other_graphs_get_none():
    assert members(layout_of(dragonfly())) == [{*range(at, at + 4)} for at in range(0, 36, 4)]
    for graph in nx.random_regular_graph(6, 64, 1), nx.hypercube_graph(4), nx.cycle_graph(12):
        assert not layout_of(graph).groups


def test_the_attribute_group_decides_and_a_tor_joins_its_switch():
    graph = nx.cycle_graph("abcd")
    nx.set_node_attributes(graph, dict(zip("abcd", "xxyy", strict=True)), "group")
    graph.add_nodes_from(range(4), tor=True)
    graph.add_edges_from(enumerate("abcd"))
    assert members(layout_of(graph)) == [{0, 1, "a", "b"}, {2, 3, "c", "d"}]


def test_many_links_are_thin_and_half_full_ones_are_not_red(ax):
    graph = nx.random_regular_graph(6, 16, seed=1)
    plots.fabric(lit({0: 1}, fabric=graph, solver="fast"), ax=ax)
    links = part(ax, "links")
    corners = np.array([band.vertices[:4] for band in links.get_paths()])
    sides = np.linalg.norm(np.diff(corners[:, :3], axis=1), axis=2)
    assert sides.prod(axis=1).sum() < 0.25 * np.ptp(corners, axis=(0, 1)).max() ** 2
    assert links.get_array().max() == 0.5
    (red, green, *_), (full_red, full_green, *_) = links.to_rgba(np.array([0.5, 1]))
    assert red < green
    assert full_red > 2 * full_green
