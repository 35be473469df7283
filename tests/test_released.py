"""Programs that were written against an earlier release give the numbers that they gave then."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import optinet

STORED = Path(__file__).parent / "stored"


def test_a_program_of_release_1_gives_the_same_numbers():
    program = runpy.run_path(str(STORED / "program_1.py"))
    found, stored = program["main"](), json.loads((STORED / "program_1.json").read_text())
    # In that release, this run's load step wrongly changed the flows before it.
    del found[6], stored[6]
    assert found == stored


def test_a_program_of_release_2_gives_the_same_numbers(tmp_path):
    program = runpy.run_path(str(STORED / "program_2.py"))
    assert program["main"](tmp_path) == json.loads((STORED / "program_2.json").read_text())


def test_a_result_of_release_2_opens_whole_and_its_scenario_gives_it_again():
    folder = STORED / "result-2.0.0"
    stored, loaded = json.loads((folder / "result.json").read_text()), optinet.Result.load(folder)
    again = optinet.run(optinet.Scenario.from_file(folder / "scenario.toml"))
    assert "no effect" not in " ".join(again.notes)
    numbers = {name: value for name, value in stored.items() if isinstance(value, int | float)}
    assert numbers.keys() > {"mean_queue", "makespan_slots", "incast_mean_fct_slots"}
    for result in loaded, again:
        assert {name: result.to_dict()[name] for name in numbers} == pytest.approx(numbers)
    for name in "flows", "coflows", "timeline", "time_split", "log", "voqs":
        table = pd.read_csv(folder / f"{name}.csv")
        for result in loaded, again:
            assert len(getattr(result, name)) == len(table) > 0
            for column in table.select_dtypes("number").dropna(axis=1):
                assert getattr(result, name)[column].tolist() == pytest.approx([*table[column]])


def test_a_sweep_of_release_2_opens_whole_and_is_reused(tmp_path):
    program = runpy.run_path(str(STORED / "program_2.py"))
    folder = shutil.copytree(STORED / "sweep-2.0.0", tmp_path / "study")
    stored, runs = pd.read_csv(folder / "results.csv"), sorted(folder.glob("*/*.json"))
    numbers = stored.select_dtypes(["number", "bool"]).dropna(axis=1)
    tables = [optinet.load_sweep(folder)]
    for out in folder, None:
        tables.append(optinet.sweep(program["ROTOR"], program["VARY"], out=out, jobs=1))
    for table in tables:
        pd.testing.assert_frame_equal(table[numbers.columns], numbers, check_dtype=False)
    assert sorted(folder.glob("*/*.json")) == runs


def test_the_public_modules_import_under_their_own_names():
    code = "import optinet.fabrics, optinet.plots, optinet.policies, optinet.theory"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_newer_key_does_not_take_the_name_of_a_policy_s_parameter():
    def policy(report, steps=1, size=1):
        raise ValueError(f"steps {steps}, size {size}")

    scenario = optinet.Scenario(tors=3, policy=policy, steps=5).replace(size=7)
    assert scenario.options("policy") == {"steps": 5, "size": 7}
    runs = optinet.sweep(scenario, {"steps": [2]}, jobs=1)
    assert "steps 2, size 7" in runs["error"][0]
