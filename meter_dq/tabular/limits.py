"""How large a file may be. Each limit is well above real use, and is checked before the memory is spent."""

from meter_dq.problems import InputError, Problem

MIB = 2**20
# A month of 11,000 meters is about 450 MiB of CSV.
MAX_FILE_BYTES = 1024 * MIB
# Markup takes about ten times its size in memory. A day of 1,000 points in layout 80020 is 17 MiB.
MAX_MARKUP_BYTES = 100 * MIB
# A full sheet (a million rows) of six columns unpacks to about 250 MiB.
MAX_WORKBOOK_BYTES = 300 * MIB
# Rows times columns, blank cells included. The month of 11,000 meters has 50 million.
MAX_CELLS = 150_000_000
# The same for workbooks, HTML and irregular text, whose cells are held as Python objects.
MAX_SHEET_CELLS = 12_000_000
# As in Excel.
MAX_COLUMNS = 16_384
# Opening and closing tags that the XML parser must hold: 100 MiB of layout 80020 has under 6 million.
MAX_TAGS = 6_000_000
# Layout 80020 is six elements deep.
MAX_NESTING = 32


def too_large(name: str, what: str, limit: str) -> InputError:
    cause = f"{what} is beyond the limit of {limit}."
    return InputError(Problem(name, cause, "Split the data into smaller files.", code="too_large"))


def check_size(name: str, what: str, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise too_large(name, f"{what}, {size_bytes / MIB:,.0f} MiB,", f"{limit_bytes // MIB:,} MiB")


def check_shape(name: str, rows: int, columns: int, limit_cells: int) -> None:
    if columns > MAX_COLUMNS:
        raise too_large(name, "The width of the table", f"{MAX_COLUMNS:,} columns")
    if rows * columns > limit_cells:
        raise too_large(name, "The size of the table", f"{limit_cells:,} cells")


def too_deep(name: str) -> InputError:
    cause = f"Elements are nested beyond the limit of {MAX_NESTING} levels."
    return InputError(Problem(name, cause, "Export the file again.", code="too_large"))
