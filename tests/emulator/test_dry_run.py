"""With several planes, AMW is shown just the reports on which it switches."""

from unittest import mock

import literal
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.test_equals_literal import SLOTS, assert_equal
from emulator.test_processes import at, keep_history_short, outcome
from optinet import Emulation, Scenario
from optinet.emulator.sampling import Sampler
from optinet.policies import Adaptive

scenarios = st.builds(
    Scenario,
    tors=st.integers(2, 5),
    planes=st.integers(2, 4),
    load=st.sampled_from([0.05, 0.4, 0.95]),
    gamma=st.sampled_from([0.1, 0.6]),
    queue_limit=st.sampled_from(["none", "none", 9]),
    reconfiguration_delay=st.integers(1, 12),
    monitor_delay=st.sampled_from([0, 0, 3, 25]),
    monitor_period=st.sampled_from([1, 1, 3]),
    compute_delay=st.sampled_from([0, 0, 2, 30]),
    compute_jitter=st.sampled_from([0, 0, 5]),
    pipelined=st.booleans(),
    seed=st.integers(0, 999),
    arrivals=st.just("poisson"),
    duration=st.just(SLOTS),
    warmup=st.just(0),
)
CHANGES = {
    "inject": lambda emulation, size: emulation.inject(0, 1, size + 1),
    "load": lambda emulation, size: setattr(emulation, "load", size / 20),
    "gamma": lambda emulation, size: setattr(emulation.policy, "gamma", (size + 1) / 22),
    "policy": lambda emulation, size: setattr(emulation, "policy", ["amw", "ams"][size % 2]),
    **{
        delay: lambda emulation, size, delay=delay: setattr(emulation, delay, size)
        for delay in ("monitor_delay", "compute_delay", "reconfiguration_delay")
    },
}
changes = st.tuples(st.integers(0, SLOTS), st.sampled_from(list(CHANGES)), st.integers(0, 20))


@settings(max_examples=25)
@given(scenarios)
def test_it_equals_the_literal_loop(scenario):
    assert_equal(scenario, literal.amw(scenario.options("policy")["gamma"]))


@settings(max_examples=40)
@given(scenarios, st.lists(changes, min_size=1, max_size=5))
def test_what_it_could_not_foresee_changes_nothing(scenario, changes):
    def run():
        emulation = Emulation(scenario)
        keep_history_short(emulation, 17)
        for slot, name, size in changes:
            at(emulation, slot, CHANGES[name], emulation, size)
        return outcome(emulation)

    with mock.patch("optinet.experiment.emulation.Skipper", Sampler):
        expected = run()
    assert run() == expected


@pytest.mark.parametrize("delays", [{}, {"monitor_delay": 30, "compute_delay": 10}])
def test_it_spares_most_decisions_across_several_blocks_of_arrivals(delays):
    scenario = Scenario(delays, tors=16, planes=8, arrivals="poisson", duration=12_000)
    with mock.patch.object(Adaptive, "decide", autospec=True, side_effect=Adaptive.decide) as spy:
        found, decisions = outcome(Emulation(scenario)), spy.call_count
        with mock.patch("optinet.emulator.shortcuts.dry_run._MOST_TORS", 0):
            assert outcome(Emulation(scenario)) == found
    assert decisions < (spy.call_count - decisions) / 2


def test_a_load_that_is_set_while_an_order_is_being_sent_is_not_overlooked():
    def run():
        def jitter(rng, report):
            if report.slot > 300 and emulation.load > 0.5:
                emulation.load = 0.1
            return 0

        keys = {"tors": 6, "planes": 3, "load": 0.9, "arrivals": "poisson", "duration": 1000}
        emulation = Emulation(Scenario(keys, reconfiguration_delay=10, compute_jitter=jitter))
        return outcome(emulation)

    with mock.patch("optinet.experiment.emulation.Skipper", Sampler):
        expected = run()
    assert run() == expected
