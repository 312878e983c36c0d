"""What running every night needs: an owner, parallel work, withdrawals, closed months, decisions and alerts."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from meter_dq.results.life import finding_id

revision = "0002"
down_revision = "0001"

MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    _add_working_tables()
    _add_records()
    op.add_column("runs", sa.Column("corrects_run_id", sa.Integer))
    op.add_column("run_findings", sa.Column("finding_id", sa.Text, nullable=False, server_default=""))
    op.add_column("run_findings", sa.Column("decision_id", sa.Integer))
    for table, column in (
        ("deliveries", "arrival"),
        ("deliveries", "withdrawn_by"),
        ("run_findings", "finding_id"),
        ("closures", "run_id"),
    ):
        op.create_index(f"ix_{table}_{column}", table, [column])
    _identify_findings()


def _required(kind: Any, *names: str, **options: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False, **options) for name in names]


def _create(table: str, key: list[str], *columns: Any) -> None:
    op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key, name=f"pk_{table}"))


def _create_numbered(table: str, *columns: Any) -> None:
    _create(table, ["id"], *_required(sa.Integer, "id"), *columns)


def _add_working_tables() -> None:
    given = {"autoincrement": False}
    _create("owner", ["id"], *_required(sa.Integer, "id", **given), *_required(sa.Text, "folder", "name", "meters"))
    _create("tickets", ["name"], *_required(sa.Text, "name", "mark"), *_required(sa.Integer, "arrival"))
    _create_numbered(
        "staged_parts", *_required(sa.Date, "month"), *_required(sa.Integer, "part"), *_required(sa.Text, "fingerprint")
    )
    _create(
        "staged_blocks",
        ["run_id", "energy", "name", "first_row"],
        *_required(sa.Integer, "run_id", "first_row", **given),
        *_required(sa.Text, "energy", "name", "encoding"),
        *_required(sa.BigInteger, "size_bytes"),
        *_required(sa.LargeBinary, "data"),
    )


def _add_records() -> None:
    _create(
        "withdrawals",
        ["file_id"],
        *_required(sa.Integer, "file_id", autoincrement=False),
        *_required(sa.Boolean, "barred"),
        *_required(sa.Text, "note", "withdrawn_by"),
        *_required(MOMENT, "withdrawn_at"),
    )
    _create_numbered(
        "closures",
        *_required(sa.Date, "month"),
        *_required(sa.Integer, "run_id"),
        *_required(sa.Text, "deliveries", "knowledge", "note", "closed_by"),
        *_required(MOMENT, "closed_at"),
        sa.Column("reopening_note", sa.Text),
        sa.Column("reopened_by", sa.Text),
        sa.Column("reopened_at", MOMENT),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_closures_run_id"),
    )
    _create_numbered(
        "decisions",
        *_required(sa.Text, "finding_id", "energy", "kind", "meter", "candidates", "nodes"),
        *_required(sa.BigInteger, "start_utc", "end_utc"),
        *_required(sa.Boolean, "ongoing"),
        *_required(sa.Text, "status", "note", "decided_by"),
        *_required(MOMENT, "decided_at"),
    )
    _create_numbered(
        "verifications",
        *_required(sa.Text, "meter"),
        *_required(sa.Date, "day"),
        sa.Column("error_pct", sa.Double),
        sa.Column("uncertainty_pct", sa.Double),
        *_required(sa.Text, "note", "recorded_by"),
        *_required(MOMENT, "recorded_at"),
    )
    _create_numbered(
        "alerts",
        *_required(sa.Text, "kind", "subjects"),
        *_required(sa.BigInteger, "start_utc", "end_utc"),
        *_required(sa.Text, "message"),
        *_required(MOMENT, "raised_at"),
        sa.Column("sent_at", MOMENT),
    )


def _identify_findings() -> None:
    connection = op.get_bind()
    stored = sa.text("SELECT run_id, finding, energy, kind, meter, candidates, nodes FROM run_findings")
    rows = []
    for run_id, finding, energy, kind, meter, *joined in connection.execute(stored):
        candidates, nodes = (str(text).split(";") if text else [] for text in joined)
        key = {"run_id": run_id, "energy": energy, "finding": finding}
        rows.append(key | {"id": finding_id(energy, kind, meter, candidates, nodes)})
    own = "run_id = :run_id AND energy = :energy AND finding = :finding"
    if rows:
        connection.execute(sa.text(f"UPDATE run_findings SET finding_id = :id WHERE {own}"), rows)
