"""DataFrames and arrays, which are read by the same rules as a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from optinet.errors import InputError
from optinet.formats.table import Row, Table
from optinet.formats.text import MAX_BYTES

MAX_ROWS, MAX_CELLS = 5_000_000, 50_000_000


def is_data(value: object) -> bool:
    """Whether `value` is a DataFrame, an array or a list of rows."""
    return isinstance(value, list | tuple) or hasattr(value, "ndim")


def as_table(source: Any, limit: int = MAX_BYTES) -> Table:
    """A file of at most `limit` bytes, or data from Python, as a table."""
    return Table.read(source, limit) if isinstance(source, Path) else DataTable(source)


def has_labels(axis: Any) -> bool:
    """Whether a DataFrame's index or columns are more than pandas's own 0, 1, 2, …"""
    return list(axis) != list(range(len(axis)))


class DataTable(Table):
    """Its cells are known, so nothing in them is taken for a comment, a quote or a separator."""

    is_file = False

    def __init__(self, data: Any) -> None:
        frame = _frame(data)
        lines = list(map("\t".join, zip(*(_cells(part) for _, part in frame.items()), strict=True)))
        self.has_header = has_labels(frame.columns)
        if self.has_header:
            lines.insert(0, "\t".join(" ".join(str(name).split()) for name in frame.columns))
        name = "the DataFrame" if hasattr(data, "columns") else "the array"
        super().__init__(Path(name), "\n".join(lines), "\t")

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self._lines(), 1)

    def split(self, line: int, text: str) -> list[str]:
        return text.rstrip("\t").split("\t") if text.strip() else []

    def split_by(self, separator: str) -> Table:
        return self

    def wrong_width(self, row: Row, expected: str) -> InputError:
        return self.error(
            f"its values do not fit {expected}; correct the row, or drop it", row.line
        )

    def error(self, problem: str, line: int | None = None) -> InputError:
        row = (line or 0) - 1 - self.has_header
        return InputError(f"{self.path}{f', row {row}' if row >= 0 else ''}: {problem}")


def _frame(data: Any) -> Any:
    import pandas as pd

    try:
        rows, width = data.shape if hasattr(data, "shape") else (len(data), len(data[0]))
        if rows > MAX_ROWS or rows * width > MAX_CELLS:
            limit = f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            raise InputError(f"the table is past the limit of {limit}; use a smaller one")
        if isinstance(data, list | tuple) and isinstance(data[0], str):
            raise TypeError
        frame = pd.DataFrame(data.toarray() if hasattr(data, "toarray") else data)
    except InputError:
        raise
    except (TypeError, ValueError, LookupError):
        fix = "give the path of a file, a DataFrame, or an array with rows and columns"
        raise InputError(f"this {type(data).__name__} is not a table; {fix}") from None
    if set(map(str, frame.index[: width + 1])) == set(map(str, frame.columns)):
        # The index labels the rows of a square, and goes in a first column with no name.
        is_labelled = has_labels(frame.index) or has_labels(frame.columns)
        return frame.rename_axis("").reset_index() if is_labelled else frame
    is_named = all(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index() if is_named else frame


def _cells(column: Any) -> list[str]:
    kind = column.dtype.kind
    texts = column.astype("Int8" if kind == "b" else column.dtype).astype(str)
    texts = texts.where(column.notna(), "").tolist()
    if kind == "f":
        return [text.removesuffix(".0") for text in texts]
    return texts if kind in "biu" else [" ".join(text.split()) for text in texts]
