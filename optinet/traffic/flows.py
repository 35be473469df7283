"""Flows: Poisson starts, and sizes from a distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from optinet.errors import InputError
from optinet.traffic.arrivals import Process
from optinet.traffic.block import NO_COFLOW, Block, FlowSizes, Integers, Rates
from optinet.traffic.sampling import AliasTable, Floats
from optinet.units import whole_bytes

MAX_FLOW_BYTES = 10**15


def flow_bytes(size: object) -> int:
    """Read the size of one flow, such as "3 MB"."""
    if (whole := whole_bytes(size)) > MAX_FLOW_BYTES:
        raise InputError(f"{size!r} is past the limit of 10^15 bytes; give a smaller size")
    return whole


class Distribution(Protocol):
    """Flow sizes in bytes. A frozen `scipy.stats` distribution is one."""

    def mean(self) -> Any: ...

    def ppf(self, quantiles: Floats, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class TabulatedSizes:
    """A distribution from points of its CDF, joined by straight lines or by steps."""

    sizes: Floats
    cumulative: Floats
    steps: bool = False

    def mean(self) -> float:
        shares = np.diff(self.cumulative, prepend=0)
        return float(shares @ (self._lower_ends() + self.sizes) / 2)

    def ppf(self, quantiles: Floats, /) -> Floats:
        row = np.searchsorted(self.cumulative, quantiles, side="right")
        below = np.append(0, self.cumulative)[row]
        lower = self._lower_ends()[row]
        along = (quantiles - below) / (self.cumulative[row] - below)
        sizes: Floats = lower + along * (self.sizes[row] - lower)
        return sizes

    def _lower_ends(self) -> Floats:
        return self.sizes if self.steps else np.append(self.sizes[0], self.sizes[:-1])


def _from_percentiles(kilobytes: Mapping[int, float]) -> TabulatedSizes:
    return TabulatedSizes(np.array([*kilobytes.values()]) * 1e3, np.array([*kilobytes]) / 100)


NAMED_SIZES = MappingProxyType(
    {
        # Measured by Alizadeh et al., "Data Center TCP (DCTCP)", SIGCOMM 2010; the percentiles
        # that Li et al. use for HPCC.
        "web-search": _from_percentiles(
            {0: 0, 15: 10, 20: 20, 30: 30, 40: 50, 53: 80, 60: 200, 70: 1e3, 80: 2e3, 90: 5e3}
            | {97: 1e4, 100: 3e4}
        ),
        # Measured by Greenberg et al., "VL2", SIGCOMM 2009; the percentiles that HKUST's
        # TrafficGenerator uses.
        "data-mining": _from_percentiles(
            {0: 0, 10: 0.18, 20: 0.216, 30: 0.56, 40: 0.9, 50: 1.1, 60: 1.87, 70: 3.16, 80: 10}
            | {90: 400, 95: 3160, 98: 1e5, 100: 1e6}
        ),
    }
)


class PacketisedSizes:
    """A distribution of sizes, with each flow padded to whole packets."""

    def __init__(self, distribution: Distribution, packet_bytes: int) -> None:
        self._distribution = distribution
        self._packet_bytes = packet_bytes
        mean_bytes = float(distribution.mean())
        spread = distribution.ppf((np.arange(2**16) + 0.5) / 2**16)
        if not (0 < mean_bytes <= MAX_FLOW_BYTES and spread[0] >= 0):
            raise InputError(
                f"the sizes start at {spread[0]:.4g} B and average {mean_bytes:.4g} B; give a "
                "distribution of positive sizes with a finite mean"
            )
        packets = self._round_up(spread).packets
        padding = np.mean(packets - np.minimum(spread, MAX_FLOW_BYTES) / packet_bytes)
        self.mean_packets = float(mean_bytes / packet_bytes + padding)
        self.typical_packets = float(np.average(packets, weights=packets.astype(np.float64)))
        """The mean size of the flow that a packet belongs to: the time scale of the traffic."""
        self.has_heavy_tail = bool(packets[-1] >= 10 * packets[-51])
        """Whether flows that are 100 times rarer are 10 times larger, as with infinite variance."""

    def draw(self, rng: np.random.Generator, count: int) -> FlowSizes:
        return self._round_up(self._distribution.ppf(rng.random(count)))

    def _round_up(self, sizes: NDArray[Any]) -> FlowSizes:
        whole: Integers = np.clip(np.ceil(sizes), 1, MAX_FLOW_BYTES).astype(np.int64)
        return FlowSizes(-(-whole // self._packet_bytes), whole, np.full(len(whole), NO_COFLOW))


class FlowArrivals(Process):
    """Flows start as a Poisson process, just often enough to bring `rates` packets a slot."""

    def __init__(self, rates: Rates, rng: np.random.Generator, sizes: PacketisedSizes) -> None:
        super().__init__(rates, rng)
        self._sizes = sizes
        self._voqs = AliasTable(rates.ravel())
        self._flows_per_slot = rates.sum() / sizes.mean_packets
        self.block_slots = int(np.clip(4096 / max(self._flows_per_slot, 1e-12), 1, 2**48))

    def draw(self, start: int, stop: int) -> Block:
        count = self._rng.poisson(self._flows_per_slot * (stop - start))
        starts = np.sort(self._rng.integers(start, stop, count))
        voqs = self._voqs.draw(self._rng, count).astype(np.int64)
        return Block.of_flows(stop, starts, voqs, self._sizes.draw(self._rng, count))
