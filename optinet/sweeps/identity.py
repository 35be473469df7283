"""The name of a run: a fingerprint of everything that its result depends on."""

import hashlib
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from optinet import __version__
from optinet.errors import InputError
from optinet.scenario import fabric, plugins
from optinet.scenario.check import Scenario, policy_parameters
from optinet.scenario.keys import KEYS
from optinet.scenario.read import PLUGIN_KEYS
from optinet.sweeps.fingerprint import fingerprint


class Namer:
    """Names runs, and reads an input file again only if it has been touched."""

    def __init__(self) -> None:
        self._digests: dict[Hashable, str] = {}

    def name(self, scenario: Scenario) -> str | None:
        """None if a change to the scenario could go unnoticed."""
        try:
            settings = _without_defaults(scenario)
            for key, path in scenario.files().items():
                # A plug-in is loaded too, for the modules and data that it loads in turn.
                plugin = plugins.split(settings[key]) if key in PLUGIN_KEYS else None
                settings[key] = path.name, self._digest(path), plugin and plugins.load(*plugin)
        except (OSError, InputError):
            return None
        return fingerprint((__version__, np.__version__, sorted(settings.items())))

    def _digest(self, path: Path) -> str:
        if not path.is_file():
            raise OSError("a pipe can be read only once")
        status = path.stat()
        stamp = path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if stamp not in self._digests:
            with path.open("rb") as file:
                self._digests[stamp] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._digests[stamp]


def defaults(scenario: Scenario) -> dict[str, Any]:
    """The default of every key, and of every parameter of a policy or fabric chosen by name."""
    found = {key: declared.default for key, declared in KEYS.items()}
    takes = {"fabric": fabric.defaults(scenario.fabric)}
    if isinstance(scenario.policy, str):
        takes["policy"] = policy_parameters(scenario.settings)
    for section, parameters in takes.items():
        found |= {f"{section}.{name}": default for name, default in parameters.items()}
    return found


def _without_defaults(scenario: Scenario) -> dict[str, Any]:
    """The settings that differ from their defaults.

    So a sweep that is widened by a key finds the runs that left the key out, and a key that is
    added to optinet changes no name.
    """
    usual, given = defaults(scenario), dict(scenario.settings)
    needed = {key: value for key, value in given.items() if not _is_same(value, usual.get(key))}
    # Merely giving a key can matter: flows have no queue limit unless one is given.
    is_equivalent = len(needed) == len(given) or Scenario(needed).to_dict() == scenario.to_dict()
    return needed if is_equivalent else given


def _is_same(value: Any, default: Any) -> bool:
    is_plain = isinstance(value, bool | int | float | str)
    return is_plain and type(value) is type(default) and value == default
