"""The condition of a search, such as "steady and mean_queue < 100", and how runs answer it."""

import math
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from optinet.errors import InputError, suggest
from optinet.results.completion import is_lower_bound
from optinet.results.result import clock_of
from optinet.units import SECONDS

Answer = Literal["holds", "fails", "noisy", "transient", "unmeasured", "unfinished", "growing"]
"""All but the first two leave the question open, and say why."""

Summary = Mapping[str, Any]
"""The runs at one value, as a row of `summarise`.

If they are unstable, `upper_bounds` has the most that a field can reach, where that is known, and
`finite` has the beginnings of the names of the fields that describe traffic that ends.
"""

_BY_WEIGHT: tuple[Answer, ...] = (
    "fails",
    "transient",
    "unmeasured",
    "unfinished",
    "growing",
    "noisy",
    "holds",
)
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_VERDICT = re.compile(r"""(not |verdict ?!= ?|verdict ?==? ?)?["']?(steady|unstable)["']?""")
_COMPARISON = re.compile(
    r"(\w+) ?(<=|>=|<|>|==|=) ?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?) ?([^\W\d]*)"
)
_GROWS_WHEN_UNSTABLE = re.compile("queue|backlog|delay|fct|cct|slowdown")


@dataclass(frozen=True)
class IsVerdict:
    """The runs are steady, or else unstable. A transient run is too short to say which."""

    steady: bool

    def answer(self, point: Summary) -> Answer:
        if point["verdict"] == "transient":
            return "transient"
        return "holds" if (point["verdict"] == "steady") == self.steady else "fails"


@dataclass(frozen=True)
class Comparison:
    """A field against a limit. It is decided when all of the 95 % interval is on one side."""

    field: str
    sign: str
    number: str
    unit: str

    def answer(self, point: Summary) -> Answer:
        if self.field not in point or f"{self.field}_ci95" not in point:
            fields = [name for name in point if f"{name}_ci95" in point]
            raise InputError(
                f"condition: these runs have no number {self.field}; {suggest(self.field, fields)}"
            )
        mean, spread, limit = point[self.field], point[f"{self.field}_ci95"], self._limit(point)
        bound = point.get("upper_bounds", {}).get(self.field, math.inf)
        if self._rises_to_its_bound(point):
            return self._between(bound, bound, limit) or "noisy"
        if pd.isna(mean):
            return "unmeasured"
        if pd.isna(spread):
            return "noisy"
        measured = self._between(mean - spread, mean + spread, limit)
        if not (doubt := self._why_it_may_be_higher(point)):
            return measured or "noisy"
        highest = bound if self.sign in _OPERATORS else math.inf
        return self._between(mean - spread, highest, limit) or (doubt if measured else "noisy")

    def _between(self, low: float, high: float, limit: float) -> Answer | None:
        """The answer, if it is the same for all values from `low` to `high`."""
        if self.sign in _OPERATORS:
            ends = {_OPERATORS[self.sign](end, limit) for end in (low, high)}
            return None if len(ends) > 1 else "holds" if ends.pop() else "fails"
        if high == math.inf and low <= limit:
            return None
        return "holds" if low == high == limit else "fails"

    def _follows_unstable_queues(self, point: Summary) -> bool:
        is_unstable = point["verdict"] == "unstable" and point["backlog"] > 0
        return is_unstable and bool(_GROWS_WHEN_UNSTABLE.search(self.field))

    def _is_of_work_that_ends(self, point: Summary) -> bool:
        return self.field.startswith(point.get("finite", ()))

    def _rises_to_its_bound(self, point: Summary) -> bool:
        """Unstable queues that drop nothing grow, and all that waits in them waits ever longer.

        Short flows are an exception, because they may be allowed to pass the others.
        """
        may_stay_low = point["dropped"] or self.field.startswith("short_")
        may_stay_low = may_stay_low or self._is_of_work_that_ends(point)
        return self._follows_unstable_queues(point) and not may_stay_low

    def _why_it_may_be_higher(self, point: Summary) -> Answer | None:
        if is_lower_bound(point, self.field):
            return "unfinished"
        if "delay" in self.field and point["backlog"] > point["departed"]:
            return "growing"  # A delay counts only the packets that have departed.
        # Queues that have dropped more than they hold sit at their limit, and grow no further.
        is_filling = point["dropped"] <= point["backlog"] and not self._is_of_work_that_ends(point)
        return "growing" if is_filling and self._follows_unstable_queues(point) else None

    def _limit(self, point: Summary) -> float:
        if self.unit not in SECONDS:
            return float(self.number)
        return float(clock_of(point["slot_us"]).exact_slots(f"{self.number} {self.unit}"))


class Condition:
    """Clauses joined by "and". The text is matched against patterns, and never run as code."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError('condition: give it as text, like "steady" or "mean_queue < 100"')
        self.text = " ".join(text.split())
        self._clauses = [_clause(part) for part in self.text.split(" and ")]
        self.fields = [clause.field for clause in self._clauses if isinstance(clause, Comparison)]

    def answer(self, point: Summary) -> Answer:
        answers = {clause.answer(point) for clause in self._clauses}
        return next(answer for answer in _BY_WEIGHT if answer in answers)


def _clause(text: str) -> IsVerdict | Comparison:
    if verdict := _VERDICT.fullmatch(text):
        is_negated = bool(re.search("not|!", verdict[1] or ""))
        return IsVerdict(steady=(verdict[2] == "steady") != is_negated)
    if not (match := _COMPARISON.fullmatch(text)):
        raise InputError(
            f'condition: {text!r} cannot be read; write steady, a comparison like "mean_queue < '
            '100", or several of these joined by "and"'
        )
    field, sign, number, unit = match.groups()
    unit = re.sub("[µμ]", "u", unit)
    if unit and not ("slots" in field.split("_") and unit in (*SECONDS, "slots")):
        raise InputError(
            f"condition: {field} cannot be compared with a value in {unit}; only a field that "
            "counts slots takes a unit, which is ns, us, ms or s"
        )
    return Comparison(field, sign, number, unit)
