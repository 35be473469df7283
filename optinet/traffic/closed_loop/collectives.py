"""Collective operations, as the rounds of messages that each algorithm sends.

There are P ranks, and `size` is that of the whole vector. For all-to-all it is the size of one
rank's buffer, its own block included. Where an operation has a root, that is the first rank.
"""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType

from optinet.errors import InputError, suggest
from optinet.traffic.closed_loop.tasks import Task, require_room

Round = list[tuple[int, int, int]]
"""The sender, the receiver and the bytes of each message."""
Waits = dict[int, tuple[int, ...]]
"""For each rank, the positions of the tasks that it waits for."""


def ring(ranks: int, size: int) -> Iterator[Round]:
    """Each block goes round the ring once, either to be summed or to be shared out."""
    for _ in range(ranks - 1):
        yield [(rank, (rank + 1) % ranks, _part(size, ranks)) for rank in range(ranks)]


def ring_allreduce(ranks: int, size: int) -> Iterator[Round]:
    for _ in range(2):
        yield from ring(ranks, size)


def ring_broadcast(ranks: int, size: int) -> Iterator[Round]:
    """The vector goes along the ring in P blocks, each a round behind the one before."""
    for step in range(2 * ranks - 2):
        senders = range(max(step - ranks + 1, 0), min(step + 1, ranks - 1))
        yield [(rank, rank + 1, _part(size, ranks)) for rank in senders]


def ring_reduce(ranks: int, size: int) -> Iterator[Round]:
    """The same, but it begins just after the root, and so ends there."""
    for messages in ring_broadcast(ranks, size):
        yield [(src + 1, (dst + 1) % ranks, part) for src, dst, part in messages]


def halving_doubling_allreduce(ranks: int, size: int) -> Iterator[Round]:
    """Partners exchange ever smaller parts to sum them, and then ever larger ones to share them.

    This needs a power of two. As in MPICH, each rank beyond that hands its vector to a neighbour
    first, and gets the sum back at the end.
    """
    levels = ranks.bit_length() - 1
    sitting_out = range(0, 2 * (ranks - 2**levels), 2)
    players = [rank for rank in range(ranks) if rank not in sitting_out]
    yield [(rank, rank + 1, size) for rank in sitting_out]
    for level in (*range(levels), *reversed(range(levels))):
        part = _part(size, 2 ** (level + 1))
        yield [(rank, players[index ^ 2**level], part) for index, rank in enumerate(players)]
    yield [(rank + 1, rank, size) for rank in sitting_out]


def doubling_allgather(ranks: int, size: int) -> Iterator[Round]:
    """Partners exchange all that they have gathered so far."""
    if ranks.bit_count() != 1:
        raise InputError(
            f"halving or doubling needs a power of two as its number of ranks, not {ranks}; "
            "change the number, or use the ring"
        )
    for level in range(ranks.bit_length() - 1):
        yield [(rank, rank ^ 2**level, 2**level * _part(size, ranks)) for rank in range(ranks)]


def pairwise_alltoall(ranks: int, size: int) -> Iterator[Round]:
    """In each round every rank sends one block to a rank that it has not sent to yet."""
    in_pairs = ranks.bit_count() == 1
    for step in range(1, ranks):
        peers = (rank ^ step if in_pairs else (rank + step) % ranks for rank in range(ranks))
        yield [(rank, peer, _part(size, ranks)) for rank, peer in enumerate(peers)]


def tree_broadcast(ranks: int, size: int) -> Iterator[Round]:
    """A binomial tree: in each round, every rank that has the vector passes it to another."""
    for level in reversed(range((ranks - 1).bit_length())):
        senders = range(0, ranks - 2**level, 2 ** (level + 1))
        yield [(rank, rank + 2**level, size) for rank in senders]


def tree_allreduce(ranks: int, size: int) -> Iterator[Round]:
    yield from _backwards(tree_broadcast)(ranks, size)
    yield from tree_broadcast(ranks, size)


def direct_scatter(ranks: int, size: int) -> Iterator[Round]:
    for rank in range(1, ranks):
        yield [(0, rank, _part(size, ranks))]


def dissemination_barrier(ranks: int, size: int) -> Iterator[Round]:
    """Each round doubles the number of ranks from which each has heard."""
    for level in range((ranks - 1).bit_length()):
        yield [(rank, (rank + 2**level) % ranks, 0) for rank in range(ranks)]


Algorithm = Callable[[int, int], Iterator[Round]]


def _backwards(algorithm: Algorithm) -> Algorithm:
    """An algorithm that shares data out collects it, if it is run backwards."""
    return lambda ranks, size: (
        [(dst, src, part) for src, dst, part in messages]
        for messages in reversed([*algorithm(ranks, size)])
    )


COLLECTIVES: Mapping[str, Algorithm] = MappingProxyType(
    {
        "ring-allreduce": ring_allreduce,
        "halving-doubling-allreduce": halving_doubling_allreduce,
        "tree-allreduce": tree_allreduce,
        "ring-allgather": ring,
        "doubling-allgather": doubling_allgather,
        "ring-reducescatter": ring,
        "halving-reducescatter": _backwards(doubling_allgather),
        "pairwise-alltoall": pairwise_alltoall,
        "ring-broadcast": ring_broadcast,
        "tree-broadcast": tree_broadcast,
        "ring-reduce": ring_reduce,
        "tree-reduce": _backwards(tree_broadcast),
        "direct-scatter": direct_scatter,
        "direct-gather": _backwards(direct_scatter),
        "ring-barrier": lambda ranks, size: ring(ranks, 0),
        "dissemination-barrier": dissemination_barrier,
    }
)


def operation_of(name: object) -> str:
    """What the algorithm of this name does, such as "allreduce". An unknown name is refused."""
    if not isinstance(name, str) or name not in COLLECTIVES:
        does_it = [known for known in COLLECTIVES if known.endswith(f"-{name}".replace("_", ""))]
        hint = f"choose {' or '.join(does_it)}" if does_it else suggest(str(name), COLLECTIVES)
        raise InputError(f"there is no collective {name!r}; {hint}")
    return name.rpartition("-")[2]


def count_messages(name: str, ranks: int) -> int:
    """How many messages a collective has, without making them."""
    levels, repeats = ranks.bit_length() - 1, 2 if name.endswith("allreduce") else 1
    match name.partition("-")[0]:
        case "ring" | "pairwise":
            return repeats * ranks * (ranks - 1)
        case "halving" | "doubling":
            return repeats * (levels * (1 << levels) + ranks - (1 << levels))
        case "dissemination":
            return (ranks - 1).bit_length() * ranks
    return repeats * (ranks - 1)


def add_collective(
    tasks: list[Task], algorithm: str, waits: Waits, size: int, coflow: int, name: str
) -> Waits:
    """Add to `tasks` the messages among the ranks of `waits`. Returns each rank's last ones.

    A rank begins a round when the messages that it sent and received in the round before have
    arrived.
    """
    members, latest = [*waits], waits.copy()
    require_room(len(tasks) + count_messages(algorithm, len(members)))
    for messages in COLLECTIVES[algorithm](len(members), size):
        sent: Waits = {}
        received: Waits = {}
        for sender, receiver, part in messages:
            src, dst = members[sender], members[receiver]
            sent[src] = received[dst] = (len(tasks),)
            tasks.append(Task("send", latest[src], src, dst, part, coflow, name=name))
        for rank in sent | received:
            latest[rank] = sent.get(rank, latest[rank]) + received.get(rank, ())
    return latest


def _part(size: int, parts: int) -> int:
    return -(-size // parts)
