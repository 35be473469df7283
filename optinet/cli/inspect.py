"""`optinet inspect`."""

import json
from typing import Any

from optinet.results import display


def print_facts(facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(facts, allow_nan=False))
        return
    notes = facts.pop("evidence") + facts.pop("notes")
    print(display.as_text([(key.replace("_", " "), _shown(v)) for key, v in facts.items()], notes))


def _shown(value: Any) -> str:
    if isinstance(value, bool | str | None):
        return str(value)
    if isinstance(value, int | float):
        return f"{value:,.10g}" if isinstance(value, float) else f"{value:,}"
    return json.dumps(value, ensure_ascii=False)
