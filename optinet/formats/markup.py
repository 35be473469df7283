"""Reads XML. Entities are refused, because with them a small file can fill the memory."""

from xml.etree import ElementTree

from optinet.formats.table import Table


def parse_xml(table: Table, format: str) -> ElementTree.Element:
    if "<!ENTITY" in table.text:
        raise table.error("optinet does not read XML entities; replace each with its value")
    text = table.text.lstrip()
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        line = error.position[0] + table.text[: len(table.text) - len(text)].count("\n")
        problem = f"this is not valid {format} ({str(error).partition(':')[0]})"
        raise table.error(f"{problem}; correct it, or export it again", line) from None
