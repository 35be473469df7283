"""What each plot draws, read back from its artists."""

import dataclasses
import io
import os
import subprocess
import sys

import matplotlib as mpl
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import write_trace
from matplotlib.figure import Figure
from matplotlib.image import imread

import optinet
from optinet import Emulation, InputError, Scenario, plots
from optinet.plots.files import save_main

SLOT_US = 0.12
AWKWARD = r"_a $\oops$"
EXACT_ROWS = [(0, 0, 1, 4), (0, 1, 2, 3), (0, 2, 0, 2), (3, 0, 2, 6), (3, 1, 0, 5), (3, 2, 1, 1)]


@pytest.fixture
def exact(tmp_path):
    """The case worked by hand: it reconfigures in slots 1, 6 and 14, and Σ L(t) is 132."""
    trace = write_trace(tmp_path, EXACT_ROWS)
    return Scenario(trace=trace, reconfiguration_delay=2, duration=30, warmup=0)


@pytest.fixture
def with_coflows(tmp_path):
    """The first flow is lit in slot 3 and sends its last packet in 6. The other is cut off."""
    trace = tmp_path / "coflows.csv"
    trace.write_text("slot,src,dst,packets,coflow\n0,0,1,4,0\n0,1,0,1000,1\n")
    return optinet.run(Scenario(trace=trace, reconfiguration_delay=2, duration=30))


def artist(ax, label):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))[label]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def stretches(ax, label):
    """The shaded stretches, in slots."""
    edges = [path.vertices[:, 0] / SLOT_US for path in artist(ax, label).get_paths()]
    return [(round(x.min()), round(x.max())) for x in edges]


def marks(ax, **look):
    """The points of the lines that have these properties."""
    lines = [line for line in ax.lines if all(mpl.artist.get(line, k) == look[k] for k in look)]
    return [tuple(point) for line in lines for point in line.get_xydata()]


def intervals(ax):
    bars = [bar for container in ax.containers for bar in container[2][0].get_segments()]
    return [(bar[0, 1], bar[1, 1]) for bar in bars if len(bar)]


def shown_text(ax):
    """Every text as a reader sees it. Mathematics would be drawn as paths, or not at all."""
    picture = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    return picture.getvalue()


def table(rows, *columns):
    runs = pd.DataFrame(rows, columns=[*columns, "mean_queue"])
    return runs.assign(mean_queue_ci95=0.5, verdict="steady", slot_us=SLOT_US, error="")


def test_queue_marks_the_warmup_and_the_mean(ax):
    result = optinet.run(Scenario(tors=4, duration=100_000, warmup="3 ms"))
    assert result.plot(ax) is ax
    assert ax.get_xlabel() == "time (ms)"
    assert artist(ax, "warm-up").get_paths()[0].vertices[:, 0].max() == pytest.approx(3)
    assert ax.lines[0].get_ydata() == pytest.approx(result.series["mean_queue"].to_numpy())
    assert ax.lines[1].get_xydata()[-1] == pytest.approx([12, result.mean_queue])


def test_sample_path_draws_the_case_worked_by_hand(ax, exact):
    emulation = Emulation(exact)
    plots.sample_path(emulation, 30, ax=ax)
    assert emulation.env.now == 30
    assert artist(ax, "total queue (right)").get_ydata().sum() * 3 == pytest.approx(132)
    assert list(artist(ax, "MaxWeight").get_ydata()[:7]) == [0, 9, 9, 9, 12, 12, 12]
    assert list(artist(ax, "schedule in force").get_ydata()[:9]) == [0, 0, 0, 9, 6, 3, 1, 0, 12]
    assert stretches(ax, "dark") == [(1, 3), (6, 8), (14, 16)]


def test_sample_path_goes_on_from_where_the_emulation_is_and_changes_nothing(ax):
    scenario = Scenario(tors=4, duration=9000)
    emulation = Emulation(scenario)
    emulation.run(until=4000)
    plots.sample_path(emulation, 8000, ax=ax)
    assert ax.get_xlim() == pytest.approx((480, 960))
    emulation.run()
    assert emulation.result().to_dict() == optinet.run(scenario).to_dict()


def test_timeline_shows_how_stale_each_order_is(ax, exact):
    result = optinet.run(exact.replace(monitor_delay=3, compute_delay=1))
    plots.timeline(result, ax=ax)
    reports = artist(ax, "report, Δm").get_xdata() / SLOT_US
    assert reports[~np.isnan(reports)] == pytest.approx([1, 4, 10, 13])
    assert stretches(ax, "reconfiguring, Δr") == [(5, 7), (14, 16)]
    assert stretches(ax, "circuits lit") == [(7, 14), (16, 30)]
    assert "0.72 µs after their sample" in ax.get_xlabel()


def test_timeline_takes_times_with_units(ax, exact):
    plots.timeline(optinet.run(exact), "0.84 us", "1.2 us", ax=ax)
    assert ax.get_xlim() == pytest.approx((0.84, 1.2))
    assert stretches(ax, "circuits lit") == [(8, 14)]


def test_a_window_has_the_runs_own_slots_when_a_slot_is_no_round_time(ax):
    result = optinet.run(Scenario(tors=3, bandwidth="90 Gbps", duration=100))  # 2/15 µs a slot.
    plots.timeline(result, "0.4 us", "4 us", unit="slots", ax=ax)
    assert ax.get_xlim() == (3, 30)


def test_heatmap_has_a_row_for_each_sender(ax, exact):
    plots.heatmap(optinet.run(exact), "throughput", ax=ax)
    sent = ax.images[0].get_array().filled(np.nan) * 30
    np.testing.assert_allclose(sent, [[np.nan, 4, 6], [5, np.nan, 3], [2, 1, np.nan]])


def test_delays_thins_a_million_rows_and_keeps_both_ends(ax, exact):
    count = 10**6
    uniform = {"delay_slots": np.arange(1, count + 1), "packets": np.ones(count, dtype=np.int64)}
    plots.delays(dataclasses.replace(optinet.run(exact), _tables={"delays": uniform}), ax=ax)
    milliseconds, shares = ax.lines[0].get_xydata()[1:].T
    assert len(shares) < 3000
    assert shares == pytest.approx(1 - (np.round(milliseconds * 1000 / SLOT_US) - 1) / count)
    assert (shares[0], shares[-1]) == pytest.approx((1, 1 / count))


def test_flows_marks_the_sizes_with_unfinished_flows(ax, with_coflows):
    plots.flows({"amw": with_coflows}, ax=ax)
    assert marks(ax, label="amw (1 of 2 unfinished)") == [(0, 6 / 4), (1, 1)]
    assert marks(ax, gid="lower bounds") == [(1, 1)]
    assert [name.get_text() for name in ax.get_xticklabels()] == ["up to\n10 kB", "1 MB to\n10 MB"]
    assert "lower bound" in legend(ax)[-1]


def test_completion_times_are_in_microseconds(ax, with_coflows):
    plots.flows(with_coflows, "fct_slots", ax=ax)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(6 * SLOT_US)
    plots.coflows(with_coflows, ax=(ax := Figure().add_subplot()))
    assert marks(ax, label="1 of 2 unfinished")[0] == (6000, pytest.approx(6 * SLOT_US))
    assert marks(ax, gid="lower bounds") == [(1_500_000, pytest.approx(1000 * SLOT_US))]


def test_sweep_takes_student_intervals_across_seeds_or_else_the_runs_own(ax):
    runs = table([(0.5, 1, 9), (0.5, 2, 10), (0.5, 3, 11), (0.2, 1, 4)], "traffic.load", "seed")
    plots.sweep(runs, "load", ax=ax)
    assert ax.lines[0].get_xydata().tolist() == [[0.2, 4], [0.5, 10]]
    half = 4.303 / np.sqrt(3)
    np.testing.assert_allclose(intervals(ax), [(3.5, 4.5), (10 - half, 10 + half)], rtol=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("load ρ", "mean queue (packets per VOQ)")


def test_sweep_marks_a_point_by_its_worst_seed_and_leaves_failures_out(ax):
    rows = [(load, seed, load * 10) for load in (1, 2, 3, 4) for seed in (1, 2)]
    runs = table(rows, "traffic.load", "seed")
    runs.loc[[3, 4, 5], "verdict"] = ["transient", "transient", "unstable"]
    runs.loc[7, ["mean_queue", "error"]] = [np.nan, "it broke"]
    plots.sweep(runs, "load", ax=ax)
    assert marks(ax, markerfacecolor="white") == [(2, 20)]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [10, 20, np.nan, 40])
    assert marks(ax.child_axes[0]) == [(3, 0)]
    assert intervals(ax) == [(10, 10), (20, 20), (39.5, 40.5)]
    assert legend(ax) == ["not yet settled", "failed runs left out: 1"]


def test_unstable_points_do_not_hide_each_other_or_stretch_the_scale(ax):
    rows = [(name, load, 10.0) for name in ("ffmw", "tms") for load in (0.1, 0.9)]
    runs = table(rows, "policy.name", "traffic.load")
    runs.loc[[1, 3], ["verdict", "mean_queue"]] = ["unstable", 1e6]
    plots.sweep(runs, "load", ax=ax)
    assert marks(ax.child_axes[0]) == [(0.9, 0), (0.9, 1)]
    assert ax.get_ylim()[1] < 12
    assert ax.get_xlim()[1] > 0.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [None, "xy"])
def test_a_sweep_that_is_unstable_throughout_has_no_heights(ax, log):
    runs = table([(0.8, 500), (0.9, 900)], "traffic.load").assign(verdict="unstable")
    assert "every run is unstable" in shown_text(plots.sweep(runs, "load", log=log, ax=ax))
    assert np.isnan(ax.lines[0].get_ydata()).all()


def test_an_unstable_run_keeps_its_throughput(ax):
    runs = table([(0.9, 900)], "traffic.load").assign(verdict="unstable", throughput=0.6)
    assert marks(plots.sweep(runs, "load", "throughput", ax=ax), marker="x") == [(0.9, 0.6)]


def test_a_line_that_another_covers_shows_from_underneath(ax):
    queues = {"ffmw": 100, "tms": 101, "amw": 50}
    rows = [(name, load, load * queue) for name, queue in queues.items() for load in (1, 2)]
    plots.sweep(table(rows, "policy.name", "traffic.load"), "load", ax=ax)
    ffmw, tms, amw = (artist(ax, name).get_linewidth() for name in queues)
    assert ffmw > 2 * tms == 2 * amw


@pytest.mark.parametrize(
    ("y", "columns"),
    [
        ("p99_fct_slots", {"fct_is_lower_bound": [False, False, True], "flows_unfinished": 7}),
        ("mean_fct_slots", {"flows_unfinished": [0, 0, 7]}),
        ("incast_p99_fct_slots", {"incast_fct_is_lower_bound": [False, None, True]}),
    ],
)
def test_sweep_marks_a_completion_time_as_a_lower_bound_if_any_seed_is_one(ax, y, columns):
    runs = table([(0.1, 1, 1), (0.2, 1, 1), (0.2, 2, 1)], "traffic.load", "seed")
    plots.sweep(runs.assign(**{y: [50_000, 90_000, 110_000]}, **columns), "load", y, ax=ax)
    assert marks(ax, gid="lower bounds") == [(0.2, pytest.approx(12))]
    assert ax.get_ylabel().endswith("(ms)")
    assert not intervals(ax)


def test_a_time_axis_takes_the_unit_given_or_the_one_that_it_already_has(ax, exact):
    runs = table([(0.1, 1)], "traffic.load").assign(mean_delay_slots=50_000)
    plots.sweep(runs, "load", "mean_delay_slots", unit="slots", ax=ax)
    assert (ax.get_ylabel(), marks(ax, marker="o")) == ("mean delay (slots)", [(0.1, 50_000)])
    ax = plots.queue(optinet.run(exact), ax=Figure().add_subplot())
    plots.queue(optinet.run(exact.replace(duration="12 ms")), ax=ax)
    assert (ax.get_xlabel(), ax.get_xlim()[1]) == ("time (µs)", pytest.approx(12_000))


def test_sweep_orders_sizes_and_counts_the_runs_whose_work_did_not_finish(ax):
    runs = table([("1 MB", 0), ("2 kB", 0), ("1 GB", 0)], "traffic.size")
    runs = runs.assign(makespan_slots=[1000, 100, None], verdict="transient")
    plots.sweep(runs, "size", "makespan_slots", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[2e3, 12], [1e6, 120], [1e9, np.nan]])
    assert legend(ax) == ["unfinished runs left out: 1"]


def test_sweep_orders_times_in_any_units(ax):
    runs = table([("1 ms", 4), (0, 1), ("20 us", 3), (100, 2)], "control.monitor_delay")
    plots.sweep(runs, "monitor_delay", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 1], [12, 2], [20, 3], [1000, 4]])
    assert ax.get_xlabel() == "monitoring delay Δm (µs)"


@pytest.mark.parametrize(
    ("log", "scales"), [(None, "linear log"), ("x", "log linear"), ("", "linear linear")]
)
def test_sweep_is_logarithmic_where_values_span_a_wide_range_or_as_told(ax, log, scales):
    plots.sweep(table([(0.1, 1), (0.9, 100)], "traffic.load"), "load", log=log, ax=ax)
    assert f"{ax.get_xscale()} {ax.get_yscale()}" == scales


def test_sweep_keeps_labels_in_the_order_given(ax):
    plots.sweep(table([("vfmw", 2), ("amw", 1)], "policy.name"), "policy", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["vfmw", "amw"]
    assert marks(ax, marker="o") == [(0, 2), (1, 1)]


def test_sweep_gives_ten_lines_their_own_colours_and_markers(ax):
    runs = table([(gamma / 20, 0.5, 1) for gamma in range(1, 11)], "policy.gamma", "traffic.load")
    lines, labels = plots.sweep(runs, "load", ax=ax).get_legend_handles_labels()
    assert labels[0] == "γ = 0.05"
    assert len({line.get_color() for line in lines}) == 10
    assert len({line.get_marker() for line in lines}) == 10


def test_a_real_sweep_draws_the_same_from_its_table_its_file_and_its_summary(ax, tmp_path):
    vary = {"policy": ["amw", "ffmw"], "frame": [260, 417], "load": [0.2, 0.3]}
    runs = optinet.sweep(Scenario(tors=3, duration=3000), vary, seeds=2, out=tmp_path, jobs=1)
    plots.sweep(runs, "load", ax=ax)
    assert legend(ax)[:3] == ["amw", "ffmw, frame = 260 slots", "ffmw, frame = 417 slots"]
    for name in "results.csv", "summary.csv":
        again = plots.sweep(pd.read_csv(tmp_path / name), "load", ax=Figure().add_subplot())
        assert legend(again) == legend(ax)
        np.testing.assert_allclose(intervals(again), intervals(ax))


def test_runs_that_do_not_take_the_key_give_a_level_line(ax):
    runs = table([("amw", None, 5), ("ffmw", 260, 4)], "policy.name", "policy.frame")
    plots.sweep(runs, "frame", ax=ax)
    assert list(artist(ax, "amw").get_ydata()) == [5, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "lode"}, "x: the runs have no column 'lode'"),
        ({"x": "load", "y": "verdict"}, "y: verdict does not hold numbers"),
        ({"x": "load", "unit": "ms"}, "unit: mean_queue is not a time"),
        ({"x": "load", "log": "z"}, "log: 'z' is not allowed"),
        ({"x": "load", "by": []}, "by: runs that differ in policy.name would be averaged"),
    ],
)
def test_sweep_refuses_what_it_cannot_draw(ax, arguments, message):
    runs = table([("amw", 0.5, 5), ("ffmw", 0.5, 4)], "policy.name", "traffic.load")
    with pytest.raises(InputError, match=message):
        plots.sweep(runs, **arguments, ax=ax)


def test_names_are_shown_as_they_were_written(with_coflows):
    emulation = Emulation(Scenario(fabric=nx.Graph([(AWKWARD, "b")]), duration=500))
    runs = table([(AWKWARD, 0.5, 1)], "policy.name", "traffic.load")
    drawings = [
        lambda ax: plots.fabric(emulation, ax=ax),
        lambda ax: plots.heatmap(optinet.run(emulation.scenario), ax=ax),
        lambda ax: plots.sweep(runs, "load", by="policy", ax=ax),
        lambda ax: plots.sweep(runs, "policy", ax=ax),
        lambda ax: plots.queue({AWKWARD: with_coflows}, ax=ax),
        lambda ax: plots.coflows({AWKWARD: with_coflows}, ax=ax),
    ]
    for draw in drawings:
        text = shown_text(draw(Figure().add_subplot()))
        assert f"{AWKWARD}</text>" in text or f"{AWKWARD} (1 of 2 unfinished)</text>" in text


def test_bad_input_is_named(ax, exact):
    result = optinet.run(Scenario(tors=3, duration=1000))
    calls = {
        "result: this Scenario is not a result": lambda: plots.queue(exact, ax=ax),
        "result: the dict is empty": lambda: plots.delays({}, ax=ax),
        "emulation: this Result is not an emulation": lambda: plots.fabric(result, ax=ax),
        "column: .*did you mean mean_queue": lambda: plots.heatmap(result, "mean queue", ax=ax),
        "until: it is slot 0 already": lambda: plots.sample_path(Emulation(exact), 0, ax=ax),
        "start: slot 2000 is not before": lambda: plots.timeline(result, 2000, ax=ax),
        "stop: 'soon' is not a time": lambda: plots.timeline(result, stop="soon", ax=ax),
        "result: the run has no flows": lambda: plots.flows(result, ax=ax),
        "result: the run has no coflows": lambda: plots.coflows(optinet.run(exact), ax=ax),
        "unit: 'days' is not allowed": lambda: plots.queue(result, unit="days", ax=ax),
        "plane: there is no plane 1": lambda: plots.timeline(result, plane=1, ax=ax),
        "runs: give the table": lambda: plots.sweep(result, "load", ax=ax),
    }
    for message, call in calls.items():
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [{"tors": 3, "load": 0}, {"tors": 1000}])
def test_the_main_plots_are_saved_even_if_no_packet_left(tmp_path, settings):
    save_main(optinet.run(Scenario(settings, duration=3)), tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == {"queue", "heatmap", "delays", "timeline"}
    assert imread(tmp_path / "heatmap.png").std() > 0


def test_a_loaded_result_with_coflows_gets_their_plots_too(tmp_path, with_coflows):
    with_coflows.save(folder := tmp_path / "saved")
    save_main(optinet.Result.load(folder), folder)
    assert {"flows", "coflows"} < {path.stem for path in folder.glob("*.png")}


def test_plotting_needs_no_display_and_leaves_the_users_settings_alone():
    script = (
        "import matplotlib as mpl, optinet\n"
        "def settings(): return {k: mpl.rcParams[k] for k in mpl.rcParams if k != 'backend'}\n"
        "before = settings()\n"
        "optinet.run(optinet.Scenario(tors=3, duration=500)).plot().figure.canvas.draw()\n"
        "assert settings() == before"
    )
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
