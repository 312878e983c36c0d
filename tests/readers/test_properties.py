"""Energy is conserved through every layout, unit and interval; damaged files get a refusal and nothing worse."""

import io
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meter_dq.readers import read_file
from meter_dq.series import CHANNELS
from tests.support import reading_files as files
from tests.support.reading_files import BERLIN, MOSCOW, errors, read

# Each starts two days that hold a clock change, but for the last.
DAYS = [
    (BERLIN, "2025-03-29"),
    (BERLIN, "2025-10-25"),
    (MOSCOW, "2011-03-26"),
    (MOSCOW, "2014-10-25"),
    ("America/Havana", "2024-11-02"),
    (MOSCOW, "2025-10-01"),
]
UNITS = {"Wh": 1e-3, "кВт·ч": 1, "MWh": 1e3, "kW": 1, "МВт": 1e3}


def truth_table(zone, day, minutes, seed):
    first = pd.Timestamp(day)
    edges = pd.date_range(
        first.tz_localize(zone), (first + pd.Timedelta(days=2)).tz_localize(zone), freq=f"{minutes}min"
    )
    table = pd.concat(
        [pd.DataFrame({"meter": meter, "start": edges[:-1], "end": edges[1:]}) for meter in ("007", "Ф 2")],
        ignore_index=True,
    )
    values = np.random.default_rng(seed).integers(1, 10**6, (2, len(table))) / 8
    return table.assign(active_in=values[0], active_out=values[1])


def stamp_columns(table, style):
    start, end = (table[edge].dt.strftime("%d.%m.%Y %H:%M") for edge in ("start", "end"))
    day = start.str[:10]
    return {
        "start": {"start": start},
        "end": {"end": end},
        "both": {"Начало": start, "Конец": end},
        "offset": {"start": table["start"].map(pd.Timestamp.isoformat)},
        "range": {"Дата": day, "Время": start.str[11:] + "-" + end.str[11:]},
        "numbered": {"date": day, "interval": table.groupby(["meter", day]).cumcount() + 1},
    }[style]


def laid_out(table, layout, style, unit, minutes):
    per_kwh = (1 if unit[-1] in "hч" else 60 / minutes) / UNITS[unit]
    stamps = stamp_columns(table, "numbered" if layout == "matrix" else style)
    values = {f"A+, {unit}": table["active_in"] * per_kwh, f"A-, {unit}": table["active_out"] * per_kwh}
    plain = pd.DataFrame({"meter": table["meter"], **stamps, **values})
    if layout == "wide":
        parts = {meter: part.reset_index(drop=True) for meter, part in plain.groupby("meter")}
        return parts["007"][list(stamps)].assign(
            **{f"{meter} {name}": part[name] for meter, part in parts.items() for name in values}
        )
    long = plain.melt(["meter", *stamps], var_name="channel")
    if layout == "matrix":
        return long.pivot(index=["meter", "channel", "date"], columns="interval", values="value").reset_index()
    return long if layout == "long" else plain


def assert_same_energy(delivery, truth):
    found = delivery.readings.intervals.astype({"meter": str}).sort_values(["meter", "start"])
    assert errors(delivery) == []
    for column in ("meter", "start", "end"):
        assert found[column].tolist() == truth[column].tolist()
    np.testing.assert_allclose(found[list(CHANNELS[:2])], truth[list(CHANNELS[:2])], rtol=1e-12)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.sampled_from(DAYS),
    st.sampled_from([15, 30, 60]),
    st.sampled_from(["plain", "long", "wide", "matrix"]),
    st.sampled_from(["start", "end", "both", "offset", "range", "numbered"]),
    st.sampled_from(list(UNITS)),
    st.sampled_from([(",", ".", "utf-8"), (";", ",", "cp1251"), ("\t", ",", "utf-16")]),
    st.integers(0, 99),
)
def test_energy_is_conserved_in_tables(days, minutes, layout, style, unit, saved, seed):
    truth = truth_table(*days, minutes, seed)
    text = laid_out(truth, layout, style, unit, minutes).to_csv(index=False, sep=saved[0], decimal=saved[1])
    assert_same_energy(read(text.encode(saved[2]), zone=days[0]), truth)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.sampled_from([15, 30, 60]), st.sampled_from(["start", "end"]), st.floats(0, 0.5), st.integers(0, 999))
def test_missing_rows_in_any_order_change_no_other_row(minutes, style, missing, seed):
    truth = truth_table(*DAYS[-1], minutes, seed).assign(active_in=1.0, active_out=2.0)
    kept = truth.sample(frac=1 - missing, random_state=seed)
    assert_same_energy(read(laid_out(kept, "plain", style, "MWh", minutes).to_csv(index=False)), kept.sort_index())


@pytest.mark.parametrize("day", ["2010-03-27", "2010-10-30", "2014-10-25"])
@pytest.mark.parametrize("minutes", [30, 60])
def test_energy_is_conserved_in_80020(day, minutes):
    truth = truth_table(MOSCOW, day, minutes, 1).query("start.dt.day != start.dt.day.iloc[0]")

    def body(part, channel):
        rows = zip(part["start"], part["end"], part[channel], strict=True)
        return "".join(
            f'<period start="{a:%H%M}" end="{b:%H%M}"><value>{value}</value></period>' for a, b, value in rows
        )

    points = (
        files.point(meter, {"01": body(part, "active_in"), "02": body(part, "active_out")})
        for meter, part in truth.groupby("meter")
    )
    assert_same_energy(read(files.message(*points, day=f"{truth['start'].iloc[0]:%Y%m%d}")), truth)


def samples():
    truth = truth_table(*DAYS[1], 60, 0)
    few, parquet = truth.iloc[24:32], io.BytesIO()
    few.to_parquet(parquet)
    tables = {style: laid_out(few, "plain", style, "kW", 60) for style in ("start", "both", "offset", "range")}
    xml = files.message(
        files.point(
            "1", {"01": files.periods([1, 2]), "02": files.periods([3], marks={0: ' extendedstatus="1114" param1="2"'})}
        )
    )
    return {
        **{style: table.to_csv(index=False).encode() for style, table in tables.items()},
        "long": laid_out(few, "long", "end", "kW", 60).to_csv(index=False, sep=";").encode(),
        "wide": laid_out(truth.iloc[[0, 1, 2, 49, 50, 51]], "wide", "start", "kW", 60).to_csv(index=False).encode(),
        "matrix": laid_out(truth, "matrix", "", "Wh", 60).head(2).to_csv(index=False).encode(),
        "registers": "Счётчик;Месяц;Показания на начало;Показания на конец\nM;2025-09;1;2\nM;2025-10;2;3\n".encode(),
        "html": tables["range"].to_html().encode("cp1251"),
        "xlsx": files.workbook({"S": [list(tables["start"]), *tables["start"].to_numpy().tolist()]}),
        "parquet": parquet.getvalue(),
        "80020": xml,
        "zip": files.zipped({"a.xml": xml}),
        "nem12": files.nem12(files.nem12_stream(minutes=360), files.nem12_day([1] * 4, "V"), "400,1,4,A,,").encode(),
        "mscons": files.mscons(
            files.mscons_channel(), files.mscons_value(1, "0000", "0015"), files.mscons_value(2, "0015", "0030")
        ).encode(),
    }


SAMPLES = samples()
INSERTS = [
    *(bytes([sign]) for sign in b"\"',;:.+-<>&\n\r\t\0 09e\xff"),
    b"9" * 30,
    b"1e308",
    b"24:00",
    b"9999",
    "²٣".encode(),
    b"Total",
]


def mutated(data, generator):
    for _ in range(generator.choice([1, 1, 2, 5])):
        at, other, length = (
            generator.randrange(len(data) + 1),
            generator.randrange(len(data) + 1),
            generator.choice([1, 1, 2, 8, 60]),
        )
        new = generator.choice([b"", generator.choice(INSERTS), data[other : other + length], generator.randbytes(1)])
        data = data[:at] + new + data[at + generator.choice([0, len(new), length]) :]
    return data[: generator.randrange(len(data) + 1)] if generator.random() < 0.05 else data


def assert_sound(delivery):
    table = delivery.readings.intervals
    assert len(table) or len(delivery.readings.registers) or delivery.problems
    assert not table.duplicated(["meter", "start", "end"]).any()
    assert (table["end"] > table["start"]).all()
    assert not np.isinf(table[list(CHANNELS)].to_numpy()).any()


@pytest.mark.parametrize("kind", SAMPLES)
def test_mutated_files_get_a_refusal_at_worst(kind):
    assert errors(read(SAMPLES[kind], zone=BERLIN)) == []
    generator = random.Random(kind)
    for _ in range(100):
        for delivery in read_file(mutated(SAMPLES[kind], generator), "a.csv", timezone=BERLIN):
            assert_sound(delivery)
