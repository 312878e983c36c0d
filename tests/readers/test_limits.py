import io
import struct

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from meter_dq.problems import InputError
from meter_dq.readers import file_bytes, limits
from meter_dq.tabular import limits as sizes
from tests.support.reading_files import errors, message, read, workbook, zipped


def declaring(data, size_bytes):
    """The zip, with every member declared to unpack to that size."""
    head, *entries = data.split(b"PK\x01\x02")
    return b"PK\x01\x02".join([head, *(entry[:20] + struct.pack("<I", size_bytes) + entry[24:] for entry in entries)])


def nested(depth):
    return message("<x>" * (depth - 2) + "</x>" * (depth - 2))


BEYOND = {
    "member": lambda: declaring(zipped({"a.csv": "x"}), sizes.MAX_FILE_BYTES + 1),
    "zip": lambda: declaring(zipped(dict.fromkeys("abcde", "x")), sizes.MAX_FILE_BYTES),
    "zips in zips": lambda: zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.csv": "x"})})})}),
    "workbook": lambda: declaring(workbook({"S": [[1]]}), sizes.MAX_WORKBOOK_BYTES),
    "workbook nesting": lambda: zipped({"xl/workbook.xml": "<a>" * 100}),
    "columns": lambda: "a," * sizes.MAX_COLUMNS + "a\n",
    "one wide row": lambda: "a,b\n" * 2000 + "a," * 10_000,
    "row length": lambda: "a" * 9 * sizes.MIB,
    "xml nesting": lambda: nested(sizes.MAX_NESTING + 1),
    "open xml": lambda: "<message>" * 100_000,
    "html nesting": lambda: "<table>" * 100,
    "html span": lambda: "<table><tr><td colspan=99999>1</table>",
}


@pytest.mark.parametrize("make", BEYOND.values(), ids=BEYOND)
def test_beyond_a_limit(make):
    delivery = read(make())
    assert (errors(delivery), "beyond the limit of" in delivery.problems[0].cause) == ([("too_large", None)], True)


def test_nesting_at_the_limit_is_read():
    assert errors(read(nested(sizes.MAX_NESTING))) == []


def test_a_zip_that_understates_its_size_is_damaged():
    assert errors(read(declaring(zipped({"a.csv": "x" * 10_000}), 10))) == [("damaged", None)]


def test_members_and_cells_are_counted(monkeypatch):
    monkeypatch.setattr(limits, "MAX_MEMBERS", 2)
    monkeypatch.setattr(sizes, "MAX_CELLS", 10)
    stream = io.BytesIO()
    pq.write_table(pa.table({"start": [0] * 11}), stream)
    assert errors(read(zipped(dict.fromkeys("abc", "x")))) == errors(read(stream.getvalue())) == [("too_large", None)]


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(sizes.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="beyond the limit of 1,024 MiB"):
        file_bytes(tmp_path / "a.csv", "a.csv")
