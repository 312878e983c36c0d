"""The first step: new files and database rows, through the gate, into the warehouse."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain
from typing import Any

from meter_dq import __version__, quality, readers
from meter_dq.pipeline import sources
from meter_dq.pipeline.opening import ProjectLike, check_period, key_of, open_project, open_warehouse
from meter_dq.pipeline.sources import Arrival
from meter_dq.problems import Problem, Severity
from meter_dq.progress import progress
from meter_dq.project import Project
from meter_dq.readers.readings import Delivery, Readings
from meter_dq.warehouse import Warehouse, catalogue, meters, provenance, read_readings
from meter_dq.warehouse.catalogue import FileVersion
from meter_dq.warehouse.storing import Received, store_file

DATA_DOCS_FOLDER = "data_docs"
# The gate costs seconds a call, so files go through it together: up to this many rows, some 100 MB.
BATCH_ROWS = 2_000_000
# Unlisted meters named in the note; the report has them all.
METERS_NAMED = 10


@dataclass(frozen=True)
class Loaded:
    """Files go by their name within the readings folder; a month of a head-end database counts as a file."""

    files: tuple[str, ...]  # read now
    unchanged: tuple[str, ...]
    refused_files: tuple[str, ...]  # wholly or in part, now or earlier, and still there
    problems: tuple[Problem, ...]  # the notes of this load, and every refusal that still stands

    @property
    def refused(self) -> bool:
        return bool(self.refused_files)


def load(
    project: ProjectLike,
    *,
    db: str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    data_docs: bool = False,
    files: Collection[str] | None = None,
) -> Loaded:
    """Each file is stored whole or not at all, and once, however many loaders run.

    The days only bound the queries to head-end databases. With `files`, nothing else is looked at.
    """
    check_period(first_day, last_day)
    project = open_project(project)
    with open_warehouse(project, db, create=True) as warehouse:
        with warehouse.reading() as connection:
            loader = _Loader(project, warehouse, catalogue.latest_files(connection), data_docs)
        loader.take(chain(loader.files(files), loader.databases(first_day, last_day) if files is None else ()))
        return loader.outcome(files)


@dataclass
class _Loader:
    project: Project
    warehouse: Warehouse
    earlier: dict[str, FileVersion]
    data_docs: bool
    stored: list[str] = field(default_factory=list)
    unchanged: list[FileVersion] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        project = self.project
        self.retry_key = key_of(__version__, project.settings, project.network, quality.suite_fingerprint(project))
        # Data Docs show one call of the gate, so for them every file goes through it, and all together.
        self.skippable = {} if self.data_docs else self.earlier

    def files(self, only: Collection[str] | None) -> Iterator[Arrival]:
        paths = {
            name: path for name, path in sources.reading_files(self.project).items() if only is None or name in only
        }
        for name, path in progress(paths.items(), "Loading", "file"):
            try:
                yield sources.from_file(self.project, name, path, self.skippable.get(name), self.retry_key)
            except sources.StillBeingWrittenError:
                cause, remedy = "The file is still being written.", "It will be loaded next time."
                self.notes.append(Problem(name, cause, remedy, None, Severity.NOTE, "being_written"))

    def databases(self, first_day: date | None, last_day: date | None) -> Iterator[Arrival]:
        for source in readers.database_sources(self.project.settings.sources):
            months = sources.months_of(source, self.earlier)
            with self.warehouse.reading() as connection:
                last_loaded = provenance.last_day_from(connection, months)
            refused = [month for name, month in months.items() if self.earlier[name].retry_key]
            days = sources.due_days(self.project, last_loaded, refused, first_day, last_day)
            yield from sources.from_database(self.project, source, days, self.earlier, self.retry_key)

    def take(self, arrivals: Iterable[Arrival]) -> None:
        batch: list[tuple[FileVersion, list[Delivery]]] = []
        rows = 0
        for arrival in arrivals:
            if arrival.deliveries is None:
                self.unchanged.append(arrival.version)
                continue
            batch.append((arrival.version, arrival.deliveries))
            rows += sum(map(sources.row_count, arrival.deliveries))
            if rows >= BATCH_ROWS and not self.data_docs:
                self._store(batch)
                batch, rows = [], 0
        if batch:
            self._store(batch)

    def _store(self, batch: list[tuple[FileVersion, list[Delivery]]]) -> None:
        docs = self.project.folder / DATA_DOCS_FOLDER if self.data_docs else None
        result = quality.gate([delivery for _, deliveries in batch for delivery in deliveries], self.project, docs=docs)
        outcomes: dict[str, list[dict[str, Any]]] = {}
        for outcome in result.outcomes:
            outcomes.setdefault(outcome.delivery, []).append(_outcome_row(outcome))
        passed = iter(result.deliveries)
        for version, deliveries in batch:
            checked = [self._compared(next(passed), version.name) for _ in deliveries]
            received = [Received(one, sources.origin(self.project, one), outcomes.get(one.name, ())) for one in checked]
            with self.warehouse.writing() as connection:
                found = store_file(connection, version, received)
            if found is None:
                self.unchanged.append(version)
            else:
                self.stored.append(version.name)
                self.notes += [problem for problem in found if problem.severity == Severity.NOTE]

    def _compared(self, delivery: Delivery, file_name: str) -> Delivery:
        """Set against what other files say of the same meters, a whole file may show a wrong unit or time zone."""
        wanted = quality.comparison_scope(delivery, self.project)
        if wanted is None:
            return delivery
        period = wanted.first_day, wanted.last_day, self.project.settings.timezone
        with self.warehouse.reading() as connection:
            known = read_readings(connection, *period, meters=wanted.meters, without_file=file_name)
        found = quality.check_delivery(delivery, self.project, known)
        readings = Readings() if any(problem.severity == Severity.ERROR for problem in found) else delivery.readings
        return replace(delivery, readings=readings, problems=(*delivery.problems, *found))

    def outcome(self, only: Collection[str] | None) -> Loaded:
        touched = [
            v
            for v in self.unchanged
            if v.stat_key and v.name in self.earlier and v.stat_key != self.earlier[v.name].stat_key
        ]
        if touched:
            with self.warehouse.writing() as connection:
                catalogue.remember_stats(connection, touched)
        with self.warehouse.reading() as connection:
            latest = catalogue.latest_files(connection)
            present = sources.present_names(self.project, latest)
            refused = sorted(name for name in present if name in latest and latest[name].retry_key)
            refused = [name for name in refused if only is None or name in only]
            refusals = catalogue.standing_refusals(connection, set(refused))
            unlisted = sorted(meters.heard_from(connection).keys() - self.project.network.meter_index.keys())
        problems = (*self.project.notes, *_unlisted_note(unlisted), *self.notes, *refusals)
        return Loaded(tuple(self.stored), tuple(version.name for version in self.unchanged), tuple(refused), problems)


def _outcome_row(outcome: quality.Outcome) -> dict[str, Any]:
    texts = {name: str(getattr(outcome, name)) for name in ("expectation", "description", "severity")}
    counts = {"checked_rows": int(outcome.checked_rows), "failed_rows": int(outcome.failed_rows)}
    return {**texts, **counts, "column_name": outcome.column, "success": bool(outcome.success)}


def _unlisted_note(unlisted: list[str]) -> list[Problem]:
    more = f" and {len(unlisted) - METERS_NAMED} more" if len(unlisted) > METERS_NAMED else ""
    cause = f"There are readings of meters that are not on the meter list: {', '.join(unlisted[:METERS_NAMED])}{more}."
    remedy = "They are kept, and count as soon as the meters are listed."
    return [Problem("", cause, remedy, None, Severity.NOTE, "unlisted_meters")] if unlisted else []
