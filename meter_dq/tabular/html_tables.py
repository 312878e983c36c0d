"""HTML tables, as meters' own programs export them: often with cells and rows left unclosed."""

from html.parser import HTMLParser

from meter_dq.problems import InputError, Problem
from meter_dq.tabular import limits
from meter_dq.tabular.sheet import Sheet

_BLOCKS = {"p", "div", "br", "caption", "title", "li", "h1", "h2", "h3", "h4", "h5", "h6"}
_HIDDEN = {"script", "style"}


def read_html(text: bytes, name: str) -> list[Sheet]:
    """A sheet for each table. Text before a table becomes its title rows."""
    limits.check_size(name, "The HTML file", len(text), limits.MAX_MARKUP_BYTES)
    limits.check_shape(name, sum(map(text.count, (b"<td", b"<TD", b"<th", b"<TH"))), 1, limits.MAX_SHEET_CELLS)
    parser = _Tables(name)
    try:
        parser.feed(text.decode())
        parser.close()
    except AssertionError:  # how html.parser meets a broken declaration
        raise InputError(Problem(name, "The HTML is damaged.", "Export it again.", code="damaged")) from None
    if parser.depth:
        cause = "The file ends inside a table: it is cut short."
        raise InputError(Problem(name, cause, "Copy or export it again.", code="truncated"))
    return parser.sheets


def _span(value: str | None) -> int:
    return max(int(value), 1) if value and value.isdecimal() and len(value) < 6 else 1


class _Tables(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.sheets: list[Sheet] = []
        self.depth = 0
        self._rows: list[list[str]] = []
        self._row: list[str] = []
        self._text: list[str] = []
        self._spans: tuple[int, int] | None = None  # columns and rows of the open cell
        self._hanging: dict[int, tuple[str, int]] = {}  # by column: the text from above, and for how many more rows
        self._hidden = False
        self._width = self._earlier_cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._hidden = tag in _HIDDEN
        if tag in ("td", "th"):
            self._end_cell()
            self._spans = (_span(dict(attrs).get("colspan")), _span(dict(attrs).get("rowspan")))
        elif tag in ("tr", "table"):
            self._end_row()
            self.depth += tag == "table"
            if self.depth > limits.MAX_NESTING:
                raise limits.too_deep(self.name)
        elif tag in _BLOCKS:
            self._end_block()

    def handle_endtag(self, tag: str) -> None:
        self._hidden = False
        if tag in ("td", "th"):
            self._end_cell()
        elif tag == "tr":
            self._end_row()
        elif tag in ("table", "body", "html") and self.depth:
            self._end_table()
            self.depth = self.depth - 1 if tag == "table" else 0
        elif tag in _BLOCKS:
            self._end_block()

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self._text.append(data)

    def _end_block(self) -> None:
        if self._spans:
            self._text.append(" ")
        else:
            self._end_cell()

    def _end_cell(self) -> None:
        text, self._text = "".join(self._text).strip(), []
        if self._spans is None:
            if text:
                self._rows.append([text])
            return
        (columns, rows), self._spans = self._spans, None
        self._take_hanging()
        limits.check_shape(self.name, 1, len(self._row) + columns, limits.MAX_SHEET_CELLS)
        if rows > 1:
            self._hanging |= dict.fromkeys(range(len(self._row), len(self._row) + columns), (text, rows - 1))
        self._row += [text] * columns

    def _take_hanging(self) -> None:
        while (column := len(self._row)) in self._hanging:
            text, rows = self._hanging.pop(column)
            self._row.append(text)
            if rows > 1:
                self._hanging[column] = (text, rows - 1)

    def _end_row(self) -> None:
        self._end_cell()
        if self._row:
            self._take_hanging()
            self._width = max(self._width, len(self._row))
            self._rows.append(self._row)
            self._row = []
            limits.check_shape(self.name, len(self._rows), self._width, limits.MAX_SHEET_CELLS - self._earlier_cells)

    def _end_table(self) -> None:
        self._end_row()
        self._hanging = {}
        if self._rows:
            self.sheets.append(Sheet.of("", self._rows, range(1, len(self._rows) + 1)))
            self._earlier_cells += len(self._rows) * self._width
        self._rows, self._width = [], 0
