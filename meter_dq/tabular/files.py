"""Tell a file's kind by its content, since exports are often misnamed, and read its sheets."""

import io
import re
import zipfile

from meter_dq.problems import InputError, Problem
from meter_dq.tabular import limits
from meter_dq.tabular.delimited import read_delimited
from meter_dq.tabular.encoding import marked_encoding, to_utf8
from meter_dq.tabular.html_tables import read_html
from meter_dq.tabular.sheet import Sheet
from meter_dq.tabular.workbooks import read_xls, read_xlsx

ZIP_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"
_HEAD_BYTES = 4096
_HTML = re.compile(rb"<(!doctype html|html|table|body)\b", re.IGNORECASE)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
# The workbook's entry in the directory at the end of a zip.
_XLSX_ENTRY = re.compile(rb"PK\x01\x02.{42}xl/workbook\d*\.xml", re.DOTALL)
_SAVE_AS = "Save it as XLSX or CSV."


def read_sheets(data: bytes, name: str, *, encoding: str | None = None, delimiter: str | None = None) -> list[Sheet]:
    """The sheets of a CSV, TSV, XLSX, XLS or HTML file that are not empty: at least one. Raises InputError."""
    limits.check_size(name, "The file", len(data), limits.MAX_FILE_BYTES)
    if data.startswith(ZIP_MARK):
        if zipfile.is_zipfile(io.BytesIO(data)) and not _is_xlsx(data):
            raise InputError(Problem(name, "The file is not an XLSX workbook.", _SAVE_AS, code="unknown_format"))
        return _not_empty(read_xlsx(data, name), name)
    if data.startswith(XLS_MARK):
        return _not_empty(read_xls(data, name), name)
    return read_text_sheets(as_text(data, name, encoding), name, delimiter)


def read_text_sheets(text: bytes, name: str, delimiter: str | None = None) -> list[Sheet]:
    """The same for what `as_text` gave."""
    if is_html(text):
        return _not_empty(read_html(text, name), name)
    if text[:_HEAD_BYTES].lstrip().startswith(b"<?xml"):
        raise InputError(Problem(name, "The file is XML, not a table.", _SAVE_AS, code="unknown_format"))
    return _not_empty([read_delimited(text, name, delimiter)], name)


def as_text(data: bytes, name: str, encoding: str | None = None) -> bytes:
    """The file as UTF-8. Raises InputError if it is not text."""
    head = data[:_HEAD_BYTES]
    if head.startswith(b"%PDF") or (not marked_encoding(head) and len(_CONTROL.findall(head)) > 2 + len(head) // 50):
        cause = "The file is neither text nor a workbook."
        raise InputError(Problem(name, cause, _SAVE_AS, code="unknown_format"))
    return to_utf8(data, name, encoding)


def is_workbook_zip(data: bytes) -> bool:
    """Whether a zip is really an office document: XLSX, or one that we refuse, such as ODS."""
    return _is_xlsx(data) or data[30:38] == b"mimetype" or data[30:49] == b"[Content_Types].xml"


def _is_xlsx(data: bytes) -> bool:
    end = data.rfind(b"PK\x05\x06")
    directory_bytes = int.from_bytes(data[end + 12 : end + 16], "little")
    # Only the directory is searched, since a zip may store a whole workbook unpacked. ZIP64 puts 76 bytes after it.
    return end >= 0 and _XLSX_ENTRY.search(data, max(end - directory_bytes - 76, 0), end) is not None


def is_html(text: bytes) -> bool:
    head = text[:_HEAD_BYTES].lstrip()
    return head.startswith(b"<") and _HTML.search(head) is not None and b"<Workbook" not in head


def _not_empty(sheets: list[Sheet], name: str) -> list[Sheet]:
    filled = [sheet for sheet in sheets if next(sheet.rows(), None)]
    if not filled:
        raise InputError(Problem(name, "The file is empty.", "Export it again, or remove it.", code="empty"))
    return filled
