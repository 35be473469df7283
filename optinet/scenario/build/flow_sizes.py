"""From `traffic.flow_sizes` to a distribution."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from optinet.errors import InputError, suggest
from optinet.formats.flow_sizes import read_flow_sizes
from optinet.formats.frames import is_data
from optinet.scenario.build import columns
from optinet.scenario.keys import Keys
from optinet.scenario.times import Times
from optinet.traffic.flows import NAMED_SIZES, Distribution, TabulatedSizes


def distribution(keys: Keys, notes: list[str]) -> Distribution:
    sizes = keys.flow_sizes
    if isinstance(sizes, str):
        return replace(NAMED_SIZES[sizes], steps=keys.interpolation == "steps")
    if isinstance(sizes, Path) or is_data(sizes):
        if isinstance(sizes, Path) and not sizes.exists() and not sizes.suffix:
            hint = suggest(sizes.name, NAMED_SIZES)
            raise InputError(f"{sizes.name!r} is neither a file nor a known name; {hint}")
        table = read_flow_sizes(
            sizes, keys.size_unit, keys.interpolation, columns.of(keys, "flow_sizes")
        )
        notes.extend(table.notes)
        return TabulatedSizes(table.sizes, table.cumulative, steps=table.interpolation == "steps")
    if isinstance(sizes, dict):
        sizes = _from_scipy(**sizes)
    quantile = getattr(sizes, "ppf", getattr(sizes, "icdf", None))  # SciPy's old name, or its new.
    if quantile is None or getattr(sizes, "numargs", None):
        raise InputError(
            f"give a CDF file, {' or '.join(NAMED_SIZES)}, or a scipy distribution of bytes with "
            'its parameters, like {distribution = "pareto", b = 1.5, scale = 1000}'
        )
    scale = Times(keys).packet_bytes if keys.size_unit == "packets" else 1
    return SimpleNamespace(mean=lambda: scale * sizes.mean(), ppf=lambda q: scale * quantile(q))


def _from_scipy(distribution: Any = "", **parameters: Any) -> Any:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    families = {name: item for name, item in vars(stats).items() if isinstance(item, kinds)}
    if str(distribution) not in families:
        hint = suggest(str(distribution), families) if distribution else 'add one, like "pareto"'
        raise InputError(f"scipy.stats has no distribution {distribution!r}; {hint}")
    family = families[distribution]
    try:
        return family(**{name: float(value) for name, value in parameters.items()})
    except (TypeError, ValueError):
        takes = ", ".join(filter(None, [family.shapes, "loc", "scale"]))
        raise InputError(
            f"these parameters do not fit the distribution {distribution}; give numbers for {takes}"
        ) from None
