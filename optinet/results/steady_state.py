"""Where the warm-up ends, how well the mean is known, and whether there is a mean to know."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Verdict = Literal["steady", "transient", "unstable"]

BATCHES = 10
_SUB_BATCHES = 4
_STUDENT_T = 2.262  # The 97.5th percentile at BATCHES − 1 degrees of freedom.
_SIGNIFICANT = 4.0  # Standard errors.
_NEGLIGIBLE_DRIFT = 0.005
_VAGUEST_STEADY = 0.10
_HEAVY_LOSS = 0.01
_LINEAR = 1.75  # Growth over a doubled time: 2 if linear, 1.41 if like a square root.
CYCLES_TO_JUDGE = 4
_CYCLES_TO_SETTLE = 8
_CYCLES_TO_GIVE_UP = 32
_LARGE_FLOWS_IN_A_ROW = 2


@dataclass(frozen=True)
class RunningTotals:
    """Running totals over the slots before each of `slots`, which starts at 0."""

    slots: Floats
    queue_slots: Floats
    arrived: Floats
    dropped: Floats
    dark: Floats
    cycle: float
    """About the slots that the scheduler needs to visit every VOQ once."""

    @property
    def end(self) -> float:
        return float(self.slots[-1])

    def since(self, start: float) -> "RunningTotals":
        """The rest of the run, as if it began at `start`."""
        slots = np.append(start, self.slots[self.slots > start])
        columns = (self.queue_slots, self.arrived, self.dropped, self.dark)
        queue_slots, arrived, dropped, dark = (np.interp(slots, self.slots, t) for t in columns)
        return RunningTotals(slots - start, queue_slots, arrived, dropped, dark, self.cycle)

    def backlog(self, start: float, stop: float, parts: int = 1) -> Floats:
        """The mean backlog in each of `parts` equal parts of a stretch of the run."""
        edges = np.linspace(start, stop, parts + 1)
        return np.diff(np.interp(edges, self.slots, self.queue_slots)) / np.diff(edges)

    def late_rate(self, total: Floats) -> float:
        """How fast a running total grew in the second half of the run."""
        return float(total[-1] - np.interp(self.end / 2, self.slots, total)) / (self.end / 2)


@dataclass(frozen=True)
class Estimate:
    """The mean backlog over a stretch of the run, from `BATCHES` batch means."""

    mean: float
    half_width: float
    """Of the 95 % interval, widened for correlation between the batches and for any drift."""
    drift: float
    """The second half's mean less the first half's, or 0 if that is lost in the noise."""

    @classmethod
    def after(cls, totals: RunningTotals, start: float) -> "Estimate":
        batches = totals.backlog(start, totals.end, BATCHES)
        position = np.arange(BATCHES) - (BATCHES - 1) / 2
        slope = position @ batches / (position @ position)
        residuals = batches - batches.mean() - slope * position
        slope_error = np.sqrt(residuals @ residuals / (BATCHES - 2) / (position @ position))
        drift = float(slope * BATCHES / 2) if abs(slope) > _SIGNIFICANT * slope_error else 0.0
        noise = _STUDENT_T * batches.std(ddof=1) / np.sqrt(BATCHES)
        half_width = noise * _widening(_correlation(totals, start)) + abs(drift)
        return cls(float(batches.mean()), float(half_width), drift)

    @property
    def is_level(self) -> bool:
        is_flat = abs(self.drift) <= _NEGLIGIBLE_DRIFT * self.mean
        return is_flat and self.half_width <= _VAGUEST_STEADY * self.mean


def _correlation(totals: RunningTotals, start: float) -> float:
    """Between neighbouring sub-batches: as measured, but at least what the cycle implies.

    A short series hides slow fluctuations, so the measurement alone would be too low.
    """
    count = BATCHES * _SUB_BATCHES
    means = totals.backlog(start, totals.end, count)
    deviations = means - means.mean()
    raw = deviations[1:] @ deviations[:-1] / max(deviations @ deviations, 1e-300)
    implied = np.exp(-(totals.end - start) / count / totals.cycle)
    return float(min(max(raw + (2 + 4 * raw) / count, implied), 0.95))


def _widening(correlation: float) -> float:
    """How much batch means understate the error of an AR(1) series with this correlation."""
    index = np.arange(BATCHES * _SUB_BATCHES)
    covariance = correlation ** np.abs(index - index[:, None])
    of_mean, of_batch = covariance.mean(), covariance[:_SUB_BATCHES, :_SUB_BATCHES].mean()
    return float(np.sqrt(of_mean * (BATCHES - 1) / (of_batch - of_mean)))


def detect_warmup(totals: RunningTotals, candidates: Iterable[int], earliest: int = 0) -> int:
    """The first candidate past twice the MSER point, or else the last one within 60 % of the run.

    MSER cuts where the rest gives the smallest standard error. It leaves the tail of a slow climb
    in, hence the factor of two.
    """
    parts = 100
    means = totals.backlog(0, totals.end, parts)
    cut = np.argmin([means[first:].var() / (parts - first) for first in range(parts // 2 + 1)])
    wanted = max(2 * cut * totals.end / parts, earliest)
    usable = sorted(slot for slot in candidates if slot <= 0.6 * totals.end)
    return next((slot for slot in usable if slot >= wanted), usable[-1])


def is_steady(totals: RunningTotals, warmup: int) -> bool:
    """Whether the backlog is level, both after the warm-up and in the second half of the run."""
    if totals.end < max(_CYCLES_TO_SETTLE * totals.cycle, warmup + BATCHES):
        return False
    return all(Estimate.after(totals, start).is_level for start in (warmup, totals.end / 2))


def loses_heavily(totals: RunningTotals) -> bool:
    return totals.late_rate(totals.dropped) > _HEAVY_LOSS * totals.late_rate(totals.arrived)


def is_growing(totals: RunningTotals) -> bool:
    earlier, later = totals.backlog(totals.end / 2, totals.end, 2)
    return bool(later > earlier)


def grows_without_bound(totals: RunningTotals) -> bool:
    """Whether the backlog keeps growing in a straight line, long after a stable one would bend.

    A stable backlog climbs in a straight line for about a cycle, then like a square root, and then
    levels off.
    """
    end, cycle = totals.end, totals.cycle
    quarter, half, whole = (totals.backlog(end / 2 / part, end / part)[0] for part in (4, 2, 1))
    keeps_rising = np.all(np.diff(totals.backlog(end / 4, end, 6)) > 0)
    is_straight = half > quarter and whole - half >= _LINEAR * (half - quarter)
    is_far_behind = whole >= CYCLES_TO_JUDGE * cycle * totals.late_rate(totals.arrived)
    is_overdue = is_far_behind or end >= _CYCLES_TO_GIVE_UP * cycle
    is_large = whole >= 1.25 * quarter
    return bool(keeps_rising and is_straight and is_overdue and is_large)


def one_flow_explains(totals: RunningTotals, packets: int) -> bool:
    """Whether a flow of `packets` could have caused the backlog of a stable network.

    A policy may keep its schedule for as long as one flow lasts. All other traffic then piles up
    in a straight line, just as it does under overload.
    """
    backlog = totals.backlog(totals.end / 2, totals.end)[0]
    arrival_rate = (totals.arrived[-1] - totals.arrived[0]) / totals.end
    return bool(backlog < _LARGE_FLOWS_IN_A_ROW * packets * max(arrival_rate, 1))
