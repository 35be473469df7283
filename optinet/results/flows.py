"""The tables that sum up a run's flows. `completion.py` says which flows count, and how."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from optinet.results import completion

_CLASS_EDGES = {0: "0", 1e4: "10 kB", 1e5: "100 kB", 1e6: "1 MB", 1e7: "10 MB", np.inf: "∞"}


def by_size_class(flows: pd.DataFrame) -> pd.DataFrame:
    """A row for each class of sizes: counts, and the mean, median and p99 of FCT and slowdown."""
    labels = [f"{low} to {high}" for low, high in pairwise(_CLASS_EDGES.values())]
    size_class = pd.cut(flows["bytes"], list(_CLASS_EDGES), labels=labels, include_lowest=True)
    return _statistics(_up_to_date(flows), size_class.rename("size"))


def by_source(flows: pd.DataFrame) -> pd.DataFrame:
    """The same statistics, with a row for each source of traffic."""
    flows = _up_to_date(flows)
    return _statistics(flows, flows["source"])


def coflows(flows: pd.DataFrame) -> pd.DataFrame:
    """A row for each coflow: from its first flow's start to its last flow's end."""
    flows = _up_to_date(flows)
    return pd.DataFrame(
        completion.coflows({name: flows[name].to_numpy() for name in flows.columns})
    )


def _up_to_date(flows: pd.DataFrame) -> pd.DataFrame:
    """Results saved by version 2.0 give a lost flow a time, and those of 1.0 name no source."""
    if "lost" in flows:
        return flows
    lost = flows["bytes_dropped"].to_numpy() > 0
    times = {
        name: completion.without_times(flows[name].to_numpy(), lost)
        for name in ("fct_slots", "slowdown")
    }
    return flows.assign(source=flows.get("source", "all"), lost=lost, **times)


def _statistics(flows: pd.DataFrame, classes: "pd.Series[Any]") -> pd.DataFrame:
    groups = flows.assign(unfinished=~flows["finished"]).groupby(classes, observed=True)
    table = pd.DataFrame({"flows": groups.size(), "unfinished": groups["unfinished"].sum()})
    timed = flows[~flows["lost"]].groupby(classes, observed=True)
    for column in ("fct_slots", "slowdown"):
        table[f"mean_{column}"] = timed[column].mean()
        for percent in 50, 99:
            table[f"p{percent}_{column}"] = timed[column].agg(
                np.percentile, percent, method="inverted_cdf"
            )
    return table.assign(lost=groups["lost"].sum()).reset_index()
