import pytest

from meter_dq.readers import Quality
from tests.support.reading_files import BERLIN, errors, listed, mscons, mscons_channel, mscons_value, notes, read

FIRST = mscons_value("1.5", "0000", "0015")


def test_channels_quality_and_offset():
    text = mscons(
        mscons_channel(),
        FIRST,
        mscons_channel("4.29.0"),
        mscons_value(2, "0000", "0015", 67),
        mscons_channel("32.7.0"),
        FIRST,
    )
    delivery = read(text)
    assert listed(delivery, BERLIN) == [
        ("DE001", "01 00:00", 15, "active_in", 1.5),
        ("DE001", "01 00:00", 15, "reactive_out", 2),
    ]
    assert delivery.readings.intervals["reactive_out_quality"][0] == Quality.SUBSTITUTE
    assert (delivery.format, delivery.sender, errors(delivery), notes(delivery)) == (
        "mscons",
        "SENDER",
        [],
        ["unknown_channel"],
    )


def test_other_marks_escapes_and_line_breaks():
    text = mscons(mscons_channel(), mscons_value("1,5", "0000", "0015"), point_code="A?'B??")
    assert listed(read("UNA:+,? '" + text.replace("303'", "303'\r\n")), BERLIN) == [
        ("A'B?", "01 00:00", 15, "active_in", 1.5)
    ]
    assert listed(read("UNA:+,? ~" + text.replace("'", "~")))[0][0] == "A~B?"


def test_mean_power_and_registers():
    text = mscons(
        mscons_channel(),
        mscons_value("8:KWT", "0000", "0015"),
        mscons_channel("1.8.0"),
        "QTY+220:500",
        "DTM+7:202510010000?+02:303",
    )
    delivery = read(text)
    assert (listed(delivery)[0][-1], delivery.readings.registers["active_in"].tolist()) == (2, [500])


def test_damaged_stamps_are_named_by_segment_and_the_rest_is_read():
    delivery = read(
        mscons(mscons_channel(), FIRST, mscons_value(1, "0045", "0000"), mscons_value(2, "0000", "0015"), "QTY+220:1")
    )
    assert (errors(delivery), len(listed(delivery))) == ([("conflict", 7), ("bad_interval", 10), ("bad_row", 16)], 1)


@pytest.mark.parametrize("cut", [3, len("UNZ+1+1'"), len("UNT+9+1'UNZ+1+1'")])
def test_cut_short(cut):
    assert errors(read(mscons(mscons_channel(), FIRST)[:-cut])) == [("truncated", None)]
