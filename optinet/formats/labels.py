"""The names of columns and nodes, as people write them."""

import re
import unicodedata
from collections.abc import Iterable

from optinet.formats.text import quoted

SOURCE_NAMES = ("src", "source", "from", "sender", "origin", "fromnodeid")
TARGET_NAMES = ("dst", "dest", "destination", "target", "to", "receiver", "tonodeid")
TIME_WORDS = re.compile("slot|time|start")


def column_name(cell: str) -> str:
    """`cell` in snake case, so that "Time (µs)" is time_us."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower().replace("µ", "u").replace("μ", "u")))


def names_endpoints(cells: list[str]) -> bool:
    """Whether `cells` is a header with a column of sources and one of destinations."""
    names = set(map(column_name, cells[:100]))
    return not names.isdisjoint(SOURCE_NAMES) and not names.isdisjoint(TARGET_NAMES)


def endpoint_columns(cells: list[str]) -> tuple[int, int]:
    """Where a header that `names_endpoints` has its sources and its destinations."""
    names = [column_name(cell) for cell in cells[:100]]
    source, target = (
        next(at for at, name in enumerate(names) if name in choices)
        for choices in (SOURCE_NAMES, TARGET_NAMES)
    )
    return source, target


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
