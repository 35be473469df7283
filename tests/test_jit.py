"""A damaged cache of machine code costs one compilation, and nothing more."""

import errno
import json
import os
import subprocess
import sys
from importlib import import_module

import numba
import pytest

import optinet
from optinet.jit import kernel


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Makes one kernel anew, as a new process would, with its cache in `tmp_path`."""
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    yield lambda: kernel(import_module("doubling").double)
    del sys.modules["doubling"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[: len(data) // 4] + bytes(100) + data[len(data) // 4 + 100 :],
    ],
    ids=["emptied", "cut short", "overwritten"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(fresh_kernel, tmp_path, suffix, damage):
    fresh_kernel()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        double = fresh_kernel()
        assert double(21) == 42
        assert sum(double.stats.cache_hits.values()) == hits


def test_a_full_disk_does_not_stop_a_kernel(fresh_kernel, monkeypatch):
    def disk_is_full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    double = fresh_kernel()
    monkeypatch.setattr("os.replace", disk_is_full)
    assert double(21) == 42


def test_runs_are_the_same_without_compiling():
    brief = {"tors": 4, "duration": 100, "reconfiguration_delay": 3, "load": 0.5}
    scenarios = [
        brief,
        brief | {"arrivals": "flows", "flow_sizes": "web-search", "monitor_delay": 2},
        brief | {"planes": 2, "arrivals": "poisson", "duration": 300},
        # The arbiter takes over after 32 samples, and ToR 63 is the sign bit of a set's first word.
        brief | {"tors": 64, "duration": 40, "reconfiguration_delay": 0, "policy": "islip"},
    ]
    program = (
        "import json, optinet\n"
        f"print(json.dumps([optinet.run(optinet.Scenario(s)).to_dict() for s in {scenarios}]))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert json.loads(printed) == [optinet.run(optinet.Scenario(s)).to_dict() for s in scenarios]
