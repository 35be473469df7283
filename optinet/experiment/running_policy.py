"""The policy of a run: a copy for each plane, which the user may replace or retune on the way."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from optinet.emulator.network import Network
from optinet.errors import InputError
from optinet.policies.base import Context, Policy, is_built_in
from optinet.policies.predict import Predict
from optinet.scenario.build.setup import Setup
from optinet.scenario.policy import chosen, predicting
from optinet.validation import blaming


class RunningPolicy:
    def __init__(self, setup: Setup, on_change: Callable[[str], None]) -> None:
        self._setup, self._on_change = setup, on_change
        self.network: Network | None = None
        self.copies = setup.policies
        self._contexts = self._start(self.copies)

    def replace(self, choice: Any) -> None:
        """`choice` is anything that a scenario takes as its policy. An object is used as it is."""
        scenario = self._setup.scenario
        assert self.network is not None
        self.network.catch_up()
        with blaming("policy"):
            if isinstance(choice, Policy):
                first = predicting(choice, scenario)
                copies = [first, *(copy.deepcopy(first) for _ in self.copies[1:])]
            else:
                copies = [chosen(scenario.replace(policy=choice)) for _ in self.copies]
            self._run(copies)
        self._on_change("policy")

    def tell_delays(self, **delays: Any) -> None:
        """Give the policy new nominal delays, unless it could not have started with them."""
        if is_built_in(type(self.copies[0])):
            _twin(self.copies[0]).start(dataclasses.replace(self._context(0), **delays))
        for context in self._contexts:
            vars(context).update(
                delays, has_exact_delays=context.has_exact_delays and not self._now
            )

    def _assign(self, policy: Policy, name: str, value: Any) -> None:
        """Called for each assignment to a public attribute of a policy that has started."""
        paths = [path for root in self.copies for path in _paths(root, policy)]
        if not paths or self.network is None or self.network.controller.is_asking_policy:
            object.__setattr__(policy, name, value)
            return
        self.network.catch_up()
        if name in _built_in_parameters(policy):
            self._retune(paths[0], name, value)
        elif is_built_in(type(policy)):
            setattr(_holder_of(name, policy), name, value)
        else:
            self.network.sampler.invalidate(0)
            for root in self.copies:
                own = _follow(root, paths[0])
                object.__setattr__(own, name, value if own is policy else copy.deepcopy(value))
        self._on_change(f"policy.{name}")

    def _retune(self, path: Sequence[str], name: str, value: Any) -> None:
        """A built-in policy works out its settings when it starts, so it starts again."""
        trial = _twin(self.copies[0])
        tuned = _follow(trial, path)
        vars(tuned)[name] = value
        tuned.__post_init__()
        value = copy.deepcopy(getattr(tuned, name))
        trial.start(self._context(0))
        assert self.network is not None
        self.network.router.check(trial)
        for root in self.copies:
            vars(_follow(root, path))[name] = copy.deepcopy(value)
        is_planning = any(each.is_planning for each in self.network.controller.schedulers)
        if not (path and isinstance(trial, Predict)) or is_planning:
            self._run(self.copies)
            return
        # The prediction keeps what it has learnt, and its record of the orders under way.
        self._contexts += self._start([_follow(root, path[:1]) for root in self.copies])
        del self._contexts[len(self.copies) : -len(self.copies)]
        self.network.set_policies(self.copies)

    def _run(self, copies: list[Policy]) -> None:
        assert self.network is not None
        contexts = self._start(copies)
        self.network.set_policies(copies)  # It may refuse them.
        self._contexts, self.copies = contexts, copies

    def _start(self, copies: Sequence[Policy]) -> list[Context]:
        contexts = [self._context(plane) for plane in range(len(copies))]
        for policy, context in zip(copies, contexts, strict=True):
            policy.context = context  # Even if the policy's own `start` forgets to.
            policy.start(context)
        for context in contexts:
            vars(context)["on_assignment"] = self._assign
        return contexts

    def _context(self, plane: int) -> Context:
        return self._setup.context(plane, self._now)

    @property
    def _now(self) -> int:
        return 0 if self.network is None else self.network.clock.first_open_slot


def _built_in_parameters(policy: Policy) -> list[str]:
    kinds = (kind for kind in type(policy).__mro__ if is_built_in(kind))
    fields = (dataclasses.fields(kind) for kind in kinds if dataclasses.is_dataclass(kind))
    return [field.name for field in next(fields, ())]


def _holder_of(name: str, wrapper: Policy) -> Policy:
    """As in a scenario, a wrapped policy's parameters stand beside those of its wrapper."""
    policies = [wrapper]
    for policy in policies:
        if policy is not wrapper and name in vars(policy):
            return policy
        policies += _wrapped(policy).values()
    takes = ", ".join(name for policy in policies for name in _built_in_parameters(policy))
    raise InputError(f"policy.{name}: the policy has no such parameter; it has {takes or 'none'}")


def _paths(root: Policy, inner: Policy) -> Iterator[tuple[str, ...]]:
    """The attributes that lead from a policy to one that it wraps."""
    if root is inner:
        yield ()
    for name, wrapped in _wrapped(root).items():
        yield from ((name, *path) for path in _paths(wrapped, inner))


def _follow(root: Policy, path: Sequence[str]) -> Policy:
    return _follow(getattr(root, path[0]), path[1:]) if path else root


def _twin(policy: Policy) -> Policy:
    """A copy to try a change on. Starting it leaves the running policy as it is."""
    twin = copy.copy(policy)
    vars(twin).pop("context", None)
    vars(twin).update({name: _twin(inner) for name, inner in _wrapped(policy).items()})
    return twin


def _wrapped(policy: Policy) -> dict[str, Policy]:
    return {name: value for name, value in vars(policy).items() if isinstance(value, Policy)}
