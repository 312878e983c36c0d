import pytest

from meter_dq.readers import Quality
from tests.support.reading_files import errors, listed, message, minutes_of, notes, periods, point, read

CODE = "013070001107101"
DAY = point(CODE, {"01": periods(range(48)), "04": periods([1] * 48)})


def test_a_day_of_half_hours():
    delivery = read(message(DAY), zone="Asia/Omsk")
    assert listed(delivery)[-2:] == [(CODE, "01 23:30", 30, "active_in", 47), (CODE, "01 23:30", 30, "reactive_out", 1)]
    assert (delivery.format, delivery.sender, delivery.revision) == ("80020", "7700000001", (7, 20251002080000))
    assert (delivery.readings.names, delivery.problems) == ({CODE: "Ввод 1"}, ())


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: b"\n " + text.encode("cp1251"),
        lambda text: text.partition("\n")[2].encode("cp1251"),
        lambda text: text.replace('"', "'").encode(),
        lambda text: text.replace("<value>", '<value status="0"> ').encode(),
        lambda text: text.replace("</value>", ",0</value>").encode(),
        lambda text: text.replace("<value>1<", "<value><![CDATA[1]]><").encode(),
        lambda text: text.replace("<message ", '<message xmlns="urn:x" ').encode(),
        lambda text: (
            text.replace("<message ", '<m:message xmlns:m="urn:x" ').replace("</message", "</m:message").encode()
        ),
        lambda text: text.replace("</area>", f"<!--{point('9', {'01': periods([5])})}--></area>").encode(),
        lambda text: text.replace('code="01"', 'code="11"').replace('end="0000"', 'end="2400"').encode(),
        lambda text: text.replace("80020", "80040").encode(),
    ],
)
def test_however_it_was_saved(change):
    delivery = read(change(message(DAY).decode("cp1251")))
    assert (listed(delivery), delivery.problems) == (listed(read(message(DAY))), ())


def test_a_point_in_two_areas_counts_once_and_a_disagreement_is_reported():
    assert listed(read(message(DAY, DAY))) == listed(read(message(DAY)))
    assert errors(read(message(DAY, point(CODE, {"01": periods([0, 9])})))) == [("conflict", None)]


def test_status_marks_a_substitute():
    delivery = read(message(point(CODE, {"01": periods([1, 2], marks={1: ' status="1"'})})))
    assert delivery.readings.intervals["active_in_quality"].tolist() == [Quality.MEASURED, Quality.SUBSTITUTE]


def test_bypass_spells():
    bays = {1: CODE, 2: CODE, 4: "0" * 15}
    body = periods([0, 5, 5, 0, 3], marks={i: f' extendedstatus="1114" param1="{bay}"' for i, bay in bays.items()})
    spells = read(message(point("OV", {"01": body, "02": body}))).readings.bypasses
    assert [(row.meter, row.replaced, f"{row.start:%H:%M}-{row.end:%H:%M}") for row in spells.itertuples()] == [
        ("OV", "", "23:00-23:30"),
        ("OV", CODE, "21:30-22:30"),
    ]


def test_time_zone_codes():
    assert read(message(DAY, area_attributes=' timezone="3"')).readings.intervals["start"][0].hour == 14
    unknown = message(DAY, area_attributes=' timezone="8"')
    assert errors(read(unknown)) == [("unknown_timezone", None)]
    assert read(unknown, timezone="Asia/Omsk").readings.intervals["start"][0].hour == 18


@pytest.mark.parametrize(
    ("day", "hours"), [("20101031", [0, 1, 2, 2, *range(3, 24)]), ("20100328", [0, 1, *range(3, 24)])]
)
def test_days_with_a_clock_change(day, hours):
    body = "".join(f'<period start="{h:02}00" end="{(h + 1) % 24:02}00"><value>1</value></period>' for h in hours)
    delivery = read(message(point(CODE, {"01": body}), day=day))
    assert (minutes_of(delivery), delivery.problems) == ([60] * len(hours), ())


def test_totals_are_read_under_their_own_codes():
    body = periods([5], 60)
    delivery = read(
        message(f'<deliverygroup code="G1">{body}</deliverygroup><peretok codefrom="A" codeto="B">{body}</peretok>')
    )
    assert ([row[0] for row in listed(delivery)], set(notes(delivery))) == (["A-B", "G1"], {"totals"})


def test_bad_parts_are_named_and_the_rest_is_read():
    body = periods([1, "x", "", 4]).replace('start="0130"', 'start="0190"')
    delivery = read(message(point(CODE, {"01": body, "77": periods([1])}) + point("", {"01": periods([1])})))
    assert sorted(code for code, _ in errors(delivery)) == ["bad_date", "bad_number", "no_meter", "unknown_channel"]
    assert listed(delivery) == [(CODE, "01 00:00", 30, "active_in", 1)]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (message(DAY)[:-500], ("truncated", None)),
        (message(DAY).replace(b"</area>", b"</aera>"), ("damaged", 2 + 2 * 48 * 3)),
        (message(DAY, layout="51070"), ("unknown_format", None)),
        (message(DAY, day="22051001"), ("bad_date", None)),
        (b'<?xml version="1.0"?><!DOCTYPE m [<!ENTITY a "aaa">]><message>&a;</message>', ("xml_entities", None)),
    ],
    ids=range(5),
)
def test_refused_whole(data, expected):
    delivery = read(data)
    assert (errors(delivery)[0], listed(delivery)) == (expected, [])
