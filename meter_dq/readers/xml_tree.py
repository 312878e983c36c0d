"""XML to a tree, with no document type (so no entities to expand or fetch) and within the limits."""

import re
from xml.etree.ElementTree import Element, ParseError, XMLParser, fromstring
from xml.parsers import expat

from meter_dq.readers.context import Context
from meter_dq.tabular import limits
from meter_dq.tabular.nesting import PIECE_BYTES, check_nesting

_DEFAULT_NAMESPACE = re.compile(rb"""\sxmlns=("[^"]*"|'[^']*')""")
_UNFINISHED = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
    )
}


def parse_xml(text: bytes, context: Context) -> Element:
    """`text` is UTF-8, whatever it declares. Raises InputError."""
    if text.count(b"<") > limits.MAX_TAGS:
        raise limits.too_large(context.name, "The number of XML tags", f"{limits.MAX_TAGS:,}")
    if b"<!DOCTYPE" in text:
        cause = "The file declares a document type, which may define entities. Those are never expanded."
        raise context.error("xml_entities", cause, "Remove the <!DOCTYPE ...> declaration.")
    text = _DEFAULT_NAMESPACE.sub(b"", text[:4096].lstrip(), count=1) + text[4096:]
    check_nesting(context.name, (text[first : first + PIECE_BYTES] for first in range(0, len(text), PIECE_BYTES)))
    try:
        return fromstring(text, XMLParser(encoding="utf-8"))
    except ParseError as error:
        if error.code in _UNFINISHED:
            raise context.cut_short("it ends before its elements are closed") from None
        cause = f"The XML is damaged: {expat.ErrorString(error.code)}."
        raise context.error("damaged", cause, "Export it again.", error.position[0]) from None
