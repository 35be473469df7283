"""Stepping a run, and joining it with processes of one's own."""

import literal
import numpy as np
import pytest
from helpers import arrivals_of, run
from hypothesis import given, settings
from hypothesis import strategies as st

import optinet
from optinet import Emulation, InputError, Scenario


@settings(max_examples=15)
@given(
    st.sampled_from(["amw", "atass", "ams", "vfmw", "marginal"]),
    st.lists(st.integers(0, 3000), max_size=8),
)
def test_stepping_and_looking_change_nothing(policy, stops):
    scenario = Scenario(
        tors=6, policy=policy, reconfiguration_delay=9, monitor_delay=4, duration=3000
    )
    emulation = Emulation(scenario)
    for slot in sorted(stops):
        emulation.run(until=slot)
        assert np.array_equal(emulation.tors[3].queues, emulation.queues[3])
        assert slot == 0 or emulation.result().backlog == emulation.queues.sum()
    emulation.run()
    stepped, whole = emulation.result(), optinet.run(scenario)
    assert stepped.to_dict() == whole.to_dict()
    assert stepped.log.equals(whole.log)


@pytest.mark.parametrize("policy", ["amw", "abs"])
def test_stepping_does_not_move_an_automatic_end(policy):
    scenario = Scenario(tors=4, reconfiguration_delay=10, policy=policy, precision=0.05)
    whole, emulation = optinet.run(scenario), Emulation(scenario)
    for slot in 5, 1001, whole.slots // 3, whole.slots - 1:
        emulation.run(until=slot)
    emulation.run()
    assert emulation.result().to_dict() == whole.to_dict()


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.integers(0, 399), st.integers(1, 2), st.integers(1, 80)), max_size=5),
    st.integers(0, 12),
)
def test_injected_packets_are_seen_as_the_literal_loop_sees_them(bursts, delay):
    scenario = Scenario(
        tors=3, load=0.3, reconfiguration_delay=15, monitor_delay=delay, duration=400, warmup=0
    )
    emulation, arrivals = Emulation(scenario), arrivals_of(scenario, 400)

    def burst(slot, src, packets):
        yield emulation.env.timeout(slot)
        emulation.inject(src, 0, packets)

    for slot, src, packets in bursts:
        emulation.env.process(burst(slot, src, packets))
        arrivals[slot] += [(src, 0)] * packets
    emulation.run()
    result, expected = emulation.result(), literal.run(3, 400, arrivals, literal.amw(), 15, delay)
    assert result.log["slot"].tolist() == expected.reconfigurations
    assert result.mean_queue == pytest.approx(np.sum(expected.lengths) / 400 / 6)
    assert result.delays["delay_slots"] @ result.delays["packets"] == sum(
        left - came for _, _, came, left in expected.packets
    )


class Unskipping(optinet.Policy):
    """The same policy, but with no lookahead."""

    def __init__(self, policy):
        self.policy = policy

    def start(self, context):
        self.policy.start(context)

    def decide(self, report):
        return self.policy.decide(report)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 60)), min_size=1, max_size=4),
    st.sampled_from([1, 7]),
    st.booleans(),
)
def test_the_lookahead_stays_exact_when_the_monitor_delay_changes(changes, period, predict):
    def log(policy):
        keys = {"tors": 4, "reconfiguration_delay": 20, "monitor_period": period, "duration": 1500}
        emulation = Emulation(Scenario(policy=policy, **keys))

        def meddle():
            for wait, delay in changes:
                yield emulation.env.timeout(wait)
                emulation.monitor_delay = delay

        emulation.env.process(meddle())
        emulation.run()
        return emulation.result().log

    policy = optinet.policies.Adaptive()
    policy = optinet.policies.Predict(policy) if predict else policy
    assert log(policy).equals(log(Unskipping(policy)))


def test_a_new_monitor_delay_applies_to_the_samples_from_then_on():
    emulation = Emulation(Scenario(tors=4, reconfiguration_delay=10))
    emulation.run(until=1000)
    emulation.monitor_delay = "6 us"
    emulation.run(until=3000)
    log = emulation.result().log
    assert (log["slot"] - log["sampled"]).tolist() == [50 * (s >= 1000) for s in log["sampled"]]
    assert log["sampled"].min() < 1000 < log["sampled"].max()


def test_a_policy_sees_the_queues_as_they_were():
    seen = {}

    def spy(report):
        seen[report.now] = report.queues

    emulation = Emulation(Scenario(tors=3, policy=spy, monitor_delay=7))
    emulation.run(until=20)
    then = emulation.queues
    emulation.run(until=40)
    assert np.array_equal(seen[27], then)
    assert then.any()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda emulation: emulation.run(until=5), "slot 10 already"),
        (lambda emulation: emulation.run(until="3 parsecs"), "not a time"),
        (lambda emulation: emulation.inject(0, 9), "no ToR 9"),
        (lambda emulation: emulation.inject(1, 1), "no packet can get"),
        (lambda emulation: emulation.inject(0, 1, -3), "packets"),
        (lambda emulation: setattr(emulation, "monitor_delay", -1), "monitor_delay: -1"),
    ],
)
def test_misuse_is_refused_and_the_run_goes_on(misuse, message):
    emulation = Emulation(Scenario(tors=3, duration=500))
    emulation.run(until=10)
    with pytest.raises(InputError, match=message):
        misuse(emulation)
    emulation.run()
    assert emulation.result().to_dict() == run(tors=3, duration=500).to_dict()


@pytest.mark.parametrize("step", ["options", "with_all_bins"])
def test_running_out_of_memory_names_what_was_too_large(monkeypatch, step):
    monkeypatch.setattr(f"optinet.emulator.queues.memory.{step}", lambda *_: np.empty(2**58))
    with pytest.raises(InputError, match=r"not enough memory for the 16 queues of 4 ToRs on 2 pl"):
        optinet.run(Scenario(tors=4, planes=2, duration=40_000, load=0))


def test_a_flow_may_be_injected_by_its_size():
    emulation = Emulation(Scenario(tors=4, load=0))
    assert emulation.run(until=emulation.inject(0, 1, "1 MB")).packets == 667
    assert emulation.result().flows["bytes"].tolist() == [10**6]
    with pytest.raises(InputError, match=r"packets: .*a size"):
        emulation.inject(0, 1, "soon")
