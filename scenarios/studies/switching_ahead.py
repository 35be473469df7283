"""How much longer a training step takes than on the ideal switch, on demand and ahead.

To study a job of your own, copy this script and change `Job`, or put a Chakra trace in its place.
"""

from dataclasses import dataclass

import optinet
from optinet.cli.study import Study

NETWORK = {"bandwidth": "400 Gbps", "reconfiguration": "partial"}
POLICIES = {"amw": "on demand", "ahead": "ahead"}
DARKNESS_US, MONITOR_DELAYS_US = [10, 100, 1000, 10_000], [10, 100, 1000]
ALLOWED = 0.05


@dataclass
class Job:
    """A mixture of experts, on stages × replicas ranks. A stage's replicas share its experts."""

    stages: int = 4
    replicas: int = 4
    layers: int = 1  # In each stage.
    microbatches: int = 4
    steps: int = 6
    attention_ms: float = 4  # Forward, for one layer and microbatch. Backward takes twice as long.
    experts_ms: float = 14
    activations: str = "64 MB"
    tokens: str = "128 MB"  # What a rank sends to the experts.
    gradients: str = "256 MB"

    def workload(self):
        work = optinet.Workload()
        ready = dict.fromkeys(range(self.stages * self.replicas))
        for step in range(1, self.steps + 1):
            for way, effort in ("forward", 1), ("backward", 2):
                stages = list(range(self.stages))[:: 1 if way == "forward" else -1]
                for _ in range(self.microbatches):
                    self.add_microbatch(work, ready, stages, way, effort)
            for stage in range(self.stages):  # Data parallelism.
                own = {rank: ready[rank] for rank in self.ranks(stage)}
                ready |= work.collective(
                    "ring-allreduce", own, self.gradients, after=own, name=f"gradients {step}"
                )
        return work

    def add_microbatch(self, work, ready, stages, way, effort):
        """`ready` has each rank's latest work, and is brought up to date."""
        parts = {"attention": self.attention_ms, "experts": self.experts_ms}
        for stage, following in zip(stages, [*stages[1:], None], strict=True):
            ranks = self.ranks(stage)
            for part, ms in [*parts.items()] * self.layers:  # Expert parallelism.
                name, time = f"{part}, {way}", f"{effort * ms} ms"
                own = {
                    rank: work.compute(rank, time, after=ready[rank], name=name) for rank in ranks
                }
                ready |= work.collective(
                    "pairwise-alltoall", ranks, self.tokens, after=own, name=name
                )
            if following is not None:  # Pipeline parallelism. Both ends must be ready.
                for rank, peer in zip(ranks, self.ranks(following), strict=True):
                    both = [ready[rank], ready[peer]]
                    message = work.send(rank, peer, self.activations, after=both, name=way)
                    ready[rank] = ready[peer] = message

    def ranks(self, stage):
        return range(stage * self.replicas, (stage + 1) * self.replicas)


def main(study):
    job = Job(stages=2, replicas=2, microbatches=1, steps=3) if study.quick else Job()
    delays = MONITOR_DELAYS_US[:1] if study.quick else MONITOR_DELAYS_US
    scenario = optinet.Scenario(NETWORK, workload=job.workload())
    ideal = optinet.run(scenario.ideal())
    step_ms = ideal.makespan_slots * ideal.slot_us / 1000 / job.steps
    scenario = scenario.replace(gamma=0.9)  # Or AMW would make one stage wait for another.
    print(f"A step takes {step_ms:.1f} ms on the ideal switch.")

    vary = {"policy": [*POLICIES], "monitor_delay": [f"{delay} us" for delay in delays]}
    table = study.sweep(
        scenario, vary | {"reconfiguration_delay": [f"{dark} us" for dark in DARKNESS_US]}
    )
    table["longer_percent"] = 100 * (table["makespan_slots"] / ideal.makespan_slots - 1)
    print(
        table.pivot_table("longer_percent", [*vary], "reconfiguration_delay", sort=False).round(1)
    )

    condition = f"makespan_slots < {int((1 + ALLOWED) * ideal.makespan_slots)}"
    for policy in POLICIES:
        for delay in vary["monitor_delay"]:
            found = optinet.search(
                scenario.replace(policy=policy, monitor_delay=delay),
                "reconfiguration_delay",
                "10 us",
                "1 ms",
                condition,
                tolerance=0.5 if study.quick else 0.1,
                out=study.out / "runs",
                jobs=1,
            )
            print(f"{policy}, Δm = {delay}: Δr may be {found.holds}, but not {found.fails}")
    study.save(table, draw(study.axes(), table, delays))


def draw(ax, table, delays):
    curves = table["longer_percent"].to_numpy().reshape(len(POLICIES), len(delays), -1)
    for label, line, of_policy in zip(POLICIES.values(), ["--", "-"], curves, strict=True):
        for index, (delay, curve) in enumerate(zip(delays, of_policy, strict=True)):
            name = f"{label}, Δm = {delay:,} µs"
            ax.loglog(DARKNESS_US, curve, line, marker="o", color=f"C{index}", label=name)
    ax.axhline(100 * ALLOWED, color="grey", linewidth=1)
    ax.set(xlabel="Δr (µs)", ylabel="longer than on the ideal switch (%)")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.legend()
    return ax


if __name__ == "__main__":
    Study.run(__file__, main)
