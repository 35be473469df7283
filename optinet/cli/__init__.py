"""The `optinet` command."""

import gc
import sys

from optinet.cli.app import app
from optinet.errors import InputError

BAD_INPUT = 2


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # µ and Δ must not crash a legacy console.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    gc.set_threshold(100_000)  # Importing numba makes many objects, and none is garbage.
    try:
        app(prog_name="optinet")
    except InputError as error:
        print("optinet:", " ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError as error:
        print(f"optinet: memory ran out; use a smaller input. {error}".strip(), file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()  # Nor is it worth looking for any on the way out.
