"""Users' own processes: the events that they wait for, and the knobs that they turn."""

import copy
import pickle
import signal
import time
from collections import defaultdict
from dataclasses import dataclass

import literal
import numpy as np
import pytest
import simpy
from helpers import add_flows, arrivals_of, write_trace
from hypothesis import example, given, settings
from hypothesis import strategies as st

import optinet
from emulator.test_equals_literal import SLOTS, cases, run_literally, scenario_of
from optinet import Emulation, InputError, Scenario
from optinet.policies import Adaptive, Predict

SMALL = Scenario(tors=4, reconfiguration_delay=20, duration=3000, warmup=0)
RULES = {
    "amw": ({}, lambda scenario: literal.amw(self_traffic=scenario.self_traffic)),
    "ffmw": ({"frame": 23}, lambda scenario: literal.ffmw(23, scenario.self_traffic)),
}


def at(emulation, slot, action, *arguments):
    def wait():
        yield emulation.env.timeout(slot)
        action(*arguments)

    emulation.env.process(wait())


def watch(emulation, next_event, start=0):
    """A list that fills with (slot, value) for each event from slot `start` on."""
    seen = []

    def watcher():
        yield emulation.env.timeout(start)
        while True:
            value = yield next_event()
            seen.append((emulation.env.now, value))

    emulation.env.process(watcher())
    return seen


def keep_history_short(emulation, gap):
    """A long run frees its history now and then, which a short one would never get to do."""

    def forget():
        while True:
            yield emulation.env.timeout(gap)
            emulation._network.catch_up()
            emulation._network.voqs.make_room()

    emulation.env.process(forget())


def outcome(emulation):
    emulation.run()
    result = emulation.result()
    return result.mean_queue, result.departed, result.slots, result.log.to_dict("list")


def test_each_delay_is_a_real_wait():
    asked = []

    class Spy(Adaptive):
        def decide(self, report):
            asked.append((emulation.env.now, report.slot))
            return super().decide(report)

        lookahead = Adaptive.lookahead

    emulation = Emulation(SMALL.replace(policy=Spy, monitor_delay=11, compute_delay=7))
    env = emulation.env

    def follow():
        yield env.timeout(500)
        order = yield emulation.controller.next_order
        assert (order.received, env.now) == (order.sampled + 11, order.sampled + 18)
        yield emulation.fabric.next_dark
        assert env.now == order.slot
        assert np.all(emulation.schedule == -1)
        yield emulation.fabric.next_lit
        assert np.array_equal(emulation.schedule, order.schedule)
        return env.now - order.slot

    assert emulation.run(until=env.process(follow())) == 20
    assert {now - slot for now, slot in asked} == {11}
    assert len(asked) < env.now / 2  # The others were skipped.


@settings(max_examples=35)
@given(cases(), st.sampled_from(list(RULES)), st.integers(0, SLOTS), st.integers(0, 40))
def test_watchers_see_what_the_literal_loop_does_and_change_nothing(
    tmp_path_factory, case, name, start, threshold
):
    options, rule = RULES[name]
    scenario = scenario_of(case, tmp_path_factory.mktemp("t"), policy=name, **options)
    emulation, expected = Emulation(scenario), run_literally(scenario, rule(scenario))
    reports = watch(emulation, lambda: emulation.monitor.next_report, start)
    orders = watch(emulation, lambda: emulation.controller.next_order)
    darks = watch(emulation, lambda: emulation.fabric.next_dark)
    passed = watch(emulation, lambda: emulation.env.event() if passed else above(threshold))
    above = emulation.tors[1].backlog_above

    assert outcome(emulation) == outcome(Emulation(scenario))
    assert [(now, report.slot) for now, report in reports] == [
        report for report in expected.reports if report[0] >= start
    ]
    for _, report in reports:
        assert report.row_slots is not None or np.all(
            report.queues == expected.lengths[report.slot]
        )
    assert [now for now, _ in orders] == [now for now, _ in darks] == expected.reconfigurations
    backlogs = [(slot, lengths[1].sum()) for slot, lengths in enumerate(expected.lengths)]
    assert passed == [(slot, held) for slot, held in backlogs if held > threshold][:1]


@settings(max_examples=45)
@given(
    cases(),
    st.sampled_from(list(RULES)),
    st.lists(
        st.tuples(st.integers(0, SLOTS - 1), st.integers(0, 1), st.integers(1, 40)),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([None, None, "40 Gbps", "250 Gbps"]),
)
def test_an_injected_flow_ends_when_the_literal_loop_says(
    tmp_path_factory, case, name, flows, rate
):
    (keys, _), (options, rule) = case, RULES[name]
    scenario = Scenario(keys).replace(policy=name, **options, flow_rate=rate, arrivals="poisson")
    flows = sorted((slot, src, 1 - src, packets) for slot, src, packets in flows)
    emulation, arrivals, ended = Emulation(scenario), arrivals_of(scenario, SLOTS), {}

    def client(number, slot, *flow):
        yield emulation.env.timeout(slot)
        over = yield emulation.inject(*flow)
        ended[number] = emulation.env.now, over

    for number, flow in enumerate(flows):
        emulation.env.process(client(number, *flow))
    add_flows(arrivals, flows, emulation._setup.service.flow_rate)
    expected = run_literally(scenario, rule(scenario), arrivals)
    assert outcome(emulation)[-1]["slot"] == expected.reconfigurations
    waiting, last_arrival = {packet[3] for packet in expected.waiting}, defaultdict(int)
    for slot in sorted(arrivals):
        last_arrival |= {packet[2]: slot for packet in arrivals[slot] if len(packet) > 2}
    for number, (start, _, _, packets) in enumerate(flows):
        left = expected.ends[number]
        end = max([*left, last_arrival[number]]) + 1
        assert (number in ended) == (number not in waiting and end < SLOTS)
        if number in ended:
            now, flow = ended[number]
            assert (now, flow.dropped) == (end, packets - len(left))
            assert flow.fct_slots == (None if flow.dropped else left[-1] - start)


KNOBS = {"dm": "monitor_delay", "dc": "compute_delay", "dr": "reconfiguration_delay"}
turns = st.lists(
    st.tuples(st.integers(0, SLOTS), st.sampled_from(list(KNOBS)), st.integers(0, 22))
    | st.tuples(st.integers(0, SLOTS), st.just("dm"), st.permutations([0, 3, 9, 20])),
    min_size=1,
    max_size=6,
)


@settings(max_examples=60)
@given(cases(), st.sampled_from(list(RULES)), turns)
def test_a_new_delay_acts_as_in_the_literal_loop(tmp_path_factory, case, name, turns):
    options, rule = RULES[name]
    scenario = scenario_of(case, tmp_path_factory.mktemp("t"), policy=name, **options)
    emulation, delays = Emulation(scenario), defaultdict(dict)
    keep_history_short(emulation, 1 + turns[0][0] % 30)
    for slot, knob, value in turns:
        value = value[: scenario.tors] if isinstance(value, list) else value
        at(emulation, slot, setattr, emulation, KNOBS[knob], value)
        delays[slot][knob] = value
    expected = run_literally(scenario, rule(scenario), delays=delays)
    _, departed, _, log = outcome(emulation)
    assert (log["slot"], log["lit"]) == (expected.reconfigurations, expected.lit)
    assert departed == len(expected.packets)


@settings(max_examples=45)
@given(
    st.fixed_dictionaries(
        {
            "policy": st.sampled_from(["amw", "marginal", "ams", "vfmw", "abs", "atass", "aham"]),
            "predict": st.booleans(),
            "monitor_delay": st.integers(0, 40),
            "monitor_period": st.sampled_from([1, 7]),
            "compute_delay": st.integers(0, 9),
            "pipelined": st.booleans(),
            "compute_jitter": st.sampled_from([0, 5]),
            "planes": st.sampled_from([1, 1, 2]),
            "load": st.sampled_from([0.0, 0.02, 0.4]),
        }
    ),
    st.lists(st.tuples(st.integers(0, 150), st.booleans(), st.integers(0, 7)), max_size=8),
)
@example({"policy": "vfmw", "monitor_period": 7, "planes": 3}, [(n, False, 5) for n in range(40)])
@example({"policy": "tassiulas", "monitor_delay": 3, "pipelined": False, "compute_jitter": 5}, [])
def test_skipping_changes_nothing_whatever_a_process_does(keys, steps):
    def run(takes_every_sample):
        ring = {"fabric": "ring", "circuits": 2} if any(step[2] > 5 for step in steps) else {}
        emulation = Emulation(SMALL.replace(**keys, **ring, duration=900))
        env = emulation.env

        def meddle():
            for wait, acts_late, action in steps:
                yield env.timeout(wait)
                if acts_late:  # Then the slot's sample is over.
                    yield emulation.fabric.next_lit | env.timeout(40)
                if action < 3:
                    setattr(emulation, list(KNOBS.values())[action], wait % 31)
                elif action == 3:
                    emulation.policy = ["amw", "vfmw", "atass"][wait % 3]
                elif action == 4:
                    emulation.load = wait % 3 / 4
                elif action == 5:
                    emulation.inject(0, 2, wait + 1)
                else:
                    (emulation.fail_link if action == 6 else emulation.repair_link)(0, 1)

        env.process(meddle())
        if takes_every_sample:
            watch(emulation, lambda: emulation.monitor.next_report)
        else:
            keep_history_short(emulation, 5 + 9 * len(steps))
        return outcome(emulation)

    assert run(takes_every_sample=False) == run(takes_every_sample=True)


@pytest.mark.parametrize(
    ("assign", "keys"),
    [
        (lambda emulation: setattr(emulation, "load", 0.2), {"load": 0.2}),
        (lambda emulation: setattr(emulation, "policy", "ams"), {"policy": "ams"}),
        (lambda emulation: setattr(emulation, "policy", Adaptive(gamma=0.5)), {"gamma": 0.5}),
        (lambda emulation: setattr(emulation.policy, "gamma", 0.5), {"gamma": 0.5}),
        (lambda emulation: setattr(emulation.policy.base, "alpha", 2), {"alpha": 2}),
        (lambda emulation: setattr(emulation, "compute_delay", "5 us"), {"compute_delay": 42}),
    ],
)
@pytest.mark.parametrize("planes", [1, 2])
def test_an_assignment_before_the_run_equals_the_same_key_in_the_scenario(assign, keys, planes):
    scenario = SMALL.replace(planes=planes)
    emulation = Emulation(scenario)
    assign(emulation)
    changed = outcome(emulation)
    assert changed == outcome(Emulation(scenario.replace(keys))) != outcome(Emulation(scenario))
    assert "set during the run" in " ".join(emulation.result().notes)


def test_a_delay_that_no_sample_took_leaves_no_trace():
    emulation = Emulation(SMALL)
    emulation.run(until=1000)
    emulation.monitor_delay = 500
    emulation.monitor_delay = 0
    assert outcome(emulation) == outcome(Emulation(SMALL))


def test_a_new_load_holds_from_its_slot_on():
    emulation = Emulation(SMALL.replace(duration=20_000))
    emulation.run(until=10_000)
    before = emulation.result().arrived
    emulation.load = 0.15
    emulation.run()
    assert before == optinet.run(SMALL.replace(duration=10_000)).arrived
    assert emulation.result().arrived - before == pytest.approx(0.15 * 4 * 10_000, rel=0.05)


def test_a_new_policy_ends_the_old_one_s_plan():
    emulation = Emulation(SMALL.replace(policy="rotor", frame=1000))
    emulation.run(until=500)
    emulation.policy = {"name": "ffmw", "frame": 300}
    assert {slot % 300 for slot in outcome(emulation)[-1]["slot"][1:]} == {200}


def test_the_attributes_of_a_user_s_policy_stay_the_user_s():
    @dataclass
    class Counting(optinet.Policy):
        step: int = 1
        count: int = 0

        def decide(self, report):
            self.count += self.step

    emulation = Emulation(SMALL.replace(policy=Counting))
    emulation.run(until=100)
    emulation.policy.step = 5
    emulation.run(until=200)
    assert emulation.policy.count == 600


@pytest.mark.parametrize(
    ("owner", "name", "value", "message"),
    [
        (lambda e: e, "seed", 3, "only monitor_delay"),
        (lambda e: e, "scenario", SMALL, "needs a new Scenario"),
        (lambda e: e, "load", -1, "load: -1"),
        (lambda e: e, "load", 50, "load: a VOQ would get"),
        (lambda e: e, "policy", "amv", "did you mean amw"),
        (lambda e: e, "policy", 7, "not a policy"),
        (lambda e: e, "monitor_delay", [1, 2], "2 delays for 4 ToRs"),
        (lambda e: e, "reconfiguration_delay", 70, "would all be dark"),
        (lambda e: e.policy, "frame", 3, "would all be dark"),
        (lambda e: e.policy, "gamma", 0.5, "no such parameter"),
        (lambda e: e.policy.policy, "frame", 3, "would all be dark"),
        (lambda e: e.monitor, "delay", 3, "cannot assign"),
        (lambda e: e.tors[0], "queues", 3, "cannot assign"),
    ],
)
def test_a_refused_assignment_changes_nothing(owner, name, value, message):
    scenario = SMALL.replace(policy="ffmw", frame=60, predict=True, monitor_delay=9)
    emulation = Emulation(scenario)
    emulation.run(until=1000)
    assert isinstance(emulation.policy, Predict)
    with pytest.raises((InputError, AttributeError), match=message):
        setattr(owner(emulation), name, value)
    assert outcome(emulation) == outcome(Emulation(scenario))


@pytest.mark.parametrize("copier", [pickle.dumps, copy.deepcopy])
def test_an_emulation_says_why_it_cannot_be_pickled(copier):
    with pytest.raises(InputError, match="use its scenario or its result"):
        copier(Emulation(SMALL))


def test_a_run_goes_on_after_ctrl_c_in_the_middle_of_a_decision():
    class Interrupted(Adaptive):
        def decide(self, report):
            if report.slot % 701 == 700:
                signal.raise_signal(signal.SIGINT)
            return super().decide(report)

    scenario, interrupts = SMALL.replace(monitor_delay=5, duration="auto", warmup="auto"), 0
    emulation = Emulation(scenario.replace(policy=Interrupted, max_duration=9000))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        while interrupts < 3:
            with pytest.raises(KeyboardInterrupt):
                emulation.run()
            interrupts += 1
            assert emulation.result().slots == 701 * interrupts + 4
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        assert outcome(emulation) == outcome(Emulation(scenario.replace(max_duration=9000)))
    finally:
        signal.signal(signal.SIGINT, handler)


def test_emulations_share_an_environment_with_other_processes():
    env, scenarios = simpy.Environment(), [SMALL, SMALL.replace(policy="vfmw", monitor_delay=8)]
    emulations = [Emulation(scenario, env=env) for scenario in scenarios]

    def onlooker():
        while True:
            yield env.timeout(13.37)
            yield emulations[1].monitor.next_report | env.timeout(0.5)

    env.process(onlooker())
    env.run(until=2000)
    assert [*map(outcome, emulations)] == [outcome(Emulation(s)) for s in scenarios]
    with pytest.raises(InputError, match="its clock reads 3000"):
        Emulation(SMALL, env=env)


def test_a_real_time_clock_paces_the_run():
    emulation = Emulation(SMALL, env=simpy.RealtimeEnvironment(factor=1e-4, strict=False))
    start = time.monotonic()
    paced = outcome(emulation)
    assert time.monotonic() - start >= 0.3
    assert paced == outcome(Emulation(SMALL))


def test_an_event_that_never_comes_does_not_hang_the_run():
    emulation = Emulation(SMALL.replace(max_duration=5000))
    with pytest.raises(InputError, match="has not happened by slot 5,000"):
        emulation.run(until=emulation.env.event())


def test_retuning_a_policy_leaves_its_prediction_as_it_is():
    scenario = SMALL.replace(predict=True, monitor_delay=60)
    emulation = Emulation(scenario)
    emulation.run(until=1000)
    emulation.policy.gamma = 0.1
    assert outcome(emulation) == outcome(Emulation(scenario))


def test_a_run_whose_process_died_under_the_user_s_own_loop_does_not_go_on():
    emulation = Emulation(SMALL.replace(compute_jitter=lambda rng, report: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        emulation.env.run(until=1000)
    with pytest.raises(InputError, match="cut short"):
        emulation.run()


def test_a_new_load_at_the_end_of_an_automatic_run_starts_another():
    emulation = Emulation(Scenario(tors=4, reconfiguration_delay=10, load=0.2, precision=0.1))
    first_end = outcome(emulation)[2]
    emulation.load = 0.6
    assert outcome(emulation)[2] > first_end
    assert emulation.result().throughput == pytest.approx(0.6, rel=0.05)


def test_a_jitter_may_be_a_function_of_the_circumstances():
    scenario = SMALL.replace(
        monitor_jitter=lambda rng, tor: tor,
        compute_jitter=lambda rng, report: report.queues.sum() / 50,
        reconfiguration_jitter=lambda rng, old, new: f"{120 * np.sum(old != new)} ns",
    )
    emulation = Emulation(scenario)
    reports = watch(emulation, lambda: emulation.monitor.next_report)
    orders = watch(emulation, lambda: emulation.fabric.next_dark)
    emulation.run()
    assert (reports[-1][0] - reports[-1][1].row_slots).tolist() == [0, 1, 2, 3]
    old = np.full(4, -1)
    for now, order in orders:
        assert now - order.received == -(-dict(reports)[order.received].queues.sum() // 50)
        assert order.lit - now == 20 + np.sum(old != order.schedule)
        old = order.schedule
    assert len(orders) > 20
    assert emulation.result().arrived == optinet.run(SMALL).arrived
    with pytest.raises(InputError, match=r"control\.compute_jitter: the function's answer: -1"):
        optinet.run(SMALL.replace(compute_jitter=lambda rng, report: -1))


def test_a_backlog_can_be_watched_when_a_collective_is_the_only_traffic():
    emulation = Emulation(Scenario(tors=4, collective="ring-allreduce", size="600 kB"))
    assert emulation.run(until=emulation.tors[0].backlog_above(5)) == 100


def test_the_bound_on_a_makespan_allows_for_a_shorter_delay_that_no_order_used(tmp_path):
    trace = write_trace(tmp_path, [(0, 0, 1, 300)])
    emulation = Emulation(Scenario(tors=3, trace=trace, reconfiguration_delay=100))
    at(emulation, 50, setattr, emulation, "reconfiguration_delay", 1)
    emulation.run()
    # A policy that ordered again in slot 50 would send from slot 51 to slot 350.
    assert emulation.result().extras["makespan_bound_slots"] <= 350
