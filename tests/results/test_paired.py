"""The paired comparison of a sweep's designs with a baseline."""

import pandas as pd
import pytest
from helpers import write_trace
from scipy import stats

import optinet
from optinet import InputError, Scenario, compare
from optinet.cli.app import app

SMALL = Scenario(tors=4, duration=1500, warmup=300, reconfiguration_delay=5)
AMW = {"policy": "amw"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sweep")


@pytest.fixture(scope="module")
def runs(folder):
    vary = {"policy": ["amw", "ffmw"], "frame": [20, 40], "load": [0.2, 0.5]}
    return optinet.sweep(SMALL, vary, seeds=3, jobs=1, out=folder)


def test_the_interval_is_that_of_a_paired_t_test(runs):
    table = compare(runs.sample(frac=1, random_state=1), AMW)
    assert len(table) == 4
    for row in table.itertuples():
        here = runs[runs["load"] == row.load]
        design = here[here["frame"] == row.frame]["mean_queue"].to_numpy()
        baseline = here[here["policy"] == "amw"]["mean_queue"].to_numpy()
        ends = row.difference - row.difference_ci95, row.difference + row.difference_ci95
        assert ends == pytest.approx(tuple(stats.ttest_rel(design, baseline).confidence_interval()))
        assert (row.seeds, row.baseline) == (3, pytest.approx(baseline.mean()))


def test_the_command_reads_the_folder(runs, folder, capsys):
    pd.testing.assert_frame_equal(compare(optinet.load_sweep(folder), AMW), compare(runs, AMW))
    line = ["compare", str(folder), "--baseline=policy=ffmw", "--baseline=frame=20"]
    assert not app([*line, "--field=mean_delay_slots"], standalone_mode=False)
    assert len(capsys.readouterr().out.splitlines()) == 1 + 4


def test_a_failed_run_costs_only_its_own_pair(runs):
    runs = runs.copy()
    runs.loc[0, ["mean_queue", "error"]] = None, "lost"
    assert list(compare(runs, AMW)["seeds"]) == [2, 3, 2, 3]


@pytest.mark.parametrize(
    ("baseline", "field", "message"),
    [
        ({"policy": "ffmw"}, "mean_queue", "differ in policy.frame"),
        ({"policy": "awm"}, "mean_queue", "choose from amw, ffmw"),
        ({"load": 0.2}, "mean_queue", "did not get the same packets"),
        ("amw", "mean_queue", "give a varied key"),
        (AMW, "verdict", "not a measured number"),
        (AMW, "mean_queu", "mean_queue"),
    ],
)
def test_what_is_no_pair_is_refused(runs, baseline, field, message):
    with pytest.raises(InputError, match=message):
        compare(runs, baseline, field)


def test_different_windows_are_refused_with_a_common_one(runs):
    runs = runs.assign(warmup_slots=runs["warmup_slots"].mask(runs["policy"] == "amw", 512))
    with pytest.raises(InputError, match="duration = 1500 and warmup = 512"):
        compare(runs, AMW)


def test_finished_work_needs_no_common_end_but_lower_bounds_are_refused(tmp_path):
    trace = Scenario(trace=write_trace(tmp_path, [(0, 0, 1, 100)]))
    vary, baseline = {"reconfiguration_delay": [5, 30]}, {"reconfiguration_delay": 5}
    runs = optinet.sweep(trace, vary, jobs=1)
    for field in "mean_fct_slots", "makespan_slots":
        assert compare(runs, baseline, field)["difference"].item() == 25
    with pytest.raises(InputError, match="different slots"):
        compare(runs, baseline, "mean_queue")
    with pytest.raises(InputError, match="drain = true"):
        compare(optinet.sweep(trace.replace(duration=50), vary, jobs=1), baseline, "mean_fct_slots")


def test_the_ideal_switch_is_a_policy_of_a_sweep(tmp_path):
    """A lone flow waits Δr slots longer for a circuit than on the ideal switch."""
    scenario = Scenario(trace=write_trace(tmp_path, [(0, 0, 1, 10)]), tors=4, fabric="ring")
    vary = {"policy": ["amw", "ideal"], "gamma": [0.5], "reconfiguration_delay": [5, 30]}
    runs = optinet.sweep(scenario, vary | {"circuits": [2]}, seeds=2, jobs=1)
    assert list(runs["gamma"].isna()) == [False] * 4 + [True] * 4
    assert set(runs["circuits"]) == {2}
    table = compare(runs, {"policy": "ideal"}, "mean_fct_slots")
    assert list(table["difference"]) == [5, 30]
    with pytest.raises(InputError, match=r"scenario.ideal\(\), or a varied policy"):
        scenario.replace(policy="ideal")
