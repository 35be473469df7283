"""GML, including what old versions of networkx wrote and new ones reject."""

import re

from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Parsed, parser_errors
from optinet.formats.table import Table

_OPENING = re.compile(r"(?m)^([^#\n]*?\bgraph\s*\[)")
_DOT_OPENING = re.compile(r"\b(?:di)?graph\b[^\[\n]*\n?\s*\{")
# What networkx rejects. Strings are matched only so that nothing inside them is changed.
_BARE_VALUE = re.compile(
    r'"[^"]*"|#.*|\((?:[^()\n]|\([^()\n]*\))*\)'
    r"|(?<![\w.])(?:True|False|None|(?i:nan|inf(?:inity)?)|(?P<float>\d+[eE][-+]?\d{1,2}))(?![\w.])"
)
_CONSTANTS = {
    "true": "1",
    "false": "0",
    "none": '""',
    "nan": "NAN",
    "inf": "INF",
    "infinity": "INF",
}


def reading(table: Table) -> Candidate | None:
    head = table.text[:4096]
    opening = _OPENING.search(head)
    # DOT sets a graph's attributes with the same words, and XML or JSON may quote them.
    if opening and not _DOT_OPENING.search(head[: opening.end()]) and head.lstrip()[:1] not in "<{":
        return Candidate("gml", "GML", Strength.STATED, "it opens with `graph [`")
    return None


def parse(table: Table) -> Parsed:
    import networkx as nx

    text = _BARE_VALUE.sub(_as_gml, table.text)
    # networkx refuses parallel links unless the file announces them, which few do.
    text = re.sub(r"\bmultigraph[ \t]+[01]\b", "", text)
    text = _OPENING.sub(r"\1 multigraph 1 ", text, count=1)
    with parser_errors(table, "gml"):
        return Parsed.of_networkx(nx.parse_gml(text, label="id"))


def _as_gml(match: re.Match[str]) -> str:
    if match[0].startswith("("):
        return '"' + match[0].replace('"', "'") + '"'
    if match["float"]:
        value = float(match[0])
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    return "" if match[0].startswith("#") else _CONSTANTS.get(match[0].lower(), match[0])
