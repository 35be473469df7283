"""The ways to set up each circuit, and the scarce resources for which they compete."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from optinet.jit import kernel
from optinet.topology.arrays import Floats, Integers
from optinet.topology.routing.paths import (
    Path,
    Paths,
    TooManyPaths,
    all_paths,
    must_block,
    some_paths,
)
from optinet.topology.schedule import IDLE, Schedule
from optinet.topology.wiring import Wiring

MAX_HOPS = 10_000_000
_HOPS_OF_ALL_PATHS = 40_000
"""A graph whose paths are this short in total gets them all."""

Choice = Integers
"""Shape (N,): the candidate that each ToR's circuit takes, or `IDLE`."""


@dataclass(frozen=True)
class Candidates:
    """A candidate is a path, with a wavelength if circuits must keep one.

    A resource is a link, or one wavelength of a link. Only those that can run out are listed.
    """

    tors: int
    pairs: Integers
    """i·N + j for each candidate from ToR i to ToR j, in ascending order."""
    paths: list[Path]
    uses: csr_array[np.float64]
    """(candidates, resources), of 0 and 1."""
    room: Integers
    """The circuits that each resource carries."""
    links: Integers
    """The link that each resource belongs to."""
    limit: int | None
    """The most paths for a pair, if that has left out any that could matter."""

    @classmethod
    def on(
        cls, wiring: Wiring, self_traffic: bool, keep_wavelength: bool, max_paths: int | None
    ) -> Candidates:
        """List the candidates, or raise `TooManyPaths` if they cross over `MAX_HOPS` links."""
        tors = len(wiring.tors)

        def of(paths: Paths, limit: int | None) -> Candidates:
            if self_traffic:
                paths[:: tors + 1] = [[()]] * tors
            listed = cls._listed(tors, paths, wiring.room, limit)
            return (listed._by_wavelength() if keep_wavelength else listed)._scarce()

        with suppress(TooManyPaths):
            return of(all_paths(wiring, 1, MAX_HOPS), None)
        if not must_block(wiring):
            shortest = of(some_paths(wiring, 1, MAX_HOPS), 1)
            if shortest.limit is None or max_paths == 1:  # If nothing blocks, one path will do.
                return shortest
        limit = max_paths or (8 if tors <= 50 else 4)
        with suppress(TooManyPaths):
            return of(all_paths(wiring, limit, MAX_HOPS), None)
        if max_paths is None:
            with suppress(TooManyPaths):
                return of(all_paths(wiring, _HOPS_OF_ALL_PATHS, _HOPS_OF_ALL_PATHS), None)
        return of(some_paths(wiring, limit, MAX_HOPS), limit)

    @cached_property
    def first(self) -> Integers:
        """The candidates of pair p are those from `first[p]` up to `first[p + 1]`."""
        return np.searchsorted(self.pairs, np.arange(self.tors**2 + 1))

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        return np.diff(self.first).reshape(self.tors, self.tors) > 0

    @property
    def never_blocks(self) -> bool:
        return not len(self.room)

    @property
    def has_choices(self) -> bool:
        return len(self.pairs) > int(np.count_nonzero(self.allowed))

    @cached_property
    def arrays(self) -> tuple[Integers, Integers, Integers, Integers]:
        """For kernels: `first`, the row offsets and the columns of `uses`, and `room`."""
        starts, resources = self.uses.indptr.astype(np.int64), self.uses.indices.astype(np.int64)
        return self.first, starts, resources, self.room

    def costs(self, prices: Floats) -> Floats:
        """What each candidate pays, given a price for each resource."""
        return np.asarray(self.uses @ prices)

    def carried(self, chosen: Integers, amounts: Floats) -> Floats:
        """What each resource carries, if the `chosen` candidates carry these `amounts`."""
        _, starts, resources, room = self.arrays
        return _carried(chosen, amounts, starts, resources, len(room))

    def schedule(self, choice: Choice) -> Schedule:
        return np.where(choice == IDLE, IDLE, self.pairs[choice] % self.tors)

    def choice(self, chosen: Integers) -> Choice:
        choice = np.full(self.tors, IDLE)
        choice[self.pairs[chosen] // self.tors] = chosen
        return choice

    @classmethod
    def _listed(cls, tors: int, paths: Paths, circuits: Integers, limit: int | None) -> Candidates:
        flat = [*chain.from_iterable(paths)]
        pairs = np.repeat(np.arange(tors**2), [*map(len, paths)])
        starts = np.cumsum([0, *map(len, flat)])
        links = np.fromiter(chain.from_iterable(flat), dtype=np.int64, count=starts[-1])
        uses = csr_array((np.ones(len(links)), links, starts), shape=(len(flat), len(circuits)))
        return cls(tors, pairs, flat, uses, circuits, np.arange(len(circuits)), limit)

    def _by_wavelength(self) -> Candidates:
        """A candidate for each wavelength that all the links of a path have."""
        room = self.room.tolist()
        counts = np.array([min((room[link] for link in path), default=1) for path in self.paths])
        if counts @ np.diff(self.uses.indptr) > MAX_HOPS:
            raise TooManyPaths
        originals = np.repeat(np.arange(len(counts)), counts)
        wavelengths = np.arange(len(originals)) - np.repeat(np.cumsum(counts) - counts, counts)
        copies, links = self.uses[originals], np.repeat(self.links, self.room)
        lowest = np.cumsum(self.room) - self.room
        resources = lowest[copies.indices] + np.repeat(wavelengths, np.diff(copies.indptr))
        uses = csr_array((copies.data, resources, copies.indptr), (len(originals), len(links)))
        paths = [self.paths[original] for original in originals]
        pairs = self.pairs[originals]
        return Candidates(self.tors, pairs, paths, uses, np.ones_like(links), links, self.limit)

    def _scarce(self) -> Candidates:
        """Keep only the resources that can run out.

        If a pair then has a candidate that uses no resource, its other candidates are dropped.
        """
        users = self.uses.tocsc()
        scarce = np.flatnonzero(np.diff(users.indptr) > self.room)
        rivals = (users.indices[users.indptr[at] : users.indptr[at + 1]] for at in scarce)
        scarce = scarce[[self._most_at_once(rival) for rival in rivals] > self.room[scarce]]
        uses = users[:, scarce].tocsr()
        free = np.flatnonzero(np.diff(uses.indptr) == 0)
        free_pairs, first_free = np.unique(self.pairs[free], return_index=True)
        kept = np.union1d(free[first_free], np.flatnonzero(~np.isin(self.pairs, free_pairs)))
        fewer = Candidates(
            self.tors,
            self.pairs[kept],
            [self.paths[candidate] for candidate in kept.tolist()],
            uses[kept],
            self.room[scarce],
            self.links[scarce],
            self.limit if len(scarce) else None,
        )
        return fewer if len(kept) == len(self.pairs) else fewer._scarce()

    def _most_at_once(self, candidates: NDArray[np.integer]) -> int:
        """How many of these circuits the ToRs' own ports would permit together."""
        ends = np.divmod(self.pairs[candidates].astype(np.int32), self.tors)
        wanted = csr_array((np.ones(len(candidates)), ends), shape=(self.tors, self.tors))
        return int(np.count_nonzero(maximum_bipartite_matching(wanted) != IDLE))


@kernel
def _carried(
    chosen: Integers, amounts: Floats, starts: Integers, resources: Integers, count: int
) -> Floats:
    carried = np.zeros(count)
    for index, candidate in enumerate(chosen):
        for at in range(starts[candidate], starts[candidate + 1]):
            carried[resources[at]] += amounts[index]
    return carried
