"""A line that shows how far a long piece of work has come, in a terminal or a notebook."""

import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple, Self, TextIO

QUIET_SECONDS = 2.0
"""Work that ends sooner than this shows nothing."""
TICK_SECONDS = 0.5
COMPILING = "Compiling; the compiled code is kept for later runs"


class Status(NamedTuple):
    text: str
    done: int = 0
    total: int | None = None
    """With a total, the text names what is counted, and the line has a bar."""


class Progress:
    """While its block runs, a thread shows the `status` of the work with tqdm.

    `status` is a text, or a function of the seconds that the block has worked, compilation aside.
    The function must only read, since it runs beside the work. With `wanted=None` all this happens
    only in a terminal or a notebook. With True, the function is called elsewhere too, so that it
    can `say` something. The line is erased at the end, unless `keep` is set.
    """

    def __init__(
        self,
        status: str | Callable[[float], Status],
        wanted: bool | None = None,
        *,
        keep: bool = False,
    ) -> None:
        self._status = status if callable(status) else lambda _: Status(status)
        self._screen, self._keep, self._is_demanded = _screen(), keep, bool(wanted)
        self.is_on = self._screen is not None if wanted is None else wanted
        self._lock, self._ended, self._exits = threading.RLock(), threading.Event(), ExitStack()
        self._started, self._worked = time.time(), 0.0
        self._is_compiling: Callable[[], bool] = lambda: False
        self._bar: Any = None

    def __enter__(self) -> Self:
        if self.is_on:
            if jit := sys.modules.get("optinet.jit"):  # Reading a file need not wait for numba.
                self._is_compiling = self._exits.enter_context(jit.watching_compiler())
            # A Jupyter kernel finds the cell that output belongs to in the context.
            context = contextvars.copy_context()
            threading.Thread(target=context.run, args=(self._follow,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        with self._lock, self._exits:
            if self._keep and (self._bar is not None or self._is_demanded):
                self._draw(self._status(self._worked))

    def say(self, message: str) -> None:
        """Print a message on standard error, where it stays."""
        with self._lock:
            if self._bar is not None:
                self._bar.clear()
            print(message, file=sys.stderr, flush=True)

    def _follow(self) -> None:
        last = time.monotonic()
        while not self._ended.wait(TICK_SECONDS):
            with self._lock:
                if self._ended.is_set():
                    return
                is_compiling, now = self._is_compiling(), time.monotonic()
                self._worked, last = self._worked + (0 if is_compiling else now - last), now
                status = Status(COMPILING) if is_compiling else self._status(self._worked)
                if self._screen and time.time() - self._started >= QUIET_SECONDS:
                    self._draw(status)

    def _draw(self, status: Status) -> None:
        from tqdm import tqdm

        if self._bar is None:
            file = self._screen or sys.stderr
            # The size is given, because tqdm draws nothing on a terminal that reports none.
            options: dict[str, Any] = {"ncols": 79, "nrows": 24, "mininterval": 0, "miniters": 0}
            bar = tqdm(file=file, initial=status.done, leave=self._keep, delay=1e-9, **options)
            self._bar, bar.start_t = self._exits.enter_context(bar), self._started
        bar = self._bar
        with suppress(OSError, ValueError):
            bar.ncols = (os.get_terminal_size(bar.fp.fileno()).columns or 80) - 1
        bar.desc, bar.total = status.text, status.total
        if status.total is None:
            bar.bar_format = "{elapsed} {desc}"
        else:
            left = ", {remaining} left" if bar.initial < status.done < status.total else ""
            bar.bar_format = "{elapsed} |{bar}| {n:,}/{total:,} {desc}" + left
        if status.done > bar.n:  # An update of 0 would make the next step seem quick.
            bar.update(status.done - bar.n)
        else:
            bar.refresh()


def _screen() -> TextIO | None:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return sys.stdout  # A notebook paints standard error red.
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None
