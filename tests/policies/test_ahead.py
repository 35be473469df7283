"""The policy ahead: the cost of a change by formula, and the loss against AMW."""

import random

import numpy as np
import pytest
from helpers import run

import optinet
from optinet.policies import Ahead

TORS, PACKET = 6, 1500
LOOP = {"tors": TORS, "monitor_delay": 20, "compute_delay": 10, "reconfiguration_delay": 70}
ON_DEMAND = 100


def phases(rng, kinds, count):
    """Each has its pairs, its rounds, the packets of a message and the pause before it."""
    shifts = [[(src, (src + by) % TORS) for src in range(TORS)] for by in range(1, TORS)]
    # Some phases share circuits, and some leave ToRs idle.
    swapped = [(0, 2), (1, 3), (2, 1), (3, 4), (4, 5), (5, 0)]
    choices = rng.sample([*shifts, swapped, shifts[0][:2], shifts[1][3:]], kinds)
    sizes = [1, 1, 3], [40, 90], [0, 30, 200]
    return [(rng.choice(choices), *map(rng.choice, sizes)) for _ in range(count)]


def chain(job):
    work, last = optinet.Workload(), None
    for pairs, rounds, packets, pause in job:
        last = work.compute(0, pause, after=last)
        for _ in range(rounds):
            last = [work.send(src, dst, packets * PACKET, after=last) for src, dst in pairs]
    return work


def delays(job, result):
    """How much longer each phase took than its pause and its packets."""
    flows, counts = result.flows, [len(pairs) * rounds for pairs, rounds, _, _ in job]
    ends = (flows["start_slot"] + flows["fct_slots"] + 1).groupby(
        np.repeat(range(len(job)), counts)
    )
    least = [pause + rounds * (packets + 1) for _, rounds, packets, pause in job]
    return np.diff(ends.max(), prepend=0) - least


@pytest.mark.parametrize("reconfiguration", ["full", "partial"])
@pytest.mark.parametrize("seed", range(4))
def test_from_the_fourth_step_a_change_costs_what_its_pause_cannot_hide(seed, reconfiguration):
    step = phases(random.Random(seed), kinds=4, count=3 + seed)
    result = run(workload=chain(step * 5), policy="ahead", reconfiguration=reconfiguration, **LOOP)
    formula = [max(0, ON_DEMAND - pause) for *_, pause in step]
    assert (delays(step * 5, result).reshape(5, -1)[3:] <= formula).all()


@pytest.mark.parametrize("reconfiguration", ["full", "partial"])
@pytest.mark.parametrize("seed", range(3))
def test_phases_in_random_order_cost_a_few_changes_more_than_under_amw(seed, reconfiguration):
    keys = LOOP | {"reconfiguration": reconfiguration}
    work = chain(phases(random.Random(seed), kinds=2 + seed, count=60))
    amw, ahead = (run(workload=work, policy=name, **keys) for name in ("amw", "ahead"))
    assert ahead.makespan_slots <= amw.makespan_slots + 4 * ON_DEMAND


def layers(ranks=range(TORS), steps=6):
    """A pattern within a pattern: three layers of two rings each, and then a third ring."""
    work, ready, ranks = optinet.Workload(), None, [*ranks]
    orders = [ranks, ranks[::-1]] * 3 + [ranks[::2] + ranks[1::2]]
    for order in orders * steps:
        ready = work.compute(ranks[0], 400, after=ready)
        ready = [*work.collective("ring-allgather", order, 300 * PACKET, after=ready).values()]
    return work


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"planes": 2},
        {"monitor_period": 7},
        {"reconfiguration_jitter": 30, "compute_jitter": 10},
        {"fabric": "ring", "circuits": 4},
        {"packet_switch": 0.1},
    ],
    ids=str,
)
def test_long_pauses_hide_most_changes_and_skipping_changes_nothing(keys):
    class Sleepless(Ahead):
        def lookahead(self, outlook):
            return 0

    amw, ahead = (run(workload=layers(), policy=name, **LOOP | keys) for name in ("amw", "ahead"))
    assert ahead.makespan_slots < amw.makespan_slots - 4 * 7 * ON_DEMAND
    sleepless = run(workload=layers(), policy=Sleepless, duration=12_000, **LOOP | keys).log
    assert sleepless.equals(ahead.log[ahead.log["slot"] < 12_000])


def test_it_recovers_when_the_job_changes():
    first, second = (phases(random.Random(seed), kinds=3, count=4) for seed in (1, 2))
    job = first * 30 + second * 6
    late = delays(job, run(workload=chain(job), policy="ahead", **LOOP))[-8:]
    assert (late <= [max(0, ON_DEMAND - pause) for *_, pause in second * 2]).all()


def test_long_computations_and_messages_are_skipped():
    """It would take days to ask the policy about each of these slots."""
    job = [(pairs, 1, 10**6, 10**10) for pairs, *_ in phases(random.Random(1), 3, 4)] * 4
    assert run(workload=chain(job), policy="ahead", **LOOP).makespan_slots > 16 * 10**10


def test_on_busy_random_traffic_it_is_amw():
    amw, ahead = (run(tors=6, duration=20_000, policy=name) for name in ("amw", "ahead"))
    assert ahead.log.equals(amw.log)
