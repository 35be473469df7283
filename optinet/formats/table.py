"""A text file as rows of cells, whatever its separator, comments and decimal mark."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from itertools import dropwhile, islice, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.formats.numerals import is_number, is_plain, readings
from optinet.formats.spreadsheet import is_workbook, workbook_as_csv
from optinet.formats.text import MAX_BYTES, code_page, decode, file_error, quoted, read_bytes

MAX_WHOLE = 2**62

UNKNOWN_XML = (
    "this is XML of a kind that optinet cannot read; write its links or its demands as a table, "
    "with one on each line"
)
HEAD_ROWS = 50
_CHUNK_CHARACTERS = 2**16
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and must not hide its row.
_HASH = r"#(?!N/A|[A-Z/0]+[!?]|#*[,;])"
_COMMENT = re.compile(rf'^\s*(?:"?{_HASH}|//|%|"?sep=.\W*$).*|\s{_HASH}(?!\d).*')
_QUOTED_OR_BRACED = re.compile(r'"[^"]*"|\{.*')
_XML = re.compile(r"\s*<(?:[?!]|\w(?s:.*)(?:</|/>))")
# A table as Python, NumPy or JSON prints it, with each row in brackets.
_NESTED_LIST = re.compile(r"(?:\s|#.*)*+\[[\s\[]*[-+\d.eE]+[\s,]+[\d.]")
_LIST = re.compile(r"\[[\s\[]*+([^\[\]]*+)[\s,\]]*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_numeric(self) -> bool:
        """Whether this is data rather than a title: most of its first cells are numbers."""
        cells = self.cells[:9]
        return 2 * sum(is_number(cell.rstrip("% ")) for cell in cells) > len(cells)

    @property
    def has_number(self) -> bool:
        """Whether this could be data with a bad cell, and not a `Label:` with its value."""
        return any(map(is_number, self.cells[:9])) and not self.cells[0].endswith(":")


class Table:
    """Splits `text` into rows as they are needed, and reads cells as numbers of 0 or more.

    `notes` say how the file was decoded, where that is worth telling.
    """

    is_file = True
    has_header = False
    """Whether line 1 is known to be a header, as a DataFrame's names of columns are."""

    def __init__(
        self, path: Path, text: str, separator: str | None = None, notes: tuple[str, ...] = ()
    ) -> None:
        self.path = path
        self.notes = notes
        # macOS stores an accent apart from its letter, which would make one name two.
        self.text = unicodedata.normalize("NFC", text)
        sample = islice(filter(str.strip, (text for _, text in self.lines())), HEAD_ROWS)
        self.separator = separator or _common_separator(list(sample))

    @classmethod
    def read(cls, path: Path, limit: int = MAX_BYTES) -> "Table":
        """Open a text file in any encoding, or a workbook, of at most `limit` bytes."""
        return cls.of(path, read_bytes(path, limit))

    @classmethod
    def of(cls, path: Path, data: bytes) -> "Table":
        if is_workbook(data):
            text, sheet = workbook_as_csv(path, data)
            return cls(path, text, ",", (f"The workbook's sheet {quoted(sheet)} is read.",))
        if data.startswith(b"%%MatrixMarket"):  # Its line of sizes would pass for data.
            fix = "read it with scipy.io.mmread, and save it as CSV or .npy"
            raise file_error(path, f"optinet cannot read Matrix Market files; {fix}")
        page, notes = code_page(data), []
        if page:
            notes.append(
                f"The file is not UTF-8, and is read in the code page {page}, which fits it best. "
                "If names come out wrong, save it as UTF-8."
            )
        text = decode(path, data, page)
        if _XML.match(text[:4096]) and not re.search("(?i)graphml|sndlib", text[:65536]):
            raise file_error(path, UNKNOWN_XML)
        if _NESTED_LIST.match(text[:4096]) and text.count("[") == text.count("]"):
            text = _LIST.sub(lambda row: " ".join(re.findall(r"[^\s,]+", row[1])) + "\n", text)
        return cls(path, text, notes=tuple(notes))

    def split_by(self, separator: str) -> "Table":
        """The same text with another separator. A space stands for any white space."""
        return Table(self.path, self.text, separator, self.notes)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number and its text, without comments."""
        lines = self._lines()
        if any(mark in self.text for mark in ("#", "//", "%", "sep=")):
            lines = (_COMMENT.sub("", text) for text in lines)
        return enumerate(lines, 1)

    def rows(self, after: int = 0) -> Iterator[Row]:
        """The rows below line `after`, less comments, blank rows and empty last cells."""
        for line, text in self.lines():
            if line > after and (cells := self.split(line, text)):
                yield Row(line, cells)

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, enough to tell what the file is."""
        return list(islice(self.rows(), HEAD_ROWS))

    @cached_property
    def numeric_head(self) -> list[Row]:
        """The first rows, from the first one of numbers on."""
        return list(dropwhile(lambda row: not row.is_numeric, self.head))

    def headings(self) -> list[Row]:
        """The rows above the numbers, with comments too: NumPy writes a header as one."""
        last = self.head[-1].line if self.head else 0
        end = self.numeric_head[0].line - 1 if self.numeric_head else last
        lines = enumerate(islice(self._lines(), end), 1)
        bare = ((line, text.replace('"', "").lstrip("#%/ ")) for line, text in lines)
        rows = (Row(line, self.split(line, text)) for line, text in bare)
        return [row for row in rows if row.cells]

    @cached_property
    def title(self) -> str:
        """The words above the data, in lower case: comments, titles and headers."""
        comments = takewhile(lambda text: text.lstrip()[:1] in "#%/", self._lines())
        words = self.headings() if self.numeric_head else []
        parts = [*islice(comments, HEAD_ROWS), *(" ".join(row.cells[:99]) for row in words)]
        return "\n".join(part[:1000] for part in parts).lower()

    def error(self, problem: str, line: int | None = None) -> InputError:
        return file_error(self.path, problem, line)

    def wrong_width(self, row: Row, expected: str) -> InputError:
        found = "1 value" if len(row.cells) == 1 else f"{len(row.cells)} values"
        problem = f"expected {expected}, but the line has {found}"
        return self.error(f"{problem}; correct it, or start it with # to leave it out", row.line)

    def past_limit(self, limit: int, things: str, line: int | None = None) -> InputError:
        return self.error(
            f"the file is past the limit of {limit:,} {things}; use a smaller one", line
        )

    def exact(self, line: int, cell: str, what: str) -> tuple[int, int]:
        """`cell` as a numerator and a denominator."""
        number = Decimal(self._plain(line, cell, what))
        if number < 0:
            raise self.error(f"{what} {quoted(cell)} is negative; give 0 or more", line)
        if number > MAX_WHOLE:
            raise self.error(
                f"{what} {quoted(cell)} is past 2^62, which is the limit; give less", line
            )
        return number.as_integer_ratio()

    def whole(self, line: int, cell: str, what: str) -> int:
        """`cell` as a whole number, however it is spelt: 1500, 1500.0 or 1.5e3."""
        if cell.isdecimal() and len(cell) < 19:
            return int(cell)
        numerator, denominator = self.exact(line, cell, what)
        if denominator != 1:
            raise self.error(f"{what} {quoted(cell)} is not a whole number; round it", line)
        return numerator

    def node(self, line: int, cell: str, nodes: int | None, what: str = "node") -> int:
        """`cell` as one of the `nodes` that the file declares, which are numbered from 0."""
        number = self.whole(line, cell, f"the {what}")
        if nodes is not None and number >= nodes:
            problem = f"{what} {number} is not among the {nodes} that the file declares"
            raise self.error(f"{problem}; count from 0, or declare more", line)
        return number

    def floats(self, line: int, cells: list[str], what: str) -> NDArray[np.float64]:
        """`cells` as finite floats."""
        if self._has_plain_numbers:
            with suppress(ValueError):
                values = np.array(cells, dtype=np.float64)
                if values.min() >= 0 and values.max() <= MAX_WHOLE:
                    return values
        ratios = (self.exact(line, cell, what) for cell in cells)
        return np.array([numerator / denominator for numerator, denominator in ratios])

    def split(self, line: int, text: str) -> list[str]:
        separator = " " if self.separator == "\t" and "\t" not in text else self.separator
        if '"' in text and "{" not in text:
            cells = self._split_quoted(line, text, separator)
        elif separator == " ":
            return text.split()
        else:
            cells = text.split(separator)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _split_quoted(self, line: int, text: str, separator: str) -> list[str]:
        if separator == " ":
            text = " ".join(text.split())
        with suppress(csv.Error):
            cells = next(csv.reader([f"{text}\n"], delimiter=separator, skipinitialspace=True))
            if "\n" not in cells[-1]:
                return cells
        raise self.error("a quote is left open; close it on the same line", line)

    def _plain(self, line: int, cell: str, what: str) -> str:
        if self._has_plain_numbers and is_plain(cell):
            return cell
        found = readings(cell)
        if not found:
            problem = f"{quoted(cell)} is not a number" if cell else "is empty"
            raise self.error(f"{what} {problem}; write a plain number there", line)
        if len(set(found.values())) == 1:
            return found.popitem()[1]
        if self._decimal_mark is None:
            either = " or ".join(found.values())
            fix = "drop the thousands separators, or add a decimal place"
            raise self.error(f"{what} {quoted(cell)} could mean {either}; {fix}", line)
        return found[self._decimal_mark]

    @cached_property
    def _has_plain_numbers(self) -> bool:
        """Whether nothing hints at a locale in which 1.500 is fifteen hundred."""
        comma_in_number = r'"[\d.\s]+,\d[\d,.eE+-]*"' if self.separator == "," else r",(?<=\d,)\d"
        return self.separator != ";" and not re.search(comma_in_number, self.text)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers agree on, if they do."""
        cells = (cell for row in self.rows() for cell in row.cells if not cell.isdecimal())
        marks = {next(iter(found)) for found in map(readings, cells) if len(found) == 1}
        return marks.pop() if len(marks) == 1 else None

    def _lines(self) -> Iterator[str]:
        # A list of every line would take three times the text's own memory.
        start = 0
        while (end := self.text.find("\n", start + _CHUNK_CHARACTERS)) >= 0:
            yield from self.text[start:end].split("\n")
            start = end + 1
        yield from self.text[start:].split("\n")


def skipped_titles(table: Table, first_line: int) -> list[str]:
    """A note on the rows above `first_line`, if there are any."""
    above = [quoted(" ".join(row.cells)) for row in table.head if row.line < first_line]
    shown = ", ".join(above[:3]) + ", …" * (len(above) > 3)
    return [f"The text above line {first_line} is left out ({shown})."] if above else []


def _common_separator(lines: list[str]) -> str:
    # Two tabs in a row are an empty cell, and not alignment, if every line has as many tabs.
    tabbed = [line for line in lines if "\t" in line]
    is_grid = len({line.count("\t") for line in tabbed}) == 1 and 2 * len(tabbed) > len(lines)
    if is_grid and any(_separator(line) == "\t" for line in tabbed if "\t\t" not in line):
        return "\t"
    votes = Counter(filter(None, map(_separator, reversed(lines))))
    # A tie goes to the later lines, which are the least likely to be titles.
    return max(votes, key=votes.__getitem__, default=" ")


def _separator(line: str) -> str | None:
    """The separator that one line suggests, if any. A space stands for any white space."""
    line = _QUOTED_OR_BRACED.sub("x", line[:1000]).strip()
    words = line.split()
    if ";" in line:
        return ";"
    if "\t" in line and ",\t" not in line:
        is_aligned = re.search(r"\t\t|\d +\d", line)
        return " " if is_aligned else "\t"
    # In "10 0,5" and "3 7:1,5" the comma belongs to a number.
    parts = re.split(r"[ :%]+", line)
    in_numbers = all(is_number(part) and part[-1] != "," for part in parts if "," in part)
    if "," in line and (len(words) == 1 or not in_numbers):
        return ","
    return " " if len(words) > 1 else None
