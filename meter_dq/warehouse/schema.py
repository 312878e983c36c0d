"""The tables as they are today. Every change here needs a migration; a test compares the two.

Instants of readings are whole seconds since 1970 in UTC (`*_utc`); a `day` is a date in the project's time zone.
The tables written in bulk have no foreign keys, which PostgreSQL would check row by row.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

from meter_dq.series import CHANNELS

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)

# The daily total beside each channel's packed values.
TOTALS = dict(
    zip(CHANNELS, ("active_in_kwh", "active_out_kwh", "reactive_in_kvarh", "reactive_out_kvarh"), strict=True)
)


def _key(name: str, kind: Any = Integer) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any = Text, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _link(name: str, target: str) -> Column[int]:
    return Column(name, Integer, ForeignKey(target), nullable=False, index=True)


def _numbers(*names: str) -> list[Column[Any]]:
    return [Column(name, Double) for name in names]


def _signed(action: str, *, nullable: bool = False) -> list[Column[Any]]:
    """Who did it, and when."""
    kinds: dict[str, Any] = {"by": Text(), "at": DateTime(timezone=True)}
    return [Column(f"{action}_{name}", kind, nullable=nullable) for name, kind in kinds.items()]


def _blocks() -> list[Column[Any]]:
    return [
        _key("energy", Text),
        _key("name", Text),
        _key("first_row"),
        _required("encoding"),
        _required("size_bytes", BigInteger),
        _required("data", LargeBinary),
    ]


def _packed_day() -> list[Column[Any]]:
    return [
        _key("start_utc", BigInteger),
        _key("interval_seconds"),
        _required("intervals", Integer),
        *_numbers(*TOTALS.values()),
        *[Column(channel, LargeBinary) for channel in CHANNELS],
        Column("quality", LargeBinary),
    ]


owner = Table("owner", metadata, _key("id"), _required("folder"), _required("name"), _required("meters"))

# What was received.

tickets = Table("tickets", metadata, _key("name", Text), _required("mark"), _required("arrival", Integer))

files = Table(
    "files",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("name", index=True),
    _required("sha256"),
    _required("size_bytes", BigInteger),
    _required("stat_key"),
    _required("reading_key"),
    _required("retry_key"),
    _required("timezone"),
    _required("program_version"),
    _required("loaded_at", DateTime(timezone=True)),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Integer, primary_key=True),
    _link("file_id", "files.id"),
    _required("name", index=True),
    _required("format"),
    _required("source"),
    _required("sender"),
    _required("revision"),
    _required("arrival", Integer, index=True),
    _required("digest", index=True),
    Column("first_day", Date),
    Column("last_day", Date),
    Column("withdrawn_by", Integer, ForeignKey("files.id"), index=True),
)

problems = Table(
    "problems",
    metadata,
    Column("id", Integer, primary_key=True),
    _link("delivery_id", "deliveries.id"),
    _required("file"),
    Column("row_number", BigInteger),
    _required("severity"),
    _required("code"),
    _required("cause"),
    _required("remedy"),
)

gate_outcomes = Table(
    "gate_outcomes",
    metadata,
    Column("id", Integer, primary_key=True),
    _link("delivery_id", "deliveries.id"),
    _required("expectation"),
    _required("column_name"),
    _required("description"),
    _required("severity"),
    _required("success", Boolean),
    _required("checked_rows", BigInteger),
    _required("failed_rows", BigInteger),
)

meters = Table(
    "meters",
    metadata,
    _key("id"),
    _required("meter", unique=True),
    _required("name"),
    *[Column(f"{channel}_since_utc", BigInteger) for channel in CHANNELS],
)

meter_days = Table("meter_days", metadata, _key("day", Date), _key("meter_id"), _key("delivery_id"), *_packed_day())

long_readings = Table(
    "long_readings",
    metadata,
    _key("end_utc", BigInteger),
    _key("start_utc", BigInteger),
    _key("meter_id"),
    _key("delivery_id"),
    *_numbers(*CHANNELS),
    *[_required(f"{channel}_quality", Integer) for channel in CHANNELS],
)

registers = Table(
    "registers",
    metadata,
    _key("meter_id"),
    _key("at_utc", BigInteger),
    _key("delivery_id"),
    *_numbers(*CHANNELS, "modulus"),
)

bypasses = Table(
    "bypasses",
    metadata,
    _key("end_utc", BigInteger),
    _key("start_utc", BigInteger),
    _key("meter_id"),
    _key("replaced", Text),
    _key("delivery_id"),
)

# Derived from what was received.

delivery_days = Table(
    "delivery_days",
    metadata,
    _key("day", Date),
    _key("delivery_id"),
    _required("meter_count", Integer),
    _required("meter_ids", LargeBinary),
)

merged_days = Table("merged_days", metadata, _key("day", Date), _key("meter_id"), *_packed_day())

# Results.

models = Table(
    "models",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("digest", unique=True),
    _required("network"),
    _required("settings"),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("month", Date, index=True),
    _required("first_day", Date),
    _required("last_day", Date),
    _required("window_first_day", Date),
    _required("window_last_day", Date),
    _link("model_id", "models.id"),
    _required("method"),
    _required("fingerprint"),
    _required("program_version"),
    _required("created_at", DateTime(timezone=True)),
    Column("superseded_at", DateTime(timezone=True)),
    Column("corrects_run_id", Integer),
)
IS_CURRENT = runs.c.superseded_at.is_(None) & runs.c.corrects_run_id.is_(None)
IS_CORRECTION = runs.c.superseded_at.is_(None) & runs.c.corrects_run_id.is_not(None)

run_blocks = Table("run_blocks", metadata, _key("run_id"), *_blocks())

run_meters = Table(
    "run_meters",
    metadata,
    _key("run_id"),
    _key("energy", Text),
    _key("meter", Text),
    _required("verdict"),
    _required("reason"),
    _required("rank", Integer),
    *_numbers("bias_pct", "bias_low_pct", "bias_high_pct"),
    Column("history_since_utc", BigInteger),
)

run_findings = Table(
    "run_findings",
    metadata,
    _key("run_id"),
    _key("energy", Text),
    _key("finding", Text),
    _required("kind"),
    _required("meter"),
    _required("candidates"),
    _required("nodes"),
    _required("start_utc", BigInteger),
    _required("end_utc", BigInteger),
    *_numbers("energy_kwh", "cost", "confidence"),
    _required("finding_id", server_default="", index=True),
    Column("decision_id", Integer),
)

run_meter_days = Table(
    "run_meter_days",
    metadata,
    _key("run_id"),
    _key("meter", Text),
    _key("day", Date),
    *_numbers("measured_in_kwh", "measured_out_kwh", "estimate_kwh", "fault_error_kwh", "bias_error_kwh"),
)

run_branch_days = Table(
    "run_branch_days",
    metadata,
    _key("run_id"),
    _key("branch", Text),
    _key("day", Date),
    *_numbers("flow_kwh", "load_loss_kwh", "no_load_loss_kwh"),
)

run_equation_days = Table(
    "run_equation_days",
    metadata,
    _key("run_id"),
    _key("equation", Text),
    _key("day", Date),
    *_numbers("inflow_kwh", "technical_loss_kwh", "imbalance_kwh", "unmetered_load_kwh"),
)

staged_parts = Table(
    "staged_parts",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("month", Date),
    _required("part", Integer),
    _required("fingerprint"),
)

staged_blocks = Table("staged_blocks", metadata, _key("run_id"), *_blocks())

# What people decided, and what they were told. None of it can be rebuilt from the files.

withdrawals = Table(
    "withdrawals",
    metadata,
    _key("file_id"),
    _required("barred", Boolean),
    _required("note"),
    *_signed("withdrawn"),
)

closures = Table(
    "closures",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("month", Date),
    _link("run_id", "runs.id"),
    _required("deliveries"),
    _required("knowledge"),
    _required("note"),
    *_signed("closed"),
    Column("reopening_note", Text),
    *_signed("reopened", nullable=True),
)

decisions = Table(
    "decisions",
    metadata,
    Column("id", Integer, primary_key=True),
    *[_required(name) for name in ("finding_id", "energy", "kind", "meter", "candidates", "nodes")],
    _required("start_utc", BigInteger),
    _required("end_utc", BigInteger),
    _required("ongoing", Boolean),
    _required("status"),
    _required("note"),
    *_signed("decided"),
)

verifications = Table(
    "verifications",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("meter"),
    _required("day", Date),
    *_numbers("error_pct", "uncertainty_pct"),
    _required("note"),
    *_signed("recorded"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("kind"),
    _required("subjects"),
    _required("start_utc", BigInteger),
    _required("end_utc", BigInteger),
    _required("message"),
    _required("raised_at", DateTime(timezone=True)),
    Column("sent_at", DateTime(timezone=True)),
)
