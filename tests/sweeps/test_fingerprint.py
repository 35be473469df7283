"""A fingerprint follows every change to a user's code and data, and nothing else."""

import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from optinet.sweeps.fingerprint import fingerprint

NOTEBOOK = """
import abc, contextlib, dataclasses, collections, enum, functools, typing
import numba, numpy as np, pandas as pd
from numpy import sqrt
from scipy import stats
import optinet

LIMIT, UNUSED = 101, 999
NAMES = {"a", "b", "c", "d102"}
TABLE = pd.DataFrame(np.full((2, 2), 103))
SIZES = stats.pareto(104)

class Mode(enum.Enum):
    FAST = 105

@functools.lru_cache
def cached(x): return x + 106

@numba.njit
def compiled(x): return x + 107

@contextlib.contextmanager
def wrapped(): yield 108

def recursive(n, step=109): return n and recursive(n - step)

def closure(n): return lambda: n
closed = functools.partial(closure(110))

class Pair(typing.NamedTuple):
    src: int
    dst: "int" = 115

Old = collections.namedtuple("Old", "size", defaults=[116])
Item = typing.TypeVar("Item")

class Annotated(typing.Generic[Item]):
    limit: int = 117
    def scaled(self, item: Item) -> int: return self.limit

class Base(optinet.Policy, abc.ABC):
    @property
    def bias(self): return 111
    @staticmethod
    def fixed(): return [LIMIT for _ in NAMES]

@dataclasses.dataclass
class Mine(Base):
    weight: int = 112
    parts: tuple[Pair, Old, Annotated] = (Pair(118), Old(), Annotated())
    history: list = dataclasses.field(default_factory=lambda: [113])
    def decide(self, report):
        import math
        return TABLE, SIZES, Mode.FAST, cached, compiled, wrapped, recursive, closed, sqrt, math

policy = Mine(weight=114)
"""


def fingerprint_of(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    found = fingerprint(namespace["policy"])
    assert found
    return found


@pytest.mark.parametrize("number", range(101, 119))
def test_any_change_that_the_policy_can_see_counts(number):
    assert fingerprint_of(NOTEBOOK.replace(str(number), "7")) != fingerprint_of(NOTEBOOK)


def test_other_changes_and_mere_use_do_not_count():
    used = "\n\n# Moved down.\n" + NOTEBOOK.replace("999", "7")
    used += "import copy; copy.deepcopy(policy); cached(1); SIZES.mean(); np.random.seed(1)"
    used += "; Annotated.__annotations__, Pair.__annotations__, Base.__annotations__"
    assert fingerprint_of(used) == fingerprint_of(NOTEBOOK)


def test_it_is_the_same_in_another_process():
    script = f"{NOTEBOOK}\nfrom {fingerprint.__module__} import *\nprint(fingerprint(policy))"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == fingerprint_of(NOTEBOOK)


def test_a_module_of_the_users_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "def policy(report):\n    import my_helpers\n    return my_helpers.LIMIT"
    (tmp_path / "my_helpers.py").write_text("LIMIT = 1")
    found = {fingerprint_of(source)}
    sys.modules["my_helpers"].LIMIT = 2
    found.add(fingerprint_of(source))
    (tmp_path / "my_helpers.py").write_text("LIMIT = 3")
    found.add(fingerprint_of(source))
    del sys.modules["my_helpers"]
    assert len(found) == 3


@pytest.mark.parametrize("value", [threading.Lock(), lambda: globals()["x"], (n for n in [1])])
def test_what_cannot_be_seen_into_has_none(value):
    assert fingerprint(value) is None


def test_a_table_counts_by_its_contents_and_not_by_how_it_was_made():
    flows = pd.DataFrame({"src": [0, 1], "dst": ["a", 1], "bytes": [10, 20]})
    in_steps = flows[["src"]].assign(dst=flows["dst"]).assign(bytes=[10, 20])
    assert fingerprint(flows) == fingerprint(in_steps)
    others = [
        flows.assign(bytes=[10, 21]),
        flows.assign(dst=["a", "1"]),
        flows.rename(columns={"bytes": "packets"}),
        flows.set_axis([1, 0]),
        flows.assign(bytes=pd.to_timedelta([10, 20])),
        flows.assign(dst=pd.Categorical(["a", "b"])),
        flows.assign(dst=pd.array(["a", None], dtype="string")),
        flows.assign(dst=[(0, 1), (1, 0)]),
    ]
    assert len({fingerprint(table) for table in [flows, *others]} - {None}) == len(others) + 1


def test_every_entry_of_a_large_array_counts():
    links = np.zeros((200, 200))
    before = fingerprint(links)
    assert before == fingerprint(links.copy())
    links[100, 101] = 1
    assert len({before, fingerprint(links), fingerprint(links.T), fingerprint(links.ravel())}) == 4


@pytest.mark.skipif(sys.version_info < (3, 12), reason="type parameters came with Python 3.12")
def test_a_generic_class_has_one():
    source = "type Count = int\nclass Box[T]:\n    limit: Count = 1\npolicy = Box(), Count"
    assert fingerprint_of(source) != fingerprint_of(source.replace("1", "2"))
