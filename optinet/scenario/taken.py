"""No setting is silently ignored.

A run's parts are built from a view of the scenario that records each key that is read. So a
builder must read a key only where the key takes effect, and what is left unread had none.
"""

from typing import Any

from optinet.errors import InputError
from optinet.scenario.keys import KEYS, Keys, applies, dotted, is_default
from optinet.scenario.released import RELEASED_NAMES

NO_EFFECT = "With the other keys as they are, these have no effect:"


class TakenKeys:
    """Stands in for a scenario. A look at `settings`, or at a `has_` property, takes no key."""

    def __init__(self, scenario: Keys) -> None:
        self._scenario = scenario
        self._taken: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # As when it is copied, before it has a scenario.
            raise AttributeError(name)
        self._taken.add(dotted(name))
        return getattr(self._scenario, name)

    def options(self, section: str) -> dict[str, Any]:
        """The parameters of the policy or the fabric, which refuses any that it does not have."""
        options = self._scenario.options(section)
        self._taken.update(f"{section}.{name}" for name in options)
        return options

    def unused(self) -> list[str]:
        """The keys that were given and not taken, less the defaults that `to_dict` spells out."""
        scenario = self._scenario
        return [
            key
            for key, value in scenario.settings.items()
            if key not in self._taken and not (is_default(key, value) and applies(scenario, key))
        ]


def notes_on(scenario: Keys, unused: list[str]) -> list[str]:
    """A note on the `unused` keys, or else the refusal of one."""
    for key in unused:
        if key in KEYS and KEYS[key].name not in RELEASED_NAMES:
            belongs = "" if applies(scenario, key) else _owners(key)
            raise InputError(
                f"{key}: with the other keys as they are, it has no effect{belongs}; remove it"
            )
    return [f"{NO_EFFECT} {', '.join(unused)}."] if unused else []


def _owners(key: str) -> str:
    if "has_chakra" in KEYS[key].metadata["of"]:
        return " (it belongs to a Chakra file in traffic.trace)"
    kinds = (kind.partition("=") for kind in KEYS[key].metadata["of"])
    owners = [
        dotted(name) + (value and f' = "{value}"')
        for name, _, value in kinds
        if "." in dotted(name)
    ]
    return f" (it belongs to {' or '.join(owners)})" if owners else ""
