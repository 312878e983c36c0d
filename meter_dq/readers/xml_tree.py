"""XML to a tree, with no document type (so no entities to expand or fetch) and within the limits."""

import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers import expat

from meter_dq.readers.context import Context
from meter_dq.tabular import limits

_PIECE_BYTES = 2**18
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
    builder = TreeBuilder()
    document = builder.start("document", {})  # a handle on the tree while it grows
    parser = XMLParser(target=builder, encoding="utf-8")
    try:
        for first in range(0, len(text), _PIECE_BYTES):
            parser.feed(text[first : first + _PIECE_BYTES])
            _check_open_depth(document, context)
        parser.close()
    except ParseError as error:
        if error.code in _UNFINISHED:
            raise context.cut_short("it ends before its elements are closed") from None
        cause = f"The XML is damaged: {expat.ErrorString(error.code)}."
        raise context.error("damaged", cause, "Export it again.", error.position[0]) from None
    _check_depth(document, context)
    return document[0]


def _check_open_depth(element: Element, context: Context) -> None:
    """Stops a file that only ever opens elements before it fills the memory."""
    for _ in range(limits.MAX_NESTING + 1):
        if not len(element):
            return
        element = element[-1]
    raise limits.too_deep(context.name)


def _check_depth(document: Element, context: Context) -> None:
    parents = [document]
    for _ in range(limits.MAX_NESTING):
        parents = [child for parent in parents for child in parent if len(child)]
    if parents:
        raise limits.too_deep(context.name)
