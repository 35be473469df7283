from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.test_text import refusal, write
from optinet.formats.traces import MAX_FLOWS, read_trace

HEADER = "slot,src,dst,packets\n"


def flows(trace):
    """(start in seconds or slots, src, dst, size) for each flow."""
    starts = [start * (trace.tick or 1) for start in trace.start.tolist()]
    return list(zip(starts, trace.src, trace.dst, trace.size, strict=True))


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("csv", "time_us,src,dst,bytes\n2.5,0,3,1048576\n0,2,2,524288"),
        ("csv", "My flows\n\nBytes;Dst;Src;Time (ms);Note\n1.048.576;3;0;0,0025;x\n524288;2;2;0"),
        ("csv", "# time_s src dst bytes\n2.5e-06 0.0 3.0 1.048576e6\n0 2 2 524288"),
        ("htsim", "0 3 1048576 2500\n2 2 524288 0"),
        ("hpcc", "2\n0 3 3 100 1048576 0.0000025\n2 2 3 100 524288 0\n\nsrc dst and so on"),
        ("hpcc", "2\n0 3 3 1048576 0.0000025\n2 2 3 524288 0"),
        ("coflow", "4 2\n1 0.0025 1 0 1 3:1.0\n2 0 1 2 1 2:0.5"),
        ("coflow", "4 2\n1 0,0025 1 0 1 3:1,0\n2 0 1 2 1 2:0,5"),
        ("sunflow", "Coflows\n1 0.0025 1 1 0#3:1.048576\n2 0 1 1 2#2:0.524288"),
        ("cm", "Nodes 4\n0->3 id 1 start 2500000 size 1048576\n2 -> 2 SIZE 524288 START 0.0"),
    ],
)
def test_every_format_gives_the_same_flows(tmp_path, format, text):
    trace = read_trace(write(tmp_path, text))
    assert (trace.format, trace.size_unit) == (format, "bytes")
    assert flows(trace) == [(Fraction(25, 10**7), 0, 3, 2**20), (0, 2, 2, 2**19)]


def test_slots_packets_names_and_coflows(tmp_path):
    text = (
        "slot,src,dst,packets,coflow\n7,tor10,tor2,3,sort\n5,tor1,tor10,4,join\n6,tor2,tor1,1,sort"
    )
    trace = read_trace(write(tmp_path, text))
    assert (trace.tick, trace.size_unit) == (None, "packets")
    assert trace.names == ("tor1", "tor2", "tor10")
    assert flows(trace) == [(7, 2, 1, 3), (5, 0, 2, 4), (6, 1, 0, 1)]
    assert trace.coflow.tolist() == [0, 1, 0]


def test_a_reducers_bytes_are_spread_exactly(tmp_path):
    trace = read_trace(write(tmp_path, "9 1\n7 0 3 0 1 2 2 4:1 5:3"))
    assert trace.size.tolist() == [349526, 349525, 349525, 2**20, 2**20, 2**20]
    assert (trace.coflow.tolist(), trace.nodes) == ([7] * 6, 9)


@given(st.lists(st.integers(0, 10**18), min_size=1, max_size=5))
def test_times_are_exact_to_the_picosecond(tmp_path_factory, picoseconds):
    rows = "".join(f"{time // 10**12}.{time % 10**12:012},0,1,1\n" for time in picoseconds)
    trace = read_trace(write(tmp_path_factory.getbasetemp(), f"time_s,src,dst,bytes\n{rows}"))
    assert [flow[0] * 10**12 for flow in flows(trace)] == picoseconds


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0.30000000000000004", "0.3"),
        ("0.7999999999999999", "0.8"),
        ("1.000000000000000056e-01", "0.1"),
        ("1700000000.123456789", "1700000000.123456789"),
        ("1700000000.1234567891", "1700000000.123456790"),
    ],
)
def test_float_noise_is_dropped_and_nothing_overflows(tmp_path, written, meant):
    trace = read_trace(write(tmp_path, f"time_s,src,dst,bytes\n{written},0,1,1\n3600,0,1,1"))
    assert [flow[0] for flow in flows(trace)] == [Fraction(meant), 3600]


@pytest.mark.parametrize(
    ("text", "count", "warning"),
    [
        ("1\n0 1 3 100 900 2\n1 0 3 100 900 2", 1, "declares 1 flows but holds 2"),
        ("3\n0 1 3 100 900 2", 1, "declares 3 flows but holds 1"),
        ("Connections 2\n0->1 start 0 size 9", 1, "declares 2 connections"),
        (f"{HEADER}0,east,west,1\n0,East,west,1", 2, "'East' and 'east'"),
    ],
)
def test_warnings(tmp_path, text, count, warning):
    trace = read_trace(write(tmp_path, text))
    assert len(trace.src) == count
    assert warning in " ".join(trace.notes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER, "no flows"),
        (f"{HEADER}0,0,1,1\n1.5,0,1,1", "line 3: the start '1.5' is not a whole number"),
        (f"{HEADER}0,0,1,-1", "line 2: the size '-1' is negative"),
        (f"{HEADER}0,0,1,1\n0,l,0,1", "line 3: the endpoint 'l' and the earlier '0' mix"),
        (f"{HEADER}0,0,1,1,500", "line 2: expected"),
        (f"{HEADER}0,0,1,4e18\n0,0,1,4e18", "add up"),
        ("time,src,dst,size\n0,0,1,1", "one named packets or bytes"),
        ("time,src,dst,bytes\n0,0,1,1", "'time' has no unit"),
        ("slot,src,dst,packets,bytes\n0,0,1,1,9", "keep one"),
        ("0,0,1,1", "like slot,src,dst,packets"),
        ("1\n2 1 3 1000 2 9", "line 2: this looks like ns3-rdma"),
        ("4 1\n1 0 2 0 1 3:1", "line 2: the counts do not match"),
        ("4 1\n1 0 1 0 1 4:1", "line 2: rack 4 is not among the 4"),
        ("nan 0 1 1 0#3:1\n2 0 1 1 2#2:5", "line 1: the coflow's id 'nan'"),
        ("0->1 size 9", "one start and one size"),
        ("0->1 strat 0 size 9", "did you mean start?"),
        pytest.param(f"2 1\n1 0 3000 {'0 ' * 3000}3000{' 1:1' * 3000}", "limit", id="expands"),
        pytest.param("0 1 1 0\n" * (MAX_FLOWS + 2000), "limit of 5,000,000", id="too long"),
    ],
)
def test_bad_traces_are_refused(tmp_path, text, expected):
    assert expected in refusal(read_trace, write(tmp_path, text))


def test_format_overrides_detection(tmp_path):
    assert flows(read_trace(write(tmp_path, "0,1,9,0"), "htsim")) == [(0, 0, 1, 9)]
    assert flows(read_trace(write(tmp_path, "1\n2 1 3 100 2 9"), "HPCC")) == [(9, 2, 1, 2)]
    assert "did you mean coflow?" in refusal(read_trace, tmp_path / "file.txt", "coflows")
    assert "no flows" in refusal(read_trace, write(tmp_path, "# nothing yet"), "htsim")


@pytest.mark.parametrize(
    "text",
    [
        "0 1 500 9000\n1 2 700 1500\n2 0 900 4000",
        "0 1 500 1500\n1 2 700 1500\n2 0 900 1500",
        "0 1 9000 0.001\n1 2 1500 0.002",
        "one two when much\n0 1 9000 1\n1 2 1500 2",
        "2\n0 1 9000 1 2\n1 2 1500 2 3",
    ],
)
def test_columns_that_could_be_in_another_order_or_unit_are_refused(tmp_path, text):
    assert "which column is which" in refusal(read_trace, write(tmp_path, text))


def test_time_unit_names_the_unit_or_is_refused(tmp_path):
    for text in ("time,src,dst,bytes\n5,0,1,9", "0 1 9 5"):
        trace = read_trace(write(tmp_path, text), time_unit="ms")
        assert flows(trace) == [(Fraction(5, 1000), 0, 1, 9)]
    path = write(tmp_path, "time_us,src,dst,bytes\n5,0,1,9")
    assert "'time_us' is not in ms" in refusal(read_trace, path, None, "ms")
