"""Sunflow's coflows: `id ms mappers reducers mapper,…#rack:MB,…`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile, islice

from optinet.formats.evidence import Candidate, Strength
from optinet.formats.numerals import is_number
from optinet.formats.table import HEAD_ROWS, Table, skipped_titles
from optinet.formats.traces.coflows import Coflow, expand
from optinet.formats.traces.trace import Trace

_LAYOUT = "`id ms mappers reducers mapper,…#rack:MB,…`"
_RACKS = re.compile(r"\d#\d+:\d")


def reading(table: Table) -> Candidate | None:
    for line, text in islice(table.lines(), HEAD_ROWS):
        if _RACKS.search(text):
            evidence = f"line {line} lists mappers, then # and rack:MB"
            return Candidate("sunflow", "Sunflow's coflows", Strength.STATED, evidence)
    return None


def parse(table: Table, time_unit: str | None) -> Trace:
    trace, _ = expand(table, lambda: _coflows(table), time_unit=time_unit or "ms", megabyte=10**6)
    return replace(trace, notes=(*trace.notes, *skipped_titles(table, next(_coflows(table)).line)))


def _is_title(words: list[str]) -> bool:
    return "#" not in words and sum(map(is_number, words)) < 4


def _coflows(table: Table) -> Iterator[Coflow]:
    # The commas inside the last cell would mislead the table's own splitting.
    lines = (
        (line, re.findall(r'[^\s,;"]+', text.replace("#", " # "))) for line, text in table.lines()
    )
    for line, words in dropwhile(lambda pair: _is_title(pair[1]), lines):
        if not words:
            continue
        if "#" not in words[5:-1]:
            raise table.error(f"this is not a coflow; write {_LAYOUT}", line)
        mappers, reducers = words[4 : words.index("#")], words[words.index("#") + 1 :]
        counts = [table.whole(line, word, "the count") for word in words[2:4]]
        if counts != [len(mappers), len(reducers)] or not mappers:
            raise table.error(f"the counts do not match the racks listed; write {_LAYOUT}", line)
        yield Coflow(line, words[0], words[1], mappers, reducers)
