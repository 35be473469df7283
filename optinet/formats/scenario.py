"""Scenario files: TOML, with syntax errors that say what to type instead."""

import re
import tomllib
from pathlib import Path
from typing import Any

from optinet.errors import InputError
from optinet.formats.text import file_error, quoted, read_text

MAX_SCENARIO_BYTES = 16 * 2**20

_BOOLEAN = re.compile(r"^([\w. \t]+=[ \t]*)(true|false)(?=[ \t]*(?:#|$))", re.I | re.M)
_BACKSLASH_FIX = "write the path with / or in 'single quotes'"
# The first pattern that matches the faulty line gives the fix; \1 is what it captured.
_FIXES = {
    r"[“”„‘’]": 'replace the curly quotes with straight ones (")',
    r'".*\\': _BACKSLASH_FIX,
    r"^\[[^\]]*$": "close the section's name with ]",
    r"^([\w.]+)\s*:": r"write \1 = …, with = in place of the colon",
    r"^[^=\[]*$": "write key = value, or start the line with # to make it a comment",
    r"=$": "give a value, or remove the line to use the default",
    r"=\s*[1-9]\d{0,2}(?:[,. ]\d{3})+$": "write the number with no separator between thousands",
    r"=\s*(-?\d+),(\d+)$": r"write \1.\2, with a decimal point",
    r"=\s*\.(\d+)$": r"write 0.\1",
    r"=\s*0+(\d+)$": r"write \1, with no leading zero",
    r"[;,]$": "remove the mark at the end of the line",
    r"""=\s*([^"'\[{=\s][^"'=]*)$""": r'put the value in quotes: "\1"',
    r'^[^"]*"[^"]*$': "close the quotes",
}


def read_scenario(path: Path) -> dict[str, Any]:
    """The file's tables as nested dicts, with keys in lower case. Values are not checked."""
    # Text copied from a web page brings no-break spaces, and Python's habits bring `True`.
    text = read_text(path, MAX_SCENARIO_BYTES).replace("\xa0", " ")
    text = _BOOLEAN.sub(lambda match: match[1] + match[2].lower(), text)
    try:
        return _lower_keys(path, tomllib.loads(text))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise _syntax_error(path, text, str(error)) from None


def _lower_keys(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise file_error(path, f"{quoted(key)} is given twice, since case is ignored; keep one")
        # TOML reads the \t of "data\trace.csv" as a tab, and says nothing.
        if isinstance(value, str) and re.search(r"[\b\t\n\f\r]", value.strip()):
            raise file_error(
                path,
                f"TOML would misread the backslash in the value of {quoted(key)}; {_BACKSLASH_FIX}",
            )
        lowered[key.lower()] = _lower_keys(path, value) if isinstance(value, dict) else value
    return lowered


def _syntax_error(path: Path, text: str, complaint: str) -> InputError:
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+)", complaint)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = re.sub(r"\s#.*", "", lines[number - 1]).strip()
    return file_error(path, f"{quoted(line)} is not valid TOML; {_fix(line, complaint)}", number)


def _fix(line: str, complaint: str) -> str:
    if "twice" in complaint or "overwrite" in complaint:
        return "it repeats an earlier key or section, so keep one"
    for pattern, fix in _FIXES.items():
        if match := re.search(pattern, line[:200]):
            return match.expand(fix)
    return f"check its quotes and brackets ({complaint.partition(' (at ')[0][:80].lower()})"
