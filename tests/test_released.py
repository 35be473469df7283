"""Programs that were written against an earlier release give the numbers that they gave then."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import optinet

STORED = Path(__file__).parent / "stored"


def test_a_program_of_release_1_gives_the_same_numbers():
    program = runpy.run_path(str(STORED / "program_1.py"))
    found, stored = program["main"](), json.loads((STORED / "program_1.json").read_text())
    # In that release, this run's load step wrongly changed the flows before it.
    del found[6], stored[6]
    assert found == stored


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
