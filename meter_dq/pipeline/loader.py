"""One load under way: what is due, the gate, storing, and the outcome."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from meter_dq import __version__, quality, readers
from meter_dq.memory import give_back
from meter_dq.pipeline import databases, groups, sources
from meter_dq.pipeline.opening import key_of
from meter_dq.pipeline.sources import Arrival, Sighting
from meter_dq.problems import Problem, Severity
from meter_dq.progress import progress
from meter_dq.project import Project
from meter_dq.readers.readings import Delivery, Readings
from meter_dq.warehouse import Warehouse, catalogue, meters, provenance, read_readings, tickets
from meter_dq.warehouse.catalogue import FileVersion
from meter_dq.warehouse.storing import Received, store_file

DATA_DOCS_FOLDER = "data_docs"
# The gate costs much the same for few rows as for many, so files go through it together, up to some 100 MB.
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


@dataclass
class Loader:
    project: Project
    warehouse: Warehouse
    data_docs: bool = False
    stored: list[str] = field(default_factory=list)
    untouched: list[str] = field(default_factory=list)
    unchanged: list[FileVersion] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        project = self.project
        self.retry_key = key_of(__version__, project.settings, project.network, quality.suite_fingerprint(project))
        with self.warehouse.reading() as connection:
            self.earlier = catalogue.latest_files(connection)
        # Data Docs show one call of the gate, so for them every file goes through it, and all together.
        self.skippable = {} if self.data_docs else self.earlier

    def due(self, only: Collection[str] | None, settle_seconds: float) -> dict[str, Sighting]:
        due = {}
        for name, path in sources.reading_files(self.project).items():
            if only is None or name in only:
                seen = sources.look_at(self.project, name, path, self.skippable.get(name), self.retry_key)
                if seen.is_untouched:
                    self.untouched.append(name)
                elif seen.age_seconds < settle_seconds:
                    self._wait_for(name)
                else:
                    due[name] = seen
        if due:
            with self.warehouse.writing() as connection:
                tickets.issue(connection, {name: seen.mark for name, seen in due.items()})
        return due

    def files(self, due: dict[str, Sighting]) -> Iterator[Arrival]:
        def read(name: str) -> Arrival | None:
            return sources.from_file(self.project, name, due[name].path, self.skippable.get(name), self.retry_key)

        for group in progress(list(groups.in_groups(due)), "Loading") if due else ():
            rows = 0
            for name, arrival in zip(group, groups.read_group(group, read), strict=True):
                if arrival is None:
                    self._wait_for(name)
                else:
                    rows += arrival.row_count
                    yield arrival
            del arrival
            if rows >= BATCH_ROWS:  # so they have been stored
                give_back()

    def _wait_for(self, name: str) -> None:
        cause, remedy = "The file is still being written.", "It will be loaded next time."
        self.notes.append(Problem(name, cause, remedy, None, Severity.NOTE, "being_written"))

    def databases(self, first_day: date | None, last_day: date | None) -> Iterator[Arrival]:
        last_day = last_day or max(databases.today(self.project), first_day or date.min)
        for source in readers.database_sources(self.project.settings.sources):
            months, since = sources.months_of(source, self.earlier), first_day
            with self.warehouse.reading() as connection:
                last_loaded = provenance.last_day_from(connection, months)
            if since is None and last_loaded:
                since = (min(last_loaded, last_day) - databases.LOOK_BACK).replace(day=1)
            if since is None:
                since, notes = databases.first_load_from(self.project, source, last_day)
                self.notes += notes
            refused = [month for name, month in months.items() if self.earlier[name].retry_key]
            days = databases.due_days(since, last_day, refused)
            yield from databases.from_database(self.project, source, days, self.earlier, self.retry_key)

    def take(self, arrivals: Iterable[Arrival], defer: Collection[str] = ()) -> list[str]:
        """Returns those of `defer` that it left out because their unit looks wrong.

        That is judged by the other files, so these go last: else the verdict would hang on who was loaded first.
        """
        batch: list[Arrival] = []
        rows, doubtful = 0, []
        for arrival in arrivals:
            if arrival.deliveries is None:
                self.unchanged.append(arrival.version)
                continue
            batch.append(arrival)
            rows += arrival.row_count
            if rows >= BATCH_ROWS and not self.data_docs:
                doubtful += self._store(batch, defer)
                batch, rows = [], 0
            del arrival  # or it would stay in memory while the next is read
        return doubtful + (self._store(batch, defer) if batch else [])

    def _store(self, batch: list[Arrival], defer: Collection[str]) -> list[str]:
        docs = self.project.folder / DATA_DOCS_FOLDER if self.data_docs else None
        result = quality.gate([one for arrival in batch for one in arrival.deliveries or ()], self.project, docs=docs)
        outcomes: dict[str, list[dict[str, Any]]] = {}
        for outcome in result.outcomes:
            outcomes.setdefault(outcome.delivery, []).append(_outcome_row(outcome))
        passed, doubtful = iter(result.deliveries), []
        for arrival in batch:
            version = arrival.version
            checked = [self._compared(next(passed), version.name) for _ in arrival.deliveries or ()]
            if version.name in defer and any(p.code == "wrong_unit" for one in checked for p in one.problems):
                doubtful.append(version.name)
                continue
            received = [Received(one, sources.origin(self.project, one), outcomes.get(one.name, ())) for one in checked]
            with self.warehouse.writing() as connection:
                found = store_file(connection, version, received, mark=arrival.mark, completes=arrival.completes)
            if found is None:
                self.unchanged.append(version)
            else:
                self.stored.append(version.name)
                self.notes += [problem for problem in found if problem.severity == Severity.NOTE]
        return doubtful

    def _compared(self, delivery: Delivery, file_name: str) -> Delivery:
        """Set against what other files say of the same meters, a whole file may show a wrong unit or time zone."""

        def stored(scope: quality.Scope) -> Readings:
            period = scope.first_day, scope.last_day, self.project.settings.timezone
            with self.warehouse.reading() as connection:
                return read_readings(connection, *period, meters=scope.meters, without_file=file_name)

        found = quality.check_delivery(delivery, self.project, stored)
        readings = Readings() if any(problem.severity == Severity.ERROR for problem in found) else delivery.readings
        return replace(delivery, readings=readings, problems=(*delivery.problems, *found))

    def outcome(self, only: Collection[str] | None) -> Loaded:
        if self.unchanged:
            with self.warehouse.writing() as connection:
                catalogue.remember_stats(connection, [version for version in self.unchanged if version.stat_key])
                tickets.discard(connection, [version.name for version in self.unchanged])
        with self.warehouse.reading() as connection:
            refused = sources.refused_names(self.project, catalogue.latest_files(connection))
            refused = [name for name in refused if only is None or name in only]
            refusals = catalogue.standing_refusals(connection, set(refused))
            unlisted = sorted(meters.heard_from(connection).keys() - self.project.network.meter_index.keys())
        problems = (*self.project.notes, *_unlisted_note(unlisted), *self.notes, *refusals)
        unchanged = (*self.untouched, *(version.name for version in self.unchanged))
        return Loaded(tuple(self.stored), unchanged, tuple(refused), problems)


def _outcome_row(outcome: quality.Outcome) -> dict[str, Any]:
    texts = {name: str(getattr(outcome, name)) for name in ("expectation", "description", "severity")}
    counts = {"checked_rows": int(outcome.checked_rows), "failed_rows": int(outcome.failed_rows)}
    return {**texts, **counts, "column_name": outcome.column, "success": bool(outcome.success)}


def _unlisted_note(unlisted: list[str]) -> list[Problem]:
    more = f" and {len(unlisted) - METERS_NAMED} more" if len(unlisted) > METERS_NAMED else ""
    cause = f"There are readings of meters that are not on the meter list: {', '.join(unlisted[:METERS_NAMED])}{more}."
    remedy = "They are kept, and count as soon as the meters are listed."
    return [Problem("", cause, remedy, None, Severity.NOTE, "unlisted_meters")] if unlisted else []
