"""The kinds of column that the tables of `schema` are made of."""

from typing import Any

from sqlalchemy import BigInteger, Column, DateTime, Double, ForeignKey, Integer, LargeBinary, Text

from meter_dq.series import CHANNELS

# The daily total beside each channel's packed values.
TOTALS = dict(
    zip(CHANNELS, ("active_in_kwh", "active_out_kwh", "reactive_in_kvarh", "reactive_out_kvarh"), strict=True)
)


def key(name: str, kind: Any = Integer) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def required(name: str, kind: Any = Text, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def link(name: str, target: str) -> Column[int]:
    return Column(name, Integer, ForeignKey(target), nullable=False, index=True)


def numbers(*names: str) -> list[Column[Any]]:
    return [Column(name, Double) for name in names]


def signed(action: str, *, nullable: bool = False) -> list[Column[Any]]:
    """Who did it, and when."""
    kinds: dict[str, Any] = {"by": Text(), "at": DateTime(timezone=True)}
    return [Column(f"{action}_{name}", kind, nullable=nullable) for name, kind in kinds.items()]


def blocks() -> list[Column[Any]]:
    return [
        key("energy", Text),
        key("name", Text),
        key("first_row"),
        required("encoding"),
        required("size_bytes", BigInteger),
        required("data", LargeBinary),
    ]


def packed_day() -> list[Column[Any]]:
    return [
        key("start_utc", BigInteger),
        key("interval_seconds"),
        required("intervals", Integer),
        *numbers(*TOTALS.values()),
        *[Column(channel, LargeBinary) for channel in CHANNELS],
        Column("quality", LargeBinary),
    ]
