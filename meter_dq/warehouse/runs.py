"""Stored results. A run covers one calendar month, or the part of it that has data; each month has one current run.

A closed month keeps its current run for good. What late data makes of it is a second run, its correction.
"""

import hashlib
from dataclasses import asdict, dataclass, fields, replace
from datetime import UTC, date, datetime
from functools import cached_property

import pandas as pd
from sqlalchemy import ColumnElement, Connection, Table, select

from meter_dq import __version__
from meter_dq.memory import without_collections
from meter_dq.network.model import Network
from meter_dq.project.settings import Settings
from meter_dq.results.model import Results
from meter_dq.timeline import Timeline
from meter_dq.warehouse import blocks, bulk, decisions, memories, plain, summaries
from meter_dq.warehouse.schema import IS_CORRECTION, IS_CURRENT, closures, models, run_blocks, run_meters, runs


@dataclass(frozen=True)
class Model:
    """A network with the settings that an analysis of it depends on."""

    network: Network
    settings: Settings

    @cached_property
    def texts(self) -> dict[str, str]:
        # Sources only say how files are read, and may hold a database address. The other four are the report's.
        settings = replace(self.settings, sources=(), name="", language=Settings.language, advice={}, reactive={})
        return {"network": plain.dumps(self.network), "settings": plain.dumps(settings)}

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256("\n".join(self.texts.values()).encode()).hexdigest()


@dataclass(frozen=True)
class Scope:
    """The days that a run keeps results for, and the wider window that was analysed to get them."""

    first_day: date
    last_day: date
    window_first_day: date
    window_last_day: date

    @property
    def month(self) -> date:
        return self.first_day.replace(day=1)

    @property
    def window(self) -> tuple[date, date]:
        return self.window_first_day, self.window_last_day


@dataclass(frozen=True)
class Run:
    id: int
    scope: Scope
    model_id: int
    method: str
    fingerprint: str  # of all that the results depend on


def current_runs(connection: Connection) -> dict[date, Run]:
    """By the first day of their month, in order."""
    return _by_month(connection, IS_CURRENT)


def corrections(connection: Connection) -> dict[date, Run]:
    return _by_month(connection, IS_CORRECTION)


def _by_month(connection: Connection, wanted: ColumnElement[bool]) -> dict[date, Run]:
    found = {}
    for row in connection.execute(select(runs).where(wanted).order_by(runs.c.month)):
        scope = Scope(*(getattr(row, field.name) for field in fields(Scope)))
        found[row.month] = Run(row.id, scope, row.model_id, row.method, row.fingerprint)
    return found


def by_energy(results: Results) -> dict[str, Results]:
    return {energy: part for energy, part in zip(blocks.ENERGIES, (results, results.reactive), strict=True) if part}


@without_collections()
def store_run(
    connection: Connection, scope: Scope, model: Model, fingerprint: str, results: Results, corrects: int | None = None
) -> int:
    """Make `results` the current run of its month, or the correction of the closed run `corrects`."""
    supersede(connection, scope.month, IS_CURRENT if corrects is None else IS_CORRECTION)
    record = asdict(scope) | {
        "month": scope.month,
        "model_id": _model_id(connection, model),
        "fingerprint": fingerprint,
        "corrects_run_id": corrects,
    }
    record |= {"method": model.settings.method, "program_version": __version__, "created_at": datetime.now(UTC)}
    run_id = int(connection.execute(runs.insert().values(record).returning(runs.c.id)).scalar_one())
    for energy, part in by_energy(results).items():
        blocks.write(connection, run_id, energy, part)
        summaries.write_conclusions(connection, run_id, energy, part)
    summaries.write_daily_totals(connection, run_id, results)
    if corrects is None:  # no month takes the memory of a correction
        memories.write(connection, run_id, memories.LEFT, results.memory)
    decisions.link(connection, model.settings.timezone, scope.month)
    return run_id


def supersede(connection: Connection, month: date, which: ColumnElement[bool] = IS_CURRENT) -> None:
    """End the month's run. Its verdicts, biases and findings stay; the rest goes, unless it was ever closed."""
    for run_id in connection.scalars(select(runs.c.id).where(which, runs.c.month == month)).all():
        connection.execute(runs.update().where(runs.c.id == run_id).values(superseded_at=datetime.now(UTC)))
        if not connection.scalar(select(closures.c.id).where(closures.c.run_id == run_id)):
            for table in (run_blocks, *summaries.DAILY_TABLES):
                connection.execute(table.delete().where(table.c.run_id == run_id))


def _model_id(connection: Connection, model: Model) -> int:
    known = connection.scalar(select(models.c.id).where(models.c.digest == model.digest))
    added = models.insert().values(digest=model.digest, **model.texts).returning(models.c.id)
    return int(known or connection.execute(added).scalar_one())


@without_collections()
def read_model(connection: Connection, model_id: int) -> Model:
    row = connection.execute(select(models).where(models.c.id == model_id)).one()
    return Model(plain.loads(Network, row.network), plain.loads(Settings, row.settings))


def read_run(connection: Connection, run: Run, model: Model) -> Results:
    """The results of a run that stands, without its memory; `model` is the one that `run.model_id` stands for."""
    return read_results(connection, run_blocks, run.id, run.scope, model)


def read_results(connection: Connection, table: Table, run_id: int, scope: Scope, model: Model) -> Results:
    settings = model.settings
    timeline = Timeline(scope.first_day, scope.last_day, settings.timezone, settings.interval_minutes)
    active, reactive = (
        blocks.read(connection, run_id, energy, model.network, settings, timeline, table) for energy in blocks.ENERGIES
    )
    if active is None:
        raise LookupError(f"run {run_id} has been superseded")
    return replace(active, reactive=reactive)


def bias_history(connection: Connection, first_day: date, last_day: date) -> pd.DataFrame:
    """Each meter's bias in each current run that starts on those days, since its last replacement or verification."""
    figures = bulk.columns(run_meters, "meter", "bias_pct", "bias_low_pct", "bias_high_pct", "history_since_utc")
    query = select(*bulk.columns(runs, "first_day", "last_day"), *figures).join_from(
        runs, run_meters, run_meters.c.run_id == runs.c.id
    )
    query = query.where(IS_CURRENT, runs.c.first_day.between(first_day, last_day), run_meters.c.energy == "active")
    table = bulk.fetch(connection, query).sort_values(["meter", "first_day"])
    since = table.pop("history_since_utc").fillna(float("-inf"))
    # A run speaks of the meter that is there now when it knew of the latest replacement or verification.
    same_meter = since == since.groupby(table["meter"]).transform("last")
    return table[same_meter & table["bias_pct"].notna()].reset_index(drop=True)
