"""Each lookahead is right, on cases that are sharp enough to show one that is a slot too long."""

from unittest import mock

import numpy as np
import pytest

from emulator.test_equals_literal import SHORT
from emulator.test_flows import trace
from emulator.test_processes import outcome
from optinet import Emulation, Policy, Scenario
from optinet.emulator.sampling import Sampler
from optinet.emulator.shortcuts.lookahead import Lookahead
from optinet.policies.adaptive import Adaptive
from optinet.policies.catalogue import NAMES, POLICIES

LOOKS_AHEAD = [
    name for name in NAMES if POLICIES.get(name, Adaptive).lookahead is not Policy.lookahead
]
# The others answer only 0 or for ever.
COUNT_SLOTS = {"amw", "atass", "aham", "ams", "adaptive", "marginal", "qbmw", "ffmw", "srpt"}
COUNT_SLOTS |= {"maxweight", "tassiulas", "hamiltonian", "maxsize", "ahead"}
NEEDS = {
    "sunflow": {"reconfiguration": "partial"},
    "static": {"graph": [(0, 1), (1, 2), (2, 0)], "planes": 2, "fabric": "ring", "circuits": 2},
}


def scenarios(keys):
    """A few flows with pauses between them, so that most reports are skipped."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rows = rng.integers([0, 0, 1, 1, 0], [250, 3, 3, 40, 3], (rng.integers(3, 14), 5))
        rows[:, 2] = (rows[:, 1] + rows[:, 2]) % 3
        flows = trace(*rows.tolist(), columns="slot src dst packets coflow")
        delays = {"reconfiguration_delay": 1 + seed % 5, "monitor_delay": seed % 3}
        if keys["policy"] == "static":
            delays["failures"] = [{"link": [0, 1], "at": 0, "until": 50}]
        yield Scenario(keys | delays, tors=3, trace=flows, duration=350, seed=seed)


def is_caught(keys, too_long):
    """Whether some case shows the fault. Up to that case, the real lookahead must be right."""
    ask = Lookahead._quiet_slots
    for scenario in scenarios(keys):
        with mock.patch("optinet.experiment.emulation.Skipper", Sampler):
            expected = outcome(Emulation(scenario))
        assert outcome(Emulation(scenario)) == expected
        with mock.patch.object(Lookahead, "_quiet_slots", lambda *both: too_long(ask(*both))):
            if outcome(Emulation(scenario)) != expected:
                return True
    return False


@pytest.mark.parametrize("name", LOOKS_AHEAD)
def test_a_lookahead_is_right_and_one_slot_more_is_not(name):
    keys = {"policy": name, **SHORT.get(name, {}), **NEEDS.get(name, {})}
    assert is_caught(keys, lambda slots: slots + 1)
    assert is_caught(keys | {"predict": True}, lambda slots: slots + 1)
    if name in COUNT_SLOTS:
        assert is_caught(keys, lambda slots: slots + (slots > 0))


@pytest.mark.parametrize("delay", [0, 7])
def test_an_injected_flow_is_in_the_very_next_report(delay):
    emulation = Emulation(Scenario(tors=3, load=0, monitor_delay=delay, duration=900))
    emulation.run(until=500)
    emulation.inject(0, 1, packets=5)
    assert outcome(emulation)[-1]["slot"] == [501 + delay]
