"""Where the ToRs of a matrix or a trace stand in the fabric."""

from collections.abc import Hashable, Sequence

import numpy as np

from optinet.errors import InputError
from optinet.traffic.block import Integers

Names = Sequence[Hashable]


def positions(names: Names, fabric: Names, source: str, notes: list[str]) -> Integers:
    """By name if the fabric has all the `names`, and otherwise, with a note, by order."""
    position = {str(name): index for index, name in enumerate(fabric)}
    strangers = [name for name in names if str(name) not in position]
    if not strangers:
        return np.array([position[str(name)] for name in names])
    if len(names) > len(fabric):
        raise InputError(
            f"traffic.{source}: it has {len(names)} ToRs and the fabric has {len(fabric)}; use "
            "files of one size"
        )
    is_numbered = all(str(name).isdigit() for name in names)
    if len(strangers) < len(names) and not is_numbered:
        raise InputError(
            f"traffic.{source}: the fabric has no ToR {strangers[0]!r}; use one set of names"
        )
    notes.append(
        f"The {source}'s ToRs are matched to the fabric's by order, not by name: its {names[0]} "
        f"is {fabric[0]}."
    )
    return np.arange(len(names))


def of_trace(
    racks: Names, in_use: Integers, fabric: Names, notes: list[str], in_play: Integers | None = None
) -> Integers:
    """Only the racks `in_use` need a place, so a trace and a graph may both count from 1.

    If those have no place by name or by order, it is enough that the racks `in_play` have one.
    """
    in_use, names = np.unique(in_use), {*map(str, fabric)}
    if not {str(racks[rack]) for rack in in_use} <= names:
        try:
            return positions(racks, fabric, "trace", notes)
        except InputError:
            in_use = np.unique(in_use if in_play is None else in_play)
            if not {str(racks[rack]) for rack in in_use} <= names:
                raise
    placed = np.zeros(len(racks), dtype=np.int64)
    placed[in_use] = positions([racks[rack] for rack in in_use], fabric, "trace", notes)
    return placed
