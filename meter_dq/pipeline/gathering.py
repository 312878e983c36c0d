"""What the report shows besides the results: history, sources, the gate, and what loading found."""

from sqlalchemy import Connection

from meter_dq.pipeline import planning, stored
from meter_dq.pipeline.sources import present_names
from meter_dq.problems import Problem
from meter_dq.project import Project
from meter_dq.readers.readings import seconds
from meter_dq.reporting import GateOutcome, ReportInput, SourceQuality, UnlistedMeter
from meter_dq.results.corrections import ClosedMonth
from meter_dq.results.model import AnyResults
from meter_dq.timeline import Timeline
from meter_dq.warehouse import catalogue, meters, provenance, read_readings, runs
from meter_dq.warehouse.intervals import bounds

# How far back a meter's page shows its bias: long enough to see the same season twice.
HISTORY_MONTHS = 24


def gather(
    connection: Connection, project: Project, results: AnyResults, notes: list[Problem], closed: tuple[ClosedMonth, ...]
) -> ReportInput:
    period = results.timeline.first_day, results.timeline.last_day
    present = present_names(project, catalogue.latest_files(connection))
    history_start = planning.month_start(planning.month_number(period[1]) - HISTORY_MONTHS + 1)
    sources = provenance.source_totals(connection, *period, present).itertuples(index=False)
    gate = provenance.gate_totals(connection, *period).itertuples(index=False)
    return ReportInput(
        results,
        previous=stored.previous_results(connection, project, results.timeline),
        bias_history=runs.bias_history(connection, min(history_start, period[0]), period[1]),
        sources=tuple(SourceQuality(*row) for row in sources),
        gate=tuple(GateOutcome(*row) for row in gate),
        problems=(
            *notes,
            *project.notes,
            *catalogue.standing_problems(connection, present, provenance.concerns(*period)),
        ),
        unlisted=_unlisted(connection, project, results.timeline),
        closed=closed,
        sites=project.sites,
    )


def _unlisted(connection: Connection, project: Project, timeline: Timeline) -> tuple[UnlistedMeter, ...]:
    """Those with readings in the period. One that has only counter readings is listed without its energy."""
    codes = meters.heard_from(connection).keys() - project.network.meter_index.keys()
    if not codes:
        return ()
    period = timeline.first_day, timeline.last_day, timeline.timezone
    readings, (start, end) = read_readings(connection, *period, meters=codes), bounds(*period)
    table, counters = readings.intervals, readings.registers
    starts, ends, read_at = seconds(table["start"]), seconds(table["end"]), seconds(counters["at"])
    share = (ends.clip(max=end) - starts.clip(min=start)) / (ends - starts)
    energy = (table[["active_in", "active_out"]].sum(axis=1) * share).groupby(table["meter"], observed=True).sum()
    found = dict.fromkeys(counters["meter"][(read_at >= start) & (read_at <= end)]) | energy.to_dict()
    return tuple(UnlistedMeter(meter, readings.names.get(meter, ""), found[meter]) for meter in sorted(found))
