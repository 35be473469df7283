"""Reports whose rows travel apart are skipped too, and that changes nothing."""

from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.test_processes import keep_history_short, outcome
from optinet import Emulation, Scenario
from optinet.emulator.sampling import Sampler
from optinet.policies.adaptive import Adaptive

ACTIONS = [
    lambda emulation, wait: emulation.inject(0, 2, wait + 1),
    lambda emulation, wait: setattr(emulation, "monitor_delay", [wait % 9, 0, 4, 4]),
    lambda emulation, wait: setattr(emulation, "reconfiguration_delay", wait % 31),
    lambda emulation, wait: setattr(emulation.policy, "gamma", 0.1 + wait % 8 / 10),
    lambda emulation, wait: setattr(emulation, "load", wait % 3 / 4),
    lambda emulation, wait: emulation.fail_link(0, 1),
    lambda emulation, wait: emulation.repair_link(0, 1),
]


@settings(max_examples=40)
@given(
    st.fixed_dictionaries(
        {
            "monitor_delay": st.sampled_from([0, 12, [0, 3, 9, 5]]),
            "monitor_jitter": st.sampled_from([1, 6]),
            "monitor_loss": st.sampled_from([0.0, 0.5]),
            "monitor_period": st.sampled_from([1, 1, 3]),
            "compute_delay": st.sampled_from([0, 4]),
            "planes": st.sampled_from([1, 1, 2]),
            "load": st.sampled_from([0.02, 0.4]),
            "seed": st.integers(0, 99),
        }
    ),
    st.lists(st.tuples(st.integers(0, 150), st.booleans(), st.integers(0, 6)), max_size=6),
)
def test_a_pause_changes_nothing_whatever_a_process_does(keys, steps):
    ring = {"fabric": "ring", "circuits": 2} if any(step[2] > 4 for step in steps) else {}
    scenario = Scenario(keys | ring, tors=4, reconfiguration_delay=20, duration=500)

    def meddled_with():
        emulation = Emulation(scenario)

        def meddle():
            for wait, acts_late, action in steps:
                yield emulation.env.timeout(wait)
                if acts_late:  # Then the slot's sample is over.
                    yield emulation.fabric.next_lit | emulation.env.timeout(40)
                ACTIONS[action](emulation, wait)

        emulation.env.process(meddle())
        return emulation

    with mock.patch("optinet.experiment.emulation.Skipper", Sampler):
        expected = outcome(meddled_with())
    emulation = meddled_with()
    keep_history_short(emulation, 5 + 9 * len(steps))
    assert outcome(emulation) == expected


def test_most_reports_are_skipped_under_jitter():
    with mock.patch.object(Adaptive, "decide", autospec=True, side_effect=Adaptive.decide) as spy:
        outcome(Emulation(Scenario(tors=4, monitor_delay=100, monitor_jitter=5, duration=5000)))
    assert spy.call_count < 1000
