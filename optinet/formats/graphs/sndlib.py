"""The links of an SNDlib network."""

from optinet.formats import sndlib
from optinet.formats.evidence import Candidate, Strength
from optinet.formats.graphs.parsed import Parsed
from optinet.formats.table import Table


def reading(table: Table) -> Candidate | None:
    if sndlib.is_sndlib(table.text):
        return Candidate("sndlib", "an SNDlib network", Strength.STATED, "it begins as one does")
    return None


def parse(table: Table) -> Parsed:
    network = sndlib.parse(table)
    notes = ["Each link goes both ways and has one circuit; capacities and costs are left out."]
    if network.demands:
        notes.append(
            "The file's demands are not links. To use them, set traffic.matrix to this file."
        )
    return Parsed(network.nodes, [(tail, head, {}) for tail, head in network.links], notes=notes)
