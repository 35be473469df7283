"""Opening, decoding and splitting files, and reading their numbers."""

import gzip
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from optinet.errors import InputError
from optinet.formats.table import Table
from optinet.formats.text import read_text


def write(folder, content, name="file.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def refusal(read, *arguments):
    """The one-line message with which `read` refuses."""
    with pytest.raises(InputError) as caught:
        read(*arguments)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_encoding_gives_the_same_text(tmp_path, encoding, line_end, pack):
    text = "delay\n20 µs\n"
    assert read_text(write(tmp_path, pack(text.replace("\n", line_end).encode(encoding)))) == text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n", "empty"),
        (b"PK\x03\x04\x14\x00", "binary"),
        ("a\nb\n20 µs".encode("cp1252"), "line 3: this is not UTF-8"),
        (gzip.compress(b"1 2 3\n" * 99)[:-9], "cut short"),
        (gzip.compress(b"0" * 2**21), "limit of 1 MiB"),
    ],
    ids=["empty", "blank", "zip", "code page", "truncated", "too large unpacked"],
)
def test_unreadable_content_is_refused(tmp_path, content, expected):
    assert expected in refusal(read_text, write(tmp_path, content), 2**20)


def test_damaged_utf_8_is_not_taken_for_a_code_page(tmp_path):
    path = write(tmp_path, "Zürich Genève\n".encode() + b"Bern\xff Chur")
    assert "line 2: this is not UTF-8" in refusal(Table.read, path)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    assert "gone.csv: there is no such file" in refusal(read_text, tmp_path / "gone.csv")
    assert "folder" in refusal(read_text, tmp_path)


def numbers(text):
    table = Table(Path("table.csv"), text)
    rows = (row for row in table.rows() if row.is_numeric)
    return [[Fraction(*table.exact(line, cell, "x")) for cell in cells] for line, cells in rows]


@pytest.mark.parametrize(
    "text",
    [
        "1500,0.5\n2,3",
        "1500 ,  0.5,,\n\n,,\n2, 3,",
        "1500, 0.5\n2, 3",
        "1.5e3\t.5\n2 3.0",
        "1500 0,5\n2 3",
        "sep=;\n1.500;0,5\n2;3",
        "1\xa0500;0,50\n2;3",
        '"1,500","0.5"\n"2","3"',
        '1500,"0,5"\n2,3',
        "# one, two; three\n1500 0.5 # half\n% 7 8\n// 9 10\n2 3",
        "Sizes, shares, and so on\n1500 0.5\n2 3",
    ],
)
def test_every_spelling_gives_the_same_numbers(text):
    assert numbers(text) == [[1500, Fraction(1, 2)], [2, 3]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1;2\n1.500;3", "line 2: x '1.500' could mean 1.500 or 1500"),
        ("0.5\t0,5\n1,500\t3", "line 2: x '1,500' could mean"),
        ("1,2,3\n#N/A,2,3", "line 2: x '#N/A' is not a number"),
        ("1,2,3\n1,,3", "line 2: x is empty"),
        ("1,2,-3", "negative"),
        ("1,2,1e999", "past 2^62"),
        ('1,2,"3', "quote"),
    ],
)
def test_doubtful_numbers_are_refused(text, expected):
    assert expected in refusal(numbers, text)


def test_lines_are_counted_through_a_long_file():
    rows = list(Table(Path("long.csv"), "10,20\n\n" * 30_000).rows())
    assert [row.line for row in rows] == list(range(1, 60_000, 2))


def test_only_graphs_need_a_heavy_library():
    code = "import sys, optinet.formats.inspect; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy", "networkx", "openpyxl"} & set(loaded)
