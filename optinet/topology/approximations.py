"""Records how far a graph fabric's answers may be from exact, for the notes of the result."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property

from optinet.topology.schedule import Weights
from optinet.topology.solvers.lagrangian import bound_by_subgradient
from optinet.topology.wiring import Wiring

_SAMPLES = 8


@dataclass
class _Sample:
    wiring: Wiring
    weights: Weights
    found: float

    @cached_property
    def bound(self) -> float:
        return bound_by_subgradient(self.wiring, self.weights, self.found)


@dataclass
class Approximations:
    """A fabric keeps one record for the whole run, even while some of its links are down."""

    path_limit: int | None = None
    doubtful_fits: int = 0
    """How many matchings a solver with listed routes has cut down with no proof that it had to."""
    has_solved_fast: bool = False
    has_cut_matchings: bool = False
    """Whether the fast solver has cut a matching down."""
    _found: float = 0.0
    _bound: float = 0.0
    _samples: dict[int, _Sample] = field(default_factory=dict)

    def add(self, found: float, bound: float) -> None:
        """Record the weight of a schedule, and an upper bound on the heaviest."""
        self._found += found
        self._bound += bound

    def sample(self, wiring: Wiring, weights: Weights, found: float) -> None:
        """Record a solve whose bound is costly, so that only a few can be bounded in the end.

        Those with the smallest checksums are kept. That is a fair sample, and it is the same
        however often and in whatever order the solves were made.
        """
        checksum = zlib.crc32(weights.sum(axis=0).data)
        self._samples.setdefault(checksum, _Sample(wiring, weights, found))
        if len(self._samples) > _SAMPLES:
            del self._samples[max(self._samples)]

    @property
    def gap(self) -> float:
        """The share by which the schedules, in sum, weigh less than their upper bounds."""
        samples = [sample for _, sample in sorted(self._samples.items())]
        found = self._found + sum(sample.found for sample in samples)
        bound = self._bound + sum(sample.bound for sample in samples)
        return max(0.0, round(1 - found / bound, 9)) if bound else 0.0

    def notes(self, greedy: bool) -> list[str]:
        notes = []
        if self.path_limit:
            notes.append(
                f"Each pair of ToRs may use at most {self.path_limit} of its paths. With all of "
                "them the fabric might block less and carry more. fabric.max_paths sets the number."
            )
        if self.has_solved_fast:
            notes.append(
                "This fabric uses the fast solver, which approximates MaxWeight. In a sample of "
                f"its solves, the schedules found weigh {self.gap:.1%} less than an upper bound on "
                "the heaviest schedule. The true loss is at most that gap."
            )
        elif self._bound:
            cause = "the greedy solver" if greedy else "the limit on paths"
            notes.append(
                f"With {cause}, the schedules found weigh {self.gap:.1%} less than an upper bound "
                "on true MaxWeight."
            )
        if self.doubtful_fits:
            notes.append(
                f"Circuits were removed from {self.doubtful_fits:,} matchings that might have "
                "fitted whole, because finding that out is too slow on this fabric."
            )
        if self.has_cut_matchings:
            notes.append(
                "The fast solver removed circuits from some of the policy's matchings to make them "
                "fit. If ToRs are joined by several paths, it may have missed a way to keep them."
            )
        return notes
