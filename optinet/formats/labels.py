"""The names of columns and nodes, as people write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from optinet.formats.numerals import is_number
from optinet.formats.text import quoted

SOURCE_NAMES = ("src", "source", "from", "sender", "origin")
TARGET_NAMES = ("dst", "dest", "destination", "target", "to", "receiver", "sink")
TIME_WORDS = re.compile("slot|time|start")
UNIT_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}
BITS = re.compile(r"(?<![A-Za-z\d])(?<!\d )([KMG]b|(?i:[kmg]?bits?))(?![A-Za-z])")

_NOUNS = (
    "(?:_?(?:node|host|tor|rack|server|switch|router|rank|gpu|pod|site|vertex|flow|link|edge"
    "|ip(?:v[46])?|mac|addr|address|id|idx|index|name)_?){0,3}"
)


def _spellings(words: Sequence[str], others: str) -> tuple[str, ...]:
    """Patterns for a column of endpoints, the surest first: `src`, `src_ip`, `src_anything`."""
    word = f"(?:{'|'.join(words)})"
    return *words, f"{_NOUNS}{word}{_NOUNS}|{others}", rf"{word}_\w+"


SOURCE = _spellings(SOURCE_NAMES, "s_?(?:ip|addr)|start_?node|ingress|tx")
TARGET = _spellings(TARGET_NAMES, "d_?(?:ip|addr)|end_?node|egress|rx")


def column_name(cell: str) -> str:
    """`cell` in snake case, so that "Time (µs)" is time_us."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower().replace("µ", "u").replace("μ", "u")))


def places(names: Sequence[str], patterns: Iterable[str]) -> list[int]:
    """The positions of the `names` that match the first of the `patterns` that any matches."""
    for pattern in patterns:
        matches = re.compile(pattern).fullmatch
        if found := [at for at, name in enumerate(names) if len(name) < 60 and matches(name)]:
            return found
    return []


def names_endpoints(cells: list[str]) -> bool:
    """Whether `cells` is a header with a column of sources and one of destinations."""
    names = [column_name(cell) for cell in cells[:100]]
    # A square table may have the columns `to A`, `to B` and so on.
    return all(places(names, end[:-1]) or len(places(names, end)) == 1 for end in (SOURCE, TARGET))


def is_numbered(cell: str) -> bool:
    """Whether a node is given by a number. 192.168.100.103 is an address, and not 192 billion."""
    return is_number(cell) and cell.count(".") < 3


def in_natural_order(names: Iterable[str]) -> list[str]:
    """`names` sorted with their digits as numbers, so that tor2 comes before tor10."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))


def look_alikes(names: Iterable[str]) -> list[str]:
    """A warning, if two of the distinct `names` are probably one name typed in two ways."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            return [f"Warning: {quoted(other)} and {quoted(name)} are read as different names."]
    return []
