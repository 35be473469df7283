"""Telling files apart, the public files' right answers, and damaged files of every kind."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.test_text import refusal, write
from optinet.errors import InputError
from optinet.formats.flow_sizes import read_flow_sizes
from optinet.formats.inspect import KINDS, inspect_file
from optinet.formats.traces import FORMATS

SAMPLES = {
    "slot,src,dst,packets\n4,0,1,3\n9,1,1,2": {"kind": "trace", "packets": 5, "bytes": 7500},
    "0 1 900 5\n1 2 100 7": {"format": "htsim", "flows": 2, "bytes": 1000, "endpoints": 3},
    "1\n0 1 3 100 900 2.5": {"format": "hpcc", "last_start_s": 2.5},
    "4 1\n1 0 2 0 1 1 3:1": {"format": "coflow", "flows": 2, "coflows": 1},
    "Nodes 8\n0->1 start 0 size 9": {"format": "cm", "endpoints": 8},
    "0 0\n10 1": {"kind": "flow-sizes", "mean_bytes": 5},
    "0 0\n10 50\n30 100": {"kind": "flow-sizes", "mean_bytes": 12.5},
    "15\n10 0.5\n20 1": {"kind": "flow-sizes", "mean_bytes": 15},
    "1 1 0\n1 1 0.5\n3 1 1": {"kind": "flow-sizes", "mean_bytes": 1.5 * 1460},
    "9 1 2\n3 7 4\n5 6 8": {"kind": "matrix", "tors": 3},
    "0,1,2,3\n" + "5,6,7,8\n" * 4: {"kind": "matrix", "tors": 4},
    "1 9 1 1 1 1 1 1 1\n" * 9 + "2 8 2 2 2 2 2 2 2\n" * 9: {"tors": 9, "matrices": 2},
    "0 0.5\n0.5 0": {"kind": "matrix", "tors": 2},
    ",a,b\na,1,2\nb,3,4": {"kind": "matrix", "tors": 2},
    "0 1 1 1\n1 0 1 1\n1 1 0 1\n1 1 1 0\n" * 2: {"kind": "matrix", "tors": 4, "matrices": 2},
    "0 1\n0 2\n1 2": {"kind": "fabric", "nodes": 3, "links": 3},
    "0 1 1\n1 2 1\n2 3 1\n3 0 1": {"kind": "fabric", "links": 4},
    "source,target\na,b": {"kind": "fabric", "format": "edge-list"},
    "a b {'circuits': 2}": {"kind": "fabric", "link_attributes": ["circuits"]},
    "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]": {"format": "gml"},
    '{"nodes": [0, 1], "edges": [{"source": 0, "target": 1}]}': {"format": "node-link"},
    "seed = 1\n[traffic]\nload = 0.5": {"kind": "scenario", "keys": ["seed", "traffic.load"]},
}

PUBLIC_FACTS = {
    "flow-sizes/hpcc_WebSearch_distribution.txt": {"mean_bytes": 1_711_250},
    "flow-sizes/netsys_CDF_dctcp.txt": {"mean_bytes": pytest.approx(1140.98 * 1460)},
    "flow-sizes/opera_datamining.csv": {"mean_bytes": pytest.approx(5_036_535.2)},
    "flow-sizes/Google_AllRPC.txt": {"mean_bytes": pytest.approx(2927.35, abs=0.005)},
    "flow-sizes/hkust_VL2_CDF.txt": {"kind": "flow-sizes"},
    "traces/FB2010-1Hr-150-0.txt": {
        "coflows": 526,
        "flows": 706_397,
        "flows_to_self": 4911,
        "bytes": 35_533_534 * 2**20,
    },
    "traces/opera_datamining_1percLoad_10sec_648hosts.htsim": {
        "flows": 10_383,
        "bytes": 79_121_318_101,
    },
    "traces/hpcc_flow.txt": {"flows": 2},
    "traces/powertcp_flow-fairnessExp.txt": {"flows": 4, "bytes": 4 * 10**12},
    "traces/csg_perm_32n_32c_2MB.cm": {"flows": 32, "bytes": 64_000_000},
    "matrices/figret_Facebook_pod_b_6.hist": {"tors": 8, "matrices": 477},
    "matrices/edtmsr_traffic_matrix.csv": {"tors": 23, "matrices": 1},
    "fabrics/zoo_Abilene.graphml": {"nodes": 11, "links": 14},
    "fabrics/zoo_Cogentco.gml": {"nodes": 197, "links": 245},
    "fabrics/figret_Facebook_pod_b.json": {"nodes": 8, "links": 56, "directed": True},
}


def facts(path, wanted):
    found = json.loads(json.dumps(inspect_file(path), allow_nan=False))
    return {key: found.get(key) for key in wanted}


@pytest.mark.parametrize(("text", "expected"), SAMPLES.items())
def test_the_content_tells_the_kind(tmp_path, text, expected):
    assert facts(write(tmp_path, text), expected) == expected


def test_format_overrides_detection(tmp_path):
    path = write(tmp_path, "0 1 900 5\n" * 4)
    assert inspect_file(path)["kind"] == "matrix"
    assert inspect_file(path, "htsim")["bytes"] == inspect_file(path, "trace")["bytes"] == 3600
    assert "did you mean matrix?" in refusal(inspect_file, path, "matrx")


def test_prose_is_refused(tmp_path):
    assert "not recognise" in refusal(inspect_file, write(tmp_path, "Dear all, see you at noon"))


@settings(max_examples=200)
@given(
    st.sampled_from(list(SAMPLES)),
    st.lists(
        st.tuples(st.integers(0, 70), st.integers(0, 9), st.text('01-.,;:"#e{ \t\n', max_size=3))
    ),
    st.sampled_from([None, *KINDS, *FORMATS]),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, edits, format):
    for at, length, insertion in edits:
        text = text[:at] + insertion + text[at + length :]
    with suppress(InputError):
        path = write(tmp_path_factory.getbasetemp(), text)
        json.dumps(inspect_file(path, format), allow_nan=False)


@pytest.mark.parametrize(("name", "expected"), PUBLIC_FACTS.items())
def test_public_files(public_data, name, expected):
    assert facts(public_data / name, expected) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("flow-sizes/FacebookKeyValueMsgSizeDist.txt", "not a whole distribution"),
        ("traces/ns3rdma_flow.txt", "ns3-rdma"),
    ],
)
def test_public_files_that_are_refused(public_data, name, expected):
    assert expected in refusal(inspect_file, public_data / name)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("traces/hpcc_flow.txt", "declares 2 flows but holds 256"),
        ("matrices/edtmsr_traffic_matrix.csv", "diagonal"),
    ],
)
def test_public_files_that_need_a_note(public_data, name, expected):
    assert expected in " ".join(inspect_file(public_data / name)["notes"])


def test_operas_distribution_as_steps(public_data):
    table = read_flow_sizes(public_data / "flow-sizes/opera_datamining.csv", interpolation="steps")
    assert table.mean_bytes == pytest.approx(7_861_994.5)
