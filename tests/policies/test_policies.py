"""The paper's policies, and users' own, against their definitions."""

from dataclasses import dataclass
from itertools import pairwise
from math import factorial
from typing import Annotated

import numpy as np
import pytest
from helpers import run, started

from optinet import InputError, Plan, Policy
from optinet.policies import Adaptive, FixedFrame, MaxWeight
from optinet.policies.randomised import HamiltonianWalk


@pytest.mark.parametrize("size", [2, 3, 4, 5, 6])
def test_the_hamiltonian_walk_visits_every_schedule_by_adjacent_swaps(size):
    walk = HamiltonianWalk(size).take(2 * factorial(size))
    assert len({tuple(step) for step in walk[: factorial(size)]}) == factorial(size)
    assert np.array_equal(walk[: factorial(size)], walk[factorial(size) :])
    for before, after in pairwise(walk):
        assert np.diff(np.flatnonzero(before != after)).tolist() == [1]


def test_maxsize_counts_queues_and_breaks_ties_evenly():
    policy, report = started("maxsize", 3)
    assert list(policy.decide(report([[0, 99, 1], [0, 0, 0], [0, 1, 0]]))) == [2, 0, 1]
    full = 1 - np.eye(3, dtype=np.int64)
    firsts = [policy.decide(report(full, slot=slot))[0] for slot in range(400)]
    assert 160 < firsts.count(1) < 240


def test_alpha_changes_what_is_heaviest():
    queues = [[0, 7, 4], [4, 0, 0], [0, 4, 0]]  # 7 + 4 < 3 × 4, but 49 + 16 > 3 × 16.
    for alpha, first in (1, 2), (2, 1):
        policy, report = started("maxweight", 3, alpha=alpha)
        assert policy.decide(report(queues))[0] == first


def test_pipelined_is_maxweight_with_a_delay():
    keys = {"tors": 4, "reconfiguration_delay": 0, "duration": 500, "warmup": 0}
    pipelined = run(**keys, policy="pipelined", depth=6)
    delayed = run(**keys, policy="maxweight", compute_delay=6)
    assert pipelined.log["slot"].equals(delayed.log["slot"])
    assert pipelined.mean_queue == delayed.mean_queue


def test_islip_pointers_fall_out_of_step_until_every_port_is_served():
    policy, report = started("islip", 3, iterations=1, self_traffic=True)
    matchings = [list(policy.decide(report(np.ones((3, 3), dtype=np.int64)))) for _ in range(4)]
    assert matchings == [[0, -1, -1], [1, 0, -1], [2, 1, 0], [0, 2, 1]]


@pytest.mark.parametrize(
    ("keys", "note"), [({"delta": 0}, "Theorem 1"), ({"alpha": 3, "delta": 0.4}, "Proposition 1")]
)
def test_parameters_beyond_the_theory_are_noted(keys, note):
    assert note in " ".join(run(tors=3, duration=10, **keys).notes)
    assert note not in " ".join(run(tors=3, duration=10).notes)


def test_frame_policies_wake_only_when_they_decide():
    asked = []

    class Counted(FixedFrame):
        def decide(self, report):
            asked.append(report.slot)
            return super().decide(report)

    run(tors=4, policy=Counted(frame=400), duration=2000)
    assert asked == [0, 400, 800, 1200, 1600]


def test_a_subclass_with_its_own_rule_inherits_no_lookahead():
    class Late(MaxWeight):
        def decide(self, report):
            return [1, 0] if report.slot < 500 else [1, -1]

    assert run(tors=2, load=0, policy=Late(), duration=900).log["slot"].tolist() == [0, 500]


def test_a_function_a_class_and_a_file_all_give_the_named_policy(tmp_path):
    def heaviest(report):
        return report.topology.heaviest(report.queues)

    class Heaviest(Policy):
        def decide(self, report):
            return dict(enumerate(heaviest(report)))

    file = tmp_path / "mine.py"
    file.write_text("def mine(report):\n    return report.topology.heaviest(report.queues)\n")
    spellings = [
        {"policy": Adaptive(MaxWeight())},
        {"policy": Adaptive(heaviest)},
        {"policy": Adaptive(Heaviest, g=lambda x: 0.9 * x**0.99)},
        {"policy": "adaptive", "base": f"{file}:mine"},
    ]
    keys = {"tors": 4, "reconfiguration_delay": 9, "duration": 1000}
    for spelling in spellings:
        assert run(**keys, **spelling).log.equals(run(**keys).log)


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        ([1, 2, 1], "ToRs 0 and 2 both send to 1"),
        ([0, -1, -1], "sends to itself"),
        ([7, 0, 1], "sends to 7"),
        ([1.5, 0, 1], "not a schedule"),
        ([1, 0], "not a schedule"),
        (np.ones((3, 3)), "a row has 3 circuits"),
        (Plan([([1, 2, 0], 5), ([2, 2, 0], 5)]), "both send to 2"),
    ],
)
def test_an_infeasible_order_is_refused_with_the_reason(order, reason):
    with pytest.raises(InputError, match=f"slot 0: .*{reason}"):
        run(tors=3, policy=lambda report: order, duration=10)


def test_a_parameter_s_annotation_need_not_be_hashable():
    @dataclass
    class Mine(Policy):
        depth: Annotated[int, {"unit": "slots"}] = 3

    assert Mine(4.0).depth == 4
    with pytest.raises(InputError, match=r"policy\.depth"):
        Mine("deep")
