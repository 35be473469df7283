"""The warm-up, the interval and the verdict."""

import numpy as np
import pytest
from helpers import run, write_trace

from optinet.emulator.queues import memory


def test_the_interval_covers_the_mean_of_a_queue_with_a_closed_form():
    """With two ToRs each circuit stays up, so each VOQ is a slotted M/D/1 queue."""
    load = 0.8
    exact = load * (2 - load) / (2 * (1 - load))
    keys = {"tors": 2, "load": load, "arrivals": "poisson", "duration": 60_000}
    results = [run(**keys, reconfiguration_delay=2, seed=seed) for seed in range(40)]
    errors = np.array([result.mean_queue - exact for result in results])
    half_widths = np.array([result.mean_queue_ci95 for result in results])
    assert np.sum(np.abs(errors) <= half_widths) >= 35  # Fewer has a chance of 1.4 %.
    assert half_widths.mean() < 1.6 * 1.96 * errors.std()


def test_the_interval_covers_the_long_run_mean_of_amw():
    keys = {"tors": 4, "load": 0.5, "reconfiguration_delay": 30}
    long_run = run(**keys, duration=800_000, seed=100).mean_queue
    results = [run(**keys, duration=20_000, seed=seed) for seed in range(40)]
    assert sum(abs(r.mean_queue - long_run) <= r.mean_queue_ci95 for r in results) >= 35


@pytest.mark.parametrize("duration", [3_000, 30_000, 100_000, 300_000])
def test_a_slow_climb_is_neither_steady_nor_unstable(duration):
    """The fluid limit is 1134 packets a VOQ, and is reached after millions of slots."""
    result = run(tors=32, load=0.9, duration=duration)
    assert result.mean_queue < 800
    assert result.verdict == "transient"


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"load": 1.1}, "lower it below 1"),
        ({"policy": "ffmw", "frame": 300}, "longer policy.frame"),
        ({"policy": "maxweight", "reconfiguration_delay": 5}, "try amw"),
        ({"queue_limit": 20}, "sit at their limit"),
    ],
)
def test_real_overload_is_called_early_with_advice(keys, advice):
    result = run(tors=8, **keys)
    assert result.verdict == "unstable"
    assert result.slots < 100_000
    assert advice in " ".join(result.notes)


@pytest.mark.parametrize(("frame", "verdict"), [(400, "unstable"), (440, "steady")])
def test_a_frame_is_stable_just_where_theory_says(frame, verdict):
    """1 − 167/frame passes 0.6 at 417.5."""
    assert run(tors=8, policy="ffmw", frame=frame).verdict == verdict


def test_the_adaptive_variant_is_stable_where_maxweight_collapses():
    keys = {"tors": 8, "reconfiguration_delay": 5, "duration": 20_000}
    plain, adaptive = run(**keys, policy="maxweight"), run(**keys, policy="amw")
    assert plain.throughput < 0.5
    assert adaptive.throughput == pytest.approx(0.6, rel=0.02)
    assert adaptive.verdict == "steady"


def test_default_amw_on_skewed_traffic_is_told_to_raise_gamma():
    keys = {"tors": 16, "pattern": "log-diagonal", "load": 0.9, "reconfiguration_delay": 20}
    result = run(**keys)
    assert (result.verdict, round(result.duty_cycle, 1)) == ("unstable", 1)
    assert "larger γ" in " ".join(result.notes)


CUT = {"link": [0, "switch"], "at": 1000}


@pytest.mark.parametrize(
    ("keys", "verdict", "note"),
    [
        ({"load": 0.3, "load_steps": [(20_000, 0.95)], "duration": 40_000}, "transient", ""),
        ({"load": 1.5, "load_steps": [(20_000, 0.3)], "queue_limit": 100}, "steady", ""),
        ({"failures": [CUT | {"until": 30_000}], "queue_limit": 200}, "steady", ""),
        ({"failures": [CUT]}, "unstable", "0 → switch is down"),
        ({"load_steps": [(99_000, 0.1)]}, "transient", "the change in slot 99,000"),
        ({"load": 1.5, "load_steps": [(200_000, 0.1)]}, "unstable", "ended before the change"),
    ],
)
def test_the_verdict_is_on_the_time_since_the_last_change(keys, verdict, note):
    result = run(**{"tors": 4, "reconfiguration_delay": 10, "duration": 100_000} | keys)
    assert result.verdict == verdict
    assert note in " ".join(result.notes)


def test_a_series_of_matrices_is_played_once_and_measured_whole():
    keys = {"matrix": np.random.default_rng(1).random((7, 3, 3)), "matrix_period": 100}
    result = run(**keys)
    assert (result.slots, result.warmup_slots) == (700, 0)
    assert "max_duration" in " ".join(run(**keys, max_duration=500).notes)


def test_the_cap_on_the_duration_is_stated():
    result = run(tors=8, load=0.9, max_duration=20_000)
    assert (result.slots, result.verdict) == (20_000, "transient")
    assert "max_duration" in " ".join(result.notes)


def test_a_given_warmup_is_left_out_exactly():
    whole, head = (run(tors=4, duration=slots, warmup=0) for slots in (9_000, 2_345))
    tail = run(tors=4, duration=9_000, warmup=2_345)
    assert tail.mean_queue * 6_655 == pytest.approx(
        whole.mean_queue * 9_000 - head.mean_queue * 2_345
    )
    assert tail.delays["packets"].sum() == whole.departed - head.departed


def test_an_overloaded_run_stops_at_the_memory_bound(monkeypatch):
    monkeypatch.setattr(memory, "MAX_WAITING_BYTES", 2**23)
    monkeypatch.setattr(memory, "SPARE_WORDS", 0)  # The pool would start out larger than that.
    result = run(tors=8, load=5, arrivals="poisson", queue_limit="none", duration=10**8)
    assert 2**20 < result.backlog < 2**21
    assert result.arrived == result.departed + result.backlog
    assert "stopped early" in " ".join(result.notes)


def test_the_series_stays_bounded_and_adds_up():
    result = run(tors=4, duration=300_001, warmup=0)
    series = result.series
    assert 256 <= len(series) <= 512
    assert series["slots"].sum() == result.slots
    assert np.average(series["mean_queue"], weights=series["slots"]) == pytest.approx(
        result.mean_queue
    )


@pytest.mark.parametrize(("duration", "is_bound", "p99"), [(60, True, 100), (200, False, 109)])
def test_an_unfinished_flow_marks_completion_times_as_bounds(tmp_path, duration, is_bound, p99):
    """The flow is reported in slot 1, and its packets leave in slots 10 to 109."""
    trace = write_trace(tmp_path, [(0, 0, 1, 100)])
    result = run(trace=trace, reconfiguration_delay=9, duration=duration)
    assert result.to_dict()["fct_is_lower_bound"] is is_bound
    assert result.extras["p99_fct_slots"] == p99
    assert ("at least" in repr(result)) == ("lower bounds" in " ".join(result.notes)) == is_bound


HEAVY_TAIL = {
    "tors": 8,
    "arrivals": "flows",
    "flow_sizes": {"distribution": "pareto", "b": 1.2, "scale": 3000},
}


@pytest.mark.parametrize(("seed", "duration"), [(2, 238_000), (11, 122_000)])
def test_the_backlog_behind_one_large_flow_is_not_growth(seed, duration):
    """AMW is stable at this load. These runs end while a large flow holds the schedule."""
    result = run(**HEAVY_TAIL, load=0.5, seed=seed, duration=duration)
    assert result.verdict == "transient"
    assert "large flows dominate" in result.notes[0]


@pytest.mark.parametrize(("exponent", "gives_up"), [(1.9, True), (2.5, False)])
def test_a_run_does_not_look_for_a_mean_that_is_infinite(exponent, gives_up):
    """By the Pollaczek–Khinchine formula, the mean queue needs the sizes' second moment."""
    sizes = {"distribution": "pareto", "b": exponent, "scale": 3000}
    keys = HEAVY_TAIL | {"tors": 2, "flow_sizes": sizes, "precision": 0.001}
    result = run(**keys, reconfiguration_delay=0, max_duration=100_000)
    assert ("so heavy a tail" in " ".join(result.notes)) == (result.slots < 100_000) == gives_up


@pytest.mark.parametrize("keys", [{"load": 1.1}, {"policy": "ffmw", "frame": 300}])
def test_overload_is_called_early_under_a_heavy_tail_too(keys):
    results = [run(**HEAVY_TAIL, **keys, seed=seed) for seed in range(3)]
    assert all(result.verdict == "unstable" and result.slots < 200_000 for result in results)


def test_one_flow_that_overflows_its_queue_is_not_overload(tmp_path):
    rows = [(slot, 0, 1, 1) for slot in range(0, 9000, 10)] + [(8000, 1, 0, 500)]
    result = run(trace=write_trace(tmp_path, rows), queue_limit=100, reconfiguration_delay=5)
    assert result.dropped == 400
    assert result.verdict != "unstable"
