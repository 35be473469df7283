"""Scenarios: their spellings, and what is said about bad ones."""

from pathlib import Path

import numpy as np
import pytest
from helpers import run, write_trace

from optinet import Emulation, InputError, Scenario
from optinet.scenario.keys import FABRIC_PARAMETERS, KEYS


@pytest.mark.parametrize(
    ("time", "slots"),
    [("20 us", 167), ("1.2 us", 10), ("20µs", 167), ("0.36 μs", 3), ("1.5 ms", 12_500), (7, 7)],
)
def test_times_round_up_in_exact_arithmetic(time, slots):
    assert Emulation(Scenario(tors=2)).slots(time) == slots


def test_a_slot_is_one_packet_at_the_bandwidth():
    assert Emulation(Scenario(tors=2, bandwidth="400 Gbps", packet_size="9 kB")).slot_us == 0.18


def test_short_dotted_and_nested_keys_and_files_agree(tmp_path):
    file = tmp_path / "scenario.toml"
    file.write_text('[traffic]\nload = 0.3\n[policy]\nname = "ffmw"\nframe = "40 us"\n')
    spellings = [
        Scenario(load=0.3, policy="ffmw", frame="40 us"),
        Scenario({"traffic.load": 0.3, "policy": {"name": "ffmw", "frame": "40 us"}}),
        Scenario(gamma=0.2).replace(load=np.float64(0.3), policy="ffmw", frame="40 us"),
    ]
    for scenario in spellings:
        assert scenario.to_dict() == Scenario.from_file(file).to_dict()


def test_a_path_is_relative_to_its_scenario_file(tmp_path):
    (tmp_path / "rates.csv").write_text("0,1\n1,0\n")
    (tmp_path / "scenario.toml").write_text('[traffic]\nmatrix = "rates.csv"\n')
    assert len(Emulation(Scenario.from_file(tmp_path / "scenario.toml")).tors) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"traffic.laod": 0.3}, r"traffic.laod: .* did you mean traffic.load\?"),
        ({"network.load": 0.3}, r"did you mean traffic.load\?"),
        ({"delta_r": 5}, r"did you mean fabric.reconfiguration_delay\?"),
        ({"Δm": 5}, r"did you mean control.monitor_delay\?"),
        ({"control.delta_c": 5}, r"did you mean control.compute_delay\?"),
        ({"N": 5}, r"did you mean network.tors\?"),
        ({"rho": 0.5}, r"did you mean traffic.load\?"),
        ({"buffer_size": 5}, r"did you mean network.queue_limit\?"),
        ({"policy": "RotorNet"}, "policy.name: .*network.relay = true"),
        ({"queue_limit": "1 kB"}, "network.queue_limit: .* holds no packet"),
        ({"queue_limit": "1 ms"}, "network.queue_limit: .* not a size"),
        ({"compute_rate": 1e9}, "traffic.compute_rate: .* no effect .*traffic.trace"),
        ({"policy": "amv"}, r"policy.name: .* did you mean amw\?"),
        ({"policy.frame": 400}, "policy.frame: amw has no such parameter"),
        ({"policy": "ffmw", "frame": 100}, "policy.frame: 100 slots would all be dark"),
        ({"policy": "adaptive", "base": "ffmw"}, "policy.base: "),
        ({"policy": "absent.py:Mine"}, "policy.name: .*absent.py"),
        ({"g": "x"}, "policy.g: .* a function"),
        ({"policy": "maxweight", "f": 3}, "policy.f: .* a function"),
        ({"trace": "~nobody-at-all/a.csv"}, "traffic.trace: "),
        ({"network": {"duration": 5}}, "put duration above the first section"),
        ({"traffic": [{"load": 0.3}]}, r"write \[traffic\] once"),
        ({"gamma": 1.5}, "policy.gamma: "),
        ({"reconfiguration_delay": "20 Gbps"}, "fabric.reconfiguration_delay: .* not a time"),
        ({"bandwidth": "100 GB"}, "network.bandwidth: "),
        ({"monitor_delay": -1}, "control.monitor_delay: -1 is negative"),
        ({"monitor_delay": 1.5}, "control.monitor_delay: "),
        ({"monitor_delay": [1, 2]}, "2 delays for 100 ToRs"),
        ({"monitor_period": 0}, "control.monitor_period: "),
        ({"load": -0.1}, "traffic.load: "),
        ({"load": float("nan")}, "traffic.load: "),
        ({"load": True}, "traffic.load: "),
        ({"tors": 2, "load": 1.5}, "traffic.load: a VOQ would get 1.5 packets a slot"),
        ({"tors": 10**9}, "network.tors: .* 2000"),
        ({"tors": 1}, "network.tors: "),
        ({"duration": 10**12}, "duration: "),
        ({"duration": 100, "warmup": 100}, "warmup: "),
        ({"matrix": "absent.csv"}, "traffic.matrix: .*absent.csv"),
        ({"matrix": [[0, -1], [1, 0]]}, "traffic.matrix: the rate from 0 to 1"),
        ({"matrix": [[0, 1], [1, 0]], "tors": 3}, "traffic.matrix: it has 2 ToRs"),
        ({"matrix": [[0, 1], [1, 0]], "pattern": "uniform"}, "keep one"),
        ({"arrivals": "flows", "flow_sizes": "websearch"}, r"did you mean web-search\?"),
    ],
)
def test_bad_input_gets_one_line_with_the_key_and_the_fix(keys, message):
    with pytest.raises(InputError, match=message) as caught:
        Emulation(Scenario(keys))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("key", [*KEYS, "policy.gamma"])
def test_no_value_of_any_key_gives_another_error(tmp_path, key):
    messages, keys = [], {"network.tors": 3, "duration": 20}
    if key == "traffic.window":
        keys["trace"] = write_trace(tmp_path, [(0, 0, 1, 1)])
    if key == "traffic.flow_sizes":
        keys["arrivals"] = "flows"
    if key.startswith("traffic.incast_"):
        keys["traffic.incast_senders"] = 2
    if key in ("traffic.size", "traffic.placement"):
        keys["collective"] = "ring-allreduce"
    for value in -1, 2.5, float("inf"), 10**30, "", "word", True, [], [[1, "a"]], {"a": 1}:
        try:
            run(**keys | {key: value})
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all(any(part in message for part in key.split(".")) for message in messages)


def test_whole_floats_count_and_arrays_are_copied():
    rates = np.ones((3, 3))
    scenario = Scenario(queue_limit=1e5, warmup="Auto", matrix=rates)
    rates[0] = 9
    assert (repr(scenario.queue_limit), scenario.matrix.max()) == ("100000", 1)


def test_too_many_rows_under_way_are_blamed_on_the_jitter():
    with pytest.raises(InputError, match=r"^control\.monitor_jitter: "):
        run(tors=3, monitor_jitter=10**12)


def test_a_key_without_effect_is_noted():
    assert "no effect: traffic.burst" in " ".join(run(tors=3, duration=9, burst=4).notes)
    assert "no effect: precision" in " ".join(run(tors=3, duration=9, precision=0.1).notes)
    work = run(tors=3, collective="ring-allreduce", size="9 kB", max_duration=9)
    assert "past max_duration" in " ".join(work.notes)
    assert "max_duration" not in " ".join(run(tors=3, duration=9, max_duration=9).notes)


def test_the_reference_page_has_every_key():
    page = (Path(__file__).parents[2] / "docs/guides/scenarios.md").read_text(encoding="utf-8")
    names = [key.rpartition(".")[2] for key in (*KEYS, *FABRIC_PARAMETERS)]
    assert [name for name in names if f"`{name}`" not in page] == []
