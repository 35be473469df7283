"""How a reader chooses among the ways in which a file could be read.

Each possible reading comes with the file's evidence for it. The reading with the strongest
evidence is accepted. If another is supported as well, the file is refused, and the message shows
both and names the setting that chooses.
"""

from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from optinet.errors import InputError, suggest
from optinet.formats.text import file_error


class Strength(IntEnum):
    FITS = 0
    """The file can be read this way, and that is all."""
    HINT = 1
    """The numbers are more plausible this way."""
    PATTERN = 2
    """The numbers have a structure that chance would not give, such as an empty diagonal."""
    STATED = 3
    """The file says so, with a keyword, a header or a count that comes out right."""


class Candidate(NamedTuple):
    """`name` is the value that selects this reading, and `meaning` is what the file then holds."""

    name: str
    meaning: str
    strength: Strength = Strength.FITS
    evidence: str = "no other reading fits"

    def given(self, strength: Strength, evidence: str) -> "Candidate":
        """This reading, with `evidence` for it."""
        return self._replace(strength=strength, evidence=evidence)

    def __str__(self) -> str:
        return f"Read as {self.meaning}, because {self.evidence}."


class Setting(NamedTuple):
    """The scenario key, and the flag of `optinet inspect`, with which a user chooses a reading."""

    key: str | None
    flag: str

    def advice(self, *values: str) -> str:
        choices = " or ".join(f'"{value}"' for value in values)
        if self.key is None:
            return f"give {self.flag} {choices}"
        return f"set {self.key} to {choices} (or give inspect the option {self.flag})"

    def checked(self, value: str, choices: Iterable[str]) -> str:
        """`value` in lower case, if it is one of `choices`."""
        known = list(choices)
        if value.lower() not in known:
            problem = f"{value!r} is not a value of {self.key or self.flag}"
            raise InputError(f"{problem}; {suggest(value, known)}")
        return value.lower()

    def allows_columns(self, value: str | None, *tables: str) -> None:
        """Refuse a format that is not one of the `tables`, whose columns a user can name."""
        if value not in (None, *tables):
            raise InputError(
                f"{self.key} ({self.flag}) names the format {value}, which has its own layout, "
                "and the columns are named too; keep one of the two settings"
            )

    def chose(self, name: str, meaning: str) -> Candidate:
        return Candidate(name, meaning, Strength.STATED, f"{self.key} or {self.flag} says so")


def named_by_user(name: str, meaning: str) -> Candidate:
    return Candidate(name, meaning, Strength.STATED, "its columns are named so")


def choose(path: Path, readings: Iterable[Candidate], setting: Setting) -> Candidate:
    """The one reading with the strongest evidence. There must be at least one reading."""
    ranked = sorted(readings, key=lambda reading: -reading.strength)
    rivals = [reading for reading in ranked if reading.strength == ranked[0].strength]
    if len(rivals) > 1:
        meanings = " or ".join(reading.meaning for reading in rivals)
        advice = setting.advice(*(reading.name for reading in rivals))
        raise file_error(
            path, f"this could be {meanings}, and the file does not say which; {advice}"
        )
    return ranked[0]
