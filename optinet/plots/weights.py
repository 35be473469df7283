"""The paper's sample path: the schedule in force falls behind the best one, and is replaced."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from optinet.errors import InputError
from optinet.plots import style
from optinet.plots.arguments import LitPlane, Running, log_of, plane_of, require_emulation
from optinet.plots.times import TimeUnit, Unit
from optinet.topology.schedule import weight
from optinet.units import Time
from optinet.validation import blaming

_MOST_SAMPLES = 1500


def sample_path(
    emulation: Running, until: Time, *, plane: int = 0, unit: Unit = None, ax: Axes | None = None
) -> Axes:
    """Run `emulation` on to `until`, and draw the total queue and the weights on the way.

    The weight of a schedule is the sum of the queues that it serves, and is 0 while its circuits
    are dark. The MaxWeight is the greatest weight that any schedule has. If the fabric has several
    planes, `plane` chooses the one whose schedule and darkness are drawn.
    """
    require_emulation(emulation)
    lit, name = plane_of(emulation, plane)
    where = f" on {name}" if name else ""
    with blaming("until"):
        start, stop = int(emulation.env.now), emulation.slots(until)
    if stop <= start:
        raise InputError(f"until: it is slot {start} already; give a later time")
    scale = TimeUnit.choose(unit, stop * emulation.slot_us, ax)
    slots = np.unique(np.linspace(start, stop, _MOST_SAMPLES).round().astype(np.int64))
    total, best, current = np.transpose([_sample(emulation, lit, int(slot)) for slot in slots])
    dark = log_of(emulation.result()).query("plane == @plane and lit > @start and lit > slot")

    tick, tors = scale.per_slot(emulation.slot_us), emulation.topology.tors
    ax = style.styled(ax, f"time ({scale.name})", "weight (packets)")
    ax.grid(False, axis="x")
    # The total is at most N times the MaxWeight, so on this scale the three lines stay together.
    there_and_back = partial(np.multiply, tors), partial(np.multiply, 1 / tors)
    ax.secondary_yaxis("right", functions=there_and_back).set_ylabel("total queue (packets)")
    ax.plot(slots * tick, best, color=style.VERMILION, label="MaxWeight")
    ax.plot(
        slots * tick, current, color=style.BLUE, linewidth=1.2, label=f"schedule in force{where}"
    )
    ax.plot(slots * tick, total / tors, "--", color=style.INK, label="total queue (right)")
    style.bands(ax, dark["slot"] * tick, dark["lit"] * tick, color=style.SHADE, label="dark")
    ax.set_xlim(start * tick, stop * tick)
    ax.set_ylim(bottom=0)
    style.legend(ax, above=True)
    return ax


def _sample(emulation: Running, lit: LitPlane, slot: int) -> tuple[float, float, float]:
    emulation.run(until=slot)
    queues = emulation.queues
    best = emulation.topology.heaviest(queues)
    return float(queues.sum()), weight(queues, best), weight(queues, lit.schedule)
