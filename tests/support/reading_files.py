"""Small reading files, made up to look like those of the field, and short ways to read them."""

import io
import zipfile

import openpyxl

from meter_dq.problems import Severity
from meter_dq.readers import check_sources, read_file
from meter_dq.series import CHANNELS

MOSCOW = "Europe/Moscow"
BERLIN = "Europe/Berlin"


def read(content, name="a.csv", *, zone=MOSCOW, minutes=None, **source):
    """The one delivery of a file; keywords make its [[sources]] section."""
    sources = [{"pattern": "*", **source}] if source else []
    assert not check_sources(sources)
    data = content.encode() if isinstance(content, str) else content
    (delivery,) = read_file(data, name, timezone=zone, sources=sources, interval_minutes=minutes)
    return delivery


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def listed(delivery, zone=MOSCOW):
    """(meter, local start as "DD HH:MM", minutes, channel, value), sorted."""
    found = []
    for row in delivery.readings.intervals.itertuples():
        start, minutes = f"{row.start.tz_convert(zone):%d %H:%M}", (row.end - row.start).total_seconds() / 60
        values = ((channel, getattr(row, channel)) for channel in CHANNELS)
        found += [(row.meter, start, minutes, channel, round(value, 9)) for channel, value in values if value == value]
    return sorted(found)


def minutes_of(delivery):
    table = delivery.readings.intervals
    return ((table["end"] - table["start"]).dt.total_seconds() // 60).tolist()


def errors(delivery):
    return [(problem.code, problem.row) for problem in delivery.problems if problem.severity == Severity.ERROR]


def notes(delivery):
    return [problem.code for problem in delivery.problems if problem.severity == Severity.NOTE]


def workbook(sheets, merge=(), formats=None):
    """`sheets` maps names to rows; `merge` and `formats` (by cell) apply to the first."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merge:
        book.worksheets[0].merge_cells(cells)
    for cell, number_format in (formats or {}).items():
        book.worksheets[0][cell].number_format = number_format
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def periods(values, minutes=30, marks=None):
    """80020 periods from midnight; `marks` maps a period's index to its value's attributes."""
    edges = [f"{at // 60 % 24:02}{at % 60:02}" for at in range(0, minutes * (len(values) + 1), minutes)]
    return "".join(
        f'<period start="{edges[i]}" end="{edges[i + 1]}">\n'
        f"<value{(marks or {}).get(i, '')}>{value}</value>\n</period>\n"
        for i, value in enumerate(values)
    )


def point(code, channels, name="Ввод 1"):
    inside = "".join(f'<measuringchannel code="{key}">{body}</measuringchannel>' for key, body in channels.items())
    return f'<measuringpoint code="{code}" name="{name}">{inside}</measuringpoint>'


def message(*areas, day="20251001", number=7, layout="80020", area_attributes=""):
    inside = "".join(f"<area{area_attributes}><inn>2</inn><name>Район</name>{area}</area>" for area in areas)
    return (
        f'<?xml version="1.0" encoding="windows-1251"?>\n<message class="{layout}" version="2" number="{number}">'
        f"<datetime><timestamp>20251002080000</timestamp><day>{day}</day></datetime>"
        f"<sender><inn>7700000001</inn><name>Сети</name></sender>{inside}</message>"
    ).encode("cp1251")


def nem12(*rows):
    return lines("100,NEM12,202510020900,MDP,RETAILER", *rows, "900")


def nem12_stream(suffix="E1", unit="kWh", minutes=30, site="NMI0000001"):
    return f"200,{site},E1B1,1,{suffix},N1,SERIAL,{unit},{minutes},"


def nem12_day(values, flag="A", day="20251001"):
    return f"300,{day},{','.join(map(str, values))},{flag},,,20251002000000,"


def mscons(*segments, point_code="DE001"):
    head = ["UNB+UNOC:3+SENDER:500+US:500+251002:0900+1", "UNH+1+MSCONS:D:04B:UN:2.2e", "DTM+137:202510020900:203"]
    return "".join(f"{part}'" for part in [*head, f"LOC+172+{point_code}", *segments, "UNT+9+1", "UNZ+1+1"])


def mscons_channel(obis="1.29.0"):
    return f"LIN+1'PIA+5+1-1?:{obis}:SRW"


def mscons_value(value, start, end, qualifier=220, day="20251001"):
    return f"QTY+{qualifier}:{value}'DTM+163:{day}{start}?+02:303'DTM+164:{day}{end}?+02:303"
