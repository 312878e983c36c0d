"""Results for any period: `between` cuts them to some days, and `join` puts consecutive ones together."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise

from meter_dq.results.model import Results
from meter_dq.results.periods import findings, series, verdicts
from meter_dq.timeline import Timeline

__all__ = ["between", "join"]


def between(results: Results, first_day: date, last_day: date) -> Results:
    """Those days, both inclusive, as far as the results reach; whole months when the intervals are monthly."""
    whole = results.timeline
    first_day, last_day = max(first_day, whole.first_day), min(last_day, whole.last_day)
    if first_day > last_day:
        raise ValueError(f"The results cover {whole.first_day} to {whole.last_day}, and none of the days asked for.")
    timeline = Timeline.covering(first_day, last_day, whole.timezone, whole.interval_minutes)
    if timeline == whole:
        return results
    span = whole.span(timeline.first_day, timeline.last_day)
    found, found_days = findings.cut(results, timeline)
    part = replace(
        results,
        timeline=timeline,
        meter_series=series.cut(results.meter_series, span),
        branch_series=series.cut(results.branch_series, span),
        equation_series=series.cut(results.equation_series, span),
        findings=found,
        finding_days=found_days,
        reactive=results.reactive and between(results.reactive, first_day, last_day),
    )
    return replace(part, meters=verdicts.cut(results, part))


def join(parts: Sequence[Results]) -> Results:
    """One period from several that do not overlap, on the network of the latest. Days between them are gaps."""
    if not parts:
        raise ValueError("There are no results to join.")
    parts = sorted(parts, key=lambda part: part.timeline.first_day)
    for earlier, later in pairwise(parts):
        if earlier.timeline.last_day >= later.timeline.first_day:
            raise ValueError(f"Results overlap on {later.timeline.first_day}.")
    if len({(part.timeline.timezone, part.timeline.interval_minutes) for part in parts}) > 1:
        raise ValueError("Results with different time zones or intervals cannot be joined.")
    timeline = replace(parts[-1].timeline, first_day=parts[0].timeline.first_day)
    return _joined(parts, timeline, parts[-1])


def _joined(parts: Sequence[Results], timeline: Timeline, latest: Results) -> Results:
    if len(parts) == 1 and parts[0].timeline == timeline:
        return parts[0]
    equations, names = series.all_equations(parts)
    found, found_days = findings.join(parts, names, latest)
    reactive = [part.reactive for part in parts if part.reactive]
    meter_series, branch_series, equation_series = series.join(parts, timeline, latest, equations, names)
    return replace(
        latest,
        timeline=timeline,
        meter_series=meter_series,
        branch_series=branch_series,
        equation_series=equation_series,
        meters=verdicts.join(parts, latest),
        equations=equations,
        findings=found,
        finding_days=found_days,
        reactive=_joined(reactive, timeline, latest.reactive or _without_readings(latest, reactive[-1]))
        if reactive
        else None,
    )


def _without_readings(latest: Results, reactive: Results) -> Results:
    """Stands in for the reactive results of a latest part that has none, on that part's network."""
    meters = verdicts.for_meters(reactive.meters, latest.meters["meter"])
    return replace(latest, settings=reactive.settings, meters=meters, reactive=None)
