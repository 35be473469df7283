"""With no delays, the kernel asks a compiled arbiter. That must change nothing."""

import numpy as np
import pytest
from helpers import write_trace
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.test_equals_literal import asked_at_every_report, assert_equal, cases, scenario_of
from emulator.test_processes import KNOBS, keep_history_short, outcome, watch
from optinet import Emulation, Scenario
from optinet.emulator.controller import Controller
from optinet.emulator.queues.memory import OutOfRoom
from optinet.policies import ISlip, MaxWeight, Tassiulas

ARBITERS = ["maxweight", "islip", "pipelined", "maxsize", "tassiulas", "hamiltonian"]
INSTANT = Scenario(tors=4, reconfiguration_delay=0, duration=1500, warmup=0)
KEPT = "tors seed duration warmup self_traffic queue_limit reconfiguration monitor_period load"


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
@given(cases(), st.sampled_from(ARBITERS))
def test_an_arbiter_equals_the_literal_loop(tmp_path_factory, case, name):
    keys = {key: value for key, value in case[0].items() if key in KEPT.split()}
    folder = tmp_path_factory.mktemp("t")
    scenario = scenario_of((keys, case[1]), folder, policy=name, reconfiguration_delay=0)
    assert_equal(scenario, asked_at_every_report(scenario))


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


def patched():
    policy = ISlip()
    policy.decide = lambda report: [1, 0, 3, 2]
    return policy


@pytest.mark.parametrize("make", [Mixed, Stubborn, patched])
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


@settings(max_examples=60)
@given(
    st.fixed_dictionaries(
        {
            "policy": st.sampled_from(ARBITERS),
            "monitor_period": st.sampled_from([1, 1, 3]),
            "reconfiguration": st.sampled_from(["full", "partial"]),
            "load": st.sampled_from([0.05, 0.7]),
        }
    ),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 10)), max_size=8),
)
def test_an_arbiter_changes_nothing_whatever_a_process_does(keys, steps):
    def run(takes_every_sample):
        emulation, seen = Emulation(INSTANT.replace(keys)), []
        env = emulation.env

        def meddle():
            for wait, action in steps:
                yield env.timeout(wait)
                if action < 3:
                    setattr(emulation, list(KNOBS.values())[action], wait % 90)
                    yield env.timeout(wait % 7)
                    setattr(emulation, list(KNOBS.values())[action], 0)
                elif action == 3:
                    emulation.policy = [*ARBITERS, "vfmw"][wait % 7]
                elif action == 4:
                    emulation.load = wait % 3 / 3
                elif action == 5:
                    seen.append((yield emulation.inject(0, 2, wait % 50 + 1)))
                elif action == 6:
                    seen.append((yield emulation.fabric.next_lit).slot)
                elif action == 7:
                    seen.append((yield emulation.tors[1].backlog_above(3)))
                elif action == 8 and hasattr(emulation.policy, "depth"):
                    emulation.policy.depth = wait % 20
                elif action == 9:  # The sample of this slot is then over.
                    yield env.timeout(0.5)
                    seen.append(emulation.schedule.tolist())
                    yield env.timeout(0.5)
                seen.append((env.now, emulation.schedule.tolist(), np.sum(emulation.queues)))

        env.process(meddle())
        if takes_every_sample:
            watch(emulation, lambda: emulation.monitor.next_report)
        elif len(steps) % 2:
            keep_history_short(emulation, 170)
        return outcome(emulation), seen

    assert run(takes_every_sample=False) == run(takes_every_sample=True)
