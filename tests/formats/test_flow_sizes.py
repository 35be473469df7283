import pytest

from formats.test_text import refusal, write
from optinet.errors import InputError
from optinet.formats.flow_sizes import read_flow_sizes

# A quarter of the flows have size 100, a quarter up to 200, and half up to 1000.
LINEAR_MEAN = 100 / 4 + 150 / 4 + 600 / 2
STEPS_MEAN = 100 / 4 + 200 / 4 + 1000 / 2


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("100 0.25\n200 0.5\n1000 1", LINEAR_MEAN),
        ("100 0\n100 25\n200 50\n1000 100", LINEAR_MEAN),
        ("Sizes of 2019\nsize;cdf;remark\n100;25 %;tiny\n200;50 %\n1000;100 %", LINEAR_MEAN),
        ("cdf,bytes\n0.25,100\n0.5,200\n1,1000", LINEAR_MEAN),
        ("Size (KB),CDF\n0.1,0.25\n0.2,0.5\n1,1", LINEAR_MEAN),
        ("100 1 0.25\n200 1 0.5\n1000 1 1", LINEAR_MEAN * 1460),
        ("575.0\n100 0.25\n200 0.5\n1000 1", STEPS_MEAN),
    ],
)
def test_each_layout_has_its_convention(tmp_path, text, mean):
    table = read_flow_sizes(write(tmp_path, text))
    assert table.mean_bytes == pytest.approx(mean)
    assert table.cumulative[-1] == 1
    assert f"Interpolation is {table.interpolation}" in " ".join(table.notes)


def test_the_user_overrides_the_convention(tmp_path):
    path = write(tmp_path, "100 1 0.25\n200 1 0.5\n1000 1 1")
    assert read_flow_sizes(path, "bytes", "steps").mean_bytes == STEPS_MEAN


def test_a_stated_mean_is_checked(tmp_path):
    notes = read_flow_sizes(write(tmp_path, "400\n100 0.25\n200 0.5\n1000 1")).notes
    assert "The file states a mean of 400, but its rows give 575." in notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 0.2\n2 0.47", "line 2: the shares end at 0.47"),
        ("1 0.5\n2 0.3\n3 1", "line 2: the cumulative share falls"),
        ("5 0.5\n2 1", "line 2: the size falls"),
        ("1 n/a\n2 0.5\n3 1", "line 1: the value 'n/a'"),
        ("1,\n2,0.5\n3,1", "line 1: expected 2 numbers"),
        ("0,100,0.5\n1,200,1", "middle column varies"),
        ("0 1", "size 0"),
        ("size,cdf", "no rows"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, expected):
    assert expected in refusal(read_flow_sizes, write(tmp_path, text))


def test_a_header_may_put_the_shares_first(tmp_path):
    (file := tmp_path / "sizes.csv").write_text("cdf,size\n0.5,10\n1,100\n")
    assert read_flow_sizes(file).mean_bytes == 0.5 * 10 + 0.5 * 55


@pytest.mark.parametrize("header", ["size_bits,cdf", "size (Mb),cdf"])
def test_sizes_in_bits_are_refused(tmp_path, header):
    (file := tmp_path / "sizes.csv").write_text(f"{header}\n10,0.5\n200,1\n")
    with pytest.raises(InputError, match="means bits"):
        read_flow_sizes(file)
