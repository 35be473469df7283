"""Finds routes for a given matching, by negotiation or else by integer programming."""

from functools import cached_property

from optinet.topology.routing.candidates import Candidates, Choice
from optinet.topology.routing.packing import Routability, candidates_of, negotiate
from optinet.topology.schedule import Schedule
from optinet.topology.solvers.integer_program import IntegerProgram

_MAX_QUICK_CANDIDATES = 128
_REMEMBERED = 1024


class LightRouter:
    """Routes matchings. The caller makes sure that they have only allowed pairs."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._known: dict[bytes, Choice] = {}

    @cached_property
    def program(self) -> IntegerProgram:
        return IntegerProgram(self._candidates)

    def route(self, matching: Schedule) -> Choice | None:
        """A choice that carries all of `matching`, or None if there is none."""
        routability, choice = negotiate(self._candidates, matching)
        if routability is not Routability.UNDECIDED:
            return choice if routability is Routability.ROUTED else None
        known = self._known.get(matching.tobytes())
        return self.program.route(matching) if known is None else known

    def judge(self, matching: Schedule) -> Routability:
        """Whether `matching` fits. To stay quick, it may leave a large, tight one `UNDECIDED`."""
        routability, _ = negotiate(self._candidates, matching)
        if routability is not Routability.UNDECIDED:
            return routability
        if len(candidates_of(self._candidates, matching)) > _MAX_QUICK_CANDIDATES:
            return Routability.UNDECIDED
        return Routability.BLOCKED if self.program.route(matching) is None else Routability.ROUTED

    def remember(self, choice: Choice) -> Schedule:
        """The schedule of `choice`. A tight packing is slow to find again when it is ordered."""
        schedule = self._candidates.schedule(choice)
        self._known.pop(key := schedule.tobytes(), None)
        self._known[key] = choice
        if len(self._known) > _REMEMBERED:
            del self._known[next(iter(self._known))]
        return schedule
