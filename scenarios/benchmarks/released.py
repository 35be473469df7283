"""Runs the same code under this optinet and under release 2.0.0, to compare their speeds."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "407441d"
ROOT = Path(__file__).resolve().parents[2]


def checkout(out):
    """A folder inside `out` with the release's package, taken from this clone's history."""
    folder = Path(out).resolve() / f"release-{COMMIT}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", COMMIT, "optinet"], cwd=ROOT, capture_output=True, check=False
        )
        if archive.returncode:
            raise SystemExit(f"Commit {COMMIT} is not here; run this in a full git clone.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def output_of(code, root=ROOT):
    """What `code` prints, in a process of its own that imports optinet from `root`."""
    environment = os.environ | {"PYTHONPATH": str(root)}
    line = [sys.executable, "-c", code]
    return subprocess.check_output(line, cwd=root, env=environment, text=True)
