"""htsim's triggers and GOAL files."""

from fractions import Fraction

import pytest

from formats.test_text import refusal, write
from optinet.formats.inspect import inspect_file
from optinet.formats.traces import goal, read_trace
from optinet.formats.traces.dependencies import ANY, Operation, Trigger

FIRST = "0->1 id 1 start 0 size 9 send_done_trigger 1\n"
SECOND = "1->0 id 2 trigger 1 size 9\n"


def ranks(*blocks):
    texts = (
        f"rank {at} {{\n{block.replace('; ', chr(10))}\n}}\n" for at, block in enumerate(blocks)
    )
    return f"num_ranks {len(blocks)}\n{''.join(texts)}"


def test_triggers_are_plain_data(tmp_path):
    text = (
        "Nodes 4\nConnections 4\nTriggers 2\n"
        "0->1 id 1 start 0 size 9 send_done_trigger 7 recv_done_trigger 3\n"
        "1->2 id 2 trigger 7 size 8 addon send_done_trigger 3\n"
        "2->3 id 3 trigger 3 size 7\n3->0 id 4 size 6 trigger 3\n"
        "trigger id 7 multishot\ntrigger id 3 barrier count 2"
    )
    trace = read_trace(write(tmp_path, text))
    assert trace.triggers == (
        Trigger(7, "multishot", 1, activated_by=(0,), releases=(1,), line=8),
        Trigger(3, "barrier", 2, activated_by=(0, 1), releases=(2, 3), line=9),
    )
    assert trace.lines.tolist() == [4, 5, 6, 7]


def test_goal_is_plain_data(tmp_path):
    text = "/* two\nranks */" + ranks(
        "a: calc 50 cpu 1; b: send 8b to 1 tag 3 nic 2 // why; b requires a",
        "a: recv 8b from -1 tag -1; b: calc 7; b irequires a",
    )
    trace = read_trace(write(tmp_path, text))
    assert trace.operations == (
        Operation("calc", 0, 50, None, 0, 1, (), (), 4),
        Operation("send", 0, 8, 1, 3, 0, (0,), (), 5),
        Operation("recv", 1, 8, ANY, ANY, 0, (), (), 9),
        Operation("calc", 1, 7, None, 0, 0, (), (2,), 10),
    )
    assert (trace.tick, trace.size.tolist(), trace.nodes) == (Fraction(1, 10**9), [8], 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FIRST + SECOND, "line 1: trigger 1 is used but not declared"),
        (f"Triggers 2\n{FIRST}{SECOND}trigger id 1 oneshot", "declares 2 triggers but holds 1"),
        (f"Connections 3\n{FIRST}{SECOND}trigger id 1 oneshot", "declares 3 connections"),
        (f"{FIRST}{SECOND}trigger id 1 barrier count 2", "line 3: trigger 1 needs 2 activations"),
        (f"{FIRST}{SECOND * 2}trigger id 1 multishot", "line 4: trigger 1 needs 2 activations"),
        (f"{FIRST * 2}{SECOND}trigger id 1 oneshot", "line 4: trigger 1 is activated 2 times"),
        (f"{FIRST}trigger id 1 oneshot", "no flow to release"),
        (f"{FIRST}{SECOND}trigger id 1 twoshot", "line 3: this is not a valid trigger"),
        (FIRST + SECOND + "trigger id 1 oneshot\n" * 2, "line 4: trigger 1 is already declared"),
        ("0->1 trigger 1 size 9 send_done_trigger 1\ntrigger id 1 oneshot", "cycle"),
        ("0->1 start 0 trigger 1 size 9", "one start"),
        ("0->1 start 0 size 0", "never end"),
        ("0->1 start 2500 size 9", "traffic.time_unit"),
        (ranks("put 8b to 1", ""), "line 3: 'put' is not an operation"),
        (ranks("send 8 to 1", ""), "line 3: 'send 8 to 1' is not a valid send"),
        (ranks("send 8b to 2", ""), "line 3: rank 2 is not among the 2"),
        (ranks("a: calc 1; a requires b; b: calc 1"), "line 4: rank 0 has no label 'b'"),
        (ranks("a: calc 1; a: calc 2"), "line 4: rank 0 already has the label 'a'"),
        (ranks("send 8b to 1 tag 1", "recv 8b from 0"), "line 3: rank 0's send to rank 1 with tag"),
        (ranks("", "recv 8b from -1"), "line 6: rank 1's recv from any rank with tag 0 is never"),
        (ranks("send 1b to 2", "send 1b to 2", "recv 1b from -1"), "rank 2 is sent 1 more"),
        (ranks("a: calc 1; b: calc 1; a requires b; b irequires a"), "line 3 (rank 0), line 4"),
        (
            ranks(*(f"r: recv 1b from {k}; s: send 1b to {k}; s requires r" for k in (1, 0))),
            "cycle: line 3 (rank 0), line 9 (rank 1), line 8 (rank 1), line 4 (rank 0)",
        ),
        ("num_ranks 2\nrank 0 { }", "rank 1 has no block"),
        ("num_ranks 1\nrank 0 {\ncalc 1", "line 2: the block of rank 0 is never closed"),
    ],
)
def test_faults_are_named(tmp_path, text, expected):
    assert expected in refusal(read_trace, write(tmp_path, text))


def test_waiting_for_a_receive_to_start_is_no_cycle(tmp_path):
    text = ranks(*(f"r: recv 1b from {k}; s: send 1b to {k}; s irequires r" for k in (1, 0)))
    assert len(read_trace(write(tmp_path, text)).operations) == 4


def test_the_limit_on_operations(tmp_path, monkeypatch):
    monkeypatch.setattr(goal, "MAX_OPERATIONS", 2)
    path = write(tmp_path, ranks("calc 1; calc 1; calc 1"))
    assert "past the limit of 2 operations" in refusal(read_trace, path)


@pytest.mark.parametrize(
    ("keys", "unit", "picoseconds"),
    [
        ("start 2500", "ps", 2500),
        ("start 2500", "us", 2500 * 10**6),
        ("start 2000000", None, 2 * 10**6),
        ("start 2.5", None, 2_500_000),
        ("start 3 msg 1", None, 3 * 10**6),
    ],
)
def test_the_unit_of_a_start(tmp_path, keys, unit, picoseconds):
    trace = read_trace(write(tmp_path, f"0->1 {keys} size 9"), time_unit=unit)
    assert int(trace.start[0]) * trace.tick * 10**12 == picoseconds
    assert unit or "traffic.time_unit overrides" in trace.notes[-1]


@pytest.mark.parametrize(
    ("name", "flows", "size"),
    [
        ("uet_alltoall_serial_16n.cm", 240, 480_000_000),
        ("reps_alltoall16.cm", 992, 1_984_000_000),
        ("loggopsim2_barrier_4.goal", 8, 8),
        ("loggopsim2_wildcards_4.goal", 59, 607_288),
    ],
)
def test_public_files(public_data, name, flows, size):
    facts = inspect_file(public_data / "traces" / name)
    assert (facts["flows"], facts["bytes"]) == (flows, size)
