"""`optinet compare`."""

from pathlib import Path

from optinet.cli.common import split_setting
from optinet.results import display
from optinet.results.paired import compare
from optinet.results.summary import label_of, load_sweep, short_names


def compare_command(folder: Path, baseline: list[str], field: str) -> int:
    """Returns the exit code."""
    marks = [split_setting("--baseline", setting) for setting in baseline]
    runs = load_sweep(folder)
    table = compare(runs, {key: label_of(text.strip()) for key, text in marks}, field)
    shown = table.drop(columns=list(short_names(runs)))
    print(shown.to_string(index=False, na_rep="", float_format=display.number))
    return 0
