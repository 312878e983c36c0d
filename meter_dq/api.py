"""The Python interface: pandas in, pandas out, and no warehouse.

The input frames have the columns of the project's tables, and keyword arguments are those of `project.toml`.
Bad input raises `InputError` with every mistake found.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from meter_dq import analysis, quality, readers
from meter_dq.advice.interface import Advice, advise
from meter_dq.analysis.period import Period
from meter_dq.analysis.run import active_balances
from meter_dq.network.coverage import Coverage
from meter_dq.network.expressions import check_expressions as _check_expressions
from meter_dq.network.model import Network
from meter_dq.problems import InputError, Problem
from meter_dq.project import (
    Settings,
    conditions_from_frames,
    network_from_frames,
    outages_from_frame,
    settings_from_mapping,
)
from meter_dq.results import tables
from meter_dq.results.model import Results
from meter_dq.series import Series
from meter_dq.timeline import Timeline

__all__ = ["Advice", "Analysis", "Check", "advise", "analyse", "check", "check_expressions", "reconcile"]

# Meter-intervals held in memory at once: a month of 13,000 hourly meters. The command line works month by month.
MOST_VALUES = 10_000_000


@dataclass(frozen=True)
class Analysis:
    """The result tables. In them a list is a tuple, and `evidence` is a dict."""

    equations: pd.DataFrame
    findings: pd.DataFrame
    meters: pd.DataFrame
    branches: pd.DataFrame
    reconciled: pd.DataFrame
    reactive: "Analysis | None"  # the same for reactive energy, where "kwh" reads kvarh


@dataclass(frozen=True)
class Check:
    """What a metering can and cannot verify."""

    equations: pd.DataFrame  # equation, nodes, branches, meters, signs
    meters: pd.DataFrame  # meter, critical, redundancy, indistinguishable_from
    branches: pd.DataFrame  # branch, flow_observable
    districts: pd.DataFrame  # nodes, branches: among which the flows are unknown


def analyse(
    nodes: pd.DataFrame,
    branches: pd.DataFrame | None,
    meters: pd.DataFrame,
    readings: pd.DataFrame,
    *,
    timezone: str,
    conditions: pd.DataFrame | None = None,
    shapes: pd.DataFrame | None = None,
    outages: pd.DataFrame | None = None,
    **settings: Any,
) -> Analysis:
    """Everything that `meter-dq run` finds, over all the readings as one period."""
    network, series, checked = _prepared(nodes, branches, meters, readings, {"timezone": timezone, **settings})
    given = conditions_from_frames(conditions, shapes, network, checked)
    log = outages_from_frame(outages, network, checked)
    return _tables(analysis.analyse(network, series, checked, conditions=given, outages=log))


def reconcile(
    nodes: pd.DataFrame,
    branches: pd.DataFrame | None,
    meters: pd.DataFrame,
    readings: pd.DataFrame,
    *,
    timezone: str,
    conditions: pd.DataFrame | None = None,
    shapes: pd.DataFrame | None = None,
    outages: pd.DataFrame | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The plain weighted least-squares pass, with no reading rejected: one row per meter and interval."""
    network, series, checked = _prepared(nodes, branches, meters, readings, {"timezone": timezone, **settings})
    period = Period.of(series)
    given = conditions_from_frames(conditions, shapes, network, checked)
    log = outages_from_frame(outages, network, checked)
    balances = active_balances(network, period, checked, given, log)
    fit = balances.plain()
    columns = {
        "measured_kwh": np.where(balances.measurements.presumed, np.nan, fit.observations.energy),
        "estimate_kwh": fit.estimate,
        "uncertainty_kwh": 2 * np.sqrt(fit.estimate_variance),
        "weighted_residual": fit.weighted_residual,
        "normalized_residual": fit.normalized_residual,
    }
    index = pd.MultiIndex.from_product(
        [list(network.meter_index), period.calendar.edges[:-1]], names=["meter", "start"]
    )
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def check(nodes: pd.DataFrame, branches: pd.DataFrame | None, meters: pd.DataFrame) -> Check:
    """What `meter-dq check` says. It needs no readings."""
    network = _network(nodes, branches, meters)
    coverage = Coverage.of(network)
    group_of = {meter: group for group in coverage.groups for meter in group}
    equations = pd.DataFrame(map(asdict, coverage.equations), columns=["id", "nodes", "branches", "meters", "signs"])
    by_meter = {
        "meter": list(network.meter_index),
        "critical": coverage.critical,
        "redundancy": coverage.redundancy,
        "indistinguishable_from": [tuple(o for o in group_of.get(m, ()) if o != m) for m in network.meter_index],
    }
    return Check(
        equations.rename(columns={"id": "equation"}),
        pd.DataFrame(by_meter),
        pd.DataFrame({"branch": list(network.branch_index), "flow_observable": coverage.observable}),
        pd.DataFrame(map(asdict, coverage.districts), columns=["nodes", "branches"]),
    )


def check_expressions(
    nodes: pd.DataFrame, branches: pd.DataFrame | None, meters: pd.DataFrame, meter: str
) -> pd.DataFrame:
    """Each row gives the meter's energy as `sum(signs * meters) + loss_sign * losses of branches`."""
    network = _network(nodes, branches, meters)
    if meter not in network.meter_index:
        raise InputError(Problem("meters", f"There is no meter {meter!r}.", "Use an id from the meter list, as text."))
    columns = ["meter", "meters", "signs", "branches", "loss_sign"]
    return pd.DataFrame(map(asdict, _check_expressions(network, meter)), columns=columns)


def _network(nodes: pd.DataFrame, branches: pd.DataFrame | None, meters: pd.DataFrame) -> Network:
    return network_from_frames(nodes, branches, meters, Settings("UTC"))


def _prepared(
    nodes: pd.DataFrame, branches: pd.DataFrame | None, meters: pd.DataFrame, frame: pd.DataFrame, given: dict[str, Any]
) -> tuple[Network, Series, Settings]:
    settings = settings_from_mapping(given)
    network = network_from_frames(nodes, branches, meters, settings)
    readings = readers.from_frame(frame, timezone=settings.timezone, interval_minutes=settings.interval_minutes)
    timeline = _timeline(readings, network, settings)
    if len(timeline) * len(network.meters) > MOST_VALUES:
        cause = (
            f"The readings run from {timeline.first_day} to {timeline.last_day}: over {MOST_VALUES:,} meter-intervals."
        )
        raise InputError(Problem("readings", cause, "Pass a month at a time, or use the command line."))
    series = quality.assemble(readings, network, timeline)
    return network, quality.apply_rules(series, network, settings, readings=readings), settings


def _timeline(readings: readers.Readings, network: Network, settings: Settings) -> Timeline:
    """The days on which listed meters have readings."""
    rows, counters = (
        table[table["meter"].isin(network.meter_index)] for table in (readings.intervals, readings.registers)
    )
    if rows.empty and counters.empty:
        raise InputError(Problem("readings", "No reading belongs to a listed meter.", "Check the meter column."))
    start = pd.concat([rows["start"], counters["at"]]).min()
    end = pd.concat([rows["end"], counters["at"]]).max()
    last = max(start, end - pd.Timedelta(seconds=1))  # an end at midnight belongs to the day before
    first_day, last_day = (moment.tz_convert(settings.timezone).date() for moment in (start, last))
    return Timeline.covering(first_day, last_day, settings.timezone, settings.interval_minutes)


def _tables(results: Results) -> Analysis:
    return Analysis(
        tables.equations_table(results),
        tables.findings_table(results),
        tables.meters_table(results),
        tables.branches_table(results),
        tables.reconciled_table(results),
        _tables(results.reactive) if results.reactive else None,
    )
