"""Any file to deliveries. The format is told by the content, never by the name."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from meter_dq.problems import InputError, Severity
from meter_dq.readers import archives, limits
from meter_dq.readers.context import Context
from meter_dq.readers.edifact import is_edifact
from meter_dq.readers.mscons import read_mscons
from meter_dq.readers.nem12 import is_nem12, read_nem12
from meter_dq.readers.parquet import PARQUET_MARK, read_parquet
from meter_dq.readers.readings import Delivery
from meter_dq.readers.sources import Source, source_for
from meter_dq.readers.tables import read_table_sheets
from meter_dq.readers.xml80020 import read_80020
from meter_dq.tabular import files as tabular
from meter_dq.tabular.limits import MAX_FILE_BYTES, check_size, too_large


def read_file(
    data: bytes, name: str, *, timezone: str | None, sources: Sequence[Source] = (), interval_minutes: int | None = None
) -> Iterator[Delivery]:
    """One delivery, or one for each member of a zip; none for a file that `sources` ignores.

    Bad input never raises: it is in the deliveries' problems. `name` is the path within the readings folder.
    With no `timezone`, stamps without an offset stand as if in UTC. `interval_minutes` is the length of an interval
    where the file does not show one.
    """
    allowance = archives.Allowance()

    def deliveries(name: str, content: bytes | InputError, depth: int) -> Iterator[Delivery]:
        context = Context(name, timezone, source_for(name, sources) or {}, interval_minutes)
        if context.source.get("ignore"):
            return
        if isinstance(content, InputError):
            yield Delivery(name, "", problems=content.problems)
        elif not content.startswith((tabular.ZIP_MARK, b"PK\x05\x06")) or tabular.is_workbook_zip(content):
            yield deliver(lambda: _read(content, context), context)
        else:
            try:
                if depth == limits.MAX_ARCHIVE_DEPTH:
                    raise too_large(name, "The nesting of zips", f"{limits.MAX_ARCHIVE_DEPTH} levels")
                for member in archives.members(content, name, allowance):
                    yield from deliveries(*member, depth + 1)
            except InputError as error:
                yield Delivery(name, "", problems=error.problems)
            except MemoryError:
                yield Delivery(name, "", problems=_no_memory(context).problems)

    return deliveries(name, data, 0)


def deliver(read: Callable[[], Delivery], context: Context) -> Delivery:
    """What `read` gives, with the problems it met; or, if it gave up, the problems alone."""
    try:
        delivery = read()
    except (InputError, MemoryError) as error:
        fatal = error if isinstance(error, InputError) else _no_memory(context)
        refusals = (problem for problem in context.problems() if problem.severity == Severity.ERROR)
        return Delivery(context.name, "", problems=(*fatal.problems, *refusals))
    finally:
        pa.default_memory_pool().release_unused()  # else Arrow keeps a large table's memory for the rest of the run
    if not (delivery.readings.row_count or context.problems()):
        context.note("empty", "It holds no readings.")
    return replace(delivery, problems=context.problems())


def _no_memory(context: Context) -> InputError:
    return context.error("too_large", "There is not enough memory to read it.", "Split the data into smaller files.")


def _read(data: bytes, context: Context) -> Delivery:
    name, source = context.name, context.source
    check_size(name, "The file", len(data), MAX_FILE_BYTES)
    if data.startswith(PARQUET_MARK):
        return read_parquet(data, context)
    if data.startswith((tabular.ZIP_MARK, tabular.XLS_MARK)):
        return read_table_sheets(tabular.read_sheets(data, name), context)
    try:
        text = tabular.as_text(data, name, source.get("encoding"))
    except InputError as error:
        raise _with_source_lines(error, context) from None
    if text[:4096].lstrip().startswith(b"<") and not tabular.is_html(text):
        return read_80020(text, context)
    if is_edifact(text):
        return read_mscons(text, context)
    if is_nem12(text):
        return read_nem12(text, context)
    return read_table_sheets(tabular.read_text_sheets(text, name, source.get("delimiter")), context)


def _with_source_lines(error: InputError, context: Context) -> InputError:
    problem = error.problems[0]
    if problem.code == "encoding":
        lines = context.lines_to_add("Or, to name its encoding", encoding="cp1252")
    else:
        lines = context.lines_to_add("Or, to pass it over", ignore=True)
    return InputError(replace(problem, remedy=f"{problem.remedy} {lines}"))
