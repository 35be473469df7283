"""What to do when a file holds another number of things than it declares."""

from optinet.formats.table import Table


def check_count(table: Table, line: int, declared: int, found: int, things: str) -> None:
    if declared != found:
        fix = "correct the count, or check that no lines are missing"
        raise table.error(f"{_difference(declared, found, things)}; {fix}", line)


def miscount(declared: int | None, found: int, things: str, read: str = "all") -> list[str]:
    """A warning, if the counts differ. `read` says which of the things are read."""
    if declared is None or declared == found:
        return []
    return [f"Warning: {_difference(declared, found, things)}; {read} are read."]


def unread_by_hpcc(declared: int, unread: int, things: str) -> list[str]:
    """A warning, if there are rows past the count. HPCC ignores them, and its files rely on it."""
    return miscount(declared, declared + unread, things, f"as in HPCC, only the first {declared:,}")


def _difference(declared: int, found: int, things: str) -> str:
    return f"the file declares {declared:,} {things} but holds {found:,}"
