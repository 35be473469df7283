"""The emulator, with all its shortcuts, against the literal loop."""

from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

import literal
import numpy as np
import pytest
from helpers import arrivals_of, write_trace
from hypothesis import given, settings
from hypothesis import strategies as st

import optinet
from optinet.emulator.queues import memory
from optinet.emulator.queues.state import IN_TURN
from optinet.emulator.sampling import Sampler
from optinet.policies import Plan, Ranked, Report
from optinet.policies.base import WAITING_FLOW
from optinet.policies.catalogue import NAMES, POLICIES
from optinet.scenario.build.setup import Setup

SLOTS = 300
EXACT_TRACE = [(0, 0, 1, 4), (0, 1, 2, 3), (0, 2, 0, 2), (3, 0, 2, 6), (3, 1, 0, 5), (3, 2, 1, 1)]


@st.composite
def cases(draw, tors=None, traces_only=False):
    """Scenario keys, and the rows of a trace if the case has one."""
    tors = tors or draw(st.integers(2, 4))
    delay = st.integers(0, 9)
    keys = {
        "tors": tors,
        "seed": draw(st.integers(0, 10**6)),
        "duration": SLOTS,
        "warmup": 0,
        "self_traffic": draw(st.booleans()),
        "queue_limit": draw(st.sampled_from(["none", "none", 2, 9])),
        "reconfiguration_delay": draw(st.integers(0, 8)),
        "reconfiguration": draw(st.sampled_from(["full", "full", "partial"])),
        "packet_switch": draw(st.sampled_from([0.0, 0.0, 0.0, 0.1, 0.35, 1.0])),
        "monitor_delay": draw(delay | delay | st.lists(delay, min_size=tors, max_size=tors)),
        "monitor_period": draw(st.sampled_from([1, 1, 2, 5, 13])),
        "compute_delay": draw(st.integers(0, 6)),
        "pipelined": draw(st.booleans()),
        "planes": draw(st.sampled_from([1, 1, 2, 3])),
    }
    if draw(st.integers(0, 2)) == 2:
        jitters = "monitor_jitter", "compute_jitter", "reconfiguration_jitter"
        keys |= {name: draw(st.sampled_from([0, 1, 7])) for name in jitters}
        keys["monitor_loss"] = draw(st.sampled_from([0.0, 0.0, 0.6]))
    if not keys["packet_switch"] and draw(st.integers(0, 2)) == 2:
        keys |= {"relay": True, "relay_room": draw(st.sampled_from([1, 2, 0.5]))}
    keys["propagation_delay"] = draw(st.sampled_from([0, 0, 0, 1, 12]))
    keys["discipline"] = draw(st.sampled_from(["fifo", "fifo", "srpt", "pias"]))
    if keys["discipline"] == "pias":
        keys["thresholds"] = ["2 kB", "20 kB"]
    if keys["packet_switch"] and draw(st.booleans()):
        keys |= {"cutoff": draw(st.sampled_from([1500, 30_000])), "relay": draw(st.booleans())}
    if not traces_only and draw(st.booleans()):
        keys["load"] = draw(st.sampled_from([0.05, 0.4, 0.95]))
        kinds = ["poisson", "bernoulli", "on-off", "port-bernoulli"]
        keys["arrivals"] = draw(st.sampled_from(kinds if keys["planes"] == 1 else kinds[:1]))
        return keys, None
    keys["flow_rate"] = draw(st.sampled_from([None, None, "40 Gbps", "250 Gbps"]))
    rng = np.random.default_rng(keys["seed"])
    rows = rng.integers([0, 0, 0, 1], [SLOTS, tors, tors, 60], (draw(st.integers(1, 25)), 4))
    if not traces_only and draw(st.integers(0, 2)) == 2:
        keys |= {"pattern": "uniform", "arrivals": "poisson", "load": 0.3}
    return keys, [(0, 0, 1, 3), *rows.tolist()]


def scenario_of(case, folder, **policy):
    keys, rows = {key: value for key, value in case[0].items() if value is not None}, case[1]
    trace = {"trace": write_trace(folder, rows)} if rows else {}
    return optinet.Scenario(**keys, **trace, **policy)


def jitters_of(scenario, setup):
    """The same random numbers as the emulator draws, each from the stream of its source."""
    stream, tors, extra = setup.streams.stream, scenario.tors, {}
    if most := scenario.monitor_jitter:
        extra["monitor"] = partial(stream("monitor_jitter").integers, most + 1, size=tors)
    if scenario.monitor_loss:
        losses = stream("monitor_loss")
        extra["lost"] = lambda: losses.random(tors) < scenario.monitor_loss
    for name in "compute", "reconfiguration":
        if most := getattr(scenario, f"{name}_jitter"):
            rngs = [stream(f"{name}_jitter", plane) for plane in range(scenario.planes)]
            extra[name] = lambda plane, rngs=rngs, most=most: rngs[plane].integers(most + 1)
    return extra


def run_literally(scenario, policy, arrivals=None, **options):
    setup = Setup(scenario)
    service = setup.service
    takes_turns = service.discipline == IN_TURN
    return literal.run(
        scenario.tors,
        scenario.duration,
        arrivals or arrivals_of(scenario, scenario.duration),
        policy if isinstance(policy, list) else [policy] * scenario.planes,
        dr=scenario.reconfiguration_delay,
        dm=scenario.monitor_delay,
        period=scenario.monitor_period,
        dc=scenario.compute_delay,
        limit=None if scenario.queue_limit == "none" else scenario.queue_limit,
        pipelined=scenario.pipelined,
        partial=scenario.reconfiguration == "partial",
        packet_switch=scenario.packet_switch,
        relay_room=service.relay_room,
        propagation=scenario.propagation_delay,
        discipline="in turn" if takes_turns else scenario.discipline,
        thresholds=(2, 14),
        cutoff=-(-(scenario.cutoff or 0) // 1500),
        is_paced=bool(scenario.flow_rate),
        extra=jitters_of(scenario, setup),
        **options,
    )


def assert_equal(scenario, policy, **options):
    expected, result = run_literally(scenario, policy, **options), optinet.run(scenario)
    assert result.log["lit"].tolist() == expected.lit
    assert list(result.log.get("plane", 0 * result.log["slot"])) == expected.planes
    assert result.log["slot"].tolist() == expected.reconfigurations
    assert (result.departed, result.dropped) == (len(expected.packets), expected.dropped)
    assert result.backlog == len(expected.waiting)
    assert result.arrived == result.departed + result.dropped + result.backlog
    assert result.duty_cycle == pytest.approx(1 - expected.dark / SLOTS)
    delays = sorted(left - came for _, _, came, left in expected.packets)
    assert dict(result.delays.to_numpy()) == Counter(delays)
    if delays:
        assert result.mean_delay_slots == pytest.approx(np.mean(delays))
        assert result.extras.get("mean_hops", 1) == pytest.approx(expected.hops / len(delays))
        assert result.p99_delay_slots == np.percentile(delays, 99, method="inverted_cdf")
    assert np.nan_to_num(result.matrix().to_numpy()) == pytest.approx(expected.queue_slots / SLOTS)
    assert result.mean_queue == pytest.approx(np.sum(expected.lengths) / SLOTS / len(result.voqs))
    for number, flow in enumerate(result.flows.itertuples()):
        left = expected.ends[number]
        assert flow.finished == (len(left) == flow.packets)
        assert not flow.finished or flow.fct_slots == left[-1] - flow.start_slot

    stepped = optinet.Emulation(scenario)
    for slot in range(scenario.seed % 4, SLOTS, 4):
        stepped.run(until=slot)
        assert np.array_equal(stepped.queues, expected.lengths[slot])


@settings(max_examples=80)
@given(cases(), st.sampled_from([(0.1, 0.01, 1), (0.6, 0.0, 1), (0.3, 0.2, 2)]))
def test_amw(tmp_path_factory, case, parameters):
    gamma, delta, alpha = parameters
    scenario = scenario_of(
        case, tmp_path_factory.mktemp("t"), gamma=gamma, delta=delta, alpha=alpha
    )
    assert_equal(scenario, literal.amw(gamma, delta, alpha, scenario.self_traffic))


@settings(max_examples=45)
@given(cases(), st.sampled_from(["maxweight", "ffmw", "vfmw"]), st.integers(9, 25))
def test_maxweight_and_its_frames(tmp_path_factory, case, name, frame):
    options = {"frame": frame} if name == "ffmw" else {}
    scenario = scenario_of(case, tmp_path_factory.mktemp("t"), policy=name, **options)
    policy = {
        "maxweight": literal.maxweight(scenario.self_traffic),
        "ffmw": literal.ffmw(frame, scenario.self_traffic),
        "vfmw": literal.vfmw(scenario.reconfiguration_delay, scenario.self_traffic),
    }
    assert_equal(scenario, policy[name])


def asked_at_every_report(scenario, damaged=None):
    """The scenario's own policy for each plane, for the literal loop, which knows no lookahead."""
    emulation = optinet.Emulation(scenario)
    delays, period = np.broadcast_to(scenario.monitor_delay, scenario.tors), scenario.monitor_period

    def ask(policy, seen):
        never_came = np.minimum((seen.now - delays) // period, -1) * period
        report = Report(
            slot=int(seen.slots.max()),
            queues=seen.queues,
            schedule=np.array(seen.schedule),
            topology=damaged if seen.cut else emulation.topology,
            delay=int(delays.min()),
            now=seen.now,
            row_slots=np.where(seen.slots < 0, never_came, seen.slots),
            _flows=np.array(seen.flows, dtype=WAITING_FLOW),
        )
        decision = policy.decide(report)
        if isinstance(decision, Ranked):
            decision, seen.ranking = decision.circuits, decision.ranking.tolist()
        return decision.steps if isinstance(decision, Plan) else [(decision, 0)]

    return [partial(ask, policy) for policy in emulation._policy.copies]


SHORT = {"ffmw": {"frame": 12}, "rotor": {"frame": 12}, "tms": {"frame": 12, "schedules": 3}}
SHORT |= {name: {"batch": 40} for name in ("fbs", "solstice", "eclipse")}


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("shale", "static")])
@settings(max_examples=7)
@given(case=cases(), predict=st.booleans())
def test_every_policy(tmp_path_factory, name, case, predict):
    keys = {"policy": name, "predict": predict, **SHORT.get(name, {})}
    if name == "sunflow":
        case = case[0] | {"reconfiguration": "partial"}, case[1]
    sees_flows = getattr(POLICIES.get(name), "sees_flows", False)
    if sees_flows:
        case = case[0] | {"relay": None, "relay_room": None}, case[1]
    scenario = scenario_of(case, tmp_path_factory.mktemp("t"), **keys)
    assert_equal(scenario, asked_at_every_report(scenario), shows_flows=sees_flows)


@settings(max_examples=60)
@given(
    cases(),
    st.sampled_from(
        [
            {"policy": "marginal"},
            {"policy": "marginal", "predict": True},
            {"predict": True},
            {"policy": "atass"},
            {"policy": "aham", "gamma": 0.7},
            {"predict": True, "assumed_delay": 4},
            {"g": lambda x: 2 * np.log1p(x), "f": np.sqrt},
        ]
    ),
)
def test_the_most_intricate_lookaheads(tmp_path_factory, case, keys):
    scenario = scenario_of(case, tmp_path_factory.mktemp("t"), **keys)
    assert_equal(scenario, asked_at_every_report(scenario))


@pytest.mark.parametrize(
    ("keys", "reconfigurations", "queue_slots", "departed", "dropped"),
    [
        ({}, [1, 6, 14], 132, 21, 0),
        ({"monitor_delay": 3, "compute_delay": 1}, [5, 14], 254, 21, 0),
        ({"monitor_delay": 1, "monitor_period": 4}, [5, 13], 218, 21, 0),
        ({"queue_limit": 3}, [1, 6], 72, 15, 6),
    ],
)
def test_the_worked_case(tmp_path, keys, reconfigurations, queue_slots, departed, dropped):
    trace = write_trace(tmp_path, EXACT_TRACE)
    result = optinet.run(
        optinet.Scenario(trace=trace, reconfiguration_delay=2, duration=30, **keys)
    )
    assert result.log["slot"].tolist() == reconfigurations
    assert result.mean_queue * 30 * 6 == pytest.approx(queue_slots)
    assert (result.departed, result.dropped) == (departed, dropped)
    assert result.mean_delay_slots == pytest.approx(queue_slots / departed)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"packet_switch": 0.3},
        {"policy": "islip", "reconfiguration_delay": 0},
        {"propagation_delay": 200},
        {"relay": True, "propagation_delay": 30},
        {"incast_senders": 2, "incast_period": 9, "flow_rate": "300 Gbps"},
    ],
)
def test_arrays_that_have_to_grow_lose_nothing(monkeypatch, keys):
    for name, size in ("SPARE_WORDS", 0), ("FIRST_JOURNAL_ROWS", 4), ("FIRST_BINS", 100):
        monkeypatch.setattr(memory, name, size)
    overload = {"tors": 3, "load": 3, "arrivals": "poisson", "duration": SLOTS, "warmup": 0}
    scenario = optinet.Scenario(overload | {"reconfiguration_delay": 5, "queue_limit": 999} | keys)
    assert_equal(scenario, asked_at_every_report(scenario))


@settings(max_examples=15)
@given(cases())
def test_the_emulator_is_right_without_its_short_cuts(tmp_path_factory, case):
    scenario = scenario_of(case, tmp_path_factory.mktemp("t"))
    with mock.patch("optinet.experiment.emulation.Skipper", Sampler):
        assert_equal(scenario, literal.amw(self_traffic=scenario.self_traffic))


def test_nothing_else_in_the_emulator_imports_the_short_cuts():
    folder = Path(optinet.__file__).parent / "emulator"
    files = [*folder.glob("*.py"), *folder.glob("queues/*.py")]
    assert [file.name for file in files if "emulator.shortcuts" in file.read_text("utf-8")] == []
