"""A program written against release 2.0.0. It must keep working, and must never be edited."""

from pathlib import Path

import networkx as nx

import optinet

BASE = optinet.Scenario(tors=6, load=0.5, reconfiguration_delay=10, duration=2000, warmup=200)
SIZES = {"distribution": "uniform", "loc": 1000, "scale": 60_000}
VARY = {"planes": [1, 2], "relay": [False, True]}
ROTOR = BASE.replace(policy="rotor", frame=50, pattern="hotspot")


def lazy(report, size=1, cutoff=1, drain=1):
    """Its parameters have names that keys of this and later releases have too."""
    if report.slot % (size * cutoff * drain) == 0:
        return report.topology.heaviest(report.queues)
    return None


def numbers(result):
    counts = [result.arrived, result.departed, result.dropped, result.reconfigurations]
    return [*counts, result.p99_delay_slots, round(result.mean_queue, 9)]


def timed(result):
    flows = result.flows
    return [*numbers(result), result.makespan_slots, int(flows["fct_slots"].sum()), len(flows)]


def background():
    flows = {"arrivals": "flows", "flow_sizes": SIZES}
    changes = [
        {"planes": 3, "arrivals": "poisson", "load_steps": [(900, 0.8)]},
        {"policy": "rotor", "frame": 50, "planes": 2, "relay": True, "relay_room": 2},
        {"policy": "ffmw", "frame": 40, "packet_switch": 0.1, "reconfiguration": "partial"},
        {"policy": "sunflow", "reconfiguration": "partial", **flows},
        {"flow_rate": "25 Gbps", "queue_limit": 30, **flows},
        {"monitor_delay": 9, "monitor_jitter": 6, "monitor_loss": 0.1, "predict": True},
        {"compute_jitter": 4, "reconfiguration_jitter": lambda rng, old, new: rng.integers(5)},
        {"incast_senders": 4, "incast_size": "30 kB", "incast_period": 500, "arrivals": "on-off"},
        {"fabric": "awgr", "tuning_range": 5, "policy": "marginal", "arrivals": "port-bernoulli"},
        {"fabric": nx.cycle_graph(6), "failures": [{"link": [0, 1], "at": 500, "until": 900}]},
        {"policy": lazy, "size": 2, "cutoff": 5, "drain": 7},
    ]
    return [numbers(optinet.run(BASE.replace(change), progress=False)) for change in changes]


def finite(folder):
    trace = Path(folder) / "flows.csv"
    trace.write_text("time_us,src,dst,bytes\n0,0,5,300000\n2.5,3,4,90000\n4,7,1,1500\n")
    work = optinet.Workload()
    sent = work.send(0, 1, "30 kB", after=work.compute(0, "5 us"))
    work.collective("pairwise-alltoall", range(4), "60 kB", after=sent)
    job = {"collective": "ring-allreduce", "size": "90 kB", "steps": 2, "compute_time": 30}
    scenarios = [
        {"tors": 6, "jobs": 2, "placement": "interleaved", "start": 40, **job},
        {"workload": work, "placement": [3, 0, 2, 1]},
        {"trace": trace, "hosts_per_tor": 2, "time_scale": 2},
    ]
    return [
        timed(optinet.run(optinet.Scenario(keys, reconfiguration_delay=10))) for keys in scenarios
    ]


def stepped():
    emulation, seen = optinet.Emulation(BASE.replace(planes=2)), []

    def client(env):
        for _ in range(3):
            yield emulation.inject(0, 1, packets=20)
            yield emulation.planes[1].next_lit
            seen.append(int(env.now))
        emulation.load = 0.9
        yield emulation.tors[2].backlog_above(60)
        emulation.policy.gamma = 0.4
        seen.append(int(env.now))

    emulation.env.process(client(emulation.env))
    emulation.run()
    return [*numbers(emulation.result()), *seen]


def main(folder):
    runs = optinet.sweep(ROTOR, VARY, jobs=1)
    table = runs[["fabric.planes", "arrived", "departed"]].to_numpy().tolist()
    rate = optinet.capacity(BASE.replace(fabric="ring", planes=2)).max_port_rate
    return [*background(), *finite(folder), stepped(), *table, [round(rate, 6)]]
