"""A digest of an object's contents and code that is the same in every process.

Pickle will not do: it names a function without its code, and writes sets in an order that changes.
"""

import copyreg
import dis
import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from numba.extending import is_jitted

_ATOMS = (type(None), bool, int, float, complex, str, range)
_HIDDEN_LOOKUPS = {"eval", "exec", "globals", "__import__", "import_module"}
_NAMED_HINTS = {"ForwardRef", "ParamSpec", "TypeAliasType", "TypeVar", "TypeVarTuple"}
"""Type hints that are no more than a name, and that pickle cannot always find."""
_CODE_PARTS = (
    "co_code",
    "co_consts",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_argcount",
    "co_kwonlyargcount",
    "co_flags",
    "co_exceptiontable",
)
_BOOKKEEPING = {
    "__annotate__",
    "__annotate_func__",
    "__annotations__",
    "__annotations_cache__",
    "__builtins__",
    "__cached__",
    "__classdictcell__",
    "__conditional_annotations__",
    "__dict__",
    "__doc__",
    "__file__",
    "__firstlineno__",
    "__loader__",
    "__path__",
    "__slotnames__",
    "__spec__",
    "__warningregistry__",
    "__weakref__",
    "_abc_impl",
}
"""What Python adds to a class or module, some of it only on first use."""


def fingerprint(value: Any) -> str | None:
    """None if some part of `value` cannot be seen into, such as an open file."""
    try:
        return _Digest(value).hex
    except Exception:
        return None


class _Digest:
    def __init__(self, value: Any) -> None:
        self._hash = hashlib.sha256()
        # Each object is held, so that no later one takes over its id.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._add(value)
        self.hex = self._hash.hexdigest()

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _ATOMS:
            self._write(kind.__name__, repr(value).encode())
        elif kind is bytes:
            self._write("bytes", value)
        elif kind is tuple:
            self._write("tuple", b"%d" % len(value))
            for item in value:
                self._add(item)
        elif id(value) in self._seen:
            self._write("again", b"%d" % self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._write("object", kind.__name__.encode())
            self._add(_contents(value))

    def _write(self, tag: str, data: bytes) -> None:
        self._hash.update(f"{tag} {len(data)}:".encode())
        self._hash.update(data)


def _contents(value: Any) -> tuple[Any, ...]:
    """All that tells `value` from another object."""
    if type(value) is list:
        return tuple(value)
    if type(value) in (dict, MappingProxyType):
        return tuple(value.items())
    if type(value) in (set, frozenset):
        return tuple(sorted(_Digest(item).hex for item in value))
    match value:
        case ModuleType():
            return _origin(value), () if _is_library(value) else _members(value)
        case type():
            return _class(value)
        case FunctionType():
            return _function(value)
        case CodeType():
            return tuple(getattr(value, part) for part in _CODE_PARTS)
        case MethodType():
            return value.__func__, value.__self__
        case staticmethod() | classmethod():
            return (value.__func__,)
        case property():
            return value.fget, value.fset
        case cached_property():
            return (value.func,)
        case pd.DataFrame():  # Not its blocks of memory, which pandas rearranges as it is read.
            parts = value.index, value.columns, *(column for _, column in value.items())
            return tuple(map(_cells, parts))
    if type(value).__name__ in _NAMED_HINTS and _is_library(sys.modules[type(value).__module__]):
        return (repr(value),)
    if is_jitted(value):  # Without the random id that numba gives it.
        return value.py_func, value.targetoptions
    if type(value).__module__.startswith("networkx.") and hasattr(value, "adjacency"):
        # Without the views that a graph caches.
        return type(value), value.graph, tuple(value.nodes(data=True)), tuple(value.adjacency())
    if value is np.random.random.__self__:  # type: ignore[attr-defined]
        return ()  # Every SciPy distribution holds NumPy's global generator, seeded by chance.
    return _reduced(value)


def _cells(column: Any) -> tuple[Any, ...]:
    cells = np.asarray(column)
    is_text = cells.dtype == object and {*map(type, cells)} <= {*_ATOMS}
    return str(column.dtype), repr(cells.tolist()) if is_text else cells.copy()


def _reduced(value: Any) -> tuple[Any, ...]:
    """What pickle would rebuild `value` from."""
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if not isinstance(recipe, str):
        return type(value), *(tuple(p) if isinstance(p, Iterator) else p for p in recipe)
    if hasattr(value, "__wrapped__"):
        return type(value), value.__wrapped__
    home = pickle.whichmodule(value, recipe)  # type: ignore[attr-defined]
    return pickle.dumps(value), sys.modules[home]


def _class(cls: type) -> tuple[Any, ...]:
    module = sys.modules.get(cls.__module__)
    is_global = cls.__module__ == "builtins" or getattr(module, cls.__name__, None) is cls
    named = _origin(module), cls.__qualname__
    if is_global and _is_library(module):
        return named
    return *named, type(cls), cls.__bases__, _members(cls)


def _function(function: FunctionType) -> tuple[Any, ...]:
    # Not `__module__` and `__qualname__`, which a decorator copies from what it wraps.
    module, code = sys.modules.get(function.__globals__.get("__name__", "")), function.__code__
    if _is_library(module) and "<" not in code.co_qualname and code.co_filename != "<string>":
        return _origin(module), code.co_qualname
    return (
        _origin(module),
        code,
        function.__defaults__,
        function.__kwdefaults__,
        _members(function),
        tuple(cell.cell_contents for cell in function.__closure__ or ()),
        tuple(_dependencies(code, function.__globals__)),
    )


def _dependencies(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals that `code` reads, and the modules that it imports."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for index, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            if step.argval in _HIDDEN_LOOKUPS:
                raise LookupError(f"{step.argval} hides which names the code uses")
            if step.argval in namespace:
                yield step.argval, namespace[step.argval]
        elif step.opname == "IMPORT_NAME":
            level, names = steps[index - 2].argval, steps[index - 1].argval
            yield __import__(step.argval, namespace, None, names, level)
        elif isinstance(step.argval, CodeType):
            yield from _dependencies(step.argval, namespace)


def _members(owner: Any) -> tuple[Any, ...]:
    return tuple(item for item in sorted(vars(owner).items()) if item[0] not in _BOOKKEEPING)


def _origin(module: ModuleType | None) -> tuple[Any, ...]:
    """A library's version, or the file of a user's module, which workers import afresh."""
    if module is None or module.__name__ == "__main__":
        return ()
    if _is_library(module):
        package = sys.modules[module.__name__.partition(".")[0]]
        return module.__name__, str(vars(package).get("__version__"))
    file = getattr(module, "__file__", None)
    return module.__name__, file and Path(file).read_bytes()


def _is_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    if module.__name__.partition(".")[0] in ("optinet", *sys.builtin_module_names):
        return True
    file = Path(getattr(module, "__file__", None) or "")
    is_installed = bool({"site-packages", "dist-packages"} & {*file.parts})
    return is_installed or file.is_relative_to(sysconfig.get_path("stdlib"))
