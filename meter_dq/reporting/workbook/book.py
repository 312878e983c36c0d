"""A workbook being written, with its cell formats and the print set-up that all its sheets share."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from textwrap import wrap
from zipfile import ZIP_DEFLATED, ZipFile

from xlsxwriter import Workbook

from meter_dq.reporting.language import Words
from meter_dq.reporting.workbook.body import Body, Format, Sheet

A4_PAPER = 9
# Every system has this font or one of the same widths, so text wraps where it was measured to.
FONT = {"font_name": "Arial", "font_size": 10}
LINE_POINTS = 13.5
HEADER = {"bold": True, "text_wrap": True, "valign": "bottom", "bg_color": "#e6ebf0", "bottom": 1}
TITLE = {"bold": True, "font_size": 14}
NOTE = {"font_color": "#55616e"}
RULED = {"bottom": 1, "bottom_color": "#d5dbe1"}
# Excel allows a header 255 characters, codes included.
MOST_HEADER_CHARACTERS = 110
# Higher levels take twice the time, for a file a tenth smaller.
ZIP_LEVEL = 3


def number_format(decimals: int) -> str:
    """Excel shows the separators of the reader's own system."""
    return "#,##0" + ("." + "0" * decimals if decimals else "")


class Book:
    def __init__(self, path: Path, words: Words, heading: str = "") -> None:
        self.words, self.heading = words, heading
        self._path, self._content = path, BytesIO()
        options = {"in_memory": True, "remove_timezone": True, "default_format_properties": FONT}
        self._workbook = Workbook(self._content, options)
        self._workbook.set_properties({"title": heading})
        self._formats: dict[tuple[tuple[str, object], ...], Format] = {}
        self._bodies: dict[str, Body] = {}  # by their sheet's name in the archive

    def __enter__(self) -> "Book":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._workbook.close()
        if error_type is None:
            self._save()

    def _save(self) -> None:
        with ZipFile(self._content) as draft, ZipFile(self._path, "w", ZIP_DEFLATED, compresslevel=ZIP_LEVEL) as final:
            for name in draft.namelist():
                xml, body = draft.read(name).decode(), self._bodies.get(name)
                with final.open(name, "w") as entry:
                    for part in body.set_into(xml) if body else [xml]:
                        entry.write(part.encode())

    def write_body(self, sheet: Sheet, body: Body) -> None:
        """One to a sheet, with nothing else in its rows."""
        if len(body):
            body.reserve(sheet)
            self._bodies[f"xl/worksheets/sheet{self._workbook.worksheets().index(sheet) + 1}.xml"] = body

    def format(self, **properties: object) -> Format:
        key = tuple(sorted(properties.items()))
        if key not in self._formats:
            self._formats[key] = self._workbook.add_format({"valign": "top", **properties})
        return self._formats[key]

    def sheet(self, name: str, widths: Sequence[float], *, landscape: bool = False) -> Sheet:
        """A sheet that prints on A4, one page wide."""
        sheet = self._workbook.add_worksheet(name)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.set_paper(A4_PAPER)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(left=0.5, right=0.5, top=0.6, bottom=0.7)
        if landscape:
            sheet.set_landscape()
        heading = self.heading[-MOST_HEADER_CHARACTERS:].replace("&", "&&")
        # The space keeps a name that starts with a digit apart from the font size.
        sheet.set_footer(f"&L&8 {heading}&R&8 &A · &P")
        sheet.hide_gridlines(2)
        sheet.ignore_errors({"number_stored_as_text": "A1:Z1048576"})
        return sheet

    def paragraph(self, sheet: Sheet, row: int, widths: Sequence[float], text: str, **properties: object) -> None:
        """Text across the columns. Excel does not fit a row's height to merged cells, so that is done here."""
        style = self.format(**properties | {"text_wrap": True})
        if len(widths) > 1:
            sheet.merge_range(row, 0, row, len(widths) - 1, "", style)
        sheet.write_string(row, 0, text, style)
        scale = 1.45 if "font_size" in properties else 1.0
        sheet.set_row(row, scale * LINE_POINTS * lines_of(text, sum(widths) / scale) + 2)


def lines_of(text: str, width: float) -> int:
    return 1 if len(text) <= width else len(wrap(text, max(int(width), 1)))
