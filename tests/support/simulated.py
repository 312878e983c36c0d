"""Small simulated cases for tests of the diagnosis."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np

from meter_dq.analysis import analyse
from meter_dq.project import Settings
from meter_dq.simulation import Metering, measure, meshed_grid, simulate
from meter_dq.timeline import Timeline


@cache
def _truth(days, minutes):
    first = date(2025, 5, 1)
    return simulate(
        meshed_grid(4, seed=2), Timeline.covering(first, first + timedelta(days - 1), "Europe/Moscow", minutes), seed=2
    )


def healthy(days=14, minutes=60, seed=1, reactive=False, **metering):
    return measure(_truth(days, minutes), Metering(reactive=reactive, **metering), seed=seed)


def analysed(case, series=None, knowledge=None, **settings):
    timeline = case.timeline
    settings = Settings(timeline.timezone, interval_minutes=timeline.interval_minutes, price_per_kwh=4.0, **settings)
    return analyse(case.network, series or case.series, settings, knowledge)


def _by_size(case, wanted):
    backed_up = {meter.backup_of for meter in case.network.meters}
    meters = [case.network.meters[i] for i in np.argsort(-np.abs(case.true_kwh).min(axis=1))]
    return [meter.id for meter in meters if wanted(meter) and not meter.backup_of and meter.id not in backed_up]


def feeders(case):
    """Of the 10 kV buses, the steadiest loaded first."""
    return _by_size(case, lambda meter: not meter.branch and case.network.node(meter.node).kv == 10)


def line_ends(case):
    """Of lines that are metered at both ends, the steadiest loaded first."""
    branches = [meter.branch for meter in case.network.meters]
    return _by_size(case, lambda meter: meter.branch.startswith("L") and branches.count(meter.branch) == 2)


def change(case, table, ids, **fields):
    """Sets fields of some nodes, branches or meters of the case's network."""
    rows = tuple(replace(row, **fields) if row.id in ids else row for row in getattr(case.network, table))
    case.network = replace(case.network, **{table: rows})


def verdicts(results, verdict):
    return set(results.meters.meter[results.meters.verdict == verdict])


def only_finding(results):
    assert len(results.findings) == 1, results.findings[["kind", "meter", "start", "end", "energy_kwh"]].to_string()
    return results.findings.iloc[0]


def window(results, finding):
    return results.timeline.index_of(finding.start), results.timeline.index_of(finding.end)
