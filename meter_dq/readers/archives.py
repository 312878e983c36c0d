"""The members of a zip, unpacked in memory one at a time and within the limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from meter_dq.problems import InputError, Problem
from meter_dq.readers import limits
from meter_dq.readers.folder import is_passed_over
from meter_dq.tabular.limits import MAX_FILE_BYTES, check_size, too_large
from meter_dq.tabular.workbooks import BOUNDED_METHODS

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError, NotImplementedError)
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_PIECE_BYTES = 2**24


@dataclass
class Allowance:
    """What one file, with all the zips inside it, has unpacked to so far."""

    size_bytes: int = 0
    members: int = 0


def members(data: bytes, name: str, allowance: Allowance) -> Iterator[tuple[str, bytes | InputError]]:
    """Each member's name with its bytes, or with why it has none. Raises InputError for the zip as a whole."""
    if data.count(b"PK\x01\x02") > limits.MAX_MEMBERS:  # the mark of a directory entry
        raise too_large(name, "The number of files in the zip", f"{limits.MAX_MEMBERS:,}")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _DAMAGE:
        raise _damaged(name, "The zip or workbook is damaged or cut short.") from None
    with archive:
        listed = sorted(((_name(info), info) for info in archive.infolist()), key=lambda pair: pair[0])
        wanted = [(path, info) for path, info in listed if not path.endswith("/") and not is_passed_over(path)]
        allowance.size_bytes += sum(info.file_size for _, info in wanted)
        allowance.members += len(wanted)
        check_size(name, "The unpacked zip", allowance.size_bytes, limits.MAX_UNPACKED_BYTES)
        if allowance.members > limits.MAX_MEMBERS:
            raise too_large(name, "The number of files in the zip", f"{limits.MAX_MEMBERS:,}")
        if not wanted:
            raise InputError(Problem(name, "The zip holds no files.", "Export it again, or remove it.", code="empty"))
        for path, info in wanted:
            try:
                yield f"{name}/{path}", _unpack(archive, info, f"{name}/{path}")
            except InputError as error:
                yield f"{name}/{path}", error


def _name(info: zipfile.ZipInfo) -> str:
    """Russian Windows writes names in code page 866 without saying so; other systems write UTF-8."""
    name = info.filename
    if not info.flag_bits & _UTF8_NAME:
        written = name.encode("cp437", "replace")
        try:
            name = written.decode()
        except UnicodeDecodeError:
            name = written.decode("cp866")
    return name.replace("\\", "/")


def _damaged(name: str, cause: str) -> InputError:
    return InputError(Problem(name, cause, "Copy or pack it again.", code="damaged"))


def _unpack(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> bytes:
    check_size(name, "The unpacked file", info.file_size, MAX_FILE_BYTES)
    if info.flag_bits & _ENCRYPTED:
        raise InputError(Problem(name, "The file is protected by a password.", "Pack it without one.", code="damaged"))
    if info.compress_type not in BOUNDED_METHODS:
        raise _damaged(name, "The file is packed by a method other than Deflate.")
    try:
        with archive.open(info) as member, io.BytesIO() as unpacked:
            while piece := member.read(_PIECE_BYTES):  # it stops at the declared size, should that be a lie
                unpacked.write(piece)
            return unpacked.getvalue()
    except _DAMAGE:
        raise _damaged(name, "The file is damaged inside the zip.") from None
