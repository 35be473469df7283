"""Completion times: their fields, lost flows, and following the flows with `drain`."""

import signal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import optinet
from optinet import Emulation, Scenario
from optinet.results import flows as summaries

FLOWS = Scenario(
    tors=4,
    arrivals="flows",
    flow_sizes={"distribution": "expon", "scale": 60_000},
    load=0.6,
    reconfiguration_delay=20,
    duration=3000,
    warmup=500,
)
FOLLOWED = ("fct", "slowdown", "cct", "flows_unfinished", "flows_lost")


def always_lit(report):
    return [1, 0]


def on_one_circuit(tmp_path, rows, **keys):
    """Rows of (slot, bytes, coflow) on a circuit that is lit from the start."""
    path = tmp_path / "trace.csv"
    lines = [f"{slot},0,1,{size},{coflow}" for slot, size, coflow in rows]
    path.write_text("\n".join(["slot,src,dst,bytes,coflow", *lines]))
    return Scenario(trace=path, policy=always_lit, reconfiguration_delay=0, **keys)


def others(result):
    record = result.to_dict()
    skipped = (*FOLLOWED, "notes", "scenario")
    return {name: record[name] for name in record if not any(part in name for part in skipped)}


def test_the_fields_of_short_and_long_flows_and_of_coflows(tmp_path):
    # 2, 10, 67, 6,667 and 8,000 packets. Those of 100 kB and 10 MB are neither short nor long.
    sizes = [3000, 15_000, 100_000, 10_000_000, 12_000_000]
    result = optinet.run(
        on_one_circuit(tmp_path, zip([0] * 5, sizes, [0, 0, 1, 1, 1], strict=True))
    )
    packets = np.array([2, 10, 67, 6667, 8000])
    fct, found = packets.cumsum(), result.extras
    assert (found["short_median_fct_slots"], found["short_p99_fct_slots"]) == (2, 12)
    assert found["long_mean_fct_slots"] == fct[-1]
    assert found["mean_slowdown"] == pytest.approx((fct / packets).mean())
    assert found["mean_cct_slots"] == (12 + fct[-1]) / 2
    assert found["flows_lost"] == 0
    assert "under 100 kB, p99" in repr(result)
    assert "short" not in repr(result).split("note:")[0]


@pytest.mark.parametrize("duration", [1000, 5000])
def test_a_lost_flow_is_in_no_completion_time(tmp_path, duration):
    rows = [(0, 15_000, 0), (100, 45_000, 1), (200, 6000, 1), (300, 9000, 2)]
    result = optinet.run(on_one_circuit(tmp_path, rows, queue_limit=20, duration=duration))
    result.save(tmp_path / "saved")
    for run in result, optinet.Result.load(tmp_path / "saved"):
        assert run.extras["flows_lost"] == run.extras["flows_unfinished"] == 1
        assert run.extras["mean_fct_slots"] == pytest.approx((10 + 4 + 6) / 3)
        assert run.extras["mean_cct_slots"] == (10 + 6) / 2
        assert not run.extras["fct_is_lower_bound"]
        assert not run.extras["cct_is_lower_bound"]
        assert list(run.flows["lost"]) == list(run.flows["fct_slots"].isna()) == [0, 1, 0, 0]
        assert list(run.coflows["lost"]) == list(run.coflows["cct_slots"].isna()) == [0, 1, 0]
        assert list(run.flows_by_size["lost"]) == [0, 1]
        assert list(run.flows_by_size["p99_fct_slots"]) == [6, 10]
        assert "at least" not in repr(run)
    as_stored_by_2 = result.flows.drop(columns="lost").fillna(duration)
    pd.testing.assert_frame_equal(summaries.by_size_class(as_stored_by_2), result.flows_by_size)
    pd.testing.assert_frame_equal(summaries.coflows(as_stored_by_2), result.coflows)


def test_the_event_of_a_lost_flow_has_no_time():
    emulation = Emulation(Scenario(tors=2, load=0, queue_limit=10))
    flow = emulation.run(until=emulation.inject(0, 1, 30))
    assert (flow.dropped, flow.fct_slots) == (20, None)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 99),
    keys=st.sampled_from(
        [{}, {"planes": 2}, {"queue_limit": 150}, {"incast_senders": 3, "incast_period": 700}]
    ),
    pause=st.integers(1, 3000),
)
def test_drain_gives_the_times_of_a_longer_run_and_changes_nothing_else(seed, keys, pause):
    scenario = FLOWS.replace(seed=seed, **keys)
    plain, longer = optinet.run(scenario), optinet.run(scenario.replace(duration=30_000))
    emulation = Emulation(scenario.replace(drain=True))
    emulation.run(until=pause)
    emulation.run()
    emulation.run()
    drained = emulation.result()
    expected = longer.flows.query("500 <= start_slot < 3000")
    assert (expected["finished"] | expected["lost"]).all()
    assert drained.extras["mean_fct_slots"] == pytest.approx(expected["fct_slots"].mean())
    assert not drained.extras["fct_is_lower_bound"]
    assert "lower bound" not in repr(drained)
    assert others(drained) == others(plain)
    assert drained.series.equals(plain.series)
    assert drained.log.equals(plain.log)


def test_drain_leaves_an_automatic_end_and_warm_up_alone():
    scenario = FLOWS.replace(duration="auto", warmup="auto", load=1.3)
    plain, drained = optinet.run(scenario), optinet.run(scenario.replace(drain=True))
    assert others(drained) == others(plain)
    assert "at least" in repr(plain)
    assert "Set drain = true" in " ".join(plain.notes)
    assert not drained.extras["fct_is_lower_bound"]


def test_drain_stops_at_max_duration(tmp_path):
    scenario = on_one_circuit(tmp_path, [(0, 1_500_000, 0)], duration=100, drain=True)
    assert optinet.run(scenario).extras["mean_fct_slots"] == 1000
    emulation = Emulation(scenario.replace(max_duration=600))
    emulation.run()
    assert emulation.env.now == 600
    assert emulation.result().extras["fct_is_lower_bound"]
    assert "max_duration (600 slots)" in " ".join(emulation.result().notes)


def test_drain_follows_the_messages_that_closed_loop_work_has_sent():
    scenario = Scenario(tors=4, collective="ring-allreduce", size="6 MB", duration=500, drain=True)
    result = optinet.run(scenario)
    assert list(result.flows["fct_slots"]) == [167 + 1000] * 4
    assert result.makespan_slots is None


def test_drain_follows_injected_flows_and_resumes_after_ctrl_c():
    def interrupt(env):
        yield env.timeout(400)
        signal.raise_signal(signal.SIGINT)

    emulation = Emulation(Scenario(tors=2, load=0, duration=100, warmup=0, drain=True))
    emulation.inject(0, 1, 1000)
    emulation.env.process(interrupt(emulation.env))
    with pytest.raises(KeyboardInterrupt):
        emulation.run()
    assert emulation.result().slots == 100
    assert emulation.result().extras["fct_is_lower_bound"]
    emulation.run()
    result = emulation.result()
    assert (result.slots, result.extras["mean_fct_slots"]) == (100, 167 + 1000)
    assert "interrupted" not in repr(result)
    emulation.run(until=5000)
    assert emulation.result().slots == 5000


def test_drain_without_flows_says_that_it_has_no_effect():
    assert "no effect: drain" in " ".join(
        optinet.run(Scenario(tors=3, duration=9, drain=True)).notes
    )


@pytest.mark.parametrize(("load", "duration"), [(0, 5000), (0.2, 5000), (0, 10_050)])
def test_the_warm_up_leaves_a_whole_period_of_incast(load, duration):
    scenario = Scenario(tors=4, load=load, incast_senders=3, incast_period=10_000)
    found, whole = (
        optinet.run(scenario.replace(duration=duration, warmup=warmup)) for warmup in ("auto", 0)
    )
    assert found.warmup_slots == 0
    assert found.mean_queue == whole.mean_queue > 0
    assert found.extras["mean_fct_slots"] == whole.extras["mean_fct_slots"] > 67


def test_the_warm_up_never_discards_all_the_traffic():
    burst = optinet.run(Scenario(tors=4, load_steps=[[300, 0]], duration=9000, policy="marginal"))
    assert (burst.warmup_slots, burst.verdict) == (0, "transient")
    assert burst.throughput == burst.departed / 4 / 9000
    emulation = Emulation(Scenario(tors=2, load=0, duration=9000))
    emulation.inject(0, 1, 50)
    emulation.run()
    assert emulation.result().extras["mean_fct_slots"] == 167 + 50


def test_a_note_names_the_flows_that_the_warm_up_leaves_out():
    emulation = Emulation(Scenario(tors=3, duration=900, warmup=100))
    emulation.inject(0, 1, 5)
    emulation.run()
    assert "All the injected flows started in the warm-up" in " ".join(emulation.result().notes)


def test_a_short_run_says_first_that_it_drops_packets():
    result = optinet.run(Scenario(tors=8, load=0.9, queue_limit=20, duration=5000))
    assert f"dropped {100 * result.dropped / result.arrived:.3g} %" in result.notes[0]
    assert "network.queue_limit" in result.notes[0]


@pytest.mark.parametrize("scenario", [FLOWS, Scenario(tors=3, load=0, duration=9)])
def test_saved_tables_reload_to_the_last_bit_and_with_their_types(tmp_path, scenario):
    result = optinet.run(scenario)
    result.save(tmp_path)
    loaded = optinet.Result.load(tmp_path)
    for name in ("series", "log", "delays", "voqs", "links", "flows", "flows_by_size", "coflows"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_exact=True
        )


def test_the_plots_draw_a_reference_and_count_lost_flows_apart(tmp_path):
    scenario = on_one_circuit(tmp_path, [(0, 6000, 0), (100, 45_000, 1)])
    whole, lossy, all_lost = (optinet.run(scenario.replace(queue_limit=n)) for n in (99, 20, 2))
    ax = optinet.plots.flows(lossy, "fct_slots", ideal=whole, unit="slots", ax=Figure().subplots())
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(lines["ideal switch (all 2 finished)"], [4, 30])
    np.testing.assert_array_equal(lines["1 of 2 lost"], [4, np.nan])
    assert not any("lower bound" in text.get_text() for text in ax.get_legend().texts)
    for plot in optinet.plots.flows, optinet.plots.coflows:
        assert "lost packets" in plot(all_lost, ax=Figure().subplots()).texts[0].get_text()
    with pytest.raises(optinet.InputError, match="ideal"):
        optinet.plots.flows(whole, ideal=scenario)
