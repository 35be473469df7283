"""Works out what kind of file a text is, for `inspect`. In a scenario, the key names the kind."""

import re

from optinet.formats import sndlib
from optinet.formats.columns import Columns, field_names, showing_rows
from optinet.formats.evidence import Candidate, Setting, Strength, choose
from optinet.formats.flow_sizes import distribution_reading
from optinet.formats.graphs import adjacency, edge_list, graph_readings, language_readings
from optinet.formats.labels import column_name, is_numbered, names_endpoints
from optinet.formats.matrices import matrix_readings, pairs
from optinet.formats.numerals import as_float
from optinet.formats.table import HEAD_ROWS, Table
from optinet.formats.text import suffix
from optinet.formats.traces import own_csv, trace_readings

SETTING = Setting(None, "--format")
KINDS = {
    "trace": "a trace of flows",
    "flow-sizes": "a distribution of flow sizes",
    "matrix": "a traffic matrix",
    "fabric": "a fabric",
    "scenario": "a scenario",
}

_TOML_LINE = re.compile(r"^[ \t]*(?:\[[A-Za-z][\w.]*\]|(?!sep=)[A-Za-z][\w.]*\s*=)", re.MULTILINE)
_KIND_BY_SUFFIX = {
    ".toml": "scenario",
    ".hist": "matrix",
    ".htsim": "trace",
    ".cm": "trace",
    ".goal": "trace",
    ".edgelist": "fabric",
    ".edges": "fabric",
}
_FABRIC_WORDS = re.compile(r"topo|fabric|graph|edge|link|circuits")


def kind_of_columns(columns: Columns) -> str:
    """The kind of table that has these columns."""
    cells = field_names(columns)
    names = [column_name(cell) for cell in cells]
    if not names_endpoints(cells):
        return "flow-sizes"
    if own_csv.names_time(names):
        return "trace"
    is_matrix = any(name == "rate" or pairs.DEMAND_WORDS.search(name) for name in names)
    return "matrix" if is_matrix else "fabric"


def detect_kind(table: Table) -> Candidate:
    """The one of `KINDS` that the file's evidence supports best."""
    if kind := _KIND_BY_SUFFIX.get(suffix(table.path)):
        return _as(kind).given(Strength.STATED, f"its name ends in {suffix(table.path)}")
    if sndlib.is_sndlib(table.text) and not sndlib.parse(table).links:
        return _as("matrix").given(Strength.STATED, "it is an SNDlib file with no links")
    if languages := language_readings(table):
        return _as("fabric", languages)
    if _TOML_LINE.search(table.text[:4096]) and not any(row.is_numeric for row in table.head):
        return _as("scenario").given(Strength.STATED, "its lines look like TOML")
    with showing_rows(table, None):
        return _kind_of_table(table)


def _kind_of_table(table: Table) -> Candidate:
    traces = trace_readings(table)
    # A trace's own keywords outweigh whatever else its lines could be taken for.
    if any(reading.strength == Strength.STATED for reading in traces):
        return _as("trace", traces)
    found = [_as("trace", traces)] if traces else []
    found += filter(None, [distribution_reading(table), _matrix(table), _fabric(table)])
    if not found:
        raise table.error(
            "optinet does not recognise this as a trace, a table of flow sizes, a matrix, a graph "
            "or a scenario; check the file, or name its kind with --format"
        )
    if traces and all(reading.strength == Strength.FITS for reading in found):
        return found[0]  # Its reader will ask which column is which.
    return choose(table.path, found, SETTING)


def _as(kind: str, readings: list[Candidate] | None = None) -> Candidate:
    """`kind`, with the evidence of the best of its `readings`."""
    found = Candidate(kind, KINDS[kind])
    best = max(readings or [found], key=lambda reading: reading.strength)
    return found.given(best.strength, best.evidence)


def _matrix(table: Table) -> Candidate | None:
    readings = matrix_readings(table)
    if not readings or (
        adjacency.is_named_so(table) and not pairs.DEMAND_WORDS.search(table.title)
    ):
        return None
    best = max(readings, key=lambda reading: reading.strength)
    if best.name != "pairs":
        return _as("matrix", readings)
    # A list of pairs has the same shape as a list of links, so only words tell them apart.
    if word := _demand_word(table):
        return _as("matrix").given(Strength.STATED, f"it lists pairs under the word {word!r}")
    return _as("matrix")


def _demand_word(table: Table) -> str | None:
    """A word of the header, the title or the file's name that makes the pairs demands."""
    reading = pairs.reading(table)
    if reading is None or reading.strength == Strength.FITS:
        return None
    header = pairs.header_of(table)
    columns = " ".join(map(column_name, header.cells if header else []))
    for words in (columns, table.title, table.path.name.lower()):
        if match := pairs.DEMAND_WORDS.search(words):
            return None if _FABRIC_WORDS.search(words) else match[0]
    return None


def _fabric(table: Table) -> Candidate | None:
    readings = graph_readings(table)
    best = max(readings, key=lambda reading: reading.strength)
    found = _as("fabric", readings)
    if best.name == "adjacency":
        stated = found.given(Strength.STATED, "it calls itself an adjacency matrix")
        return stated if adjacency.is_named_so(table) else None
    if best.name != "edge-list":
        return found
    if _demand_word(table):
        return None
    return found if best.strength == Strength.STATED else _bare_links(table, found)


def _bare_links(table: Table, found: Candidate) -> Candidate | None:
    """`found`, with the evidence that lines without a header are links; None if they are not."""
    rows = table.numeric_head or table.head
    if any(row.cells[0].startswith("(") and row.cells[-1].endswith(")") for row in rows):
        return found.given(Strength.HINT, "its lines are pairs of tuples")
    links = [row.cells for row in rows if len(row.cells) in (2, 3)]
    ends = [end for cells in links for end in cells[:2]]
    if 2 * len(links) <= len(rows) or any(is_numbered(end) and as_float(end) % 1 for end in ends):
        return None
    if len(set(ends)) == len(ends) and not table.numeric_head:
        return None
    if word := _FABRIC_WORDS.search(f"{table.title} {table.path.name.lower()}"):
        return found.given(Strength.HINT, f"it lists pairs under the word {word[0]!r}")
    if len(set(ends)) == len(ends) or any(cells[0] == cells[1] for cells in links):
        return found  # A fabric's links meet, and each joins two different nodes.
    amounts = [as_float(cell) for cells in links for cell in cells[2:]]
    if all(amount in range(edge_list.MANY_CIRCUITS + 1) for amount in amounts):
        return found.given(Strength.HINT, "its lines are pairs, and any third number is small")
    # Traffic goes both ways, whereas a link is usually listed once.
    listed = {(cells[0], cells[1]) for cells in links}
    if len(table.head) < HEAD_ROWS and not any((v, u) in listed for u, v in listed):
        return found.given(Strength.HINT, "it lists pairs, and none of them in both directions")
    return found
