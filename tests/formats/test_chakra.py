"""Chakra traces: made-up files, and the public samples against values computed from them."""

import gzip
import json
import random
import struct

import pytest
from helpers import run

from optinet import InputError, Scenario, Workload
from optinet.formats.inspect import inspect_file
from optinet.formats.traces import chakra
from optinet.formats.traces.chakra import nodes

PACKET = 1500
FAST = {"bandwidth": "12 Gbps", "reconfiguration_delay": 0}  # A slot is 1 µs.
ALLREDUCE, ALLGATHER, BROADCAST, ALLTOALL = 0, 2, 5, 6


def varint(number):
    number %= 2**64
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    value = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(value)) + value


def node(id, kind, after=(), micros=0, name="", control=(), **attributes):
    """An attribute that is given as bytes is its value's field, already encoded."""
    record = field(1, id) + field(2, name) + field(3, kind) + field(7, micros)
    record += field(5, b"".join(map(varint, after))) + b"".join(field(4, at) for at in control)
    for key, value in attributes.items():
        number = {bool: 27, int: 9, str: 29}.get(type(value))
        record += field(10, field(1, key) + (field(number, value) if number else value))
    return record


def compute(id, micros, after=(), **more):
    return node(id, 4, after, micros, **more)


def send(id, dst, packets=1, after=(), **more):
    return node(id, 5, after, comm_dst=dst, comm_size=packets * PACKET, **more)


def receive(id, src, after=(), **more):
    return node(id, 6, after, comm_src=src, **more)


def collective(id, size=12 * PACKET, after=(), kind=ALLREDUCE, **more):
    return node(id, 7, after, comm_type=kind, comm_size=size, **more)


def encoded(records, head=None):
    return b"".join(varint(len(each)) + each for each in [head or field(1, "0.0.4"), *records])


@pytest.fixture
def write(tmp_path):
    def write(*ranks):
        for rank, records in enumerate(ranks):
            if records is not None:
                (tmp_path / f"job.{rank}.et").write_bytes(encoded(records))
        return tmp_path / "job.0.et"

    return write


def pairs(result):
    return set(zip(result.flows["src"], result.flows["dst"], strict=True))


def notes(result):
    return " ".join(result.notes)


@pytest.mark.parametrize(
    ("name", "flows", "size"),
    [
        ("custom_allreduce.5", 112, 14_680_064),
        ("all_reduce.0", 24, 6_291_456),
        ("all_gather.3", 12, 12_582_912),
    ],
)
def test_the_public_samples(public_data, name, flows, size):
    path = public_data / "chakra" / f"{name}.et"
    facts, result = inspect_file(path), run(trace=path)
    assert (facts["flows"], facts["bytes"]) == (flows, size)
    assert (result.extras["flows"], result.extras["bytes_delivered"]) == (flows, size)


def test_the_real_sample(public_data):
    result = run(trace=public_data / "chakra" / "chakra.0.et", ranks=2, **FAST)
    assert result.coflows["bytes"].sum() == 2 * 102_441_032 - (212_480 + 424)  # Two broadcasts.
    assert result.extras["makespan_bound_slots"] >= 292_828 - 1
    assert "not in the file are left out: 1,277." in notes(result)
    assert "keep the CPU busy: 14." in notes(result)


def test_a_rank_does_one_thing_of_each_kind_at_a_time(write):
    """The sends arrive by 11 and 32. The receiver then computes for 100."""
    sender = [send(1, 1, 10), send(2, 2, 20), compute(3, 30), compute(4, 40)]
    sender += [compute(5, 60, is_cpu_op=True)]
    result = run(
        trace=write(sender, [receive(1, 0)], [receive(1, 0), compute(2, 100, [1])]), **FAST
    )
    assert result.flows["start_slot"].tolist() == [0, 11]
    assert result.makespan_slots == 32 + 100 - 1
    assert result.time_split["computing"].tolist() == [70 - 30, 0, 100]


def test_a_trace_equals_the_same_workload_from_python(write):
    work, ready = Workload(), dict.fromkeys(range(4))
    for _ in range(2):
        ready = {rank: work.compute(rank, "50 us", after=ready[rank]) for rank in range(4)}
        ready = work.collective("pairwise-alltoall", range(4), 12 * PACKET, after=ready)
        ready = work.collective("halving-doubling-allreduce", range(4), 12 * PACKET, after=ready)
    path = write(
        [collective(1, after=[2]), collective(2, after=[3], kind=ALLTOALL), compute(3, 50)]
    )
    result = run(trace=path, ranks=4, steps=2, algorithms="halving-doubling-allreduce")
    columns = ["start_slot", "src", "dst", "bytes", "fct_slots"]
    flows = [
        sorted(each.flows[columns].to_numpy().tolist()) for each in (result, run(workload=work))
    ]
    assert flows[0] == flows[1]


@pytest.mark.parametrize("kind", range(10))
def test_inspect_counts_the_flows_that_a_run_has(write, kind):
    path = write(
        *[[collective(1, 1000 + rank * (kind == ALLTOALL) * 300, kind=kind)] for rank in range(3)]
    )
    facts, extras = inspect_file(path), run(trace=path).extras
    assert (facts["flows"], facts["bytes"]) == (extras["flows"], extras["bytes_delivered"])


def test_collectives_that_become_ready_in_different_orders_do_not_deadlock(write):
    def rank(first, second):
        work = [compute(1, first), compute(2, second, is_cpu_op=True)]
        return [*work, collective(3, after=[1]), collective(4, after=[2])]

    result = run(trace=write(rank(5, 50), rank(60, 5)), **FAST)
    assert result.coflows["start_slot"].tolist() == [50 + 14, 50]


def test_groups_are_listed_inferred_or_copied(write, tmp_path):
    path = write(*[[collective(1, pg_name=str(rank % 2 + 1))] for rank in range(6)])
    assert pairs(run(trace=path)) == {(0, 2), (2, 4), (4, 0), (1, 3), (3, 5), (5, 1)}
    (groups := tmp_path / "groups.json").write_text('{"1": [4, 2, 0], "2": [1, 3, 5]}', "utf-16")
    assert pairs(run(trace=path, groups=groups)) > {(4, 2), (2, 0), (0, 4), (1, 3)}
    in_twos = {(0, 2), (2, 0), (1, 3), (3, 1)}
    assert pairs(run(trace=path, ranks=4, groups={"1": [0, 2]})) == in_twos
    assert "names have no effect: 1." in notes(run(trace=path, groups={"9": [0, 1]}))
    recorded = json.dumps([{"pg_name": "1", "ranks": [0, 2]}])
    path = write([node(0, 1) + field(8, field(1, f"['{recorded}']")), collective(1, pg_name="1")])
    assert pairs(run(trace=path, ranks=4)) == in_twos


def test_a_copied_message_keeps_its_distance(write):
    result = run(trace=write([send(1, 1), receive(2, 7)]), ranks=3)
    assert pairs(result) == {(0, 1), (1, 2), (2, 0)}
    assert result.makespan_slots is not None


@pytest.mark.parametrize(
    "size",
    [field(number, 3000) for number in (7, 9, 11, 13)]
    + [field(number, 6000) for number in (15, 17)]
    + [
        varint(number << 3 | (1 if struct.calcsize(layout) == 8 else 5)) + struct.pack(layout, 3000)
        for number, layout in {3: "<d", 5: "<f", 19: "<I", 21: "<Q", 23: "<i", 25: "<q"}.items()
    ],
)
def test_every_type_of_number(write, size):
    assert inspect_file(write([collective(1, size)]))["collective_bytes"] == 3000


def test_gzip_other_names_and_unknown_fields(tmp_path):
    head = field(2, field(1, "schema") + field(29, "1.1.1-chakra.0.0.4"))
    data = gzip.compress(encoded([collective(1) + field(77, "new")], head))
    for name in "rank_00.et.gz", "rank_01.et.gz", "trace.bin":
        (tmp_path / name).write_bytes(data)
    assert run(trace=tmp_path / "rank_01.et.gz").extras["flows"] == 4
    assert run(trace=tmp_path / "trace.bin", ranks=3).extras["flows"] == 12


def test_what_is_left_out_is_counted(write):
    records = [compute(1, 5, [8, 9], control=[1, 2]), compute(2, 5, [1]), node(3, 2, [2], 70)]
    records += [node(4, 4, control=[3], num_ops=10**9, is_cpu_op=True)]
    result = run(trace=write(records), compute_rate=1e14, time_scale=2, **FAST)
    assert result.slots == 2 * (5 + 5 + 10)
    for remark in "in the file are left out: 2", "cycle are left out: 2", "take no time: 1":
        assert remark in notes(result)


@pytest.mark.parametrize(
    ("ranks", "keys", "message"),
    [
        ([[collective(1)], None, [collective(1)]], {}, "no file for rank 1; put it"),
        ([[collective(1)]], {}, "no second rank; .* traffic.ranks"),
        ([[send(1, 2)], [compute(1, 1)]], {}, "no file for rank 2, which node 1 of rank 0"),
        ([[send(1, 1, comm_tag=4)], [receive(1, 0)]], {}, "tag 4, which has no receive"),
        ([[node(1, 5, comm_size=5)]], {}, "node 1 has no comm_dst"),
        ([[compute(1, 1, [2]), compute(2, 1, [1], name="x")]], {}, r"cycle: node 1, node 2 \('x"),
        ([[compute(1, 1, [1])]], {}, "cycle: node 1;"),
        ([[receive(1, 1), send(2, 1, 1, [1])]], {"ranks": 2}, "cycle: node 1 of rank 0, node 2"),
        ([[compute(1, 1), compute(1, 1)]], {}, "two nodes have the id 1"),
        ([[collective(1, 8)], [collective(1, 9)]], {}, "allreduce of 8 bytes and rank 1 has all"),
        ([[collective(1)], [collective(1, kind=BROADCAST)]], {}, "rank 1 has broadcast"),
        ([[collective(1), collective(2)], [collective(1)]], {}, "number 2, .* rank 1 has none"),
        ([[collective(1, -5)]], {}, "'-5' as its comm_size"),
        ([[collective(1, kind=10)]], {}, "'10' as its comm_type"),
        ([[node(1, 4, num_ops=5)]], {}, "traffic.compute_rate: "),
        ([[]], {}, "has no nodes"),
        ([[send(1, 1)], [receive(1, 0)]], {"ranks": 4}, "different work, .* remove traffic.ranks"),
        ([[collective(1)]] * 2, {"compute_rate": 1e12}, "it has no effect; remove it"),
        ([[collective(1)]], {"ranks": 1500}, "traffic.trace: this makes"),
        ([[collective(1)]], {"ranks": 2, "algorithms": "allreduce"}, "choose ring-allreduce or"),
        ([[collective(1, pg_name="1")]], {"ranks": 3, "groups": {"1": [0, 1]}}, "be divided"),
        ([[collective(1, pg_name="1")]] * 2, {"groups": {"1": [0]}}, "rank 1 .* is not in it"),
        ([[collective(1, pg_name="1")]] * 2, {"groups": {"1": [0, 0]}}, "different ranks"),
    ],
)
def test_faults_get_a_clear_message(write, ranks, keys, message):
    with pytest.raises(InputError, match=message):
        run(trace=write(*ranks), **keys)


def test_files_that_are_cut_short_too_old_or_too_large(write, monkeypatch):
    path = write([compute(1, 1), compute(2, 1)])
    with monkeypatch.context() as patch:
        patch.setattr(nodes, "MAX_NODES", 1)
        with pytest.raises(InputError, match="past the limit of 1 nodes"):
            run(trace=path)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match=r"after 1 nodes, .* middle of a record"):
        run(trace=path)
    path.write_bytes(encoded([compute(2, 1)], head=compute(1, 1)))
    with pytest.raises(InputError, match="does not begin with metadata"):
        run(trace=path)


def test_damaged_bytes_are_read_or_refused(write):
    records = [compute(1, 300, name="a", num_ops=4), collective(2, after=[1], pg_name="1")]
    records += [
        send(3, 1, after=[2], control=[1]),
        receive(4, 1),
        node(5, 1) + field(8, b"\n\x01["),
    ]
    path, rng, refused = write(records), random.Random(1), []
    whole = path.read_bytes()
    for _ in range(600):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 1, 1, 9])] = rng.randbytes(rng.choice([0, 1, 1, 1]))
        path.write_bytes(data)
        try:
            chakra.read(path, ranks=2)
        except InputError as error:
            refused.append(str(error))
    assert 300 < len(refused) < 600
    assert all(map(str.isprintable, refused))


def test_its_keys_go_when_another_kind_of_trace_replaces_it():
    job = Scenario(trace="job.0.et", algorithms="tree-allreduce", compute_rate=1e12)
    assert job.replace(trace="other.0.et").algorithms == "tree-allreduce"
    assert job.replace(trace="flows.csv").settings.keys() == {"traffic.trace"}
