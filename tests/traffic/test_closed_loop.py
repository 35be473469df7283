"""Closed-loop workloads: worked cases, the bounds of theory, and the literal loop."""

from collections import Counter, defaultdict

import literal
import numpy as np
import pytest
from helpers import run
from hypothesis import given, settings
from hypothesis import strategies as st

import optinet
from optinet import InputError, Scenario, Workload
from optinet.traffic.closed_loop.collectives import COLLECTIVES, count_messages

PACKET = 1500
LOOP = {"tors": 3, "monitor_delay": 3, "compute_delay": 2, "reconfiguration_delay": 10}


def notes(result):
    return " ".join(result.notes)


def request_and_answer():
    work = Workload()
    request = work.send(0, 1, 100 * PACKET)
    work.send(1, 0, 5 * PACKET, after=work.compute(1, 40, after=request))
    return work


def test_each_message_pays_for_the_control_loop():
    """Sent in 0, seen in 1, lit in 16, over by 116. Computed by 156, lit in 172, last in 176."""
    result = run(workload=request_and_answer(), **LOOP)
    assert result.flows[["start_slot", "fct_slots"]].to_numpy().tolist() == [[0, 115], [156, 20]]
    assert (result.makespan_slots, result.slots) == (176, 177)
    assert result.extras["makespan_bound_slots"] == 10 + 100 + 40 + 5
    split = [[0, 100, 10, 5, 0, 62], [1, 5, 10, 5, 40, 117], [2, 0, 0, 0, 0, 177]]
    assert result.time_split.to_numpy().tolist() == split


def test_light_delays_the_work_but_keeps_no_tor_busy():
    """As above, but each message arrives 30 slots after it has left."""
    result = run(workload=request_and_answer(), propagation_delay=30, **LOOP)
    assert result.makespan_slots == 176 + 2 * 30
    assert result.extras["makespan_bound_slots"] == 10 + 100 + 40 + 5 + 2 * 30
    split = [[0, 100, 10, 5, 0, 122], [1, 5, 10, 5, 40, 177], [2, 0, 0, 0, 0, 237]]
    assert result.time_split.to_numpy().tolist() == split


def test_computations_of_one_rank_take_turns_and_end_the_work():
    work = Workload()
    work.compute(0, 30), work.compute(0, "1.2 us"), work.compute(1, 35)
    result = run(workload=work)
    assert (result.slots, len(result.names)) == (40, 2)
    assert result.makespan_slots == result.extras["makespan_bound_slots"] == 39


def test_a_scenario_keeps_the_workload_as_it_was_and_describes_it():
    work = request_and_answer()
    scenario = Scenario(workload=work)
    work.send(0, 1, "1 GB")
    assert optinet.run(scenario).extras["flows"] == 2
    assert "2 messages and 1 computations" in scenario.to_dict()["traffic"]["workload"]


@pytest.mark.parametrize("name", COLLECTIVES)
@pytest.mark.parametrize("ranks", [2, 5, 6, 8])
def test_every_rank_hears_from_those_that_it_needs(name, ranks):
    if name in ("doubling-allgather", "halving-reducescatter") and ranks in (5, 6):
        with pytest.raises(InputError, match=r"traffic.collective: .* power of two"):
            run(collective=name, tors=ranks)
        return
    known, messages, received = [{rank} for rank in range(ranks)], 0, Counter()
    for one_round in COLLECTIVES[name](ranks, 240):
        before = [set(each) for each in known]
        for src, dst, size in one_round:
            known[dst] |= {src} if "alltoall" in name else before[src]
            received[dst] += size
        messages += len(one_round)
    assert messages == count_messages(name, ranks)
    operation = name.rpartition("-")[2]
    if operation in ("broadcast", "scatter"):
        assert all(0 in each for each in known)
        share = 240 if operation == "broadcast" else 240 // ranks
        assert received == dict.fromkeys(range(1, ranks), share)
    else:
        needy = known[:1] if operation in ("reduce", "gather") else known
        assert all(len(each) == ranks for each in needy)


@pytest.mark.parametrize(
    ("name", "rounds", "packets", "setups"),
    [
        ("ring-allreduce", 30, 30_000, 1),
        ("halving-doubling-allreduce", 8, 30_000, 7),
        ("ring-allgather", 15, 15_000, 1),
        ("doubling-allgather", 4, 15_000, 4),
        ("ring-reducescatter", 15, 15_000, 1),
        ("halving-reducescatter", 4, 15_000, 4),
        ("pairwise-alltoall", 15, 15_000, 15),
        ("ring-barrier", 15, 15, 1),
        ("dissemination-barrier", 4, 4, 4),
    ],
)
def test_amw_meets_the_textbook_bound(name, rounds, packets, setups):
    """With P = 16 and M = 24 MB, a rank sends its packets and is dark for 167 slots a set-up."""
    result, textbook = run(collective=name, tors=16, size="24 MB"), packets + 167 * setups
    assert result.extras["flows"] == 16 * rounds
    assert result.time_split[["sending", "dark"]].drop_duplicates().to_numpy().tolist() == [
        [packets, 167 * setups]
    ]
    assert textbook - 1 <= result.extras["makespan_bound_slots"] <= result.makespan_slots
    assert result.makespan_slots == textbook + rounds - 1


@pytest.mark.parametrize(
    ("name", "rounds", "packets", "setups"),
    [
        ("tree-broadcast", 4, 4 * 16_000, 4),
        ("tree-reduce", 4, 4 * 16_000, 4),
        ("tree-allreduce", 8, 8 * 16_000, 5),
        ("ring-broadcast", 30, 30_000, 1),
        ("ring-reduce", 30, 30_000, 1),
        ("direct-scatter", 15, 15_000, 15),
        ("direct-gather", 15, 15_000, 15),
    ],
)
def test_a_collective_with_a_root_is_close_to_its_bound(name, rounds, packets, setups):
    """The packets are those of the longest chain of messages, or of the root's port.

    A set-up off that chain can be made early, but a policy may pay for one in every round.
    """
    keys = {"gamma": 0.99}
    if name == "direct-gather":  # Every rank sends at once, and AMW would keep changing its mind.
        keys = {"policy": "sunflow", "reconfiguration": "partial"}
    result = run(collective=name, tors=16, size="24 MB", **keys)
    bound = result.extras["makespan_bound_slots"]
    assert packets + 167 * (setups - 1) <= bound <= packets + 167 * setups + rounds
    assert bound <= result.makespan_slots <= packets + 168 * rounds


@st.composite
def workloads(draw, ranks=4):
    """A workload, and (src, dst, packets or slots, earlier tasks) for each task."""
    work, handles, tasks = Workload(), [], []
    for position in range(draw(st.integers(1, 9))):
        src, dst = draw(st.integers(0, ranks - 1)), draw(st.integers(0, ranks - 1))
        earlier = draw(st.sets(st.integers(0, position - 1), max_size=2)) if position else ()
        amount, after = 3 * draw(st.integers(0, 4)) + position + 1, [handles[i] for i in earlier]
        if src == dst:
            handles.append(work.compute(src, amount, after=after))
        else:  # The last byte of the size says which task a flow is.
            handles.append(work.send(src, dst, amount * PACKET - position, after=after))
        tasks.append((src, dst, amount, earlier))
    return work, tasks


@settings(max_examples=25)
@given(workloads(), st.integers(0, 6), st.integers(0, 4), st.booleans(), st.integers(1, 30))
def test_the_run_and_its_timeline_equal_the_literal_loop(workload, dr, dm, partial, step):
    work, tasks = workload
    mode = "partial" if partial else "full"
    timing = {"reconfiguration_delay": dr, "monitor_delay": dm, "reconfiguration": mode}
    emulation = optinet.Emulation(Scenario(workload=work, tors=4, gamma=0.5, **timing))
    whole = optinet.run(emulation.scenario)
    emulation.run(until=min(step, whole.slots - 1) or None)
    emulation.result()
    emulation.run()
    result = emulation.result()

    arrivals = defaultdict(list)
    for flow in result.flows.itertuples():
        arrivals[flow.start_slot] += [(flow.src, flow.dst)] * flow.packets
    out = literal.run(4, result.slots, arrivals, literal.amw(0.5), dr, dm, partial=partial)
    sending = {(src, slot) for src, _, _, slot in out.packets}
    assert len(out.packets) == result.arrived == result.departed

    activities = [
        np.repeat(rows["activity"], rows["slots"]).tolist()
        for _, rows in result.timeline.groupby("tor")
    ]
    for tor, slot in np.ndindex(4, result.slots):
        is_dark = any(start <= slot < start + dr for start in out.reconfigurations)
        if (tor, slot) in sending:
            expected = {"sending"}
        elif out.lengths[slot][tor].any():
            expected = {"waiting"} if not is_dark else {"dark", "waiting" if partial else "dark"}
        else:
            expected = {"computing", "idle"}
        assert activities[tor][slot] in expected
    for tor, totals in result.time_split.set_index("tor").iterrows():
        assert Counter(activities[tor]) == Counter(totals.to_dict())
        assert totals["computing"] <= sum(task[2] for task in tasks if task[:2] == (tor, tor))

    flows = {-flow.bytes % PACKET: flow for flow in result.flows.itertuples()}
    for position, flow in flows.items():
        earlier = tasks[position][3]
        ends = [flows[i].start_slot + flows[i].fct_slots + 1 for i in earlier if i in flows]
        if len(ends) == len(earlier):
            assert flow.start_slot == max(ends, default=0)
    assert result.extras["makespan_bound_slots"] <= result.makespan_slots == result.slots - 1
    assert result.flows.equals(whole.flows)


@settings(max_examples=30)
@given(
    workloads(),
    st.sampled_from(
        [
            {"policy": "marginal"},
            {"policy": "sunflow", "reconfiguration": "partial"},
            {"policy": "rotor", "frame": 9},
            {"planes": 2},
            {"pattern": "uniform", "load": 0.3, "policy": "ffmw", "frame": 20},
            {"hosts_per_tor": 2},
            {"propagation_delay": 3},
            {"propagation_delay": 9, "policy": "ahead", "reconfiguration": "partial"},
        ]
    ),
)
def test_no_policy_beats_the_bound(workload, keys):
    result = run(workload=workload[0], tors=4, reconfiguration_delay=4, **keys)
    assert result.extras["makespan_bound_slots"] <= result.makespan_slots
    assert (result.time_split.drop(columns="tor").sum(axis=1) == result.slots).all()


def test_relaying_delivers_a_collective_and_says_why_it_has_no_timeline():
    keys = {"policy": "rotor", "frame": 50, "reconfiguration_delay": 5, "relay": True}
    result = run(collective="ring-allreduce", tors=4, size=400 * PACKET, **keys)
    assert 600 <= result.extras["makespan_bound_slots"] <= result.makespan_slots
    assert result.timeline.empty
    assert "no timeline: with network.relay" in notes(result)


def test_steps_jobs_and_placement():
    keys = LOOP | {"collective": "ring-allreduce", "tors": 6, "size": 30 * PACKET, "jobs": 2}
    result = run(**keys, steps=3, compute_time=100, placement="interleaved", start=7)
    pairs = set(zip(result.flows["src"], result.flows["dst"], strict=True))
    assert pairs == {(0, 2), (2, 4), (4, 0), (1, 3), (3, 5), (5, 1)}
    # A step has 4 rounds of 11 slots. Only the first waits 15 more for its circuits.
    assert result.makespan_slots == 7 + 3 * (100 + 44) + 15 - 1
    assert result.coflows["cct_slots"].tolist() == [58, 43, 43] * 2
    assert (result.time_split["computing"] == 300).all()
    listed = run(**keys, placement=[5, 4, 0, 0])
    assert listed.flows["src"].tolist() == [5, 4, 5, 4]
    shuffled = [run(**keys, placement="random", seed=seed).flows["src"] for seed in (1, 1, 2)]
    assert shuffled[0].tolist() == shuffled[1].tolist() != shuffled[2].tolist()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"queue_limit": 50}, "from rank 0 to rank 1 lost packets"),
        ({"duration": 150}, "2 of its tasks were left"),
        ({"policy": "maxweight", "monitor_loss": 1.0, "monitor_period": 9999}, "no longer being"),
        ({"failures": [{"link": [1, "switch"], "at": 130}]}, "leave the waiting packets no path"),
        ({"failures": [{"link": [1, "switch"], "at": 130}], "relay": True}, "packets no path"),
        ({"pattern": "uniform", "max_duration": 60}, "stopped at max_duration"),
    ],
)
def test_work_that_does_not_finish_has_no_makespan(keys, reason):
    result = run(workload=request_and_answer(), **LOOP | keys)
    assert result.to_dict()["makespan_slots"] is None
    assert reason in notes(result)
    assert "the work did not finish" in repr(result)


def test_work_waits_for_a_link_that_is_repaired():
    cut = {"link": [0, "switch"], "at": 0, "until": 3_000_000}
    result = run(workload=request_and_answer(), failures=[cut], monitor_period=1000, **LOOP)
    assert 3_000_000 < result.makespan_slots < 3_003_000


def test_work_that_has_lost_its_direct_path_finishes_by_relaying():
    work = Workload()
    work.send(0, 1, 3000 * PACKET)
    keys = {"fabric": "awgr", "tors": 3, "policy": "rotor", "frame": 12, "relay": True}
    cut = {"link": ["in0", "out1"], "at": 0}
    result = run(workload=work, reconfiguration_delay=2, failures=[cut], **keys)
    assert result.extras["relayed"] == result.departed == 3000


def test_a_collective_is_unfinished_until_its_last_round():
    result = run(collective="ring-allreduce", size=30 * PACKET, duration=27, **LOOP)
    assert result.coflows["finished"].tolist() == [False]


def test_a_saved_result_keeps_its_timeline(tmp_path):
    result = run(workload=request_and_answer(), **LOOP)
    result.save(tmp_path / "out")
    loaded = optinet.Result.load(tmp_path / "out")
    assert loaded.makespan_slots == 176
    for table in "timeline", "time_split", "flows_by_source":
        assert getattr(loaded, table).to_dict() == getattr(result, table).to_dict()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"collective": "ring-all-reduce"}, r"did you mean ring-allreduce\?"),
        ({"size": "3 Mb"}, "traffic.size: "),
        ({"tors": 2000}, "traffic.collective: this makes 7,996,000 messages"),
        ({"ranks": 5}, "traffic.placement: 5 ranks do not fit on 4 ToRs"),
        ({"jobs": 3}, "traffic.jobs: "),
        ({"placement": [0, 9]}, "traffic.placement: there is no ToR 9"),
        ({"placement": [0, 1], "ranks": 3}, "2 ToRs for 3 ranks"),
        ({"placement": "interleaved"}, "traffic.jobs to 2"),
        ({"workload": Workload()}, "keep one"),
        ({"collective": None, "workload": Workload()}, "it is empty"),
    ],
)
def test_bad_keys_are_refused_with_the_fix(keys, message):
    with pytest.raises(InputError, match=message):
        run(**{"collective": "ring-allreduce", "tors": 4} | keys)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda work: work.send(0, -1, 5), "send: -1 is not a rank"),
        (lambda work: work.send(0, 1, 0), "send: 0 is out of range"),
        (lambda work: work.compute(0, "3 GB"), "compute: .* not a time"),
        (lambda work: work.send(0, 1, 5, after=3), "after=3 is not a task"),
        (lambda work: work.send(0, 1, 5, after=Workload().send(0, 1, 5)), "of this workload"),
        (lambda work: work.collective("ring-allgather", 8, 5), r"like range\(8\)"),
        (lambda work: work.collective("ring-allgather", [0, 1], 5, after={2: None}), "rank 2"),
    ],
)
def test_bad_work_is_refused_as_it_is_added(build, message):
    with pytest.raises(InputError, match=message):
        build(Workload())
