"""The tables as they are today. Every change here needs a migration; a test compares the two.

Instants of readings are whole seconds since 1970 in UTC (`*_utc`); a `day` is a date in the project's time zone.
The tables written in bulk have no foreign keys, which PostgreSQL would check row by row.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

from meter_dq.series import CHANNELS
from meter_dq.warehouse.columns import blocks, key, link, numbers, packed_day, required, signed

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)

owner = Table("owner", metadata, key("id"), required("folder"), required("name"), required("meters"))

# What was received.

tickets = Table("tickets", metadata, key("name", Text), required("mark"), required("arrival", Integer))

files = Table(
    "files",
    metadata,
    Column("id", Integer, primary_key=True),
    required("name", index=True),
    required("sha256"),
    required("size_bytes", BigInteger),
    required("stat_key"),
    required("reading_key"),
    required("retry_key"),
    required("timezone"),
    required("program_version"),
    required("loaded_at", DateTime(timezone=True)),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Integer, primary_key=True),
    link("file_id", "files.id"),
    required("name", index=True),
    required("format"),
    required("source"),
    required("sender"),
    required("revision"),
    required("arrival", Integer, index=True),
    required("digest", index=True),
    Column("first_day", Date),
    Column("last_day", Date),
    Column("withdrawn_by", Integer, ForeignKey("files.id"), index=True),
)

DELIVERED_FILES = deliveries.join(files, files.c.id == deliveries.c.file_id)

problems = Table(
    "problems",
    metadata,
    Column("id", Integer, primary_key=True),
    link("delivery_id", "deliveries.id"),
    required("file"),
    Column("row_number", BigInteger),
    required("severity"),
    required("code"),
    required("cause"),
    required("remedy"),
)

gate_outcomes = Table(
    "gate_outcomes",
    metadata,
    Column("id", Integer, primary_key=True),
    link("delivery_id", "deliveries.id"),
    required("expectation"),
    required("column_name"),
    required("description"),
    required("severity"),
    required("success", Boolean),
    required("checked_rows", BigInteger),
    required("failed_rows", BigInteger),
)

meters = Table(
    "meters",
    metadata,
    key("id"),
    required("meter", unique=True),
    required("name"),
    *[Column(f"{channel}_since_utc", BigInteger) for channel in CHANNELS],
)

meter_days = Table("meter_days", metadata, key("day", Date), key("meter_id"), key("delivery_id"), *packed_day())

long_readings = Table(
    "long_readings",
    metadata,
    key("end_utc", BigInteger),
    key("start_utc", BigInteger),
    key("meter_id"),
    key("delivery_id"),
    *numbers(*CHANNELS),
    *[required(f"{channel}_quality", Integer) for channel in CHANNELS],
)

registers = Table(
    "registers",
    metadata,
    key("meter_id"),
    key("at_utc", BigInteger),
    key("delivery_id"),
    *numbers(*CHANNELS, "modulus"),
)

bypasses = Table(
    "bypasses",
    metadata,
    key("end_utc", BigInteger),
    key("start_utc", BigInteger),
    key("meter_id"),
    key("replaced", Text),
    key("delivery_id"),
)

# Derived from what was received.

delivery_days = Table(
    "delivery_days",
    metadata,
    key("day", Date),
    key("delivery_id"),
    required("meter_count", Integer),
    required("meter_ids", LargeBinary),
)

merged_days = Table("merged_days", metadata, key("day", Date), key("meter_id"), *packed_day())

# Results.

models = Table(
    "models",
    metadata,
    Column("id", Integer, primary_key=True),
    required("digest", unique=True),
    required("network"),
    required("settings"),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    required("month", Date, index=True),
    required("first_day", Date),
    required("last_day", Date),
    required("window_first_day", Date),
    required("window_last_day", Date),
    link("model_id", "models.id"),
    required("method"),
    required("fingerprint"),
    required("program_version"),
    required("created_at", DateTime(timezone=True)),
    Column("superseded_at", DateTime(timezone=True)),
    Column("corrects_run_id", Integer),
)
IS_CURRENT = runs.c.superseded_at.is_(None) & runs.c.corrects_run_id.is_(None)
IS_CORRECTION = runs.c.superseded_at.is_(None) & runs.c.corrects_run_id.is_not(None)

run_blocks = Table("run_blocks", metadata, key("run_id"), *blocks())

run_meters = Table(
    "run_meters",
    metadata,
    key("run_id"),
    key("energy", Text),
    key("meter", Text),
    required("verdict"),
    required("reason"),
    required("rank", Integer),
    *numbers("bias_pct", "bias_low_pct", "bias_high_pct"),
    Column("history_since_utc", BigInteger),
)

run_findings = Table(
    "run_findings",
    metadata,
    key("run_id"),
    key("energy", Text),
    key("finding", Text),
    required("kind"),
    required("meter"),
    required("candidates"),
    required("nodes"),
    required("start_utc", BigInteger),
    required("end_utc", BigInteger),
    *numbers("energy_kwh", "cost", "confidence"),
    required("finding_id", server_default="", index=True),
    Column("decision_id", Integer),
)

run_meter_days = Table(
    "run_meter_days",
    metadata,
    key("run_id"),
    key("meter", Text),
    key("day", Date),
    *numbers("measured_in_kwh", "measured_out_kwh", "estimate_kwh", "fault_error_kwh", "bias_error_kwh"),
)

run_branch_days = Table(
    "run_branch_days",
    metadata,
    key("run_id"),
    key("branch", Text),
    key("day", Date),
    *numbers("flow_kwh", "load_loss_kwh", "no_load_loss_kwh"),
)

run_equation_days = Table(
    "run_equation_days",
    metadata,
    key("run_id"),
    key("equation", Text),
    key("day", Date),
    *numbers("inflow_kwh", "technical_loss_kwh", "imbalance_kwh", "unmetered_load_kwh"),
)

staged_parts = Table(
    "staged_parts",
    metadata,
    Column("id", Integer, primary_key=True),
    required("month", Date),
    required("part", Integer),
    required("fingerprint"),
)

staged_blocks = Table("staged_blocks", metadata, key("run_id"), *blocks())

# What people decided, and what they were told. None of it can be rebuilt from the files.

withdrawals = Table(
    "withdrawals",
    metadata,
    key("file_id"),
    required("barred", Boolean),
    required("note"),
    *signed("withdrawn"),
)

closures = Table(
    "closures",
    metadata,
    Column("id", Integer, primary_key=True),
    required("month", Date),
    link("run_id", "runs.id"),
    required("deliveries"),
    required("knowledge"),
    required("note"),
    *signed("closed"),
    Column("reopening_note", Text),
    *signed("reopened", nullable=True),
)

decisions = Table(
    "decisions",
    metadata,
    Column("id", Integer, primary_key=True),
    *[required(name) for name in ("finding_id", "energy", "kind", "meter", "candidates", "nodes")],
    required("start_utc", BigInteger),
    required("end_utc", BigInteger),
    required("ongoing", Boolean),
    required("status"),
    required("note"),
    *signed("decided"),
)

verifications = Table(
    "verifications",
    metadata,
    Column("id", Integer, primary_key=True),
    required("meter"),
    required("day", Date),
    *numbers("error_pct", "uncertainty_pct"),
    required("note"),
    *signed("recorded"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    required("kind"),
    required("subjects"),
    required("start_utc", BigInteger),
    required("end_utc", BigInteger),
    required("message"),
    required("raised_at", DateTime(timezone=True)),
    Column("sent_at", DateTime(timezone=True)),
)
