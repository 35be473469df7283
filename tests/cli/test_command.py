"""The `optinet` command: what it prints, and how it ends."""

import json
import os
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest
from helpers import command, heed_ctrl_c, run

import optinet
from optinet import cli
from optinet.policies.catalogue import NAMES
from optinet.scenario.read import parse_value

SMALL = ["--set", "network.tors=4", "--set", "duration=3000"]


@pytest.fixture
def main(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in `tmp_path`. It gives the exit code and the output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "gc", Mock())  # This process must go on collecting its garbage.

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["optinet", *arguments])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize("before", [[], ["s.toml"], ["--json"], ["--set", "load=0.3"]])
def test_a_setting_without_its_option_is_told_of_it(main, before):
    code, _, error = main("run", *before, "tors=4")
    assert code == 2
    assert "--set tors=4" in error


def test_json_is_all_that_is_printed_and_out_saves_the_same(tmp_path):
    (tmp_path / "chatty.py").write_text("def policy(report, word):\n    print(word)\n")
    (tmp_path / "s.toml").write_text('[policy]\nname = "chatty.py:policy"\nword = "hello"\n')
    done = command("run", tmp_path / "s.toml", *SMALL, "--json", "--out", tmp_path / "out")
    assert json.loads(done.stdout) == optinet.Result.load(tmp_path / "out").to_dict()
    assert "hello" in done.stderr
    assert list((tmp_path / "out").glob("*.png"))


def test_the_summary_has_times_in_slots_and_microseconds(main):
    _, summary, _ = main("run", *SMALL, "--set", "fabric.reconfiguration_delay=5 us")
    assert summary.strip() == repr(run(tors=4, duration=3000, reconfiguration_delay=42))
    assert "3,000 slots = 360 µs" in summary


def test_capacity_prints_only_json_whatever_the_users_fabric_prints(main, tmp_path):
    (tmp_path / "chatty.py").write_text("from optinet.fabrics import ring\nprint('hello')\n")
    code, out, err = main("capacity", "--set=fabric=chatty.py:ring", "--set=tors=8", "--json")
    answer = json.loads(out)
    assert (answer["max_port_rate"], answer["blocking"]) == (pytest.approx(0.25), True)
    assert (code, "hello" in err) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--set", "traffic.laod=0.3", "--json"], "did you mean traffic.load?"),
        (["sweep", "--set=traffic.laod=1", "--vary=tors=4,5", "--out=runs"], "mean traffic.load?"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "--set", "load"], "KEY=VALUE"),
        (["run", "--out", "."], "exists already"),
        (["run", "--set", "policy.name=broken.py:policy"], "broken.py, line 2: ZeroDivisionError"),
        (["inspect", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(main, tmp_path, arguments, message):
    (tmp_path / "broken.py").write_text("def policy(report):\n    return 1 / 0\n")
    code, out, err = main(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(
    ("text", "value"),
    [("5 us", "5 us"), ("1e6", 1e6), (".5", 0.5), ("True", True), ("[1 us, 2]", ["1 us", 2])],
)
def test_values_are_read_as_people_type_them(text, value):
    assert parse_value(text) == value


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_and_version_load_no_heavy_library(option):
    done = command(option, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "optinet" in done.stdout
    assert "typer" in done.stderr
    assert "numpy" not in done.stderr


def test_policies_lists_them_all_with_their_parameters(main):
    _, listing, _ = main("policies")
    assert {line.split()[0] for line in listing.splitlines() if line} >= {*NAMES}
    assert "gamma = 0.1, delta = 0.01" in listing


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_ctrl_c_gives_the_result_so_far(tmp_path):
    (tmp_path / "herald.py").write_text(
        "def policy(report):\n"
        "    if report.slot == 500:\n"
        "        print('under way', flush=True)\n"
        "    return report.topology.heaviest(report.queues)\n"
    )
    line = [sys.executable, "-m", "optinet", "run", "--json", "--set=duration=1000000000"]
    with subprocess.Popen(
        [*line, "--set=policy.name=herald.py:policy"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=heed_ctrl_c,
    ) as process:
        next(line for line in process.stderr if b"under way" in line)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 130
    assert 500 <= result["slots"] < 10**9
    assert result["arrived"] == result["departed"] + result["dropped"] + result["backlog"]
