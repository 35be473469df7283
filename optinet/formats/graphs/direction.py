"""Whether the lines of a list are one-way or two-way links.

Many simulators name a two-way link once in each direction. Taking each such line for a two-way
link would double the fabric's circuits.
"""

import re
from collections import Counter, defaultdict
from dataclasses import replace

from optinet.formats.evidence import Candidate, Strength, choose
from optinet.formats.graphs.parsed import SETTING, Link, Parsed
from optinet.formats.table import Table

ONE_WAY, TWO_WAY = "directed-edge-list", "undirected-edge-list"

_SAYS_TWO_WAY = re.compile(r"\b(?:(?:un|non|bi|not )-?directed|bidirectional|sym)\b")
_SAYS_ONE_WAY = re.compile(r"\b(?:directed|unidirectional|asym)\b(?! *[:=] *(?:false|no|0))")


def with_direction(table: Table, parsed: Parsed, format: str | None, circuits: str) -> Parsed:
    """`parsed` with the direction that `format` or the file's evidence gives its lines.

    `circuits` is the attribute that counts a link's circuits.
    """
    if parsed.lines != "either":
        return _paired(parsed, circuits) if parsed.lines == "one-way" else parsed
    count = len(parsed.links)
    one_way = Candidate(ONE_WAY, f"{count:,} one-way links")
    two_way = Candidate(TWO_WAY, f"{count:,} two-way links")
    pairs = Counter(link[:2] for link in parsed.links if link[0] != link[1])
    reversed_pairs = sum((head, tail) in pairs for tail, head in pairs) // 2
    words = " ".join([table.title, *{str(link[2].get("type")).lower() for link in parsed.links}])
    says_one_way = _SAYS_ONE_WAY.search(_SAYS_TWO_WAY.sub("", words))
    says_two_way = _SAYS_TWO_WAY.search(words)

    if format in (ONE_WAY, TWO_WAY):
        reading = SETTING.chose(format, (one_way if format == ONE_WAY else two_way).meaning)
    elif says_one_way and not says_two_way:
        reading = one_way.given(Strength.STATED, f"the file says {says_one_way[0]!r}")
    elif pairs and all(pairs[head, tail] == lines for (tail, head), lines in pairs.items()):
        return _paired(parsed, circuits)
    elif says_two_way and not says_one_way:
        reading = two_way.given(Strength.STATED, f"the file says {says_two_way[0]!r}")
    elif not reversed_pairs and not says_one_way:
        reading = two_way.given(Strength.PATTERN, "no pair of nodes is listed in both directions")
    else:
        two_way = two_way._replace(meaning=f"{two_way.meaning} with {reversed_pairs} repeats")
        if _are_distinct_parallel_links(parsed, circuits):
            evidence = "repeated links differ in circuits, and one-way links would cut off a node"
            two_way = two_way.given(Strength.HINT, evidence)
        reading = choose(table.path, [one_way, two_way], SETTING)
    is_directed = reading.name == ONE_WAY
    ways = "one direction" if is_directed else "both directions"
    notes = [f"Each line is read as a link in {ways}.", *parsed.notes]
    return replace(parsed, directed=is_directed, notes=notes, evidence=[str(reading)])


def _paired(parsed: Parsed, circuits: str) -> Parsed:
    """Two-way links if every one-way link of `parsed` has a partner with as many circuits."""
    waiting: dict[tuple[object, ...], list[Link]] = defaultdict(list)
    links, unequal = [], set()
    for link in parsed.links:
        tail, head, data = link
        count = repr(data.get(circuits))
        if partners := waiting.get((head, tail, count)):
            other = partners.pop()[2]
            unequal |= {key for key in {*data, *other} if data.get(key) != other.get(key)}
        else:
            links.append(link)
            if tail != head:
                waiting[tail, head, count].append(link)
    if any(waiting.values()):
        evidence = "Read as one-way links, because some have no equal link in the other direction."
        return replace(parsed, directed=True, evidence=[evidence])

    notes = ["Each link is named once in each direction, and counts as one two-way link."]
    if unequal:
        names = ", ".join(sorted(unequal))
        notes.append(f"These attributes differ between the directions, and are left out: {names}.")
    links = [(u, v, {key: data[key] for key in data if key not in unequal}) for u, v, data in links]
    evidence = f"Read as {len(links):,} two-way links, because each is named once each way."
    return replace(parsed, links=links, notes=notes + parsed.notes, evidence=[evidence])


def _are_distinct_parallel_links(parsed: Parsed, circuits: str) -> bool:
    """Whether no reversed line restates a link, and some node only sends or only receives."""
    counts = {(u, v, repr(data.get(circuits))) for u, v, data in parsed.links}
    is_restated = any((v, u, count) in counts for u, v, count in counts if u != v)
    tails, heads = ({link[end] for link in parsed.links} for end in (0, 1))
    return not is_restated and tails != heads
