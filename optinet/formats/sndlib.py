"""SNDlib's networks, in its native format or in XML. One file holds both links and demands."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from optinet.formats.markup import parse_xml
from optinet.formats.numerals import is_plain
from optinet.formats.table import Table
from optinet.formats.text import quoted

_SECTION = re.compile(r"(\w+)\s*\(\s*")
_NODE = re.compile(r"([^\s(]+)\s*(?:\(\s*(\S+)\s+([^\s)]+)\s*\))?\s*")
_PAIR = re.compile(r"[^\s(]+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)(.*)")


@dataclass
class SndlibFile:
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    links: list[tuple[str, str]] = field(default_factory=list)
    demands: list[tuple[str, str, float]] = field(default_factory=list)


def is_sndlib(text: str) -> bool:
    opening = r"(?im)^\?SNDlib native|^[ \t]*NODES[ \t]*\([ \t]*$|<network\b[^>]{0,200}sndlib"
    return re.search(opening, text[:4096]) is not None


def parse(table: Table) -> SndlibFile:
    network = _xml(table) if table.text.lstrip().startswith("<") else _native(table)
    for pair in (*network.links, *network.demands):
        for end in pair[:2]:
            if end not in network.nodes:
                raise table.error(f"{quoted(end)} is not in the section of nodes; add it there")
    return network


def _native(table: Table) -> SndlibFile:
    network = SndlibFile()
    for section, line, text in _entries(table):
        match = (_NODE if section == "NODES" else _PAIR).fullmatch(text)
        if match is None or (section == "DEMANDS" and len(match[3].split()) < 2):
            problem = f"{quoted(text)} is not a valid line of SNDlib's section {section}"
            raise table.error(f"{problem}; correct it, or start it with # to leave it out", line)
        if section == "NODES":
            network.nodes[match[1]] = _position(match[2], match[3])
        elif section == "LINKS":
            network.links.append((match[1], match[2]))
        else:
            rate = table.floats(line, match[3].split()[1:2], "the demand")[0]
            network.demands.append((match[1], match[2], float(rate)))
    return network


def _entries(table: Table) -> Iterator[tuple[str, int, str]]:
    section, depth = "", 0
    for line, text in table.lines():
        text = text.strip()
        if depth == 0 and (match := _SECTION.fullmatch(text)):
            section = match[1].upper()
        elif depth == 1 and text not in ("", ")") and section in ("NODES", "LINKS", "DEMANDS"):
            yield section, line, text
        depth += text.count("(") - text.count(")")
    if depth:
        raise table.error(f"the section {section} is never closed; check that the file is whole")


def _xml(table: Table) -> SndlibFile:
    root, network = parse_xml(table, "SNDlib XML"), SndlibFile()
    for node in root.iterfind(".//{*}nodes/{*}node"):
        place = node.findtext(".//{*}x"), node.findtext(".//{*}y")
        network.nodes[node.get("id", "")] = _position(*place)
    for item in (*root.iterfind(".//{*}links/{*}link"), *root.iterfind(".//{*}demands/{*}demand")):
        source, target, rate = (
            item.findtext(f"{{*}}{tag}", "").strip() for tag in ("source", "target", "demandValue")
        )
        if item.tag.endswith("link"):
            network.links.append((source, target))
        else:
            network.demands.append((source, target, float(table.floats(0, [rate], "a demand")[0])))
    return network


def _position(x: str | None, y: str | None) -> dict[str, Any]:
    if x and y and is_plain(x.strip()) and is_plain(y.strip()):
        return {"pos": (float(x), float(y))}
    return {}
