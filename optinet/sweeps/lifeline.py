"""Ties a worker process to its sweep. It imports little, so that it takes effect at once."""

import os
import signal
import threading
import time
from contextlib import suppress

import psutil


def attach(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    """`os.getppid` will not do, because on Windows it keeps the id of a dead parent."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
