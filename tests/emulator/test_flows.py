"""Flows: their order in a queue, what reports show of them, the cut-off and the ideal switch."""

import pickle
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optinet
from emulator.test_equals_literal import asked_at_every_report, assert_equal, cases, scenario_of
from emulator.test_processes import keep_history_short, outcome, watch
from optinet import Emulation, InputError, Scenario
from optinet.emulator.sampling import Sampler
from optinet.policies import Ranked, Srpt

WEB_SEARCH = Scenario(tors=6, arrivals="flows", load=0.5, duration=200_000, warmup=0)


def trace(*rows, columns="slot src dst packets"):
    return pd.DataFrame(rows, columns=columns.split())


@pytest.mark.parametrize(
    ("discipline", "mean"), [("fifo", 485.92), ("srpt", 50.63), ("pias", 53.38)]
)
def test_one_circuit_is_an_m_g_1_queue(discipline, mean):
    sizes = pd.DataFrame({"bytes": [15_000, 150_000, 1_500_000], "cdf": [0.9, 0.99, 1]})
    traffic = {"arrivals": "flows", "flow_sizes": sizes, "interpolation": "steps", "load": 0.7}
    levels = {"thresholds": ["15 kB", "150 kB"]} if discipline == "pias" else {}
    always_lit = {"policy": "static", "graph": [(0, 1)], "reconfiguration_delay": 0}
    scenario = Scenario(traffic | levels | always_lit, tors=2, discipline=discipline)
    result = optinet.run(scenario.replace(duration=2 * 10**7, warmup=0, drain=True))
    assert result.extras["mean_fct_slots"] == pytest.approx(mean, rel=0.03)


def test_a_discipline_changes_no_length():
    runs = [WEB_SEARCH.replace(discipline=name) for name in ("fifo", "srpt", "pias")]
    fifo, srpt, pias = (outcome(Emulation(scenario)) for scenario in runs)
    assert fifo == srpt == pias


def test_the_ideal_switch_agrees_with_three_other_programs():
    scenario = Scenario(
        trace=Path(__file__).with_name("bigswitch.csv"), monitor_delay=9, frame=400, policy="ffmw"
    )
    extras = optinet.run(scenario.ideal()).extras
    assert extras["mean_fct_slots"] == pytest.approx(1597.600, abs=5e-4)
    assert extras["mean_slowdown"] == pytest.approx(1.548614, abs=5e-7)


def test_the_ideal_switch_gets_the_traffic_of_a_blocking_fabric():
    ring = WEB_SEARCH.replace(fabric="ring", packet_switch=0.1, cutoff="100 kB", gamma=0.5)
    real, ideal = optinet.run(ring), optinet.run(ring.ideal())
    arrivals = ["src", "dst", "start_slot", "bytes"]
    assert real.flows[arrivals].equals(ideal.flows[arrivals])
    assert (len(ideal.links), ideal.duty_cycle) == (0, 1)


def test_the_ideal_switch_decides_for_each_flow_and_not_for_each_packet():
    rows = [(slot * 10**7, slot % 3, (slot + 1) % 3, 10**9 + slot) for slot in range(30)]
    for planes in 1, 2:
        scenario = Scenario(trace=trace(*rows), planes=planes).ideal()
        with mock.patch.object(Srpt, "decide", autospec=True, side_effect=Srpt.decide) as decide:
            assert optinet.run(scenario).makespan_slots > 10**10 / planes
        assert decide.call_count < 2000


def by_coflow(report):
    """A user's policy that ranks the coflows, and whose every choice depends on the flows."""
    flows, schedule = report.flows, {}
    for flow in flows[np.argsort((flows["left"] * 7 + flows["start"]) % 11, kind="stable")]:
        if flow["src"] not in schedule and flow["dst"] not in schedule.values():
            schedule[int(flow["src"])] = int(flow["dst"])
    circuits = [schedule.get(src, -1) for src in range(len(report.queues))]
    ranking = list(dict.fromkeys(flows["coflow"][::-1]))[:3]
    return Ranked(optinet.Plan([(circuits, 9)]) if len(flows) % 2 else circuits, ranking)


@settings(max_examples=35)
@given(cases(), st.booleans())
def test_reports_show_flows_and_rankings_act_as_in_the_literal_loop(tmp_path_factory, case, plain):
    keys, rows = case[0] | {"policy": by_coflow}, case[1]
    if rows:
        rows = [(*row, row[3] % 4) for row in rows]
        keys["trace"] = trace(*rows, columns="slot src dst packets coflow")
    scenario = Scenario(keys)
    plain &= not Emulation(scenario)._setup.timing.rows_travel_apart
    with (
        mock.patch("optinet.experiment.emulation.Skipper", Sampler)
        if plain
        else mock.patch.dict({})
    ):
        assert_equal(scenario, asked_at_every_report(scenario), shows_flows=True)
    forgetful = Emulation(scenario)
    keep_history_short(forgetful, 7)
    assert outcome(forgetful) == outcome(Emulation(scenario))


@settings(max_examples=35)
@given(cases(traces_only=True), st.booleans(), st.sampled_from([None, None, 13]))
def test_srpt_equals_the_literal_loop(tmp_path_factory, case, predict, frame):
    case = case[0] | {"relay": None, "relay_room": None}, case[1]
    scenario = scenario_of(
        case, tmp_path_factory.mktemp("t"), policy="srpt", frame=frame, predict=predict
    )
    assert_equal(scenario, asked_at_every_report(scenario), shows_flows=True)


def test_srpt_gives_a_circuit_only_if_the_fabric_can_route_it():
    ring = {"fabric": "ring", "directed": True, "tors": 4, "reconfiguration_delay": 0}
    flows = trace((0, 0, 2, 10), (0, 1, 3, 20), (0, 3, 0, 30))
    result = optinet.run(Scenario(trace=flows, policy="srpt", **ring))
    assert result.flows["fct_slots"].tolist() == [10, 30, 30]  # The first two share a link.


def test_prediction_takes_ordered_service_off_the_flows():
    flows = trace((0, 0, 1, 300), (0, 0, 2, 400))
    late = Scenario(trace=flows, policy="srpt", monitor_delay=100, reconfiguration_delay=10)
    assert optinet.run(late).makespan_slots == 2 * (100 + 10) + 700
    assert optinet.run(late.replace(predict=True)).makespan_slots == 100 + 2 * 10 + 700


def test_the_flows_of_a_report_are_read_in_time_or_not_at_all():
    emulation = Emulation(WEB_SEARCH.replace(monitor_delay=50))
    emulation.run(until=20_000)
    seen = watch(emulation, lambda: emulation.monitor.next_report)
    kept = emulation.run(until=emulation.monitor.next_report)
    assert kept.flows["left"].sum() == kept.queues.sum() > 0
    emulation.run(until=20_010)
    assert len(pickle.loads(pickle.dumps(kept)).flows) == len(kept.flows)
    with pytest.raises(InputError, match="read its flows in the slot in which you get it"):
        _ = seen[3][1].flows


def test_flows_that_are_first_read_in_the_middle_of_a_run_add_up_to_the_queues():
    keys = {"monitor_delay": 40, "reconfiguration_delay": 3, "load": 0.7, "duration": 2000}
    emulation = Emulation(Scenario(tors=4, **keys))
    emulation.run(until=1000)
    for has_unknown_starts in True, False:
        report = emulation.run(until=emulation.monitor.next_report)
        flows, lengths = report.flows, np.zeros((4, 4))
        np.add.at(lengths, (flows["src"], flows["dst"]), flows["left"])
        assert np.array_equal(lengths, report.queues)
        assert (flows["start"].min() < 0) == has_unknown_starts
        emulation.run(until=emulation.env.now + 50)


def test_short_flows_take_only_the_packet_switch_and_long_ones_only_circuits():
    seen = []

    def policy(report):
        seen.append(report.queues.sum())
        return [1, -1] if report.now >= 500 else None

    flows = trace((0, 0, 1, 100), (0, 0, 1, 9))
    keys = {"packet_switch": 0.5, "cutoff": "15 kB", "reconfiguration_delay": 0}
    result = optinet.run(Scenario(trace=flows, policy=policy, **keys))
    assert result.flows["fct_slots"].tolist() == [599, 17]
    assert (max(seen), result.extras["packet_switch_departed"]) == (100, 9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thresholds": ["1 kB"]}, 'belongs to network.discipline = "pias"'),
        ({"discipline": "pias", "thresholds": ["1 MB", "1 kB"]}, "sizes that increase"),
        ({"cutoff": "1 MB"}, "there is no quick path"),
        ({"cutoff": "soon", "packet_switch": 0.1}, "network.cutoff"),
        ({"policy": "srpt", "relay": True}, "packets in transit would never leave"),
        ({"policy": lambda report: Ranked(None, [1, 1])}, "has a coflow twice"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        optinet.run(WEB_SEARCH.replace(keys))
