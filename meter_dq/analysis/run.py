"""The order of an analysis."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from meter_dq.analysis.findings import findings_tables
from meter_dq.analysis.meters import meters_table
from meter_dq.analysis.outages import outage_faults
from meter_dq.analysis.outcome import Outcome
from meter_dq.analysis.period import Period
from meter_dq.analysis.prior_information import prior_information, without_dismissed
from meter_dq.analysis.result_series import result_series
from meter_dq.analysis.structure import branches_table, equations_table
from meter_dq.arrays import Ints
from meter_dq.diagnosis.memory import Memory
from meter_dq.diagnosis.model import PriorInformation
from meter_dq.diagnosis.per_interval import diagnose_per_interval
from meter_dq.diagnosis.records import FieldRecords
from meter_dq.diagnosis.run import diagnose
from meter_dq.diagnosis.verdicts import judged
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.measurements import measure
from meter_dq.estimation.outages.search import with_outages
from meter_dq.losses.conditions import Conditions
from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import Network
from meter_dq.network.observability import local_redundancy
from meter_dq.network.outage_log import LoggedOutage
from meter_dq.network.service import branches_in_service
from meter_dq.problems import InputError, Problem
from meter_dq.project.settings import Settings
from meter_dq.results.exposure import with_exposure
from meter_dq.results.model import Results
from meter_dq.series import Series

# The gains of one balance are fitted together, in memory that grows with their square.
MOST_ZONE_METERS = 6000


@dataclass(frozen=True)
class _Structure:
    """What the network alone decides, and both kinds of energy share."""

    equations: pd.DataFrame
    redundancy: Ints  # [meter]

    @classmethod
    def of(cls, graph: FlowGraph) -> "_Structure":
        return cls(equations_table(graph), local_redundancy(graph.zones))


def analyse(
    network: Network,
    series: Series,
    settings: Settings,
    knowledge: FieldRecords | None = None,
    conditions: Conditions | None = None,
    span: slice | None = None,
    memory: tuple[bytes, ...] = (),
    outages: tuple[LoggedOutage, ...] = (),
    *,
    reactive: bool = True,
) -> Results:
    """Everything is held in memory, so give it a month or so at a time.

    `span` is the intervals in which readings are due; by default, from the first reading to the last.
    `memory` is `Results.memory` of the analysis before this one.
    Without `reactive`, reactive energy still loads the branches, but is not itself analysed.
    """
    knowledge = knowledge or FieldRecords()
    # The matrices are small: threads gain nothing on them, and lose much on a busy machine.
    with threadpool_limits(1):
        period = Period.of(series, span)
        balances = active_balances(network, period, settings, conditions, outages)
        if settings.method == "diagnosis":
            _check_zone_sizes(balances.graph)
        given = prior_information(network, period, knowledge, Memory.unpacked(memory))
        results = partial(_results, period, settings, knowledge, _Structure.of(balances.graph))
        active, given = results(balances, given)
        if not reactive or all(np.isnan(channel).all() for channel in period.channels[2:]):
            return active
        within_dates = branches_in_service(network, period.timeline)[:, period.span]
        measurements = measure(balances.graph, period.channels, period.flags, within_dates, reactive=True)
        balances = balances.for_reactive(measurements, active.meter_series.estimate_kwh[:, period.span])
        return replace(active, reactive=results(balances, given)[0])


def active_balances(
    network: Network,
    period: Period,
    settings: Settings,
    conditions: Conditions | None = None,
    outages: tuple[LoggedOutage, ...] = (),
) -> Balances:
    balances = Balances.of(
        FlowGraph(network),
        period.calendar,
        period.channels,
        period.flags,
        branches_in_service(network, period.timeline)[:, period.span],
        loss_error_pct=settings.loss_error_pct,
        power_factor=settings.power_factor,
        conditions=conditions,
    )
    return with_outages(balances, period.channels, period.flags, outages)


def _check_zone_sizes(graph: FlowGraph) -> None:
    sizes = np.diff(graph.zones.signs.indptr)
    if sizes.max(initial=0) > MOST_ZONE_METERS:
        node = graph.network.meters[graph.zones.meters_of(int(sizes.argmax()))[0]].node
        cause = f"The balance at node {node!r} has {sizes.max():,} meters; the diagnosis takes {MOST_ZONE_METERS:,}."
        remedy = "List the meters that divide it, mark one of its nodes as unmetered, or use `--method residual`."
        raise InputError(Problem("meters", cause, remedy))


def _results(
    period: Period,
    settings: Settings,
    knowledge: FieldRecords,
    structure: _Structure,
    balances: Balances,
    given: PriorInformation,
) -> tuple[Results, PriorInformation]:
    """Also what a diagnosis of reactive energy may start from."""
    if settings.method == "diagnosis" and balances.zones.count:
        diagnosis = diagnose(balances, given)
    else:
        diagnosis = diagnose_per_interval(balances, settings.method if balances.zones.count else "residual")
    with_events = replace(diagnosis, faults=diagnosis.faults + outage_faults(balances))
    outcome = Outcome(balances, without_dismissed(with_events, balances, knowledge.dismissals), period)
    price = np.nan if balances.reactive or settings.price_per_kwh is None else settings.price_per_kwh
    equations = structure.equations.copy()
    findings, finding_days = findings_tables(outcome, equations, price, knowledge.dismissals)
    results = Results(
        balances.graph.network,
        settings,
        period.timeline,
        meters_table(outcome, settings, price, structure.redundancy, knowledge.verifications),
        branches_table(outcome),
        equations,
        findings,
        finding_days,
        *result_series(outcome),
        memory=(diagnosis.memory.packed(),) if diagnosis.memory.until else (),
    )
    return judged(with_exposure(results)), PriorInformation(given.renewals, active=diagnosis)
