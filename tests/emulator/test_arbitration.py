"""With Δm = Δc = 0, the kernel asks a compiled arbiter. That must change nothing."""

from unittest import mock

import literal
import numpy as np
import pytest
import simpy
from helpers import write_trace
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.test_equals_literal import asked_at_every_report, assert_equal, cases, scenario_of
from emulator.test_processes import KNOBS, keep_history_short, outcome, watch
from optinet import Emulation, Scenario
from optinet.emulator.controller import Controller
from optinet.emulator.queues.memory import OutOfRoom
from optinet.emulator.sampling import Sampler
from optinet.emulator.shortcuts.arbitration import _SAMPLES_FIRST
from optinet.policies import Adaptive, ISlip, MaxWeight, Tassiulas
from optinet.policies.maxweight import workspace_for

ARBITERS = ["maxweight", "islip", "pipelined", "maxsize", "tassiulas", "hamiltonian"]
INSTANT = Scenario(tors=4, reconfiguration_delay=0, duration=1500, warmup=0)
KEPT = "tors seed duration warmup self_traffic queue_limit reconfiguration monitor_period load"

soon = mock.patch("optinet.emulator.shortcuts.arbitration._SAMPLES_FIRST", 1)
"""A short run then has many stretches."""
no_short_cuts = mock.patch("optinet.experiment.emulation.Skipper", Sampler)
no_arbiter_of_amw = mock.patch("optinet.emulator.shortcuts.arbitration._MOST_TORS_OF_AMW", 0)
amw_keys = st.fixed_dictionaries(
    {
        "tors": st.integers(3, 5),
        "planes": st.sampled_from([1, 1, 2, 4]),
        "arrivals": st.just("poisson"),
        "load": st.sampled_from([0.05, 0.4, 0.95]),
        "gamma": st.sampled_from([0.1, 0.6]),
        "queue_limit": st.sampled_from(["none", "none", 9]),
        "reconfiguration_delay": st.integers(0, 12),
        "monitor_period": st.sampled_from([1, 1, 3]),
        "propagation_delay": st.sampled_from([0, 0, 4]),
        "seed": st.integers(0, 999),
    }
)


@pytest.fixture
def decisions(monkeypatch):
    """The slots in which the controller itself decided."""
    slots, decide = [], Controller._decide

    def counted(controller, scheduler):
        slots.append(controller._clock.now)
        decide(controller, scheduler)

    monkeypatch.setattr(Controller, "_decide", counted)
    return slots


@settings(max_examples=40)
@given(cases(), st.sampled_from(ARBITERS), st.sampled_from([0, 0, 1, 3]))
def test_an_arbiter_equals_the_literal_loop(tmp_path_factory, case, name, dark):
    keys = {key: value for key, value in case[0].items() if key in KEPT.split()}
    folder = tmp_path_factory.mktemp("t")
    scenario = scenario_of((keys, case[1]), folder, policy=name, reconfiguration_delay=dark)
    assert_equal(scenario, asked_at_every_report(scenario))


@settings(max_examples=25)
@given(amw_keys)
def test_the_arbiter_of_amw_equals_the_literal_loop(keys):
    with soon:
        assert_equal(Scenario(keys, duration=300, warmup=0), literal.amw(keys["gamma"]))


@pytest.mark.parametrize(
    "keys",
    [
        {"tors": 100, "duration": 50_000},
        {"tors": 16, "planes": 8, "arrivals": "poisson", "duration": 12_000},
    ],
)
def test_the_arbiter_of_amw_goes_on_across_several_blocks_of_arrivals(keys, decisions):
    quick, few = outcome(Emulation(Scenario(keys))), len(decisions)
    with no_arbiter_of_amw:
        assert outcome(Emulation(Scenario(keys))) == quick
    assert few < (len(decisions) - few) / 2


def test_the_arbiter_of_amw_goes_on_when_the_queues_outgrow_the_solver_s_narrow_words():
    rates = np.zeros((100, 100))
    rates[0, 1:3] = 1
    keys = {"matrix": rates, "arrivals": "poisson", "load": 100, "queue_limit": "none"}
    scenario = INSTANT.replace(keys, tors=100, gamma=1 - 1e-7, monitor_period=99, duration=50_000)
    with no_arbiter_of_amw:
        expected = outcome(Emulation(scenario))
    with mock.patch("optinet.policies.maxweight.workspace_for", wraps=workspace_for) as asked:
        assert outcome(Emulation(scenario)) == expected
    assert max(call.args[1] for call in asked.call_args_list) > 10**6


@pytest.mark.parametrize("name", ARBITERS)
@pytest.mark.parametrize("tors", [5, 64, 70])
def test_an_arbiter_takes_most_reports_and_changes_nothing(name, tors, decisions):
    scenario = INSTANT.replace(policy=name, tors=tors, load=0.9, duration=500)
    watched, quick = Emulation(scenario), outcome(Emulation(scenario))
    assert len(decisions) < 100
    watch(watched, lambda: watched.monitor.next_report)
    assert quick == outcome(watched)


def test_an_arbiter_foresees_queues_that_outgrow_the_solver_s_narrow_words(tmp_path):
    rows = [(slot, slot % 4, (slot + 1 + slot % 3) % 4, 2) for slot in range(300)]
    trace = write_trace(tmp_path, [*rows, (300, 0, 1, 10**8), *[(400, 0, 2, 10**12)] * 9])
    scenario = INSTANT.replace(policy="maxweight", trace=trace, duration=600)
    watched = Emulation(scenario)
    watch(watched, lambda: watched.monitor.next_report)
    assert outcome(Emulation(scenario)) == outcome(watched)


class Idles:
    def decide(self, report):
        return super().decide(report) if report.slot % 2 else [-1] * 4


class Mixed(Idles, MaxWeight):
    pass


class Stubborn(Tassiulas):
    def more_challengers(self):
        return np.array([[1, 0, 0, 0]])


def patched(kind=ISlip):
    policy = kind()
    policy.decide = lambda report: [1, 0, 3, 2]
    return policy


def amw_with_a_patched_base():
    return Adaptive(base=patched(MaxWeight))


@pytest.mark.parametrize("make", [Mixed, Stubborn, patched, amw_with_a_patched_base])
@pytest.mark.parametrize("load", [0.002, 0.6])
def test_no_short_cut_passes_over_a_user_s_change_to_a_built_in_policy(make, load):
    scenario = INSTANT.replace(policy=make(), load=load)
    watched = Emulation(scenario)
    watch(watched, lambda: watched.monitor.next_report)
    assert outcome(Emulation(scenario)) == outcome(watched)


def test_a_run_that_dies_in_a_stretch_keeps_its_log():
    emulation = Emulation(INSTANT.replace(policy="islip"))

    def overflow():
        yield emulation.env.timeout(1000)
        raise OutOfRoom("there is no room")

    emulation.env.process(overflow())
    emulation.run()
    result = emulation.result()
    assert len(result.log) == result.reconfigurations > 900


@pytest.mark.parametrize("name", ["amw", "maxweight"])
def test_a_process_can_read_the_flows_of_the_report_that_begins_a_stretch(name):
    def run():
        emulation, seen = Emulation(INSTANT.replace(policy=name, reconfiguration_delay=5)), []

        def look():
            for _ in range(_SAMPLES_FIRST):
                report = yield emulation.monitor.next_report
            seen.append(report.flows.tolist())

        emulation.env.process(look())
        return outcome(emulation), seen

    with no_short_cuts:
        expected = run()
    assert run() == expected


def test_an_arbiter_keeps_up_with_another_network_in_its_environment():
    def run():
        env, scenario = simpy.Environment(), INSTANT.replace(reconfiguration_delay=3, gamma=0.5)
        first, second = (Emulation(scenario.replace(seed=seed), env=env) for seed in (1, 2))

        def operator():
            while True:
                yield env.timeout(100)
                yield first.fabric.next_lit
                second.reconfiguration_delay = env.now % 5

        env.process(operator())
        return outcome(first), outcome(second)

    with no_short_cuts:
        expected = run()
    assert run() == expected


@settings(max_examples=80)
@given(
    amw_keys
    | st.fixed_dictionaries(
        {
            "policy": st.sampled_from(ARBITERS),
            "monitor_period": st.sampled_from([1, 1, 3]),
            "reconfiguration": st.sampled_from(["full", "partial"]),
            "reconfiguration_delay": st.sampled_from([0, 0, 2]),
            "load": st.sampled_from([0.05, 0.7]),
        }
    ),
    st.lists(st.tuples(st.integers(0, 100), st.integers(0, 12), st.booleans()), max_size=8),
)
def test_an_arbiter_changes_nothing_whatever_a_process_does(keys, steps):
    def run():
        emulation, seen = Emulation(INSTANT.replace(keys, duration=500)), []
        env, fabric = emulation.env, emulation.fabric

        def meddle():
            for wait, action, is_late in steps:
                yield env.timeout(wait)
                if action < 3:
                    setattr(emulation, list(KNOBS.values())[action], wait % 30)
                    yield env.timeout(wait % 7)
                    setattr(emulation, list(KNOBS.values())[action], 0)
                elif action == 3:
                    emulation.policy = [*ARBITERS, "vfmw", "amw", "amw"][wait % 9]
                elif action == 4:
                    emulation.load = wait % 3 / 3
                elif action == 5:
                    seen.append((yield emulation.inject(0, 2, wait % 50 + 1)))
                elif action == 6:
                    seen.append((yield emulation.tors[1].backlog_above(3)))
                elif action == 7:
                    for name, value in ("depth", wait % 20), ("gamma", (wait + 1) / 102):
                        if hasattr(emulation.policy, name):
                            setattr(emulation.policy, name, value)
                else:
                    yield env.timeout(is_late / 2)  # The sample of this slot may then be over.
                    if action < 10:
                        order = yield fabric.next_lit if action == 8 else fabric.next_dark
                        seen.append((order.slot, order.plane))
                    seen.append(emulation.schedule.tolist())
                    yield env.timeout(env.now % 1)
                seen.append((env.now, emulation.schedule.tolist(), np.sum(emulation.queues)))

        env.process(meddle())
        if len(steps) % 2:
            keep_history_short(emulation, 170)
        return outcome(emulation), emulation.result().duty_cycle, seen

    with no_short_cuts:
        expected = run()
    with soon:
        assert run() == expected
