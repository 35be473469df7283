"""The ranks of a Chakra trace together: which sends, receives and collectives belong together."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, zip_longest
from pathlib import Path

from optinet.errors import InputError
from optinet.formats.text import file_error, quoted
from optinet.formats.traces.chakra.nodes import Node, cycle_problem, on_cycle

Place = tuple[int, int]
"""A rank, and the position of a node among that rank's."""
Groups = Mapping[str, Sequence[int]]


class Job:
    """`nodes` has the nodes of each rank. If they are copies of one rank's, that is `copied`.

    As in MPI, the n-th send with a given pair and tag meets the n-th such receive, and the n-th
    collective of a group is the same one on all its ranks.
    """

    def __init__(
        self, path: Path, nodes: Sequence[Sequence[Node]], groups: Groups, copied: int | None
    ) -> None:
        self.path, self.nodes, self._groups, self._copied = path, nodes, groups, copied
        self.messages: list[tuple[Place, Place]] = []
        """Each send with its receive."""
        self.collectives: list[tuple[Place, ...]] = []
        """The nodes of each collective, in the order of its group."""
        ends: dict[tuple[int, int, int], tuple[list[Place], list[Place]]]
        ends = defaultdict(lambda: ([], []))
        calls: dict[str, dict[int, list[Place]]] = defaultdict(lambda: defaultdict(list))
        for rank, own in enumerate(nodes):
            for at, node in enumerate(own):
                if node.kind == "collective":
                    calls[node.group][rank].append((rank, at))
                elif node.kind == "send":
                    ends[rank, node.peer, node.tag][0].append((rank, at))
                elif node.kind == "receive":
                    ends[node.peer, rank, node.tag][1].append((rank, at))
        for sends, receives in ends.values():
            self._match_messages(sends, receives)
        for group, by_rank in calls.items():
            for members in self._members(group, by_rank):
                self._match_collectives(group, members, by_rank)
        self.collectives.sort(key=lambda places: places[0][::-1])
        self.used_groups = {*calls}
        self._refuse_deadlock()

    def node(self, place: Place) -> Node:
        return self.nodes[place[0]][place[1]]

    def _match_messages(self, sends: list[Place], receives: list[Place]) -> None:
        self.messages += zip(sends, receives, strict=False)
        for place in (sends[len(receives) :] or receives[len(sends) :])[:1]:
            node = self.node(place)
            self._require_rank(node.peer, self._shown(place))
            way, other = ("sends to", "receive") if node.kind == "send" else ("hears from", "send")
            fix = "check that all the files are whole and come from one run"
            if self._copied is not None:
                fix = "the ranks do different work, so give each its file, and remove traffic.ranks"
            raise file_error(
                self.path,
                f"{self._shown(place)} {way} rank {node.peer} with tag {node.tag}, which has no "
                f"{other} for it; {fix}",
            )

    def _members(self, group: str, callers: Mapping[int, object]) -> list[Sequence[int]]:
        """The ranks of a group. Among copies, shifted copies of the group cover all the ranks."""
        count, listed = len(self.nodes), self._groups.get(group)
        if listed is None:
            return [[*callers] if group else range(count)]
        if self._copied is None:
            self._require_rank(max(listed), f"group {quoted(group)}")
            for rank in sorted(callers.keys() - {*listed})[:1]:
                problem = f"rank {rank} has a collective in group {quoted(group)}, but is not in it"
                raise file_error(self.path, f"{problem}; correct traffic.groups")
            return [listed]
        copies: list[Sequence[int]] = []
        free, lowest = {*range(count)}, min(listed)
        for first in range(count):
            if first in free:
                copies.append([first + rank - lowest for rank in listed])
                if not free.issuperset(copies[-1]):
                    raise file_error(
                        self.path,
                        f"{count:,} ranks cannot be divided into copies of group {quoted(group)}, "
                        f"which is {quoted(listed)}; change traffic.ranks or traffic.groups",
                    )
                free.difference_update(copies[-1])
        return copies

    def _match_collectives(
        self, group: str, members: Sequence[int], calls: Mapping[int, list[Place]]
    ) -> None:
        for turn, places in enumerate(zip_longest(*(calls[rank] for rank in members)), 1):
            has = [self._call(place) for place in places]
            if len(counts := Counter(has)) > 1:
                usual, odd = (members[has.index(call)] for call, _ in counts.most_common(2))
                where = f" of group {quoted(group)}" if group else ""
                raise file_error(
                    self.path,
                    f"the collectives do not match: as number {turn:,}{where}, rank {usual} has "
                    f"{has[members.index(usual)]} and rank {odd} has {has[members.index(odd)]}; "
                    "check that all the files are whole and come from one run",
                )
            self.collectives.append(places)

    def _call(self, place: Place | None) -> str:
        """What all the ranks must agree on. In an all-to-all, each has a buffer of its own."""
        if place is None:
            return "none"
        node = self.node(place)
        is_sized = node.operation not in ("alltoall", "barrier")
        return f"{node.operation} of {node.size:,} bytes" if is_sized else node.operation

    def _refuse_deadlock(self) -> None:
        """Look for a cycle across the ranks, in which the nodes of a collective count as one."""
        first = [*accumulate(map(len, self.nodes), initial=0)]
        number = [*range(first[-1])]
        for places in self.collectives:
            for rank, at in places:
                number[first[rank] + at] = first[places[0][0]] + places[0][1]
        edges = [(first[b[0]] + b[1], first[a[0]] + a[1]) for a, b in self.messages]
        for start, own in zip(first, self.nodes, strict=False):
            for at, node in enumerate(own, start):
                edges += [(number[at], number[start + other]) for other in node.after]
        if cycle := {*on_cycle(len(number), edges)}:
            shown = [
                self._shown((rank, at))
                for rank, own in enumerate(self.nodes)
                for at, node in enumerate(own)
                if first[rank] + at in cycle and node.kind not in ("compute", "join")
            ]
            raise file_error(self.path, cycle_problem(shown))

    def _require_rank(self, rank: int, user: str) -> None:
        if rank >= len(self.nodes):
            raise missing_rank(self.path, rank, f", which {user} needs")

    def _shown(self, place: Place) -> str:
        return f"{self.node(place)} of rank {place[0]}"


def missing_rank(path: Path, rank: int, why: str = "") -> InputError:
    return file_error(
        path,
        f"there is no file for rank {rank}{why}; put it beside this one, or set traffic.ranks to "
        "play this file on that many ranks",
    )
