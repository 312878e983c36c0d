"""The first schema: readings with their versions and origins, and runs."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "bypasses",
        sa.Column("end_utc", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("start_utc", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("meter_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("replaced", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("delivery_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint(
            "end_utc", "start_utc", "meter_id", "replaced", "delivery_id", name=op.f("pk_bypasses")
        ),
    )
    op.create_table(
        "delivery_days",
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("delivery_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("meter_count", sa.Integer(), nullable=False),
        sa.Column("meter_ids", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("day", "delivery_id", name=op.f("pk_delivery_days")),
    )
    op.create_table(
        "files",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.Column("stat_key", sa.Text(), nullable=False),
        sa.Column("reading_key", sa.Text(), nullable=False),
        sa.Column("retry_key", sa.Text(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("program_version", sa.Text(), nullable=False),
        sa.Column("loaded_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_files")),
    )
    op.create_index(op.f("ix_files_name"), "files", ["name"], unique=False)
    op.create_table(
        "long_readings",
        sa.Column("end_utc", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("start_utc", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("meter_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("delivery_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("active_in", sa.Double(), nullable=True),
        sa.Column("active_out", sa.Double(), nullable=True),
        sa.Column("reactive_in", sa.Double(), nullable=True),
        sa.Column("reactive_out", sa.Double(), nullable=True),
        sa.Column("active_in_quality", sa.Integer(), nullable=False),
        sa.Column("active_out_quality", sa.Integer(), nullable=False),
        sa.Column("reactive_in_quality", sa.Integer(), nullable=False),
        sa.Column("reactive_out_quality", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("end_utc", "start_utc", "meter_id", "delivery_id", name=op.f("pk_long_readings")),
    )
    op.create_table(
        "merged_days",
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("meter_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("start_utc", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("interval_seconds", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("intervals", sa.Integer(), nullable=False),
        sa.Column("active_in_kwh", sa.Double(), nullable=True),
        sa.Column("active_out_kwh", sa.Double(), nullable=True),
        sa.Column("reactive_in_kvarh", sa.Double(), nullable=True),
        sa.Column("reactive_out_kvarh", sa.Double(), nullable=True),
        sa.Column("active_in", sa.LargeBinary(), nullable=True),
        sa.Column("active_out", sa.LargeBinary(), nullable=True),
        sa.Column("reactive_in", sa.LargeBinary(), nullable=True),
        sa.Column("reactive_out", sa.LargeBinary(), nullable=True),
        sa.Column("quality", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("day", "meter_id", "start_utc", "interval_seconds", name=op.f("pk_merged_days")),
    )
    op.create_table(
        "meter_days",
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("meter_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("delivery_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("start_utc", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("interval_seconds", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("intervals", sa.Integer(), nullable=False),
        sa.Column("active_in_kwh", sa.Double(), nullable=True),
        sa.Column("active_out_kwh", sa.Double(), nullable=True),
        sa.Column("reactive_in_kvarh", sa.Double(), nullable=True),
        sa.Column("reactive_out_kvarh", sa.Double(), nullable=True),
        sa.Column("active_in", sa.LargeBinary(), nullable=True),
        sa.Column("active_out", sa.LargeBinary(), nullable=True),
        sa.Column("reactive_in", sa.LargeBinary(), nullable=True),
        sa.Column("reactive_out", sa.LargeBinary(), nullable=True),
        sa.Column("quality", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint(
            "day", "meter_id", "delivery_id", "start_utc", "interval_seconds", name=op.f("pk_meter_days")
        ),
    )
    op.create_table(
        "meters",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("meter", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("active_in_since_utc", sa.BigInteger(), nullable=True),
        sa.Column("active_out_since_utc", sa.BigInteger(), nullable=True),
        sa.Column("reactive_in_since_utc", sa.BigInteger(), nullable=True),
        sa.Column("reactive_out_since_utc", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_meters")),
        sa.UniqueConstraint("meter", name=op.f("uq_meters_meter")),
    )
    op.create_table(
        "models",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_models")),
        sa.UniqueConstraint("digest", name=op.f("uq_models_digest")),
    )
    op.create_table(
        "registers",
        sa.Column("meter_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("at_utc", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("delivery_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("active_in", sa.Double(), nullable=True),
        sa.Column("active_out", sa.Double(), nullable=True),
        sa.Column("reactive_in", sa.Double(), nullable=True),
        sa.Column("reactive_out", sa.Double(), nullable=True),
        sa.Column("modulus", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("meter_id", "at_utc", "delivery_id", name=op.f("pk_registers")),
    )
    op.create_table(
        "run_blocks",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("energy", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("first_row", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("encoding", sa.Text(), nullable=False),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "energy", "name", "first_row", name=op.f("pk_run_blocks")),
    )
    op.create_table(
        "run_branch_days",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("branch", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("flow_kwh", sa.Double(), nullable=True),
        sa.Column("load_loss_kwh", sa.Double(), nullable=True),
        sa.Column("no_load_loss_kwh", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("run_id", "branch", "day", name=op.f("pk_run_branch_days")),
    )
    op.create_table(
        "run_equation_days",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("equation", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("inflow_kwh", sa.Double(), nullable=True),
        sa.Column("technical_loss_kwh", sa.Double(), nullable=True),
        sa.Column("imbalance_kwh", sa.Double(), nullable=True),
        sa.Column("unmetered_load_kwh", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("run_id", "equation", "day", name=op.f("pk_run_equation_days")),
    )
    op.create_table(
        "run_findings",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("energy", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("finding", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("meter", sa.Text(), nullable=False),
        sa.Column("candidates", sa.Text(), nullable=False),
        sa.Column("nodes", sa.Text(), nullable=False),
        sa.Column("start_utc", sa.BigInteger(), nullable=False),
        sa.Column("end_utc", sa.BigInteger(), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=True),
        sa.Column("cost", sa.Double(), nullable=True),
        sa.Column("confidence", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("run_id", "energy", "finding", name=op.f("pk_run_findings")),
    )
    op.create_table(
        "run_meter_days",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("meter", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("measured_in_kwh", sa.Double(), nullable=True),
        sa.Column("measured_out_kwh", sa.Double(), nullable=True),
        sa.Column("estimate_kwh", sa.Double(), nullable=True),
        sa.Column("fault_error_kwh", sa.Double(), nullable=True),
        sa.Column("bias_error_kwh", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("run_id", "meter", "day", name=op.f("pk_run_meter_days")),
    )
    op.create_table(
        "run_meters",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("energy", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("meter", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("verdict", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("bias_pct", sa.Double(), nullable=True),
        sa.Column("bias_low_pct", sa.Double(), nullable=True),
        sa.Column("bias_high_pct", sa.Double(), nullable=True),
        sa.Column("history_since_utc", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("run_id", "energy", "meter", name=op.f("pk_run_meters")),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("sender", sa.Text(), nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("arrival", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=True),
        sa.Column("last_day", sa.Date(), nullable=True),
        sa.Column("withdrawn_by", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_deliveries_file_id")),
        sa.ForeignKeyConstraint(["withdrawn_by"], ["files.id"], name=op.f("fk_deliveries_withdrawn_by")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_deliveries")),
    )
    op.create_index(op.f("ix_deliveries_digest"), "deliveries", ["digest"], unique=False)
    op.create_index(op.f("ix_deliveries_file_id"), "deliveries", ["file_id"], unique=False)
    op.create_index(op.f("ix_deliveries_name"), "deliveries", ["name"], unique=False)
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("window_first_day", sa.Date(), nullable=False),
        sa.Column("window_last_day", sa.Date(), nullable=False),
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("program_version", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("superseded_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["model_id"], ["models.id"], name=op.f("fk_runs_model_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_runs")),
    )
    op.create_index(op.f("ix_runs_model_id"), "runs", ["model_id"], unique=False)
    op.create_index(op.f("ix_runs_month"), "runs", ["month"], unique=False)
    op.create_table(
        "gate_outcomes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("delivery_id", sa.Integer(), nullable=False),
        sa.Column("expectation", sa.Text(), nullable=False),
        sa.Column("column_name", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("success", sa.Boolean(), nullable=False),
        sa.Column("checked_rows", sa.BigInteger(), nullable=False),
        sa.Column("failed_rows", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["delivery_id"], ["deliveries.id"], name=op.f("fk_gate_outcomes_delivery_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_gate_outcomes")),
    )
    op.create_index(op.f("ix_gate_outcomes_delivery_id"), "gate_outcomes", ["delivery_id"], unique=False)
    op.create_table(
        "problems",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("delivery_id", sa.Integer(), nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("row_number", sa.BigInteger(), nullable=True),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("remedy", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["delivery_id"], ["deliveries.id"], name=op.f("fk_problems_delivery_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_problems")),
    )
    op.create_index(op.f("ix_problems_delivery_id"), "problems", ["delivery_id"], unique=False)
