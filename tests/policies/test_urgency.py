"""The policy urgency: short flows pass long ones, and heavy traffic is still carried."""

from unittest import mock

import numpy as np
import pytest
from emulator.test_flows import trace
from emulator.test_processes import outcome

import optinet
from optinet import Emulation, Scenario
from optinet.emulator.sampling import Sampler
from optinet.policies.urgency import Urgency

URGENCY = {"policy": Urgency(), "discipline": "srpt"}


def decisions(scenario):
    with mock.patch.object(Urgency, "decide", autospec=True, side_effect=Urgency.decide) as decide:
        return optinet.run(scenario), decide.call_count


@pytest.mark.parametrize("keys", [{}, {"monitor_delay": 500, "predict": True}])
def test_a_short_flow_interrupts_a_long_one_once(keys):
    """It waits for its report, for a step to end and for Δr. The long one loses 3 Δr to it."""
    flows = trace((0, 0, 1, 20_000), (5000, 2, 1, 10))
    result = optinet.run(Scenario(URGENCY | keys, trace=flows, reconfiguration_delay=100))
    long, short = result.flows["fct_slots"] - keys.get("monitor_delay", 0)
    assert 110 <= short <= 210
    assert 20_400 <= long <= 20_500


def test_it_carries_a_load_that_its_brief_steps_could_not():
    """Brief steps are dark for half of the time."""
    keys = {"tors": 4, "load": 0.85, "reconfiguration_delay": 10, "duration": 30_000}
    result = optinet.run(Scenario(URGENCY | keys, warmup=15_000))
    assert result.throughput == pytest.approx(0.85, abs=0.01)


def test_neither_bytes_nor_idle_time_cost_decisions():
    flows = trace((0, 0, 2, 10**9), (10**5, 1, 2, 10**5), (10**11, 0, 1, 5))
    result, count = decisions(Scenario(URGENCY, trace=flows))
    assert result.makespan_slots > 10**11
    assert count < 1000


@pytest.mark.parametrize("seed", range(12))
def test_skipping_reports_changes_nothing_while_long_flows_compete(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers([0, 0, 1, 20], [300, 3, 3, 900], (5, 4))
    rows[:, 2] = (rows[:, 1] + rows[:, 2]) % 3
    keys = {"reconfiguration_delay": seed % 4, "monitor_delay": seed % 3, "planes": 1 + seed % 2}
    keys |= {"discipline": rng.choice(["srpt", "fifo"]), "monitor_period": 1 + seed // 8}
    scenario = Scenario(URGENCY | keys, tors=3, trace=trace(*rows.tolist()))
    with mock.patch("optinet.experiment.emulation.Skipper", Sampler):
        expected = outcome(Emulation(scenario))
    assert outcome(Emulation(scenario)) == expected


def test_it_says_what_would_serve_short_flows_better():
    scenario = Scenario(URGENCY, trace=trace((0, 0, 1, 5)))
    for keys, advice in ({"discipline": "fifo"}, "pass"), ({"reconfiguration_delay": 0}, "sooner"):
        assert any(advice in note for note in optinet.run(scenario.replace(keys)).notes)
        assert not any(advice in note for note in optinet.run(scenario).notes)
