"""Propagation, and routing over several hops."""

import re
from itertools import product

import literal
import networkx as nx
import numpy as np
import pytest
from helpers import add_flows, arrivals_of
from hypothesis import given, settings
from hypothesis import strategies as st

import optinet
from emulator.test_equals_literal import (
    SLOTS,
    asked_at_every_report,
    assert_equal,
    cases,
    run_literally,
    scenario_of,
)
from emulator.test_flows import trace
from optinet import Emulation, InputError, Scenario
from optinet.policies.matchings import for_rotor
from optinet.topology.crossbar import Crossbar
from optinet.topology.hops.cycle import pairs_of

ROTOR = Scenario(tors=6, policy="rotor", frame=10, reconfiguration_delay=2, load=0.1, duration=500)


def by_way_of_the_next(step, tor, dst):
    return (tor + 1) % 4 if step % 3 == 0 and tor < dst else dst


def literal_routing(scenario):
    emulation, name = Emulation(scenario), scenario.routing
    cycle = getattr(emulation.policy, "cycle", None)
    if name == "valiant":
        digits = (2, 2) if scenario.policy == "shale" else (4, 1)
        return literal.Valiant(*digits, int(emulation._network.voqs.totals["random"]))
    if name == "shortest":
        direct = cycle.pairs if cycle else emulation.topology.allowed
        return literal.Shortest(direct, planes_change=not cycle or cycle.steps > 1)
    origin = scenario.monitor_delay + scenario.compute_delay
    if name == "earliest":  # Another test checks these tables.
        tables, starts = emulation._network.voqs.routing[:2]
    else:
        steps, starts = range(cycle.steps), cycle.starts
        tables = [
            [[name(s, i, d) if i != d else d for d in range(4)] for i in range(4)] for s in steps
        ]

    def look_up(t, tor, dst):
        return tables[np.searchsorted(starts, (t - origin) % starts[-1], "right") - 1][tor][dst]

    return literal.Table(look_up, cycle.pairs)


DESIGNS = [
    {"policy": "shale", "routing": "valiant"},
    {"policy": "rotor", "routing": "valiant"},
    {"policy": "rotor", "routing": "shortest", "matchings": "random"},
    {"policy": "rotor", "routing": "shortest", "cutoff": 30_000},
    {"policy": "rotor", "routing": "earliest", "cutoff": 45_000},
    {"policy": "shale", "routing": "earliest", "self_traffic": False},
    {"policy": "rotor", "routing": by_way_of_the_next},
    {"policy": "ffmw", "routing": "shortest", "packet_switch": 0.2, "cutoff": 15_000},
    {"policy": "amw", "routing": "shortest", "frame": None},
    {"policy": "static", "routing": "shortest", "frame": None, "self_traffic": False}
    | {"graph": nx.cycle_graph(4, nx.DiGraph)},
]


@st.composite
def routed(draw):
    keys, rows = draw(cases(tors=4))
    keys |= dict.fromkeys(["relay", "relay_room", "packet_switch", "cutoff", "monitor_jitter"])
    keys |= {
        "monitor_delay": draw(st.sampled_from([0, 3])),
        "monitor_loss": None,
        "pipelined": True,
    }
    keys |= {"frame": keys["reconfiguration_delay"] + draw(st.sampled_from([1, 4, 15]))}
    keys |= draw(st.sampled_from(DESIGNS))
    return keys, rows


@settings(max_examples=60)
@given(routed())
def test_every_routing_equals_the_literal_loop(tmp_path_factory, case):
    scenario = scenario_of(case, tmp_path_factory.mktemp("t"))
    assert_equal(scenario, asked_at_every_report(scenario), routing=literal_routing(scenario))


@settings(max_examples=25)
@given(
    routed(),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 3), st.integers(1, 40)), max_size=6),
)
def test_the_event_of_a_routed_flow_comes_in_the_slot_after_its_end(case, flows):
    scenario = scenario_of((case[0], None), None).replace(
        arrivals="poisson", load=0.05, queue_limit="none"
    )
    flows = sorted((slot, src, (src + 2) % 4, packets) for slot, src, packets in flows)
    emulation, arrivals, ended = Emulation(scenario), arrivals_of(scenario, SLOTS), {}

    def client(number, slot, *flow):
        yield emulation.env.timeout(slot)
        yield emulation.inject(*flow)
        ended[number] = emulation.env.now

    for number, flow in enumerate(flows):
        emulation.env.process(client(number, *flow))
    emulation.run()
    add_flows(arrivals, flows, emulation._setup.service.flow_rate)
    policies, routing = asked_at_every_report(scenario), literal_routing(scenario)
    ends = run_literally(scenario, policies, arrivals, routing=routing).ends
    whole = [number for number, flow in enumerate(flows) if len(ends[number]) == flow[3]]
    assert ended == {number: end for number in whole if (end := ends[number][-1] + 1) < SLOTS}


@settings(max_examples=25)
@given(
    cases(tors=4),
    st.sampled_from(["amw", "ffmw", "rotor", "srpt", "shortest"]),
    st.integers(0, 150),
    st.integers(1, 200),
)
def test_a_link_fails_as_in_the_literal_loop(tmp_path_factory, case, name, at, slots):
    keys = {"policy": name, "frame": 12 if name in ("ffmw", "rotor") else None}
    keys |= {"fabric": "ring", "directed": True, "circuits": 4, "self_traffic": False}
    keys |= {"failures": [{"link": [1, 2], "at": at, "until": at + slots}]}
    if name in ("srpt", "shortest"):
        keys |= {"relay": None, "relay_room": None}
    if name == "shortest":
        keys |= {
            "policy": "ffmw",
            "frame": 12,
            "routing": name,
            "packet_switch": None,
            "cutoff": None,
        }
    scenario = scenario_of((case[0] | keys, case[1]), tmp_path_factory.mktemp("t"))
    intact = Emulation(scenario).topology
    cut = {(i, j) for i, j in product(range(4), repeat=2) if (1 - i) % 4 < (j - i) % 4}
    options = {"failures": {at: cut, at + slots: set()}, "shows_flows": name == "srpt"}
    if name == "shortest":
        options["routing"] = literal.Shortest(intact.allowed)
    assert_equal(
        scenario, asked_at_every_report(scenario, intact.without(intact.link(1, 2))), **options
    )


def test_propagation_lengthens_every_delay_and_changes_no_queue():
    near = Scenario(tors=5, arrivals="flows", duration=10**6, drain=True, warmup=0)
    here, there = optinet.run(near), optinet.run(near.replace(propagation_delay="12 us"))
    assert (there.mean_queue, len(there.log)) == (here.mean_queue, len(here.log))
    assert (there.flows["fct_slots"] - here.flows["fct_slots"] == 100).all()
    assert there.flows["slowdown"].min() >= 1
    huge = optinet.run(Scenario(trace=trace((0, 0, 1, 10**12)), propagation_delay=100))
    assert huge.makespan_slots == 167 + 10**12 + 100


@pytest.mark.parametrize(
    ("keys", "delays"),
    [
        ({"load": 1 / 128}, (32.85, 20.48, 14.99)),
        ({"load": 1 / 128, "propagation_delay": 10}, (52.79, 63.25, 66.03)),
        ({"load": 0.1, "duration": 4000}, (36.12, 26.84, 25.19)),
    ],
)
def test_shale_has_the_delays_of_its_authors_simulator(keys, delays):
    shale = Scenario(tors=64, policy="shale", frame=1, reconfiguration_delay=0, routing="valiant")
    shale = shale.replace({"arrivals": "poisson", "duration": 12_000, "warmup": 500} | keys)
    for dimensions, delay in enumerate(delays, 1):
        result = optinet.run(shale.replace(dimensions=dimensions))
        assert result.mean_delay_slots == pytest.approx(delay, rel=0.02)


@settings(max_examples=15)
@given(st.integers(1, 3), st.integers(0, 3), st.integers(1, 30), st.integers(0, 4), st.booleans())
def test_earliest_is_as_quick_as_any_path_in_an_idle_network(planes, dark, lit, light, random):
    keys = {"planes": planes, "frame": dark + lit, "reconfiguration_delay": dark, "duration": None}
    keys |= {"propagation_delay": light, "matchings": "random" if random else "shifts"}
    rng, gap = np.random.default_rng(lit), 7 * (dark + lit + light + 1)
    rows = [
        (gap * turn + rng.integers(gap // 2), turn % 6, (turn + 1 + turn // 6 % 5) % 6, 1)
        for turn in range(1, 25)
    ]
    emulation = Emulation(ROTOR.replace(keys, trace=trace(*rows), routing="earliest", load=None))
    circuits = []

    def watch():
        while True:
            yield emulation.env.timeout(0.5 + 0.5 * bool(circuits))
            circuits.append(pairs_of(np.array([plane.schedule for plane in emulation.planes])))

    emulation.env.process(watch())
    emulation.run()
    for flow in emulation.result().flows.itertuples():
        reached, slot = {flow.src: flow.start_slot}, flow.start_slot
        while flow.dst not in reached:
            slot += 1
            for i, j in np.argwhere(circuits[slot]):
                if reached.get(i, slot) < slot:
                    reached.setdefault(j, slot + light)
        assert flow.fct_slots == reached[flow.dst] - flow.start_slot


@pytest.mark.parametrize("tors", [2, 3, 4, 9, 108])
def test_random_matchings_join_each_pair_once_and_in_both_directions(tors):
    matchings = for_rotor("random", Crossbar(tors), seed=1)
    assert (np.sort(matchings, axis=0) == np.arange(tors)[:, None]).all()
    assert (np.take_along_axis(matchings, matchings, axis=1) == np.arange(tors)).all()
    if tors == 108:
        graphs = (nx.from_numpy_array(pairs_of(matchings[k : k + 5])) for k in range(0, 100, 20))
        assert np.mean([*map(nx.average_shortest_path_length, graphs)]) == pytest.approx(
            3.13, rel=0.02
        )


def test_a_static_graph_carries_packets_along_its_shortest_paths():
    graph = nx.petersen_graph()
    nx.set_node_attributes(
        graph, True, "tor"
    )  # Light does not pass, so most pairs have no circuit.
    scenario = Scenario(fabric=graph, planes=3, policy="static", routing="shortest", load=0.2)
    result = optinet.run(scenario.replace(duration=10_000, warmup=2000))
    assert result.extras["mean_hops"] == pytest.approx(15 / 9, rel=0.01)
    assert result.throughput == pytest.approx(3 * 0.2, rel=0.02)
    assert result.reconfigurations == 3

    emulation = Emulation(scenario.replace(load=0, propagation_delay=10))
    emulation.run(until=1000)
    assert emulation.run(until=emulation.inject(0, 1)).fct_slots == 11
    on_its_way = emulation.inject(0, 2, packets=5)  # By way of ToR 1.
    emulation.run(until=emulation.env.now + 3)
    emulation.fail_link(1, 2)
    assert emulation.run(until=on_its_way).dropped == 0
    assert emulation.run(until=emulation.inject(1, 2)).fct_slots == 4 * 11  # The girth is 5.
    assert emulation.result().reconfigurations == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"routing": "shortst"}, "did you mean shortest"),
        ({"routing": 7}, "give a name, a table, or a function"),
        ({"routing": "earliest", "policy": "amw"}, "must know the circuits to come"),
        ({"routing": "shortest", "policy": "amw", "cutoff": "1 MB"}, "would order no circuits"),
        ({"routing": "shortest", "relay": True}, "none is left to relay"),
        ({"routing": "shortest", "packet_switch": 0.1}, "keep one"),
        ({"policy": "shale"}, "6 ToRs are not a whole number to the power of 2; use 4"),
        ({"policy": "shale", "tors": 4}, r'ToR 0 sends to ToR 3, .* set it to "valiant"'),
        ({"policy": "shale", "tors": 4, "routing": "shortest"}, "ToR 0 sends to ToR 3"),
        ({"policy": "static"}, "no link joins two ToRs"),
        ({"policy": "static", "graph": nx.cycle_graph(6)}, "set fabric.planes = 2"),
        ({"policy": "static", "graph": [(0, 9)]}, "9 is not one of the 6 ToRs"),
        ({"policy": "static", "graph": [(0, 1)], "routing": "shortest"}, "ToR 0 sends to ToR 2"),
        ({"matchings": [[1, 1, 0, 2, 3, 4]]}, "policy.matchings"),
        ({"routing": np.zeros((2, 2), int)}, r"the shape \(2, 2\); give \(5, 6, 6\)"),
        (
            {"routing": lambda step, tor, dst: None},
            "in step 0, ToR 0 sends packets for ToR 1 to None",
        ),
        ({"routing": lambda step, tor, dst: tor ^ 1}, "from ToR 0 to ToR 2 .* in a loop"),
        ({"routing": lambda step, tor, dst: (tor + step + 2) % 6}, "ToR 0 sends to ToR 1"),
        ({"propagation_delay": "10 s"}, "past the limit"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        Emulation(ROTOR.replace(keys))


def test_a_policy_that_the_routing_cannot_follow_is_refused_during_a_run():
    scenario = ROTOR.replace(routing="earliest")
    emulation = Emulation(scenario)
    emulation.run(until=100)
    with pytest.raises(InputError, match="must know the circuits"):
        emulation.policy = "amw"
    emulation.run()
    assert emulation.result().departed == optinet.run(scenario).departed


def test_rotorlb_is_another_name_for_relaying():
    named, relaying = (
        optinet.run(ROTOR.replace(routing="rotorlb")),
        optinet.run(ROTOR.replace(relay=True)),
    )
    assert named.extras == relaying.extras
    assert named.extras["mean_hops"] > 1


def test_a_graph_of_tors_points_to_the_static_network_until_it_is_one():
    graph, advice = nx.petersen_graph(), '"static", network.routing = "shortest" and .*planes = 3'
    assert re.search(advice, optinet.capacity(Scenario(fabric=graph)).notes[0])
    nx.set_node_attributes(graph, True, "tor")
    with pytest.raises(InputError, match=advice):
        Emulation(Scenario(fabric=graph))
    static = Scenario(fabric=graph, planes=3, policy="static", routing="shortest", load=0.3)
    result = optinet.run(static.replace(duration=3000, reconfiguration_delay=0))
    (note,) = optinet.capacity(static).notes
    assert "1/h" in note
    assert not any("uplinks" in note for note in result.notes)
    assert result.links["use"].mean() == pytest.approx(0.3 * 15 / 9, rel=0.02)
    overloaded = optinet.run(static.replace(load=0.8, max_duration=50_000))
    assert (overloaded.verdict, "1/h" in overloaded.notes[0]) == ("unstable", True)


def test_rotorlb_relays_only_by_way_of_tors_that_will_meet_the_destination():
    shale = ROTOR.replace(tors=9, policy="shale", routing="rotorlb", load=None, duration=None)
    assert optinet.run(shale.replace(trace=trace((0, 0, 1, 200)))).departed == 200


def test_a_policy_that_would_strand_packets_in_transit_is_refused():
    emulation = Emulation(ROTOR.replace(tors=9, routing="valiant", load=0.4))
    emulation.run(until=300)
    with pytest.raises(InputError, match="circuits that this policy never lights"):
        emulation.policy = "shale"


def test_a_path_counts_only_if_its_circuits_are_lit_together():
    keys = {"tors": 9, "planes": 3, "policy": "shale", "routing": "shortest"}
    with pytest.raises(InputError, match="ToR 0 sends to ToR 4"):
        Emulation(ROTOR.replace(keys, reconfiguration_delay=8))


def test_flows_that_take_turns_on_the_packet_switch_end_on_time():
    keys = {"routing": "valiant", "packet_switch": 1.0, "cutoff": "100 kB", "load": 0}
    emulation = Emulation(ROTOR.replace(keys))
    emulation.inject(0, 1, 10)
    assert emulation.run(until=emulation.inject(0, 1, 3)).fct_slots == 6 == emulation.env.now - 1


def test_rerouting_a_long_queue_needs_little_memory(monkeypatch):
    monkeypatch.setattr("optinet.emulator.queues.memory.MAX_WAITING_BYTES", 2**22)
    monkeypatch.setattr("optinet.emulator.queues.memory.SPARE_WORDS", 0)
    star = Scenario(fabric=nx.star_graph(5), planes=5, policy="static", routing="shortest", load=0)
    emulation = Emulation(star)
    ends = [emulation.inject(src, 1, 5000) for src in (2, 3, 4)]
    emulation.run(until=5000)
    emulation.fail_link(0, 5)
    emulation.run(until=emulation.env.all_of(ends))
    assert emulation.result().departed == 15_000
