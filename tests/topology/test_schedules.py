"""Schedules and routes on graphs, against brute force that knows only the model's rules."""

from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from optinet import InfeasibleSchedule, InputError, fabrics
from optinet.topology.capacity.blocking import find_blocking
from optinet.topology.capacity.region import load_of
from optinet.topology.graph import GraphFabric
from optinet.topology.solvers import candidate_solver, enumeration
from topology.brute_force import Rules, circuits, matchings, score, small_fabrics


@pytest.fixture(scope="class", params=["enumeration", "branch and bound", "integer program"])
def each_exact_method(request):
    """Fabrics small enough for brute force would otherwise always be enumerated."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param != "enumeration":
            patch.setattr(enumeration, "MAX_TORS", 0)
        if request.param == "integer program":
            patch.setattr(candidate_solver, "MAX_TORS", 0)
        yield


def some_weights(rng, n):
    """With many ties, with few, with huge and tiny ones side by side, fractional, and negative."""
    yield rng.integers(2, size=(n, n))
    yield rng.integers(50, size=(n, n))
    yield rng.integers(3, size=(n, n)) + 10**9 * rng.integers(2, size=(n, n))
    yield rng.integers(64, size=(n, n)) / 8
    yield rng.integers(-3, 4, size=(n, n))
    yield np.where(rng.random((n, n)) < 0.4, -np.inf, rng.integers(-9, 20, size=(n, n)) / 4)


@pytest.mark.usefixtures("each_exact_method")
@settings(max_examples=40)
@given(small_fabrics())
def test_the_heaviest_schedule_is_that_of_brute_force(case):
    graph, rng, continuity = case
    fabric, rules = GraphFabric(graph, wavelength_continuity=continuity), Rules(graph, continuity)
    feasible = rules.feasible_schedules()
    for weights in some_weights(rng, fabric.tors):
        wanted = (s for s in feasible if all(weights[pair] >= 0 for pair in circuits(s)))
        best = max(score(weights, schedule) for schedule in wanted)
        assert fabric.bound(weights) >= best[0]  # From the prices of other weights.
        schedule = fabric.heaviest(weights)
        assert score(weights, schedule) == best
        assert fabric.bound(weights) >= best[0]
        rules.check(schedule, fabric.check(schedule))


@settings(max_examples=60)
@given(
    small_fabrics(), st.sampled_from([{"solver": "greedy"}, {"solver": "fast"}, {"max_paths": 1}])
)
def test_an_approximation_is_feasible_and_within_its_gap(case, options):
    graph, rng, continuity = case
    fabric = GraphFabric(graph, wavelength_continuity=continuity, **options)
    rules, weights = Rules(graph, continuity), rng.integers(1, 50, size=(fabric.tors,) * 2)
    schedule = fabric.heaviest(weights)
    rules.check(schedule, fabric.check(schedule))
    best = max(score(weights, each)[0] for each in rules.feasible_schedules())
    assert score(weights, schedule)[0] >= (1 - fabric.gap) * best - 1e-6
    assert fabric.gap == 0 or any("upper bound" in note for note in fabric.notes())


@settings(max_examples=25)
@given(small_fabrics())
def test_fit_route_and_blocking_agree_with_brute_force(case):
    graph, rng, continuity = case
    fabric, rules = GraphFabric(graph, wavelength_continuity=continuity), Rules(graph, continuity)
    feasible, every = rules.feasible_schedules(), list(matchings(fabric.tors))
    for matching in rng.permutation(every)[:30]:
        fitted = fabric.fit(matching)
        assert set(circuits(fitted)) <= set(circuits(matching))
        rules.check(fitted, fabric.check(fitted))
        if tuple(matching) in feasible:
            assert np.array_equal(fitted, matching)
        else:
            with pytest.raises(InfeasibleSchedule):
                fabric.check(matching)
    found = find_blocking(fabric)
    assert found.proven
    assert found.blocking == (len(feasible) < len(every))
    example = [rules.routes(*map(rules.tors.index, pair)) for pair in found.example]
    assert rules.can_carry(example) != found.blocking
    assert all(rules.can_carry(example[:k] + example[k + 1 :]) for k in range(len(example)))


@settings(max_examples=30)
@given(small_fabrics(), st.booleans(), st.sampled_from(["exact", "fast"]))
def test_the_load_is_that_of_a_linear_program_over_all_schedules(case, is_uniform, solver):
    graph, rng, continuity = case
    fabric = GraphFabric(graph, wavelength_continuity=continuity, solver=solver)
    rates = fabric.allowed * (1.0 if is_uniform else rng.random(fabric.allowed.shape) ** 3)
    schedules = np.array([*Rules(graph, continuity).feasible_schedules()])
    serves = (schedules[:, :, None] == np.arange(fabric.tors)).reshape(len(schedules), -1)
    least = linprog(np.ones(len(serves)), A_ub=-1.0 * serves.T, b_ub=-rates.ravel()).fun
    load = load_of(fabric, rates)
    assert (load.low, load.high) == pytest.approx((least, least), rel=1e-5)


@pytest.mark.parametrize("solver", ["exact", "greedy", "fast"])
@pytest.mark.parametrize("graph", [fabrics.pods(16), fabrics.ring(7, directed=False)])
def test_no_earlier_solve_decides_a_tie(graph, solver):
    fabric = GraphFabric(graph, solver=solver)
    series = np.random.default_rng(1).integers(3, size=(15, fabric.tors, fabric.tors))
    forwards = [fabric.heaviest(weights) for weights in series]
    backwards = [fabric.heaviest(weights) for weights in series[::-1]]
    assert np.array_equal(forwards, backwards[::-1])


@pytest.mark.parametrize("solver", ["exact", "greedy", "fast"])
def test_when_all_can_be_served_only_the_positive_weights_matter(solver):
    fabric, rng = GraphFabric(fabrics.pods(12), solver=solver), np.random.default_rng(2)
    wanted = np.zeros((12, 12), dtype=np.int64)
    wanted[[0, 1, 5], [4, 9, 6]] = 1
    answers = {tuple(fabric.heaviest(wanted * rng.integers(1, 99, (12, 12)))) for _ in range(9)}
    assert len(answers) == 1


@pytest.mark.parametrize(("tors", "n", "m"), [(9, 3, 3), (16, 4, 4), (14, 4, 5), (64, 8, 8)])
def test_a_clos_network_with_enough_middles_routes_every_permutation(tors, n, m):
    graph = fabrics.clos(tors, pod_size=n, middles=m)
    fabric, rules, rng = GraphFabric(graph), Rules(graph), np.random.default_rng(3)
    assert fabric.blocks_only_pairs
    assert (find_blocking(fabric).blocking, find_blocking(fabric).proven) == (False, True)
    for _ in range(10):
        schedule = fabric.fit(rng.permutation(tors))
        rules.check(schedule, fabric.check(schedule))


@pytest.mark.parametrize(("n", "m"), [(2, 1), (4, 3), (8, 5)])
def test_a_clos_network_with_fewer_blocks_one_circuit_more_than_it_has_middles(n, m):
    graph = fabrics.clos(4 * n, pod_size=n, middles=m)
    fabric = GraphFabric(graph)
    assert len(find_blocking(fabric).example) == m + 1
    schedule = fabric.heaviest(np.ones((4 * n, 4 * n), dtype=np.int64))
    assert len(circuits(schedule)) == 4 * m
    Rules(graph).check(schedule, fabric.check(schedule))


def test_a_leaf_spine_graph_is_a_clos_network_too():
    graph = nx.complete_bipartite_graph(["leaf0", "leaf1", "leaf2"], ["spine0", "spine1"])
    nx.set_edge_attributes(graph, 2, "circuits")
    graph.add_nodes_from(range(12), tor=True)
    graph.add_edges_from((tor, f"leaf{tor // 4}") for tor in range(12))
    fabric, shift = GraphFabric(graph), (np.arange(12) + 5) % 12
    assert fabric.blocks_only_pairs
    Rules(graph).check(shift, fabric.check(shift))
    assert find_blocking(fabric.without(fabric.link("leaf0", "spine1"))).blocking


def test_three_circuits_that_overlap_in_pairs_need_three_wavelengths():
    two_hops_each = np.array([2, 0, 1])
    assert GraphFabric(fabrics.ring(3, circuits=2)).check(two_hops_each)
    with pytest.raises(InfeasibleSchedule, match="no room for"):
        GraphFabric(fabrics.ring(3, circuits=2), wavelength_continuity=True).check(two_hops_each)


def test_an_omega_network_passes_as_many_permutations_as_its_switches_have_settings():
    fabric = GraphFabric(fabrics.omega(4), self_traffic=True)
    passed = sum(np.array_equal(fabric.fit(np.array(p)), p) for p in permutations(range(4)))
    rules = Rules(fabrics.omega(4))
    assert all(len(rules.routes(*pair)) == 1 for pair in permutations(range(4), 2))
    assert 2**4 <= passed < 24  # A ToR's circuit to itself needs no link.


def test_the_limited_paths_of_a_torus_do_not_share_a_bottleneck():
    fabric = GraphFabric(fabrics.torus(16), max_paths=4)
    assert len(find_blocking(fabric).example) not in (1, 2, 3)
    assert "at most 4 of its paths" in fabric.notes()[0]


def test_the_bound_ignores_a_queue_that_no_circuit_can_serve():
    fabric, weights = GraphFabric(fabrics.awgr(4, tuning_range=1)), np.ones((4, 4), dtype=int)
    weights[0, 2] = 1000
    fabric.heaviest(weights)
    assert fabric.bound(weights) == 4


def test_a_graph_with_no_links_allows_no_circuit():
    fabric = GraphFabric(nx.empty_graph(3))
    schedule = fabric.heaviest(np.ones((3, 3), dtype=np.int64))
    assert (schedule.tolist(), fabric.check(schedule)) == ([-1, -1, -1], {})


def test_an_awgr_connects_each_tor_to_those_within_its_tuning_range():
    fabric = GraphFabric(fabrics.awgr(20, tuning_range=3))
    steps = (np.arange(20) - np.arange(20)[:, None]) % 20
    assert np.array_equal(fabric.allowed, (steps >= 1) & (steps <= 3))
    assert fabric.blocks_only_pairs
    assert fabric.check((np.arange(20) + 2) % 20)[19] == (
        (19, "in19"),
        ("in19", "out1"),
        ("out1", 1),
    )


@pytest.mark.parametrize("kind", fabrics.BUILDERS)
def test_a_builder_records_its_kind_and_needs_no_note(kind):
    fabric = GraphFabric(fabrics.BUILDERS[kind](4))
    assert (fabric.graph.graph["kind"], fabric.notes()) == (kind, [])


def test_a_second_uplink_is_not_silently_taken_for_a_second_transceiver():
    graph = fabrics.pods(8)
    graph.add_edge(3, "pod1")
    (note,) = GraphFabric(graph).notes()
    assert "ToR 3 has 2" in note
    assert "fabric.planes" in note


def marked(**attributes):
    graph = nx.path_graph("abc")
    graph.nodes["a"].update(attributes)
    return graph


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fabrics.ring(8, circuits=0), "fabric.circuits: 0"),
        (lambda: fabrics.ring(8, directed="no"), "fabric.directed"),
        (lambda: fabrics.pods(8, pod_size=2.5), "fabric.pod_size"),
        (lambda: fabrics.clos(8, middles=-1), "fabric.middles"),
        (lambda: fabrics.torus(12, rows=5), "fabric.rows: .* such as 3"),
        (lambda: fabrics.omega(12), "network.tors: .* 8 or 16"),
        (lambda: fabrics.awgr(8, tuning_range=8), "fabric.tuning_range: .* 1 to 7"),
        (lambda: fabrics.awgr(400), "fabric.tuning_range: .* at most 123"),
        (lambda: GraphFabric(fabrics.ring(4), solver="fast", max_paths=2), "fabric.max_paths"),
        (lambda: fabrics.crossbar(1), "network.tors"),
        (lambda: GraphFabric(marked(tor=True)), "this has 1; mark the ToRs"),
        (lambda: GraphFabric(marked(tor="maybe")), "node a has tor = 'maybe'"),
        (lambda: GraphFabric(nx.Graph([(0, 1, {"circuits": 1.5})])), "link 0 – 1 has circuits"),
        (lambda: GraphFabric(nx.Graph([(0, 1, {"circuits": 1e10})])), "not a bit rate"),
        (lambda: GraphFabric(fabrics.ring(4), circuits_attribute="lanes"), "choose from circuits"),
        (lambda: GraphFabric(fabrics.ring(600)), "2 to 512 ToRs"),
        (lambda: GraphFabric(fabrics.torus(36), solver="exact"), 'fabric.solver: .* "greedy"'),
        (lambda: GraphFabric(fabrics.pods(160), solver="exact"), 'fabric.solver: .* "greedy"'),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
