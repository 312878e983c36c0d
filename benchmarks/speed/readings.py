"""Copies of a project whose readings are plain hourly tables in Parquet: for some days only, or in another format."""

import shutil
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from meter_dq.project import load_project
from meter_dq.series import CHANNELS
from meter_dq.timeline import day_starts

ZONE_OF_80020 = "Europe/Moscow"
# Keeps a day's file at about 30 MB, well within the reader's limit.
POINTS_PER_MESSAGE = 2000
_EDGES = [f"{half // 2 % 24:02}{half % 2 * 30:02}" for half in range(49)]
_PERIODS = [
    f'        <period start="{start}" end="{end}">\n          <value>%.10g</value>\n        </period>\n'
    for start, end in pairwise(_EDGES)
]
_WHOLE_DAY = "".join(_PERIODS)
_MESSAGE = """<?xml version="1.0" encoding="windows-1251"?>
<message class="80020" version="2" number="1">
  <datetime><timestamp>{day:%Y%m%d}235959</timestamp><day>{day:%Y%m%d}</day></datetime>
  <sender><name>Simulated grid</name><inn>{sender:010}</inn></sender>
  <area timezone="1">
{points}  </area>
</message>
"""


def files_of(project: Path) -> list[Path]:
    return sorted(path for path in (project / "readings").rglob("*") if path.is_file())


def is_plain_parquet(project: Path) -> bool:
    try:
        schemas = [pq.read_schema(path) for path in files_of(project)]
        return bool(schemas) and all("meter" in schema.names and schema.field("start").type.tz for schema in schemas)
    except (pa.ArrowInvalid, KeyError, AttributeError):
        return False


def meter_hours(project: Path) -> int:
    return sum(pq.read_metadata(path).num_rows for path in files_of(project))


def last_day(project: Path) -> date:
    latest = max(pc.max(pq.read_table(path, columns=["start"])["start"]).as_py() for path in files_of(project))
    return latest.astimezone(ZoneInfo(load_project(project).settings.timezone)).date()


def copy_network(project: Path, target: Path) -> None:
    """With no readings, and nothing that an earlier run has left."""
    shutil.copytree(project, target, ignore=shutil.ignore_patterns("readings", "results", "warehouse.sqlite*"))
    (target / "readings").mkdir()


def copy_days(project: Path, target: Path, first: date | None, last: date) -> None:
    """Adds the readings of those days to `target`, in files that no other choice of days overwrites."""
    zone = load_project(project).settings.timezone
    start, end = (day_starts(day, day, zone)[0] for day in (first or date(1990, 1, 1), last + timedelta(days=1)))
    for number, path in enumerate(files_of(project)):
        stamps = pq.read_table(path, columns=["start"])["start"].to_pandas()
        wanted = ((start <= stamps) & (stamps < end)).to_numpy()
        copy = target / "readings" / f"until-{last}-{number:03}.parquet"
        if wanted.all():
            shutil.copy(path, copy)
        elif wanted.any():
            pq.write_table(pq.read_table(path).filter(wanted), copy)


def convert(project: Path, target: Path, form: str) -> None:
    copy_network(project, target)
    for number, path in enumerate(files_of(project)):
        WRITERS[form](path, target / "readings" / f"{number:03}")


def _write_parquet(source: Path, stem: Path) -> None:
    shutil.copy(source, f"{stem}.parquet")


def _write_csv(source: Path, stem: Path) -> None:
    table = pq.read_table(source)
    codes, stamps = pd.factorize(table["start"].to_pandas())
    text = pa.DictionaryArray.from_arrays(codes, [stamp.isoformat() for stamp in stamps])
    table = table.set_column(table.column_names.index("start"), "start", text)
    with Path(f"{stem}.csv").open("wb") as file:
        file.write(",".join(table.column_names).encode() + b"\n")
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))


def _write_80020(source: Path, stem: Path) -> None:
    """A file for each day and sender. Each hour's energy is shared equally between its halves."""
    table = pd.read_parquet(source)
    local = table["start"].dt.tz_convert(ZONE_OF_80020).dt.tz_localize(None)
    table["hour"] = local.dt.hour
    senders = pd.factorize(table["meter"])[0] // POINTS_PER_MESSAGE + 1
    for (day, sender), rows in table.groupby([local.dt.normalize(), senders]):
        message = _MESSAGE.format(day=day, sender=sender, points="".join(_points(rows)))
        Path(f"{stem}-{day:%Y%m%d}-{sender}.xml").write_text(message, encoding="windows-1251")


def _points(day: pd.DataFrame) -> Iterator[str]:
    rows, meters = pd.factorize(day["meter"])
    energy = np.full((len(meters), 24, len(CHANNELS)), np.nan)
    energy[rows, day["hour"]] = day.reindex(columns=CHANNELS)
    for meter, hours in zip(meters, energy, strict=True):
        yield f"    <measuringpoint code={quoteattr(meter)}>\n"
        for code, halves in enumerate(np.repeat(hours.T / 2, 2, axis=1), 1):
            present = np.flatnonzero(~np.isnan(halves))
            if len(present):
                periods = _WHOLE_DAY if len(present) == len(halves) else "".join(_PERIODS[half] for half in present)
                yield f'      <measuringchannel code="{code:02}">\n'
                yield periods % tuple(halves[present].tolist())
                yield "      </measuringchannel>\n"
        yield "    </measuringpoint>\n"


WRITERS: dict[str, Callable[[Path, Path], None]] = {"parquet": _write_parquet, "csv": _write_csv, "80020": _write_80020}
