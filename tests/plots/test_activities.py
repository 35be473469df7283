"""Where the time went, drawn from a run that is written out by hand."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import optinet
from optinet import InputError, Scenario, plots
from optinet.results.result import ACTIVITIES

STRETCHES = [
    (0, 0, 10, "waiting"),
    (0, 10, 20, "dark"),
    (0, 30, 70, "sending"),
    (1, 0, 60, "idle"),
    (1, 60, 40, "computing"),
]


def with_timeline(stretches, finished=True):
    timeline = pd.DataFrame(stretches, columns=["tor", "start_slot", "slots", "activity"])
    split = timeline.pivot_table("slots", "tor", "activity", "sum", fill_value=0)
    split = split.reindex(columns=ACTIVITIES, fill_value=0).reset_index()
    tables = {
        name: {column: table[column].to_numpy() for column in table}
        for name, table in {"timeline": timeline, "time_split": split}.items()
    }
    slots = timeline["slots"].sum() // 2
    result = optinet.run(Scenario(tors=2, duration=slots, load=0))
    extras = {"makespan_slots": slots - 1 if finished else None}
    return dataclasses.replace(result, _tables={**result._tables, **tables}, extras=extras)


def boxes(ax):
    """By legend entry, each stretch's start and end, and the ToR in whose row it lies."""
    to_data = ax.get_xaxis_transform() - ax.transData
    found = {}
    for shapes, label in zip(*ax.get_legend_handles_labels(), strict=True):
        corners = [to_data.transform(path.vertices[:4]) for path in shapes.get_paths()]
        found[label] = [tuple(np.round([*xy[::2, 0], xy[:, 1].mean()], 6)) for xy in corners]
    return found


def test_activity_has_a_row_for_each_tor_and_the_shares_of_the_window(ax):
    plots.activity(with_timeline(STRETCHES), 20, 70, unit="slots", ax=ax)
    assert boxes(ax) == {
        "sending, 40 %": [(30, 70, 0)],
        "dark, 10 %": [(20, 30, 0)],
        "computing, 10 %": [(60, 70, 1)],
        "idle, 40 %": [(20, 60, 1)],
    }
    assert ax.get_xlabel() == "time (slots); the whole run lasts 100"


def test_activity_shows_only_the_start_of_a_long_run(ax):
    stretches = [(tor, slot, 1, ACTIVITIES[slot % 2]) for tor in (0, 1) for slot in range(1000)]
    plots.activity(with_timeline(stretches), unit="slots", ax=ax)
    assert ax.get_xlim() == (0, 150)


def test_time_split_stacks_each_tors_activities(ax):
    plots.time_split(with_timeline(STRETCHES), unit="slots", ax=ax)
    first_tor = [(bars[0].get_x(), bars[0].get_width()) for bars in ax.containers]
    assert first_tor == [(0, 70), (70, 20), (90, 10), (100, 0), (100, 0)]


def test_time_split_compares_the_means_of_runs_and_names_the_unfinished(ax):
    runs = {"a": with_timeline(STRETCHES), "b": with_timeline(STRETCHES, finished=False)}
    plots.time_split(runs, unit="slots", ax=ax)
    assert [bars[1].get_width() for bars in ax.containers] == [35, 10, 5, 20, 30]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b (unfinished)"]


@pytest.mark.parametrize("plot", [plots.activity, plots.time_split])
def test_a_run_of_random_traffic_is_refused(ax, plot):
    with pytest.raises(InputError, match="no record of its ToRs' activities"):
        plot(optinet.run(Scenario(tors=2, duration=10)), ax=ax)


def test_a_real_collective_shows_only_the_tors_that_take_part(ax):
    """Each of two ranks sends two messages of 50 packets, over a circuit that is set up once."""
    scenario = Scenario(tors=5, ranks=2, collective="ring-allreduce", size=150_000)
    plots.time_split(optinet.run(scenario), unit="slots", ax=ax)
    sending, dark, *_ = ([bar.get_width() for bar in bars] for bars in ax.containers)
    assert (sending, dark) == ([100, 100], [167, 167])


def test_activity_names_the_work_that_has_room(ax):
    work = optinet.Workload()
    long = work.compute(1, "1 ms", after=work.compute(1, "1 us", name="brief"), name="forward")
    work.collective("ring-allreduce", [0, 1], "9 MB", after=long, name="sum")
    plots.activity(optinet.run(Scenario(workload=work)), ax=ax)
    shown = sorted((text.get_text(), text.get_position()[1]) for text in ax.texts)
    assert shown == [("forward", 1), ("sum", 0), ("sum", 1)]
