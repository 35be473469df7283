"""Whole runs on blocking fabrics: capacity, stability, failures and a user's own topology."""

import literal
import networkx as nx
import numpy as np
import pytest
from emulator.test_equals_literal import SHORT, asked_at_every_report
from helpers import arrivals_of, write_trace

import optinet
from optinet import Emulation, InputError, Scenario, fabrics
from optinet.policies.catalogue import NAMES
from optinet.topology.solvers import enumeration

RING = Scenario(fabric="ring", tors=8, reconfiguration_delay=20)


class FewLasers(optinet.Topology):
    """A crossbar with light for two circuits at a time."""

    def heaviest(self, weights):
        pairs = [tuple(pair) for pair in np.argwhere(self.allowed)]
        couples = [(a, b) for a in pairs for b in pairs if a[0] < b[0] and a[1] != b[1]]
        best = dict(max(couples, key=lambda couple: sum(weights[pair] for pair in couple)))
        return np.array([best.get(src, -1) for src in range(self.tors)])

    def route(self, schedule):
        if np.count_nonzero(schedule >= 0) > 2:
            raise optinet.InfeasibleSchedule("there are two lasers")
        return {}


def assert_conserved(result):
    assert result.arrived == result.departed + result.dropped + result.backlog


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        *(({"fabric": "ring", "tors": 8, "circuits": w}, min(1, w / 4)) for w in (1, 2, 3, 4, 5)),
        ({"fabric": "ring", "tors": 25}, 2 / 25),
        ({"fabric": "pods", "tors": 16}, 0.625),
        # A pod's 4 ToRs send 96/99 of their packets through its 2 uplinks.
        ({"fabric": "pods", "tors": 100}, 2 / 4 * 99 / 96),
        ({"fabric": "clos", "tors": 16, "middles": 3}, 3 / 4),
        # An omega network passes every cyclic shift.
        ({"fabric": "omega", "tors": 16}, 1),
    ],
)
def test_the_largest_port_rate_under_uniform_traffic(keys, rate):
    capacity = optinet.capacity(Scenario(**keys))
    assert (capacity.max_port_rate, capacity.max_port_rate_bound) == pytest.approx((rate, rate))


def test_capacity_names_the_uplinks_and_three_circuits_that_need_them():
    capacity = optinet.capacity(Scenario(fabric="pods", tors=16))
    assert capacity.blocking
    assert {frozenset(link) for link in capacity.bottlenecks} == {
        frozenset({f"pod{pod}", "core"}) for pod in range(4)
    }
    assert len(capacity.example) == 3
    assert all(src // 4 != dst // 4 for src, dst in capacity.example)


def test_the_capacity_of_a_large_torus_is_close_to_its_bound():
    capacity = optinet.capacity(Scenario(fabric="torus", tors=64))
    # A circuit crosses 256/63 links on average, and 64 ToRs share 256 one-way links.
    assert capacity.max_port_rate_bound == pytest.approx(63 / 64)
    assert capacity.max_port_rate >= 0.85 * capacity.max_port_rate_bound
    assert capacity.blocking


def test_planes_multiply_the_capacity_whatever_the_arrivals_could_deliver():
    capacity = optinet.capacity(Scenario(tors=8, planes=4, pattern="diagonal"))
    assert capacity.max_port_rate == pytest.approx(4)
    assert "own ports" in repr(capacity)


def test_a_large_irregular_load_is_bounded_and_says_so():
    capacity = optinet.capacity(Scenario(fabric="pods", tors=48, pattern="permutations"))
    assert 0.97 * capacity.max_port_rate_bound < capacity.max_port_rate
    assert capacity.max_port_rate < capacity.max_port_rate_bound
    assert "only bounded" in capacity.notes[0]


@pytest.mark.parametrize(
    ("keys", "mean_queue"),
    [
        ({"load": 0.7}, 51),
        ({"load": 0.8}, 154),
        # Left to itself, this run would go on three times as long as that precision needs.
        ({"load": 0.9, "gamma": 0.5, "duration": 5_000_000, "warmup": 1_000_000}, 460),
    ],
)
def test_amw_settles_on_the_ring_where_a_separate_implementation_does(keys, mean_queue):
    result = optinet.run(RING.replace(**keys, precision=0.05))
    assert result.verdict == "steady"
    assert result.mean_queue_ci95 <= 0.05 * result.mean_queue
    assert result.mean_queue == pytest.approx(mean_queue, rel=0.05 + 0.03)


@pytest.mark.parametrize("keys", [{"load": 0.9}, {"load": 1.1, "gamma": 0.5}])
def test_amw_is_unstable_on_the_ring(keys):
    assert optinet.run(RING.replace(**keys)).verdict == "unstable"


@pytest.mark.parametrize(
    "keys",
    [
        {"fabric": "ring", "tors": 4, "load": 0.9},
        {"fabric": "pods", "tors": 6, "pod_size": 2, "uplinks": 1, "monitor_delay": 4},
        {"fabric": "ring", "tors": 6, "directed": False, "solver": "greedy", "gamma": 0.5},
        {"fabric": "ring", "tors": 5, "circuits": 2, "wavelength_continuity": True, "alpha": 2},
        {"fabric": "omega", "tors": 8, "policy": "marginal"},
        {"fabric": "ring", "tors": 4, "policy": "maxweight", "load": 0.1},
        {"fabric": "ring", "tors": 5, "policy": "ffmw", "frame": 12, "load": 0.1},
    ],
)
@pytest.mark.parametrize("most_listed", [0, enumeration.MAX_TORS], ids=["search", "enumeration"])
def test_the_lookahead_changes_nothing(monkeypatch, keys, most_listed):
    monkeypatch.setattr(enumeration, "MAX_TORS", most_listed)
    scenario = Scenario(**keys, reconfiguration_delay=5, duration=250, warmup=0)
    policy, arrivals = asked_at_every_report(scenario), arrivals_of(scenario, 250)
    expected = literal.run(scenario.tors, 250, arrivals, policy, dr=5, dm=scenario.monitor_delay)
    emulation = Emulation(scenario)
    for slot, lengths in enumerate(expected.lengths):
        emulation.run(until=slot)
        assert np.array_equal(emulation.queues, lengths)
    emulation.run()
    assert emulation.result().log["slot"].tolist() == expected.reconfigurations


@pytest.mark.parametrize("name", NAMES)
def test_every_policy_runs_through_a_failure_or_refuses_up_front(name):
    failures = [{"link": [0, 1], "at": 30, "until": 70}]
    keys = {"fabric": "ring", "tors": 5, "directed": False, "failures": failures}
    keys |= {"shale": {"dimensions": 1}, "static": {"planes": 2, "routing": "shortest"}}.get(
        name, {}
    )
    scenario = Scenario(
        **keys, policy=name, reconfiguration_delay=0, duration=120, **SHORT.get(name, {})
    )
    if name in ("tms", "solstice", "sunflow", "islip"):
        with pytest.raises(InputError, match="which this fabric may block"):
            Emulation(scenario)
    else:
        result = optinet.run(scenario)  # Every order is checked against the fabric.
        assert result.departed > 0
        assert_conserved(result)


def test_a_crossbar_as_a_graph_is_the_crossbar():
    scenario = Scenario(tors=6, reconfiguration_delay=5, duration=2000)
    as_graph = optinet.run(scenario.replace(fabric=fabrics.crossbar(6)))
    assert as_graph.log.equals(optinet.run(scenario).log)
    assert as_graph.links["packets"].sum() == 2 * as_graph.departed


@pytest.fixture
def one_flow(tmp_path):
    """100 packets from ToR 0 to its neighbour, lit from slot 1 + Δm + Δr = 7."""
    trace = write_trace(tmp_path, [(0, 0, 1, 100)])
    return Scenario(fabric=nx.cycle_graph(4), trace=trace, reconfiguration_delay=2, monitor_delay=4)


def test_a_failure_darkens_at_once_and_the_controller_learns_of_it_later(one_flow):
    emulation = Emulation(one_flow.replace(failures=[{"link": ["1", "0"], "at": 20}]))
    emulation.run(until=20)
    assert (emulation.queues[0, 1], emulation.routes[0]) == (100 - 13, ((0, 1),))
    emulation.run(until=20 + 4 + 2)
    assert emulation.queues[0, 1] == 100 - 13
    emulation.run(until=27)
    assert (emulation.queues[0, 1], emulation.routes[0]) == (100 - 14, ((0, 3), (3, 2), (2, 1)))
    emulation.run()
    assert emulation.result().departed == 100


def test_a_process_fails_a_link_just_as_the_scenario_does():
    scenario = Scenario(fabric="pods", tors=8, reconfiguration_delay=5, duration=900, queue_limit=9)
    emulation = Emulation(scenario)

    def digger():
        yield emulation.env.timeout(200)
        emulation.fail_link("pod0", "core")
        yield emulation.env.timeout(400)
        emulation.repair_link("core", "pod0")

    emulation.env.process(digger())
    emulation.run()
    failures = [{"link": ["pod0", "core"], "at": 200, "until": 600}]
    result, planned = emulation.result(), optinet.run(scenario.replace(failures=failures))
    assert result.log.equals(planned.log)
    assert result.dropped == planned.dropped > 0
    assert_conserved(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"failures": [{"link": [0, 4], "at": 1}]}, "no link 0 – 4; 0 is linked to 7, 1"),
        ({"fabric": "pods", "failures": [{"link": ["pod0", "cor"], "at": 1}]}, "mean core"),
        ({"fabric": FewLasers(8), "failures": [{"link": [0, 1], "at": 1}]}, "fabric.failures"),
        ({"fabric": nx.Graph(["ab", "cd", "ef", "gh"])}, "ToR a sends to ToR c"),
        ({"fabric": "awgr", "tuning_range": 3}, "ToR 0 sends to ToR 4, .*tuning_range to 7"),
        ({"file_format": "gml"}, "fabric.file_format"),
    ],
)
def test_what_cannot_run_is_refused_up_front(keys, message):
    with pytest.raises(InputError, match=message):
        Emulation(RING.replace(**keys))


def test_results_speak_in_the_graphs_names():
    graph = nx.grid_2d_graph(2, 3)
    failures = [{"link": [(0, 0), "(0, 1)"], "at": 0}]
    result = optinet.run(Scenario(fabric=graph, failures=failures, duration=1000))
    packets = result.links.set_index(["from", "to"])["packets"]
    assert packets["(0, 0)", "(0, 1)"] == 0 < packets["(0, 0)", "(1, 0)"]
    assert (0, 0) in Emulation(Scenario(fabric=graph)).topology.names


def test_tors_may_have_the_names_of_a_builders_switches(tmp_path):
    matrix = tmp_path / "pods.csv"
    matrix.write_text(",pod0,pod1,pod2\npod0,0,1,1\npod1,1,0,1\npod2,1,1,0\n")
    topology = Emulation(Scenario(fabric="pods", pod_size=2, matrix=matrix)).topology
    assert topology.links["pod1", "pod0 (switch)"] == 1


def test_a_users_own_topology():
    scenario = Scenario(fabric=FewLasers("abcd"), reconfiguration_delay=2, duration=4000, gamma=0.5)
    capacity = optinet.capacity(scenario)
    assert capacity.max_port_rate == pytest.approx(2 / 4)
    assert len(capacity.example) == 3
    assert optinet.run(scenario).throughput == pytest.approx(0.6 * 2 / 4, rel=0.05)


def test_abilene_runs(public_data):
    result = optinet.run(Scenario(file=public_data / "fabrics/zoo_Abilene.graphml", duration=2000))
    assert result.departed > 0
    assert len(result.links) == 2 * 14
    assert "Denver" in result.names


def test_a_bit_rate_is_not_taken_for_circuits(public_data):
    capacity = optinet.capacity(Scenario(file=public_data / "fabrics/figret_Facebook_pod_b.json"))
    assert (capacity.blocking, capacity.max_port_rate) == (False, pytest.approx(1))
    assert any("`capacity`, which is not read" in note for note in capacity.notes)


def test_cogentco_is_too_large_for_the_exact_solver(public_data):
    with pytest.raises(InputError, match=r'fabric\.solver: .* "greedy"'):
        Emulation(Scenario(file=public_data / "fabrics/zoo_Cogentco.gml", solver="exact"))
