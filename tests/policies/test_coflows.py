"""The policies that rank coflows, against worked cases, their authors' values and plain rules."""

from collections import Counter
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from emulator.test_equals_literal import asked_at_every_report, assert_equal, cases
from emulator.test_lookaheads import is_caught
from helpers import run, started
from hypothesis import given, settings
from hypothesis import strategies as st

import optinet
from optinet import InputError, Scenario
from optinet.emulator.queues.voqs import Voqs
from optinet.policies import CoflowPolicy, Sebf, Sincronia, Sunflow, backlog
from optinet.policies.base import WAITING_FLOW
from optinet.traffic.block import FlowSizes

SUNFLOW = {"policy": "sunflow", "coflows": True, "reconfiguration": "partial"}
DESIGNS = [{"policy": "sebf"}, {"policy": "sincronia"}, SUNFLOW]
each_design = pytest.mark.parametrize("design", DESIGNS, ids=lambda keys: keys["policy"])


def trace(*rows):
    return pd.DataFrame(rows, columns=["slot", "src", "dst", "packets", "coflow"])


@pytest.fixture(autouse=True, scope="module")
def coflow_0_stands_for_none():
    """A trace puts either all its flows into coflows or none, but several sources can mix them."""

    def sizes(packets, size, coflow):
        return FlowSizes(packets, size, np.where(coflow == 0, -1, coflow))

    with mock.patch("optinet.scenario.build.trace.FlowSizes", sizes):
        yield


def times(*rows, **keys):
    return run(trace=trace(*rows), **keys).coflows["cct_slots"].tolist()


def test_sebf_looks_at_the_busiest_port_and_not_at_the_total():
    wide, narrow = [(0, src, (src + 1) % 3, 40, 1) for src in range(3)], (0, 0, 2, 50, 2)
    assert times(narrow, *wide, policy="sebf", reconfiguration_delay=0) == [40, 90]


def test_sincronia_worked_case():
    """Port 0 is the busiest, so row 0 goes last, and row 1 keeps a weight of only 1/6.

    Port 1 is then the busiest, and 1/6 for a load of 3 is less than row 2's 1 for a load of 4.
    """
    loads = np.array([[6, 0, 0, 0], [5, 3, 0, 0], [0, 4, 0, 0], [0, 0, 5, 0]])
    assert Sincronia().rank(loads, np.arange(4)).tolist() == [2, 3, 1, 0]
    assert Sebf().rank(loads, np.arange(4)).tolist() == [2, 1, 3, 0]


def test_sunflow_worked_case():
    """B sends 200 before A needs its receiver, and pays Δr again for the other 700."""
    flows = trace((0, 0, 1, 200, 1), (0, 0, 2, 300, 1), (0, 3, 2, 900, 2))
    result = run(trace=flows, reconfiguration_delay=100, **SUNFLOW)
    assert result.flows["fct_slots"].tolist() == [300, 700, 1500]
    assert not any("one coflow" in note for note in result.notes)


@each_design
def test_a_small_coflow_overtakes_a_large_one_in_the_same_voq(design):
    rows = (0, 0, 1, 1000, 1), (200, 0, 1, 30, 2)
    assert times(*rows, reconfiguration_delay=10, **design) == [10 + 1030, 30]


@each_design
def test_a_flow_in_no_coflow_is_ranked_as_one_of_its_own(design):
    flows = trace((0, 0, 1, 30, 0), (0, 0, 2, 20, 7), (0, 0, 3, 10, 0))
    result = run(trace=flows, reconfiguration_delay=0, **design)
    assert result.flows["fct_slots"].tolist() == [60, 30, 10]


def public_trace(path):
    """Each flow's size is a whole number of MB."""
    rows = []
    for coflow, ms, count, *racks in map(str.split, path.read_text().splitlines()[1:]):
        senders, receivers = racks[: int(count)], racks[int(count) + 1 :]
        for dst, size in (receiver.split(":") for receiver in receivers):
            rows += [(ms, src, dst, float(size) / len(senders), coflow) for src in senders]
    return trace(*rows).astype(int)


@pytest.mark.parametrize(("policy", "mean"), [("sincronia", 67.835), ("sebf", 71.793)])
def test_against_sincronias_simulator(public_data, policy, mean):
    flows = public_trace(public_data / "reference" / "fb_small.txt").assign(slot=0)
    result = run(trace=flows, policy=policy, reconfiguration_delay=0)
    assert result.extras["mean_cct_slots"] == pytest.approx(mean, abs=5e-4)


@pytest.mark.parametrize(("dark", "seconds"), [(1000, 0.53253), (100, 0.42603), (1, 0.41385)])
def test_against_sunflows_simulator(public_data, dark, seconds):
    """A slot is 10 µs, so that 10^6 bytes at 1 Gbps are 800 packets."""
    flows = public_trace(public_data / "reference" / "fb_dense.txt")
    flows[["slot", "packets"]] *= [100, 800]
    result = run(trace=flows, reconfiguration_delay=dark, **SUNFLOW)
    assert result.extras["mean_cct_slots"] * 1e-5 == pytest.approx(seconds, rel=0.005)


@st.composite
def scenarios(draw, design):
    """Half of them have none of the features that make a policy read every report's flows."""
    keys, rows = draw(cases(traces_only=True))
    keys |= {"relay": None, "relay_room": None, "predict": draw(st.integers(0, 2)) == 2}
    if draw(st.booleans()):
        plain = "planes packet_switch cutoff flow_rate monitor_loss monitor_jitter compute_jitter"
        keys |= dict.fromkeys([*plain.split(), "reconfiguration_jitter"])
        keys["monitor_delay"] = draw(st.integers(0, 9))
    if design is not SUNFLOW:
        keys["frame"] = draw(st.sampled_from([None, None, 13]))
    rows = [(slot // 40 * 40, *row, (slot + row[2]) % 5) for slot, *row in rows]
    keys = {key: value for key, value in keys.items() if value is not None}
    return Scenario(keys | design, trace=trace(*rows))


@pytest.mark.parametrize("design", [{"policy": "sebf", "reconfiguration": "partial"}, SUNFLOW])
def test_a_lookahead_of_one_slot_more_is_wrong(design):
    assert is_caught(design, lambda slots: slots + (slots > 0))


@pytest.mark.parametrize("design", [{"policy": "sebf"}, SUNFLOW], ids=["sebf", "sunflow"])
@settings(max_examples=15)
@given(data=st.data())
def test_no_short_cut_changes_a_run(design, data):
    scenario = data.draw(scenarios(design))
    assert_equal(scenario, asked_at_every_report(scenario), shows_flows=True)


def plain_sebf(tors, frame):
    ranking, seen = [], set()

    def coflow(flow):
        return flow[4] if flow[4] >= 0 else (flow[0], flow[1], flow[3])

    def policy(report):
        if not seen >= (flows := {(*flow[:2], *flow[3:]) for flow in report.flows}):
            seen.update(flows)
            loads = {coflow(flow): Counter() for flow in report.flows}
            for flow in report.flows:
                loads[coflow(flow)].update({flow[0]: flow[2], tors + flow[1]: flow[2]})
            ranking[:] = sorted(loads, key=lambda key: max(loads[key].values()))
            report.ranking = [key for key in ranking if not isinstance(key, tuple)]
        schedule = [-1] * tors
        for flow in sorted(report.flows, key=lambda flow: (ranking.index(coflow(flow)), flow[:2])):
            if schedule[flow[0]] < 0 and flow[1] not in schedule:
                schedule[flow[0]] = flow[1]
        return [(schedule, frame or 0)]

    return policy


@settings(max_examples=10)
@given(scenarios({"policy": "sebf", "predict": False}))
def test_sebf_equals_its_plain_rule(scenario):
    frame = scenario.options("policy").get("frame")
    planes = [plain_sebf(scenario.tors, frame) for _ in range(scenario.planes)]
    assert_equal(scenario, planes, shows_flows=True)


def plain_reservations(coflows, dark):
    """(start, src, dst) of each. `coflows` has a {pair: packets} for each, the best first."""
    made, needed, horizon = [], set(), 10**6
    for coflow in coflows:
        left = {pair: coflow[pair] for pair in sorted(coflow) if pair not in needed}
        needed |= set(coflow)
        for now in range(horizon):
            for (src, dst), packets in [*left.items()]:
                starts = [a for a, b, i, j in made if (i == src or j == dst) and b > now]
                end = min([now + dark + packets, horizon, *starts])
                if end > now + dark:
                    made.append((now, end, src, dst))
                    left[src, dst] -= end - now - dark
            if not (left := {pair: packets for pair, packets in left.items() if packets}):
                break
        horizon = min(horizon, max(end for _, end, _, _ in made))
    return sorted(made)


pairs = st.tuples(st.integers(0, 3), st.integers(0, 3))
demands = st.dictionaries(pairs, st.integers(1, 15), min_size=1, max_size=7)


@settings(max_examples=60)
@given(st.lists(demands, min_size=1, max_size=4), st.integers(0, 4))
def test_sunflow_reserves_by_its_plain_rule(coflows, dark):
    def bottleneck(coflow):
        ports = [(side, tor) for side in (0, 1) for tor in range(4)]
        return max(sum(n for pair, n in coflow.items() if pair[s] == tor) for s, tor in ports)

    keys = {"coflows": True, "reconfiguration": "partial", "self_traffic": True}
    policy, report = started("sunflow", 4, reconfiguration_delay=dark, **keys)
    flows = [(*pair, n, 0, at) for at, coflow in enumerate(coflows) for pair, n in coflow.items()]
    shown = report(np.zeros((4, 4), dtype=np.int64))
    shown._flows = np.array(flows, dtype=WAITING_FLOW)
    policy.decide(shown)
    expected = plain_reservations(sorted(coflows, key=bottleneck), dark)
    assert sorted(map(tuple, policy._reservations._steps.tolist())) == expected


@each_design
@pytest.mark.parametrize(
    "keys",
    [{}, {"planes": 2}, {"monitor_delay": 9, "compute_delay": 4, "predict": True}],
    ids=["plain", "planes", "predict"],
)
def test_the_decisions_follow_the_flows_and_not_the_bytes(design, keys):
    rows = [
        (at * 10**7, at % 3, (at + 1 + at % 2) % 3, 10**9 + at, at // 3 + 1) for at in range(12)
    ]
    flows, kind = trace(*rows, (5, 0, 1, 1, 0)), Sunflow if design is SUNFLOW else CoflowPolicy
    with mock.patch.object(kind, "lookahead", autospec=True, side_effect=kind.lookahead) as asked:
        assert run(trace=flows, reconfiguration_delay=20, **design, **keys).backlog == 0
    assert asked.call_count < 1500


@pytest.mark.parametrize("design", [*DESIGNS, {"policy": "srpt"}], ids=lambda keys: keys["policy"])
def test_a_short_flow_that_waits_costs_few_decisions(design):
    """One waits for a dark circuit, and one behind a long flow."""
    flows, keys = (
        trace((0, 2, 0, 1, 0), (0, 0, 1, 5000, 0), (9, 0, 1, 1, 0)),
        {"reconfiguration": "partial"},
    )
    with mock.patch.object(Voqs, "last_arrival", autospec=True, return_value=2**62) as asked:
        assert run(trace=flows, reconfiguration_delay=900, **design | keys).backlog == 0
    assert asked.call_count < 40


@each_design
def test_the_flows_are_not_read_again_each_time_that_one_ends(design):
    rows = [(0, src, dst, 100 + 9 * src + dst, 1 + src % 2) for src in range(9) for dst in range(9)]
    with mock.patch.object(
        Voqs, "waiting_flows", autospec=True, side_effect=Voqs.waiting_flows
    ) as read:
        assert run(trace=trace(*rows), **design).reconfigurations > 20
    assert read.call_count < 10


@pytest.mark.parametrize("policy", ["sebf", "sincronia"])
def test_a_circuit_is_given_only_if_the_fabric_can_route_it(policy):
    ring = {"fabric": "ring", "directed": True, "tors": 4, "reconfiguration_delay": 0}
    rows = (0, 0, 2, 10, 1), (0, 1, 3, 20, 2), (0, 3, 0, 30, 3)
    assert times(*rows, policy=policy, **ring) == [10, 30, 30]  # The first two share a link.


@each_design
def test_a_small_job_is_not_held_up_by_a_large_one_on_other_ports(design):
    def small_job(*others):
        work = optinet.Workload()
        work.collective("halving-doubling-allreduce", range(4), "1 MB")
        for ranks in others:
            work.collective("ring-allreduce", ranks, "100 MB")
        keys = design | {"reconfiguration": "partial", "tors": 8}
        return run(workload=work, **keys).coflows["cct_slots"][0]

    assert small_job(range(4, 8)) <= 1.5 * small_job()


@each_design
def test_an_injected_flow_overtakes_a_large_coflow(design):
    keys = {"trace": trace((0, 0, 1, 1000, 1)), "tors": 3, "reconfiguration_delay": 10}
    emulation = optinet.Emulation(Scenario(design | keys))
    emulation.run(until=200)
    emulation.inject(0, 2, packets=30)
    emulation.run()
    assert emulation.result().flows["fct_slots"].tolist() == [1000 + 30 + 3 * 10, 10 + 30]


@pytest.mark.parametrize("design", [{"policy": "sebf"}, SUNFLOW], ids=["sebf", "sunflow"])
def test_a_coflow_waits_for_a_failed_link_and_lets_others_pass(design):
    star = {
        "fabric": nx.DiGraph([(0, 1), (0, 2)]),
        "failures": [{"link": [0, 1], "at": 0, "until": 500}],
    }
    rows = (0, 0, 1, 20, 1), (0, 0, 2, 100, 2)
    assert times(*rows, reconfiguration_delay=0, **star, **design) == [519, 100]


class LastComeFirst(CoflowPolicy):
    def rank(self, loads, coflows):
        return list(range(len(loads)))[::-1]


def test_a_users_ranking():
    rows = (0, 0, 1, 10, 1), (0, 0, 1, 20, 2), (0, 0, 2, 30, 3)
    assert times(*rows, policy=LastComeFirst, reconfiguration_delay=0) == [60, 50, 30]


class Scores(CoflowPolicy):
    def rank(self, loads, coflows):
        return loads.sum(axis=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy": Scores}, "each row number of `loads`, from 0 to 1, exactly once"),
        ({"policy": "adaptive", "base": "sebf"}, "it ranks coflows"),
        ({"policy": "sincronia", "relay": True}, "packets in transit would never leave"),
        (SUNFLOW | {"relay": True}, "packets in transit would never leave"),
        (SUNFLOW | {"fabric": "ring", "tors": 4}, "may block"),
        (SUNFLOW | {"coflows": "many"}, "policy.coflows"),
        ({"policy": "sebf", "frame": 5}, "would all be dark"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        times((0, 0, 1, 10, 1), (0, 0, 2, 20, 2), **keys)


def test_too_many_coflows_are_refused(monkeypatch):
    monkeypatch.setattr(backlog, "MAX_LOADS", 6)
    with pytest.raises(InputError, match="2 coflows and lone flows are waiting"):
        times((0, 0, 1, 10, 1), (0, 0, 2, 20, 2), policy="sebf")
