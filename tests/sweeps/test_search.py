"""The search for a threshold: its conditions, its ranges, its bisection and its command."""

import json
import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from helpers import write_trace
from hypothesis import given
from hypothesis import strategies as st

from optinet import InputError, Scenario, run
from optinet.cli.app import app
from optinet.policies.catalogue import NAMES
from optinet.results.summary import load_sweep
from optinet.scenario.build.setup import Setup
from optinet.sweeps.bisection import Bisection
from optinet.sweeps.condition import Condition
from optinet.sweeps.span import Span
from optinet.sweeps.threshold import _may_depend_on_seed, search

SMALL = Scenario(tors=4, duration=20_000, reconfiguration_delay=5)
POINT = {"verdict": "steady", "slot_us": 0.12, "backlog": 9, "backlog_ci95": math.nan}
POINT |= {"mean_queue": 50, "mean_queue_ci95": 2, "dropped": 0, "dropped_ci95": 0}
POINT |= {"departed": 1000, "mean_delay_slots": 100, "mean_delay_slots_ci95": 0}
TIMES = ("p99_fct_slots", "short_median_fct_slots", "trace_mean_fct_slots", "mean_cct_slots")
POINT |= {
    name + end: 0 if end else 70 for name in (*TIMES, "mean_slowdown") for end in ("", "_ci95")
}
FULL, FILLING = ({"verdict": "unstable", "dropped": dropped} for dropped in (500, 2))


@pytest.mark.parametrize(
    ("text", "changes", "answer"),
    [
        ("steady", {}, "holds"),
        ("verdict == 'steady'", {"verdict": "unstable"}, "fails"),
        ("not steady", {"verdict": "unstable"}, "holds"),
        ("not unstable", {"verdict": "transient"}, "transient"),
        ("mean_queue<1e2", {}, "holds"),
        ("mean_queue >= 53", {}, "fails"),
        ("mean_queue < 51", {}, "noisy"),
        ("mean_queue < 100", {"verdict": "unstable"}, "fails"),
        ("backlog < 100", {}, "noisy"),
        ("dropped == 0 and steady", {}, "holds"),
        ("steady and mean_queue < 9", {"verdict": "transient"}, "fails"),
        ("mean_delay_slots <= 12 µs", {}, "holds"),
        ("mean_delay_slots < 0.012ms", {}, "fails"),
        ("mean_delay_slots < 5", {"mean_delay_slots": math.nan}, "unmeasured"),
        ("mean_queue < 100", FULL, "holds"),
        ("mean_delay_slots > 200", FULL, "fails"),
        ("mean_queue < 100", FILLING, "growing"),
        ("mean_queue < 10", FILLING, "fails"),
        ("mean_queue < 100", FILLING | {"upper_bounds": {"mean_queue": 80}}, "holds"),
        ("mean_queue < 100", {"verdict": "unstable", "upper_bounds": {"mean_queue": 80}}, "holds"),
        ("mean_cct_slots < 100", {"verdict": "unstable"}, "fails"),
        ("short_median_fct_slots < 100", {"verdict": "unstable"}, "growing"),
        ("trace_mean_fct_slots < 100", {"verdict": "unstable", "finite": ("trace",)}, "holds"),
        ("p99_fct_slots < 100", {"fct_is_lower_bound": True}, "unfinished"),
        ("p99_fct_slots > 100", {"fct_is_lower_bound": True}, "unfinished"),
        ("p99_fct_slots == 70", {"fct_is_lower_bound": True}, "unfinished"),
        ("p99_fct_slots < 60", {"fct_is_lower_bound": True}, "fails"),
        ("p99_fct_slots >= 60", {"fct_is_lower_bound": True}, "holds"),
        ("mean_slowdown < 100", {"fct_is_lower_bound": True}, "unfinished"),
        ("mean_cct_slots < 100", {"cct_is_lower_bound": True}, "unfinished"),
        ("trace_mean_fct_slots < 100", {"trace_fct_is_lower_bound": True}, "unfinished"),
        ("short_median_fct_slots < 100", {"short_fct_is_lower_bound": True}, "unfinished"),
        ("short_median_fct_slots < 100", {"fct_is_lower_bound": True}, "holds"),
    ],
)
def test_a_condition_is_decided_only_by_clear_evidence(text, changes, answer):
    assert Condition(text).answer(POINT | changes) == answer


@pytest.mark.parametrize(
    "text", ["", "stedy", "mean_queue", "mean_queue < 5 us", "steady or dropped < 1", "print(1)"]
)
def test_anything_else_is_not_a_condition(text):
    with pytest.raises(InputError, match="condition: "):
        Condition(text)


@pytest.mark.parametrize(
    ("key", "low", "high", "middle"),
    [
        ("traffic.load", 0, 1, 0.5),
        ("network.tors", 2, 5, 4),
        ("network.queue_limit", 1e3, 1e4, 6000),
        ("control.monitor_delay", 0, 3, 2),
        ("control.monitor_delay", 10, "20 µs", "15 us"),
        ("control.monitor_delay", "200us", "1 ms", "600 us"),
        ("network.bandwidth", "10 Gbps", "400 Gbps", "200 Gbps"),
        ("network.flow_rate", "200 Mbps", "1 Gbps", "600 Mbps"),
        ("traffic.size", "200 kB", "1 MB", "600 kB"),
        ("traffic.size", "1 kB", "1.003 kB", "1.002 kB"),
        ("traffic.size", 1, "2 KiB", "1500 B"),
    ],
)
def test_a_range_gives_values_of_its_keys_kind(key, low, high, middle):
    span = Span.of(SMALL, key, low, high)
    value = span.value(span.between(span.low, span.high))
    assert (value, type(value)) == (middle, type(middle))


def bisect(answer, tolerance=0):
    bisection = Bisection(Span(Decimal(0), Decimal(1000), "", True, Decimal(1)), tolerance)
    while (value := bisection.next_value()) is not None:
        assert value not in bisection.answers
        bisection.answers[value] = answer(value)
    return bisection


@given(st.integers(0, 999), st.integers(0, 999))
def test_open_answers_count_for_neither_side(one, other):
    last, edge = sorted((one, other))
    found = bisect(lambda x: "holds" if x <= last else "transient" if x <= edge else "fails")
    slack = (edge - last) / 4
    assert last - slack <= found.holds <= last
    assert edge + 1 <= found.fails <= edge + 1 + slack
    assert len(found.answers) <= 24


def test_a_condition_that_holds_only_in_the_middle_is_found():
    found = bisect(lambda x: "holds" if 150 < x <= 333 else "fails")
    assert (found.holds, found.fails) == (333, 334)


def test_fixed_frames_bear_the_load_of_their_duty_cycle(tmp_path):
    scenario = SMALL.replace(policy="ffmw", frame=20)  # Lit for 15 slots in 20.
    found = search(scenario, "load", 0.1, 1, "steady", out=tmp_path, jobs=1)
    assert 0.65 < found.holds < 0.75 < found.fails < 0.8
    assert found.runs["traffic.load"].is_monotonic_increasing
    assert len(load_sweep(tmp_path)) == len(list(tmp_path.glob("*/*.json"))) == len(found.runs)
    stamps = {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/*.json")}
    assert search(scenario, "load", 0.1, 1, out=tmp_path).to_dict() == found.to_dict()
    assert {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/*.json")} == stamps


@pytest.mark.parametrize(("span", "unit"), [("0..100", ""), ("0..12 us", " us")])
def test_the_command_finds_the_latest_monitor_that_meets_a_deadline(span, unit, tmp_path, capsys):
    """The flow is sampled in slot 1, and done after Δm + Δr + 10 slots. So Δm may be 35 slots."""
    trace = write_trace(tmp_path, [(0, 0, 1, 10)])
    line = ["search", f"--set=trace={trace}", "--set=reconfiguration_delay=5", "--jobs=1", "--json"]
    line += [f"--vary=monitor_delay={span}", "--while=p99_fct_slots <= 50"]
    assert not app(line, standalone_mode=False)
    found = json.loads(capsys.readouterr().out)
    assert "and steady" not in " ".join(found["notes"])  # Finished work has no long run.
    if unit:
        holds, fails = (float(found[end].removesuffix(unit)) for end in ("holds", "fails"))
        assert holds <= 35 * 0.12 < fails <= holds + 0.12
    else:
        assert (found["holds"], found["fails"]) == (35, 36)


def test_noise_brings_more_seeds_and_a_bracket_around_the_true_value():
    """Two ToRs send 2 × 1000 × load packets on average."""
    found = search(Scenario(tors=2, duration=1000), "load", 0, 1, "arrived < 1000", jobs=1)
    assert 0.45 < found.holds < 0.5 < found.fails < 0.55
    assert found.runs.groupby("traffic.load").size()[[0, 0.5]].tolist() == [3, 9]


@pytest.mark.parametrize(
    ("condition", "ends", "word"),
    [("mean_queue < 1e6", (0.3, None), "everywhere"), ("mean_queue > 1e6", (None, 0.1), "nowhere")],
)
def test_it_says_when_the_range_holds_no_threshold(condition, ends, word):
    found = search(SMALL.replace(duration=2000), "load", 0.1, 0.3, condition, jobs=1)
    assert (found.holds, found.fails) == ends
    assert word in repr(found)


def test_runs_that_are_all_too_short_decide_nothing():
    found = search(SMALL.replace(duration=50), "load", 0.1, 0.3, jobs=1)
    assert (found.holds, found.fails, len(found.undecided)) == (None, None, 5)
    assert "Raise duration" in found.notes[-2]
    assert "nowhere" not in repr(found)


@pytest.mark.parametrize(
    ("vary", "condition", "message"),
    [
        ("load=0.1,0.5", "steady", "KEY=LOW..HIGH"),
        ("load=0.5..0.1", "steady", "lower end first"),
        ("load=0.1..500", "steady", "traffic.load: 500"),
        ("load=0..inf", "steady", "cannot end a range"),
        ("laod=0.1..0.5", "steady", "did you mean traffic.load"),
        ("policy=amw..ffmw", "steady", "cannot end a range"),
        ("seed=1..9", "steady", "use a sweep"),
        ("bandwidth=1 MB..1 Gbps", "steady", "one unit"),
        ("load=0.1..0.5", "mean_qeue < 5", "did you mean mean_queue"),
    ],
)
def test_bad_input_is_refused_with_its_fix(vary, condition, message):
    line = ["search", "--set=tors=4", "--set=duration=99", "--jobs=1"]
    with pytest.raises(InputError, match=message):
        app([*line, "--vary", vary, "--while", condition], standalone_mode=False)


def test_a_queue_never_passes_its_limit():
    scenario = SMALL.replace(queue_limit=5, duration=4000)
    found = search(scenario, "load", 0.05, 0.9, "mean_queue < 10", jobs=1)
    assert (found.holds, found.fails) == (0.9, None)
    assert "unstable" in list(found.runs["verdict"])
    assert list(found.runs["load"]) == [0.05, 0.9]


def test_a_lower_bound_decides_nothing_until_the_flows_are_drained():
    """Each message has 1,000 packets, and takes Δr slots more."""
    scenario = Scenario(tors=4, collective="pairwise-alltoall", size="6 MB", duration=200)
    question = "reconfiguration_delay", 10, 50, "mean_fct_slots < 1020"
    found = search(scenario, *question, jobs=1, tolerance=0.5)
    assert (found.holds, found.fails) == (None, None)
    assert "drain = true" in found.notes[0]
    found = search(scenario.replace(drain=True), *question, jobs=1)
    assert (found.holds, found.fails) == (19, 20)


@pytest.mark.parametrize(
    ("keys", "seeds"),
    [
        ({}, 1),
        ({"compute_jitter": 2}, 3),
        ({"placement": "random"}, 3),
        ({"policy": "maxsize"}, 3),
        ({"policy": lambda report: {0: 1, 1: 2, 2: 3, 3: 0}}, 3),
        ({"pattern": "uniform", "load": 0.01}, 3),
        ({"policy": "rotor", "frame": 20, "routing": np.tile(np.arange(4), (4, 1))}, 3),
    ],
)
def test_only_what_may_be_random_is_run_with_several_seeds(keys, seeds):
    scenario = Scenario(tors=4, collective="ring-allgather", size="60 kB", **keys)
    found = search(scenario, "reconfiguration_delay", 1, 2, "makespan_slots < 1e6", jobs=1)
    assert (found.holds, found.runs["seed"].nunique()) == (2, seeds)


def test_the_policies_that_count_as_deterministic_need_no_seed(monkeypatch):
    context = Setup.context
    monkeypatch.setattr(Setup, "context", lambda *at: replace(context(*at), rng=None, seed=None))
    work = Scenario(tors=4, collective="pairwise-alltoall", size="60 kB", reconfiguration_delay=2)
    for name in {*NAMES} - {"static", "shale"}:  # Those two need several hops.
        if not _may_depend_on_seed(
            scenario := work.replace(policy=name, reconfiguration="partial")
        ):
            assert run(scenario).makespan_slots, name


def test_the_delay_of_the_first_few_packets_decides_nothing():
    """A message of 1,000 packets has a mean delay of over 500 slots."""
    scenario = Scenario(tors=4, collective="pairwise-alltoall", size="6 MB", duration=200)
    found = search(scenario, "reconfiguration_delay", 10, 11, "mean_delay_slots < 300", jobs=1)
    assert (found.holds, found.fails) == (None, None)
    assert "most packets still waited" in found.notes[0]
