"""From `traffic.collective` or `traffic.workload` to tasks, and from their ranks to ToRs."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from optinet.errors import InputError, suggest
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times, is_list
from optinet.traffic.closed_loop.collectives import count_messages, operation_of
from optinet.traffic.closed_loop.tasks import PlacedTasks, Task, require_room
from optinet.traffic.closed_loop.workload import Workload
from optinet.traffic.flows import flow_bytes
from optinet.units import MAX_TORS
from optinet.validation import blaming

_PLACEMENTS = ("packed", "interleaved", "random")


def own_tasks(keys: Keys, times: Times) -> list[Task]:
    """The tasks of `traffic.workload`."""
    if not isinstance(keys.workload, Workload):
        raise InputError(
            "traffic.workload: give an optinet.Workload, from Python; a file of dependent "
            "messages goes in traffic.trace"
        )
    with blaming("traffic.workload"):
        tasks = keys.workload.tasks(times.clock)
    if not tasks:
        raise InputError("traffic.workload: it is empty; add work before you make the scenario")
    return tasks


def training_steps(keys: Keys, times: Times, tors: int) -> list[Task]:
    """The tasks of `traffic.collective`. Job j has the ranks from j × `ranks` on."""
    name = str(keys.collective)
    with blaming("traffic.collective"):
        is_barrier = operation_of(name) == "barrier"
    with blaming("traffic.size"):
        size = None if is_barrier else flow_bytes(keys.size)
    places = len(keys.placement) if is_list(keys.placement) else tors * keys.hosts_per_tor
    ranks = keys.ranks or places // keys.jobs
    if ranks < 2:
        raise InputError(
            f"traffic.jobs: a job needs 2 ranks or more, and there are {places} in all for "
            f"{keys.jobs}; run fewer jobs, or place more ranks with traffic.hosts_per_tor or "
            "traffic.placement"
        )
    work = Workload()
    with blaming("traffic.collective"):
        per_step = count_messages(name, ranks) + (ranks if times.compute_time else 0)
        require_room(per_step * keys.steps * keys.jobs)
    for job in range(keys.jobs):
        members = range(job * ranks, (job + 1) * ranks)
        ready: dict[int, Any] = dict.fromkeys(members)
        for step in range(1, keys.steps + 1):
            label = f"job {job + 1}, step {step}" if keys.jobs > 1 else f"step {step}"
            if time := times.compute_time:
                ready = {
                    rank: work.compute(rank, time, after=ready[rank], name=label)
                    for rank in members
                }
            try:
                ready = work.collective(name, members, size, after=ready, name=label)
            except InputError as error:
                raise InputError(f"traffic.{error}") from None
    return work.tasks(times.clock)


def tors_needed(tasks: Sequence[Task], keys: Keys) -> int:
    if is_list(keys.placement):
        needed = max((int(name) + 1 for name in keys.placement if str(name).isdecimal()), default=0)
    else:
        needed = -(-_count_ranks(tasks) // keys.hosts_per_tor)
    return min(max(needed, 2), MAX_TORS)


def place(
    tasks: Sequence[Task],
    keys: Keys,
    times: Times,
    names: Sequence[Hashable],
    seed: np.random.SeedSequence,
) -> PlacedTasks:
    """Put the ranks on the ToRs that have these `names`, and hold the work until its start."""
    ranks = _count_ranks(tasks)
    with blaming("traffic.placement"):
        if is_list(keys.placement):
            tors = _listed(keys.placement, ranks, names)
        else:
            tors = (_hosts(keys, ranks, len(names), seed) // keys.hosts_per_tor).tolist()
    if times.start:
        tasks = [task._replace(at=times.start) for task in tasks]
    return PlacedTasks(tasks, dict(enumerate(tors)), times.packet_bytes, keys.self_traffic)


def _count_ranks(tasks: Sequence[Task]) -> int:
    return max(max(task.rank, task.peer) for task in tasks) + 1


def _hosts(keys: Keys, ranks: int, tors: int, seed: np.random.SeedSequence) -> np.ndarray:
    """The host of each rank. Host h is in rack h // `hosts_per_tor`."""
    if not isinstance(keys.placement, str) or keys.placement not in _PLACEMENTS:
        hint = suggest(str(keys.placement), _PLACEMENTS)
        raise InputError(f"give a list of ToRs, or a name in place of {keys.placement!r}; {hint}")
    hosts = tors * keys.hosts_per_tor
    if ranks > hosts:
        raise InputError(
            f"{ranks:,} ranks do not fit on {tors:,} ToRs; use fewer ranks, or raise network.tors "
            "or traffic.hosts_per_tor"
        )
    if keys.placement == "random":
        return np.random.default_rng(seed).choice(hosts, ranks, replace=False)
    if keys.placement == "packed":
        return np.arange(ranks)
    if keys.collective is None or keys.jobs == 1:
        raise InputError(
            '"interleaved" mixes the ranks of several jobs; set traffic.jobs to 2 or more with a '
            "collective, or choose another placement"
        )
    return np.arange(ranks).reshape(-1, keys.jobs).T.ravel()


def _listed(placement: Sequence[Any], ranks: int, names: Sequence[Hashable]) -> list[int]:
    if len(placement) != ranks:
        raise InputError(f"it lists {len(placement)} ToRs for {ranks} ranks; give one for each")
    position = {str(name): index for index, name in enumerate(names)}
    for name in placement:
        if str(name) not in position:
            raise InputError(f"there is no ToR {name!r}; {suggest(str(name), [*position][:20])}")
    return [position[str(name)] for name in placement]
