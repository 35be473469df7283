"""Each design's difference from a baseline, over runs that had the same packets."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from optinet.errors import InputError
from optinet.results import summary
from optinet.results.completion import is_lower_bound

_AVERAGES_OVER_TIME = ("mean_queue", "throughput", "duty_cycle")

Run = Mapping[Any, Any]


def compare(
    runs: pd.DataFrame, baseline: Mapping[str, Any], field: str = "mean_queue"
) -> pd.DataFrame:
    """Compare each design of a sweep with a baseline, seed by seed.

    Two runs with one seed get the same packets, so much of the noise cancels in their difference.
    Runs that had different packets or were measured over different slots are refused, and so are
    values that are only lower bounds.

    Args:
        runs: The table from `optinet.sweep` or `optinet.load_sweep`, with two seeds or more.
        baseline: The values that mark the baseline's runs, such as `{"policy": "amw"}`. Every other
            run is paired with the one that agrees with it in the seed and the other varied keys.
        field: The number to compare.

    Returns a row for each point that is not the baseline. `seeds` counts the pairs in which both
    runs have a value. Over those, the column `field` is the design's mean, `baseline` is the
    baseline's, and `difference` is the first less the second. `difference_ci95` is half the width
    of its 95 % confidence interval, by Student's t, and `verdict` is the worst of all their runs.
    """
    summary.require_runs(runs, "compare")
    if not isinstance(baseline, Mapping) or not baseline:
        raise InputError('baseline: give a varied key and its value, like {"policy": "amw"}')
    field = summary.column(runs, "field", field)
    for needed in ("seed", "slots", "warmup_slots", "slot_us", "arrived"):
        summary.column(runs, "runs", needed)
    marks = {summary.column(runs, "baseline", key): value for key, value in baseline.items()}
    keys = list(dict.fromkeys([*summary.key_columns(runs), *marks]))
    if field in keys or not pd.api.types.is_numeric_dtype(runs[field]):
        raise InputError(f"field: {field} is not a measured number; choose one such as mean_queue")
    runs = runs.reset_index(drop=True)
    is_baseline = _is_marked(runs, marks)
    points = runs.groupby(keys, sort=False, dropna=False).ngroup()
    shared = [key for key in keys if key not in marks]
    designs, baselines = runs[~is_baseline], runs[is_baseline]
    rows = [
        {"point": point, **pair}
        for point, design in designs.groupby(points)
        for pair in _pairs(design, _partners(design, baselines, shared), field, keys)
    ]
    if not rows:
        raise InputError(f"field: no run has a value of {field} where its baseline has one too")
    pairs = pd.DataFrame(rows)
    means = summary.over_seeds(pairs, pairs["point"], [field, "baseline", "difference"])
    table = designs[keys].groupby(points).first()
    table = table.join(means.drop(columns=[f"{field}_ci95", "baseline_ci95"]))
    table = table.assign(**{name: table[key] for name, key in summary.short_names(runs).items()})
    return table.fillna({"seeds": 0}).astype({"seeds": int}).reset_index(drop=True)


def _is_marked(runs: pd.DataFrame, marks: Mapping[str, Any]) -> "pd.Series[bool]":
    is_marked = pd.Series(True, runs.index)
    for key, value in marks.items():
        labels = runs[key].astype(object)
        known = ", ".join(map(str, labels[is_marked].dropna().unique()[:10]))
        is_marked &= labels.isna() if value is None else labels.isin([value, str(value)])
        if not is_marked.any():
            raise InputError(f"baseline: no run has {key} = {value!r}; choose from {known}")
    if is_marked.all():
        raise InputError("baseline: every run is the baseline; name a key that the sweep varied")
    return is_marked


def _partners(design: pd.DataFrame, baselines: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The baseline's runs at a design's point. A key that either does not take is no obstacle."""
    for key, value in design[keys].iloc[0].dropna().items():
        baselines = baselines[baselines[key].isna() | baselines[key].isin([value])]
        if baselines.empty:
            raise InputError(
                f"baseline: it has no run with {key} = {value}; add that run to the sweep, or add "
                f"{key} to the baseline if it is part of the design"
            )
    for key in keys:
        if baselines[key].nunique(dropna=False) > 1:
            raise InputError(f"baseline: its runs differ in {key}; add the value that you mean")
    if design["seed"].duplicated().any() or baselines["seed"].duplicated().any():
        raise InputError(
            "runs: some have the same keys and seed; add a column that tells them apart, and name "
            "it in the baseline"
        )
    return baselines


def _pairs(
    design: pd.DataFrame, baseline: pd.DataFrame, field: str, keys: list[str]
) -> Iterator[dict[str, Any]]:
    partners = {run["seed"]: run for run in baseline.dropna(subset=field).to_dict("records")}
    for run in design.dropna(subset=field).to_dict("records"):
        if (partner := partners.get(run["seed"])) is None:
            continue
        if fault := _why_not_a_pair(run, partner, field):
            point = ", ".join(f"{key}={run[key]}" for key in (*keys, "seed") if pd.notna(run[key]))
            raise InputError(f"runs: the run with {point} and its baseline {fault}")
        yield {
            field: run[field],
            "baseline": partner[field],
            "difference": run[field] - partner[field],
            "verdict": max(run["verdict"], partner["verdict"], key=summary.VERDICTS.index),
        }


def _why_not_a_pair(run: Run, partner: Run, field: str) -> str:
    def differ(*names: str) -> bool:
        return any(run[name] != partner[name] for name in names)

    def window(of: Run) -> str:
        return f"{of['warmup_slots']:,.0f} to {of['slots']:,.0f}"

    # Work that has finished was measured whole, however long each run took.
    have_finished = all(pd.notna(each.get("makespan_slots")) for each in (run, partner))
    if have_finished and field == "makespan_slots" and not differ("slot_us"):
        return ""
    is_whole = have_finished and field not in _AVERAGES_OVER_TIME and not differ("arrived")
    if differ("warmup_slots") or (differ("slots") and not is_whole):
        duration, warmup = (max(run[name], partner[name]) for name in ("slots", "warmup_slots"))
        return (
            f"were measured over different slots ({window(run)}, and {window(partner)}); give all "
            f"runs one window, such as duration = {duration:.0f} and warmup = {warmup:.0f}, and "
            "sweep again"
        )
    if differ("arrived", "slot_us"):
        return (
            "did not get the same packets, so they are no pair; compare designs under the same "
            "traffic, or use summarise. The load follows the fabric's capacity, so to compare "
            "fabrics, use a trace"
        )
    if is_lower_bound(run, field) or is_lower_bound(partner, field):
        return (
            f"cannot be compared, because {field} is only a lower bound; set drain = true, and "
            "sweep again"
        )
    return ""
