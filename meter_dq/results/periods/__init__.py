"""Results for any period: `between` cuts them to some days, and `join` puts consecutive ones together."""

from calendar import monthrange
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import pandas as pd

from meter_dq.diagnosis.verdicts import judged
from meter_dq.results.exposure import with_exposure
from meter_dq.results.model import Conclusions, Results, StreamedResults
from meter_dq.results.periods import findings, meters, series
from meter_dq.results.periods.equations import EquationNames, all_equations
from meter_dq.timeline import Timeline

__all__ = ["between", "join"]

DAY = timedelta(days=1)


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
    return judged(with_exposure(replace(part, meters=meters.cut(results, part))))


def join(parts: Sequence[Conclusions], read: Callable[[int], Results]) -> StreamedResults:
    """One period from several in order, on the network of the latest. Days between them are gaps.

    `read` gives the part with that number whole. It is called each time that the part's series are due.
    """
    if not parts:
        raise ValueError("There are no results to join.")
    for earlier, later in pairwise(parts):
        if earlier.timeline.last_day >= later.timeline.first_day:
            raise ValueError(f"Results overlap on {later.timeline.first_day}, or are out of order.")
    if len({(part.timeline.timezone, part.timeline.interval_minutes) for part in parts}) > 1:
        raise ValueError("Results with different time zones or intervals cannot be joined.")
    timeline = replace(parts[-1].timeline, first_day=parts[0].timeline.first_day)
    whole, names = _joined(parts, timeline, parts[-1])
    reactive_names: dict[date, EquationNames] = {}
    if reactive := [part.reactive for part in parts if part.reactive]:
        latest = parts[-1].reactive or _without_readings(parts[-1], reactive[-1])
        whole_reactive, reactive_names = _joined(reactive, timeline, latest)
        whole = replace(whole, reactive=whole_reactive)

    def piece(days: Timeline, part: Results | None) -> Results:
        active = series.placed(whole, days, part, names.get(days.first_day, {}))
        if whole.reactive is None:
            return active
        own = part and part.reactive
        return replace(
            active, reactive=series.placed(whole.reactive, days, own, reactive_names.get(days.first_day, {}))
        )

    def pieces() -> Iterator[Results]:
        next_day = timeline.first_day
        for number, part in enumerate(parts):
            for days in _months(timeline, next_day, part.timeline.first_day - DAY):
                yield piece(days, None)
            yield piece(part.timeline, read(number))
            next_day = part.timeline.last_day + DAY

    return StreamedResults(**whole.conclusions(), pieces=pieces)


def _months(timeline: Timeline, first_day: date, last_day: date) -> Iterator[Timeline]:
    while first_day <= last_day:
        end = min(first_day.replace(day=monthrange(first_day.year, first_day.month)[1]), last_day)
        yield replace(timeline, first_day=first_day, last_day=end)
        first_day = end + DAY


def _joined(
    parts: Sequence[Conclusions], timeline: Timeline, latest: Conclusions
) -> tuple[Conclusions, dict[date, EquationNames]]:
    """Of one kind of energy; and, by the first day of each part, what its equations are called in the whole."""
    whole = replace(latest.without_series(), timeline=timeline, reactive=None)
    if len(parts) == 1 and parts[0].timeline == timeline:
        return whole, {}
    equations, names = all_equations(parts, latest.network)
    by_day = {part.timeline.first_day: own for part, own in zip(parts, names, strict=True)}
    found, found_days = findings.join(parts, names, latest)
    whole = replace(whole, equations=equations, findings=found, finding_days=found_days)
    return judged(replace(whole, meters=meters.join(parts, latest))), by_day


def _without_readings(latest: Conclusions, reactive: Conclusions) -> Conclusions:
    """Stands in for the reactive results of a latest part that has none, on that part's network."""
    listed = meters.for_meters(meters.completed(reactive), latest.meters["meter"])
    known = pd.concat([reactive.branches, latest.branches.assign(fit_status="")]).drop_duplicates("branch")
    branches = known.iloc[pd.Index(known["branch"]).get_indexer(pd.Index(latest.branches["branch"]))]
    return replace(latest, settings=reactive.settings, meters=listed, branches=branches.reset_index(drop=True))
