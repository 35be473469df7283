"""Tables whose columns are named by the user or by a header, and tables handed over in Python."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optinet
from formats.test_cases import CASES, command
from formats.test_text import refusal, write
from formats.test_traces import flows
from optinet import Scenario
from optinet.formats.flow_sizes import read_flow_sizes
from optinet.formats.graphs import read_graph
from optinet.formats.inspect import inspect_file
from optinet.formats.matrices import read_matrices
from optinet.formats.traces import read_trace
from optinet.scenario.build.setup import Setup

RING = [(0, 1), (0, 3), (1, 2), (2, 3)]


def ends(graph):
    return sorted(tuple(sorted(pair)) for pair in graph.edges())


@settings(max_examples=40)
@given(
    st.permutations(["src", "dst", "-", "bytes", "time_s"]),
    st.sampled_from([" ", "\t", ",", ";", "|", ", "]),
    st.sampled_from(["", "3\n", "Flows of one day\n4 3\n", "HEADER\n"]),
    st.lists(st.tuples(*[st.integers(1, 999)] * 5), min_size=1, max_size=4),
)
def test_named_columns_in_any_order(tmp_path_factory, names, separator, top, rows):
    top = top.replace("HEADER", separator.join("vwxyz"))
    text = top + "\n".join(separator.join(map(str, row)) for row in rows)
    trace = read_trace(write(tmp_path_factory.getbasetemp(), text), columns=" ".join(names))
    order = [names.index(name) for name in ("time_s", "src", "dst", "bytes")]
    assert flows(trace) == [tuple(row[at] for at in order) for row in rows]
    assert ("is left out" in " ".join(trace.notes)) == bool(top)


@pytest.mark.parametrize(
    ("text", "columns", "facts"),
    [
        ("1 0 9 x y\n0 1 4 z", "dst src demand ...", {"kind": "matrix", "largest_rate": 9}),
        ("x 0.5 2\nx 1 4", "- cdf kB", {"kind": "flow-sizes", "mean_bytes": 2500}),
        ("3 4000\n1 2000", ["count", "bytes"], {"mean_bytes": 3500}),
        ("1000\n2000\n6000", "bytes", {"mean_bytes": 3000}),
        ("left right\n0 1\n1 2", "src dst", {"kind": "fabric", "links": 2}),
        ("(0, 0) (0, 1) 7\n(0, 1) (1, 1) 7", "src dst -", {"nodes": 3}),
        ("1\n0 1 4 2\n\nThe count\nsrc dst size start", "src dst packets slot", {"packets": 4}),
        ("0 1 1.5 7", "src dst size_MB slot", {"bytes": 1_500_000, "last_start_slot": 7}),
    ],
)
def test_the_columns_tell_the_kind(tmp_path, text, columns, facts):
    found = inspect_file(write(tmp_path, text), columns=columns)
    assert {key: found[key] for key in facts} == facts


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("0 1 9", "src dst bytes slot", "no line fits"),
        ("0 1 9 nan\n0 1 9 5", "src dst bytes slot", "line 1: the start 'nan'"),
        ("0 1 9 5\n0 1", "src dst bytes slot", "line 2: expected"),
        ("0 1 9 5", "src dst bytes when", "lacks a column"),
        ("0 1 9 5", "src src bytes slot", "name each field once"),
        ("0 1 9 5", 4, "not a list of columns"),
    ],
)
def test_columns_that_do_not_fit_are_refused(tmp_path, text, columns, expected):
    assert expected in refusal(read_trace, write(tmp_path, text), None, None, columns)


@pytest.mark.parametrize(
    ("read", "key"),
    [
        (read_trace, "traffic.columns"),
        (read_matrices, "traffic.matrix_columns"),
        (read_flow_sizes, "traffic.size_columns"),
        (read_graph, "fabric.columns"),
        (inspect_file, "--columns"),
    ],
)
def test_a_refusal_shows_the_rows_and_the_way_out(tmp_path, read, key):
    message = refusal(read, write(tmp_path, "7;2;x;5;3\n8;2;y;1;3"))
    assert "['7', '2', 'x', '5', '3'] ['8', '2', 'y', '1', '3']" in message
    assert key in message


def test_a_format_and_columns_exclude_each_other(tmp_path):
    path = write(tmp_path, "0 1 9 5")
    assert "keep one" in refusal(read_trace, path, "htsim", None, "src dst bytes slot")


@pytest.mark.parametrize(
    "header",
    [
        "to_node,from_node,size_bytes,start_time_sec",
        "Destination IP,Source IP,Bytes,Timestamp (s)",
        "dstHost,srcHost,flowSizeBytes,arrivalTimeSeconds",
        "dst,src,bytes,t_start_s",
    ],
)
def test_the_usual_spellings_and_addresses(tmp_path, header):
    trace = read_trace(write(tmp_path, f"{header}\n192.168.100.103,192.168.100.20,900,2"))
    assert flows(trace) == [(2, 0, 1, 900)]
    assert trace.names == ("192.168.100.20", "192.168.100.103")


@pytest.mark.parametrize(
    ("top", "sent"),
    [
        ("receiver_id sender_id volume", 7),
        ("# Format: dst src demand", 7),
        ("id,i,j", None),
        ("ziel quelle menge", None),
        ("i j value", 2),
        ("Traffic from A to B", 2),
        ("Weekly traffic demand", 2),
    ],
)
def test_a_header_is_obeyed_or_refused(tmp_path, top, sent):
    rows = "0 1 2\n1 2 5\n2 3 3\n3 0 1\n1 0 7".replace(" ", "," if "," in top else " ")
    path = write(tmp_path, f"{top}\n{rows}")
    if sent is None:
        assert "does not say which column" in refusal(read_matrices, path)
    else:
        assert read_matrices(path).rates[0, 0, 1] == sent


def test_other_headers_are_obeyed_too(tmp_path):
    assert read_matrices(CASES / "matrix-destination-first.txt").rates[0, :2, :2].tolist() == [
        [0, 5],
        [0, 0],
    ]
    for text in ("dst\\src,a,b\na,0,1\nb,2,0", ",from a,from b\nto a,0,1\nto b,2,0"):
        assert read_matrices(write(tmp_path, text)).rates[0].tolist() == [[0, 2], [1, 0]]
    for top in ("n1 n2 cost", "# u v cost", "router peer cost"):
        assert read_graph(write(tmp_path, f"{top}\n0 1 2\n1 2 4")).graph[0][1] == {"cost": 2}
    assert read_graph(write(tmp_path, "# from to count\n0 1 2")).graph[0][1] == {"circuits": 2}
    sizes = write(tmp_path, ",size,pdf,cdf\n0,2000,0.5,0.5\n1,4000,0.5,1")
    assert read_flow_sizes(sizes).mean_bytes == 2500
    assert "does not fit" in refusal(read_trace, write(tmp_path, "dst src a b\n0 1 9 5", "a.htsim"))


@pytest.mark.parametrize(
    ("table", "key", "text", "columns", "fact"),
    [
        ("trace", "columns", "4 0 2 x 3", "slot src dst - packets", 3),
        ("matrix", "matrix_columns", "x 0 2 1\nx 2 0 1", "- src dst demand", 3),
        ("file", "file_columns", "x 0 1\nx 1 2\nx 2 0", "- src dst", 3),
        ("flow_sizes", "size_columns", "1 x 3000", "cdf - bytes", 100),
    ],
)
def test_each_table_has_a_key_and_a_lone_one_takes_the_bare_key(
    tmp_path, table, key, text, columns, fact
):
    keys = {table: write(tmp_path, text)} | ({"arrivals": "flows"} if "size" in key else {})
    for name in (key, "columns"):
        assert Setup(Scenario(**keys, **{name: columns})).topology.tors == fact
    assert command("inspect", keys[table], "--columns", columns)["evidence"]


def test_the_bare_key_cannot_choose_between_tables():
    scenario = Scenario(matrix=1 - np.eye(4), fabric=RING, columns="src dst")
    assert "several tables" in refusal(Setup, scenario)


def test_a_dataframe_is_the_trace_that_its_file_is(tmp_path):
    frame = pd.DataFrame(
        {
            "time_us": [0.1 + 0.2, 7],
            "src": ["%a", 'b, "c"'],
            "dst": ['b, "c"', "%a"],
            "bytes": [3e3, 9e3],
        }
    )
    assert read_trace(frame).names == ("%a", 'b, "c"')
    frame = frame.replace("%a", "a")
    frame.to_csv(tmp_path / "trace.csv", index=False)
    for source in (frame, frame.set_index("time_us"), tmp_path / "trace.csv"):
        result = optinet.run(Scenario(trace=source, reconfiguration_delay=0))
        # 7 µs is slot 59 of 0.12 µs, and the six packets leave in the slots after it.
        assert (result.makespan_slots, len(result.flows)) == (65, 2)
    assert "the DataFrame, row 1: the size '-1' is negative" in refusal(
        read_trace, frame.assign(bytes=[1, -1])
    )
    assert flows(read_trace(np.array([[0, 1, 9, 5]]), columns="src dst bytes slot")) == [
        (5, 0, 1, 9)
    ]


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame(RING, columns=["source", "target"]),
        pd.DataFrame(RING),
        pd.DataFrame(RING, columns=["left", "right"]),
        np.array(RING, dtype=float),
        RING,
        np.array([[0, 1, 0, 1], [1, 0, 1, 0]] * 2),
        np.array([[0, 1, 0, 1], [1, 0, 1, 0]] * 2, dtype=bool),
        pd.DataFrame([[1, 0, 0, 1], [0, 1, 1, 0]] * 2, columns=[*"1023"]),
    ],
)
def test_links_and_adjacency_from_python(data):
    assert ends(read_graph(data).graph) == RING
    assert Scenario(fabric=data).tors == 4


@pytest.mark.parametrize(
    "data", [np.zeros((2, 2, 2)), np.arange(3), [], ["a", "b"], pd.DataFrame()]
)
def test_data_that_is_no_table_is_refused(data):
    assert refusal(read_graph, data)


def test_a_dataframes_header_is_never_a_link():
    links = pd.DataFrame({"left": ["x", "y"], "right": ["y", "z"]})
    for columns in (None, "src dst"):
        assert ends(read_graph(links, columns=columns).graph) == [("x", "y"), ("y", "z")]
    assert ends(read_graph(np.ones((3, 3))).graph) == [(0, 1), (0, 2), (1, 2)]


def test_a_dataframes_labels_place_its_rates():
    frame = pd.DataFrame([[5, 0, 1], [0, 2, 3], [4, 6, 0]], columns=[*"102"])
    assert read_matrices(frame).rates[0].tolist() == [[0, 5, 1], [2, 0, 3], [6, 4, 0]]
    assert "differ or repeat" in refusal(read_matrices, frame.set_axis([0, 1, 7]))
    pairs = pd.DataFrame({"dst": [0, 1, 2], "src": [1, 2, 0], "demand": [4, 5, 6]})
    assert read_matrices(pairs).rates[0].tolist() == [[0, 0, 6], [4, 0, 0], [0, 5, 0]]


@pytest.mark.parametrize("first", ["0,0,1,1", "50,0,0,1", "50,0,1,0"])
def test_flows_that_are_left_out_still_decide_where_the_others_go(tmp_path, first):
    trace = write(tmp_path, f"slot,src,dst,packets\n{first}\n50,1,2,1\n50,2,3,1")
    ring = [(1, 2), (2, 3), (3, 4), (4, 1)]
    setup = Setup(Scenario(trace=trace, fabric=ring, window=[10, 100]))
    assert np.argwhere(setup.finite_packets()).tolist() == [[1, 2], [2, 3]]


def test_scipy_sizes_may_count_packets():
    sizes = {"distribution": "randint", "low": 10, "high": 21}
    keys = {"tors": 4, "load": 0.3, "arrivals": "flows", "duration": 3000}
    result = optinet.run(Scenario(**keys, flow_sizes=sizes, size_unit="packets"))
    assert set(result.flows["packets"]) == set(range(10, 21))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("c a comment\np edge 4 4\ne 0 1\ne 1 2\ne 2 3\ne 3 0", "- src dst"),
        ("<NUMBER OF NODES> 4\n<END OF DATA>\n0 1 9 ;\n1 2 9 ;\n2 3 9 ;\n3 0 9 ;", "src dst ..."),
    ],
)
def test_words_above_numbered_nodes_are_no_links(tmp_path, text, columns):
    file = read_graph(write(tmp_path, text), columns=columns)
    assert ends(file.graph) == RING
    assert "The text above line 3 is left out" in " ".join(file.notes)


def test_a_line_of_counts_as_wide_as_the_links_gets_a_warning(tmp_path):
    path = write(tmp_path, "4 4 1\n1 2 9\n2 3 9\n3 4 9\n4 1 9")
    assert "a line of counts" in " ".join(read_graph(path, columns="src dst -").notes)


def test_a_row_that_lacks_a_named_field_is_refused(tmp_path):
    with pytest.raises(optinet.InputError, match="line 3: expected 'src dst - -', but the line"):
        read_graph(write(tmp_path, "1 2 9 9\n2 3 9 9\n1 0 1"), columns="src dst - -")
    gap = pd.DataFrame({"slot": [0, 1], "src": [0, 1], "dst": [1, 0], "packets": [1, np.nan]})
    with pytest.raises(optinet.InputError, match=r"row 1: .* correct the row, or drop it"):
        read_trace(gap)
