from contextlib import nullcontext, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.test_text import refusal, write
from optinet.errors import InputError
from optinet.formats.matrices import read_matrices

RATES = [[9, 1, 2.5], [3, 0, 4], [5, 6, 0]]
ABC, NUMBERS = ("a", "b", "c"), ("1", "2", "3")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("9,1,2.5\n3,0,4\n5,6,0", None),
        ("Demand in May\n3\n9 1 2.5\n\n3 0 4\n\n5 6 0\n", None),
        ("a,b,c\n9,1,2.5\n3,0,4\n5,6,0", ABC),
        ("a 9 1 2.5\nb 3 0 4\nc 5 6 0", ABC),
        ("Title;;;\n;A;B;C\na;9;1;2,5\nb;3;0;4\nc;5;6;0", ABC),
        ("\tc\ta\tb\na\t2.5\t9\t1\nb\t4\t3\t0\nc\t0\t5\t6", ABC),
        (",to c,to a,to b\na,2.5,9,1\nb,4,3,0\nc,0,5,6", ABC),
        ("Source,1,2,3\n1.0,9,1,2.5\n2.0,3,0,4\n3.0,5,6,0", NUMBERS),
        (",3,1,2\n1,2.5,9,1\n2,4,3,0\n3,0,5,6", NUMBERS),
        ("id,70,10,40\n10,2.5,9,1\n40,4,3,0\n70,0,5,6", ("10", "40", "70")),
        ("1,2,3\n9,1,2.5\n3,0,4\n5,6,0", NUMBERS),
        ("1,9,1,2.5\n2,3,0,4\n3,5,6,0", NUMBERS),
        ("9 1 2.5 3 0 4 5 6 0", None),
    ],
)
def test_every_layout_gives_the_same_matrix(tmp_path, text, names):
    matrices = read_matrices(write(tmp_path, text))
    assert matrices.rates.tolist() == [RATES]
    assert matrices.names == names


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("0 1\n2 0\n\n0 3\n4 0", "blocks.txt"),
        ("hour 1\n,a,b\na,0,1\nb,2,0\nhour 2\n,b,a\na,3,0\nb,0,4", "hours.csv"),
        ("x,1,2\n1,0,1\n2,2,0\nx,1,2\n1,0,3\n2,4,0", "numbered.csv"),
        ("0 1 2 0\n0 3 4 0", "flat.txt"),
    ],
)
def test_a_series(tmp_path, text, name):
    rates = read_matrices(write(tmp_path, text, name)).rates
    assert rates.tolist() == [[[0, 1], [2, 0]], [[0, 3], [4, 0]]]


def test_the_extension_tells_a_square_history_from_one_matrix(tmp_path):
    text = "0 1 2 0\n" * 4
    assert read_matrices(write(tmp_path, text, "a.HIST")).rates.shape == (4, 2, 2)
    assert read_matrices(write(tmp_path, text, "a.txt")).rates.shape == (1, 4, 4)


def test_rates_that_look_like_labels_get_a_note(tmp_path):
    matrices = read_matrices(write(tmp_path, "0,1,2,3\n1,0,7,7\n2,7,0,7\n3,7,7,0"))
    assert matrices.rates.shape == (1, 4, 4)
    assert "empty the corner" in matrices.notes[-1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1,2\n3,0,-4\n5,6,0", "line 2: the rate '-4' is negative"),
        ("0,1,2\n3,0,4\nnan,6,0", "line 3: the rate 'nan' is not a number"),
        ("0,7\n3,0,4\n5,6,0", "line 1: expected 3 values"),
        ("0 5 5 5\n5 0 5 5\n5 5 0 5", "3 rows of 4 rates"),
        (",a,b\na,0,1\nc,2,0", "no column is named 'c'"),
        ("a,0,1\na,2,0", "line 2: the label 'a' is repeated"),
        (",a,b,Total\na,0,1,1\nb,2,0,2\nTotal,2,1,3", "line 4: this row holds totals"),
        ("time,src,dst,rate\n0,0,1,5\n1,1,2,5", "name it as traffic.trace"),
        ("src,dst,a,b\n0,1,5,6", "which column is the rate"),
        ("0,,2\n3,0,4\n5,6,0", "line 1: the rate is empty"),
        ("0 1 2 3 0 4 5 6 0\n0 - 2 3 0 4 5 6 0", "line 2: the rate '-' is not a number"),
        ("words only", "no rows of numbers"),
        pytest.param("0 " * 2001**2, "2001 ToRs", id="too large"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, expected):
    assert expected in refusal(read_matrices, write(tmp_path, text))


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (np.array([[0, np.nan], [1, 0]]), "entry [0, 1] is nan"),
        (np.ones((2, 3)), "shape (2, 3)"),
        (np.array([[{}, {}], [{}, {}]]), "Python objects"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, array, expected):
    np.save(tmp_path / "rates.npy", array)
    assert expected in refusal(read_matrices, tmp_path / "rates.npy")


@given(st.integers(0, 999), st.integers(1, 5), st.integers(2, 6), st.sampled_from(",; \t"))
def test_what_numpy_writes_reads_back(tmp_path_factory, seed, count, tors, delimiter):
    folder = tmp_path_factory.getbasetemp()
    rates = np.random.default_rng(seed).random((count, tors, tors))
    np.save(folder / "rates.npy", rates)
    np.savetxt(folder / "rates.csv", rates.reshape(-1, tors), delimiter=delimiter, header="rates")
    np.savetxt(folder / "rates.hist", rates.reshape(count, -1), delimiter=delimiter)
    for name in ("rates.npy", "rates.csv", "rates.hist"):
        assert np.array_equal(read_matrices(folder / name).rates, rates)


@pytest.mark.parametrize(
    "text",
    [
        ",1,2\n3,,4\n5,6,",
        "\t1\t2\n3\t\t4\n5\t6\t",
        ",0,1,2\n0,,1,2\n1,3,,4\n2,5,6,",
        "- 1 2\n3 - 4\n5 6 -",
        "0 1 1\n0 2 2\n1 0 3\n1 2 4\n2 0 5\n2 1 6",
        "DEMANDS 7\nlabel src dest bw\n"
        "d 0 1 1\nd 0 2 2\nd 1 0 3\nd 1 2 4\nd 2 0 5\nd 2 1 2\nd 2 1 4",
        "Gbps;to;from\n1;b;a\n2;c;a\n3;a;b\n4;c;b\n5;a;c\n6;b;c",
        "0,1,2,3,4,5,6,7,8\n0,1,2,3,0,4,5,6,0",
    ],
)
def test_blank_diagonals_and_lists_of_pairs(tmp_path, text):
    assert read_matrices(write(tmp_path, text)).rates.tolist() == [
        [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
    ]


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(1, 20), st.integers(3, 4), st.booleans(), st.booleans())
def test_a_series_is_read_rightly_or_refused(
    tmp_path_factory, seed, count, tors, is_flat, has_diagonal
):
    """Each pair keeps its scale over time, as measured traffic does."""
    rng = np.random.default_rng(seed)
    tors = tors if is_flat else tors**2
    rates = rng.lognormal(0, 2, (tors, tors)) * rng.lognormal(0, 0.2, (count, tors, tors))
    rates *= 1 if has_diagonal else 1 - np.eye(tors)
    path = tmp_path_factory.getbasetemp() / "series.txt"
    np.savetxt(path, rates.reshape(-1, tors**2 if is_flat else tors))
    assert np.array_equal(read_matrices(path, "flat" if is_flat else "square").rates, rates)
    # Only a filled diagonal can leave a doubt.
    with suppress(InputError) if has_diagonal else nullcontext():
        assert np.array_equal(read_matrices(path).rates, rates)


def test_hidden_sheets_and_formulas_in_a_workbook(tmp_path):
    import openpyxl

    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    hidden = book.create_sheet("old")
    hidden.sheet_state = "hidden"
    for row in ([0, 1], [2, 0]):
        book.active.append(row)
        hidden.append([*row, "=1+1"])
    book.active["D1"].number_format = "0.0"  # An empty cell that the file lists is no formula.
    book.save(path)
    assert read_matrices(path).rates[0].tolist() == [[0, 1], [2, 0]]
    book.active["B2"] = "=A1"
    book.save(path)
    assert "cell B2 is a formula" in refusal(read_matrices, path)
