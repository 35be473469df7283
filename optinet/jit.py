"""Compilation of the array-only kernels. With NUMBA_DISABLE_JIT=1 they run as plain Python."""

import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.core.types.misc import unliteral
from numba.extending import intrinsic, is_jitted

from optinet.compiler import CompactCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_NOT_FOR_PYTHON = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    A kernel never returns a tuple of arrays, which would turn a Ctrl-C into a SystemError.
    """
    return _compile(function, no_cfunc_wrapper=True)


def hot_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """A step of a kernel, which allocates nothing and which Python must never call.

    Its code is kept small, so a loop that should use vector instructions must not be in it.
    """
    return _jit(function, CompactCompiler, **_NOT_FOR_PYTHON)


def inlined(function: Function) -> Function:
    """A `subroutine` that is compiled into its callers, and in the way that they are."""
    return _jit(function, KernelCompiler, **_NOT_FOR_PYTHON, forceinline=True)


def specialised(function: Function) -> Function:
    """A way to call a kernel that checks the types of its arguments only the first time.

    For a call in every slot, on tuples and records, the check costs more than the work. Every
    later call must pass exactly the same types.
    """
    if not is_jitted(function):
        return function
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def pointer_to(function: Function, *arguments: Any) -> Function:
    """A kernel as an argument for another, which may call it with the types of these `arguments`.

    The caller then holds no copy of its code, and so is much quicker to compile.
    """
    if not is_jitted(function):
        return function
    types, dispatcher = tuple(map(numba.typeof, arguments)), cast(Any, function)
    dispatcher.compile(types)
    return cast(Function, numba.types.CompileResultWAP(dispatcher.overloads[types]))


@contextmanager
def watching_compiler() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells any thread whether numba is compiling."""
    with event.install_listener("numba:compile", _Compilations()) as compilations:
        yield lambda: compilations.under_way > 0


class _Compilations(event.Listener):  # type: ignore[misc]
    under_way = 0

    def on_start(self, _: object) -> None:
        self.under_way += 1

    def on_end(self, _: object) -> None:
        self.under_way -= 1


def _intrinsic(typed: Callable[..., Any], in_python: Function) -> Function:
    return in_python if numba.config.DISABLE_JIT else cast(Function, intrinsic(typed))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], signature)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        builder.call(hint, [address, flag(0), flag(3), flag(1)])  # Read, keep, data.

    return numba.void(array, numba.int64), generate


prefetch: Callable[[Any, int], None] = _intrinsic(_prefetch, lambda array, index: None)
"""In a kernel, ask the processor to load `array[index]` into its cache. Any index is safe."""


as_int: Callable[[Any], int] = int if numba.config.DISABLE_JIT else cast(Any, np.int64)
"""In a kernel, a number widened to 64 bits. There `int` would leave a shorter one as it is."""


def _trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return numba.int64(numba.int64), generate


def _lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


trailing_zeros: Callable[[int], int] = _intrinsic(_trailing_zeros, _lowest_bit)
"""In a kernel, the position of the lowest bit of a word that is set."""


def _compile(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    compiled: Any = _jit(function, KernelCompiler, **options)
    with suppress(RuntimeError):  # Neither the install nor the home folder is writable.
        compiled.enable_caching()
    with suppress(AttributeError):  # There is no cache, or numba has rearranged its own.
        compiled._cache._cache_file = _CheckedCache(compiled._cache._cache_file, function)
    return cast(Function, compiled)


def _jit(function: Function, compiler: type, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options.setdefault("forceinline", False)  # Or it would be inherited from the first caller.
    compiled = numba.njit(function, pipeline_class=compiler, error_model="numpy", **options)
    # numba would compile a kernel again for each constant that another kernel passes to it.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template([*map(unliteral, types)], named)
    return cast(Function, compiled)


def _interpreted(function: Function) -> Function:
    """Like compiled code, it wraps round without a warning, and returns Python's own numbers."""

    def unboxed(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(unboxed, value))
        return value.item() if isinstance(value, np.number | np.bool_) else value

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return unboxed(function(*arguments, **keywords))

    return cast(Function, call)


class _CheckedCache:
    """Wraps numba's files for one kernel, so that a fault in them costs only a new compilation.

    numba trusts its files: an empty one raises, and damaged machine code crashes the process.
    It also misses edits to the other files whose kernels this one calls.
    """

    def __init__(self, files: Any, function: Callable[..., Any]) -> None:
        self._files, self._function = files, function
        self.flush = files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            stored_key, checksum, code = self._files.load(key)
            # Two processes that compile at once can file one's code under the other's key.
            if stored_key == key and checksum == self._checksum(code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        code = dumps(compiled)
        entry = key, self._checksum(code), code
        with suppress(OSError):  # A full disk must not stop the run.
            try:
                self._files.save(key, entry)
            except Exception:  # Saving reads the index first, and that may be what is damaged.
                self.flush()
                self._files.save(key, entry)

    def _checksum(self, code: bytes) -> int:
        """Of the machine code, the way it is compiled, and the kernels that its module imports."""
        checksum, modules = zlib.crc32(code), [self._function.__module__]
        for module in modules:
            names = vars(sys.modules[module]).values()
            homes = {name.__module__ for name in names if isinstance(name, Dispatcher)}
            homes |= {__name__, KernelCompiler.__module__}
            for home in sorted(homes - {*modules}):
                modules.append(home)
                checksum = zlib.crc32(Path(str(sys.modules[home].__file__)).read_bytes(), checksum)
        return checksum
