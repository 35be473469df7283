"""A search for the largest value of one key at which a condition holds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from optinet.errors import InputError
from optinet.policies.catalogue import NAMES
from optinet.progress import Progress
from optinet.results import display
from optinet.results.summary import summarise
from optinet.scenario.build.setup import Setup
from optinet.scenario.check import Scenario, own_name, require_scenario
from optinet.sweeps.axes import column
from optinet.sweeps.bisection import Bisection
from optinet.sweeps.condition import Condition, Summary
from optinet.sweeps.outcome import RunRecord
from optinet.sweeps.points import expand
from optinet.sweeps.runner import Folder, Runner
from optinet.sweeps.span import Span, Value
from optinet.validation import Count, Number, checked

_MORE_SEEDS = (3, 9)
"""While noise leaves the answer at a value open, its seeds are raised to these counts."""

_RANDOM_KEYS = """
    has_background incast_senders monitor_jitter monitor_loss compute_jitter reconfiguration_jitter
"""
_RANDOM_POLICIES = ("tassiulas", "hamiltonian", "maxsize", "atass", "aham", "ams", "adaptive")
"""Tests try every key and every policy, so one that is missing from these lists shows."""

_WHY_UNDECIDED = {
    "transient": "the runs were too short to show whether the queues are steady (transient). "
    "Raise duration, or max_duration if the duration is auto, to narrow the answer.",
    "noisy": "the 95% interval of the result includes the limit. Longer runs or more seeds would "
    "narrow the answer.",
    "unmeasured": "the runs gave no value to compare, as when no packet departs or the work does "
    "not finish.",
    "unfinished": "some flows had not finished, and a lower bound can show only that a limit is "
    "passed. Set drain = true to follow them, or raise duration and max_duration.",
    "growing": "the queues were still growing, or most packets still waited, so the true value may "
    'be higher than the measured one. Raise duration, or add "and steady" to the condition.',
}


@dataclass(frozen=True, eq=False, repr=False)
class Threshold:
    """What `optinet.search` found. The threshold lies between `holds` and `fails`."""

    key: str
    """The key that was varied."""
    condition: str
    """The condition that was tested."""
    holds: Value | None
    """The largest value at which the condition was seen to hold, or None if there is none."""
    fails: Value | None
    """The smallest value above that at which it was seen to fail, or None if there is none."""
    undecided: tuple[Value, ...]
    """The values between those two at which the runs could not tell."""
    notes: tuple[str, ...]
    """Sentences on what else you should know about the answer."""
    runs: pd.DataFrame
    """A row for each run, as `optinet.sweep` gives it, from the lowest value to the highest."""

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the table of runs, in a form that is ready for JSON."""
        plain = {name: getattr(self, name) for name in ("key", "condition", "holds", "fails")}
        return plain | {"undecided": list(self.undecided), "notes": list(self.notes)}

    def __repr__(self) -> str:
        return display.as_text(self._rows(), self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(self._rows(), self.notes)

    def _rows(self) -> display.Rows:
        def at(value: Value | None) -> str:
            return "none found" if value is None else f"{self.key} = {value}"

        rows = [("condition", self.condition), ("holds at", at(self.holds))]
        return [*rows, ("fails at", at(self.fails)), ("runs", str(len(self.runs)))]


def search(
    scenario: Scenario,
    key: str,
    low: Value,
    high: Value,
    condition: str = "steady",
    *,
    tolerance: float = 0.01,
    seeds: int = 1,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Threshold:
    """Find the largest value of `key`, from `low` to `high`, at which `condition` holds.

    Args:
        scenario: The settings that all the runs share.
        key: A key that takes a number, a whole number or a time, such as "load".
        low: The lower end of the range: a number, or a time such as "5 us".
        high: The upper end of the range.
        condition: "steady", a comparison such as "mean_queue < 100", or several of these joined
            by "and".
        tolerance: The search stops when its two values differ by this share of the larger one.
        seeds: The least number of seeds at each value. More are added where noise leaves the
            answer open.

    `out`, `jobs`, `scheduler` and `progress` work as they do in `optinet.sweep`.
    """
    require_scenario(scenario)
    typed, key, question = key, column(own_name(key, scenario.settings)), Condition(condition)
    if key == "seed":
        raise InputError(
            "seed: results do not rise or fall with the seed, so it has no threshold; to compare "
            "seeds, use a sweep"
        )
    seeds = checked("seeds", seeds, Count)
    tolerance = checked("tolerance", tolerance, Annotated[Number, Field(ge=0, lt=1)])
    with Progress("Checking the range", progress):
        span = Span.of(scenario, key, low, high)
        for end in (span.low, span.high):  # A bad end is refused before the other has run.
            scenario.replace({key: span.value(end)})
    bisection = Bisection(span, tolerance)
    summaries: dict[Decimal, Summary] = {}
    status = "Searching"
    with Runner(out, jobs, scheduler, progress, lambda: status) as runner:
        while (number := bisection.next_value()) is not None:
            status = f"Trying {key} = {span.value(number)}, after {len(runner.outcomes)} runs"
            for summary in _replications(runner, scenario, typed, span.value(number), seeds):
                summaries[number], bisection.answers[number] = summary, question.answer(summary)
                if bisection.answers[number] != "noisy":
                    break
        status = f"Searched {key} in {len(runner.outcomes)} runs"
    holds, fails = (
        None if x is None else span.value(x) for x in (bisection.holds, bisection.fails)
    )
    rank = {span.value(number): place for place, number in enumerate(sorted(summaries))}
    runs = runner.table().sort_values(key, key=lambda values: values.map(rank), kind="stable")
    notes = (*_on_the_answers(bisection, span), *_on_the_runs(bisection, span, question, summaries))
    undecided = tuple(map(span.value, bisection.undecided))
    return Threshold(
        key, question.text, holds, fails, undecided, notes, runs.reset_index(drop=True)
    )


def _replications(
    runner: Runner, scenario: Scenario, key: str, value: Value, seeds: int
) -> Iterator[Summary]:
    """The summary of the runs at one value, over more and more seeds."""
    outcomes: list[RunRecord] = []
    at_value = scenario.replace({key: value})
    for count in (seeds, *(more for more in _MORE_SEEDS if more > seeds)):
        new_seeds = range(scenario.seed + len(outcomes), scenario.seed + count)
        points = expand(scenario, {key: [value]}, new_seeds, fixed={})
        for point, outcome in zip(points, runner.run(points, report_failures=False), strict=True):
            if "error" in outcome:
                raise InputError(f"the search cannot go on at {point}: {outcome['error']}")
            outcomes.append(outcome)
        runs = pd.DataFrame(outcomes).assign(error="")
        empty = runs.columns[runs.isna().all()]
        summary = summarise(runs.astype(dict.fromkeys(empty, float))).iloc[0]
        row = {str(name): cell for name, cell in summary.items()} | {"notes": outcomes[0]["notes"]}
        if not _may_depend_on_seed(at_value):
            row |= {name: 0.0 for name in row if name.endswith("_ci95")}
        yield row | _limits_of_growth(at_value) if row["verdict"] == "unstable" else row


def _may_depend_on_seed(scenario: Scenario) -> bool:
    """A user's own policy or routing may draw random numbers, so it counts as random."""
    policy, routing, placement = scenario.policy, scenario.routing, scenario.placement
    return (
        any(getattr(scenario, name) for name in _RANDOM_KEYS.split())
        or not (isinstance(policy, str) and policy in NAMES and policy not in _RANDOM_POLICIES)
        or "matchings" in scenario.options("policy")
        or not (isinstance(routing, str) and routing == "direct")
        or (isinstance(placement, str) and placement == "random")
    )


def _limits_of_growth(scenario: Scenario) -> dict[str, Any]:
    setup = Setup(scenario)
    limit = setup.service.queue_limit
    bounds = {} if limit is None else {"mean_queue": limit, "backlog": limit * setup.voq_count}
    finite = (*setup.finite, *(() if setup.incast else ("mean_cct",)))
    return {
        "upper_bounds": bounds,
        "finite": finite if setup.background or setup.incast else ("",),
    }


def _on_the_answers(bisection: Bisection, span: Span) -> Iterator[str]:
    answers, holds = bisection.answers, bisection.holds
    failures = [x for x in sorted(answers) if answers[x] == "fails"]
    if holds is None:
        if len(failures) == len(answers):
            yield f"The condition holds nowhere: it fails at all {len(answers)} values tried."
    elif failures and failures[0] < holds:
        yield (
            f"The condition also fails lower down, at {span.value(failures[0])}. To find where it "
            "starts to hold, search for the opposite condition."
        )
    if holds == span.high:
        place = "at the upper end" if answers[span.low] != "holds" else "everywhere: at both ends"
        yield f"The condition holds {place} of the range. Raise the upper end to find its limit."
    for answer, reason in _WHY_UNDECIDED.items():
        if values := [str(span.value(x)) for x in bisection.undecided if answers[x] == answer]:
            yield f"The answer is open at {', '.join(values)}, because {reason}"


def _on_the_runs(
    bisection: Bisection, span: Span, condition: Condition, summaries: Mapping[Decimal, Summary]
) -> Iterator[str]:
    """What the runs behind the answer say of themselves, such as a unit that was assumed."""
    number = span.low if bisection.holds is None else bisection.holds
    summary = summaries[number]
    is_cut_short = summary["verdict"] == "transient" and pd.isna(summary.get("makespan_slots"))
    if condition.fields and is_cut_short and bisection.holds is not None:
        yield (
            f"A run at {span.value(number)} was transient, so the answer describes runs of this "
            'length, and not the long run. Add "and steady" to the condition to rule that out.'
        )
    if summary["notes"]:
        yield f"The run at {span.value(number)} notes: {summary['notes']}"
