"""The order of an analysis."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from meter_dq.analysis.findings import findings_tables
from meter_dq.analysis.meters import meters_table, renewals
from meter_dq.analysis.outcome import Outcome, Period
from meter_dq.analysis.structure import branches_table, equations_table
from meter_dq.diagnosis.diagnose import diagnose
from meter_dq.diagnosis.per_interval import diagnose_per_interval
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.measurements import measure
from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import Network
from meter_dq.network.service import branches_in_service
from meter_dq.project.settings import Settings
from meter_dq.results.model import Results
from meter_dq.series import Series

# Reactive energy decides no verdict and has wide limits, so its diagnosis stops a round earlier.
REACTIVE_ROUNDS = 2


def analyse(network: Network, series: Series, settings: Settings) -> Results:
    """Everything is held in memory, about 250 bytes per meter and interval, so give it a month or so at a time."""
    # The matrices are small: threads gain nothing on them, and lose much on a busy machine.
    with threadpool_limits(1):
        period = Period.of(series)
        balances = active_balances(network, period, settings)
        active = _results(balances, period, settings)
        if np.isnan(period.channels[2:]).all():
            return active
        measurements = measure(balances.graph, period.channels, period.flags, balances.branch_service, reactive=True)
        balances = balances.for_reactive(measurements, active.meter_series.estimate_kwh[:, period.span])
        return replace(active, reactive=_results(balances, period, settings))


def active_balances(network: Network, period: Period, settings: Settings) -> Balances:
    return Balances.of(
        FlowGraph(network),
        period.calendar,
        period.channels,
        period.flags,
        branches_in_service(network, period.timeline)[:, period.span],
        loss_error_pct=settings.loss_error_pct,
        power_factor=settings.power_factor,
    )


def _results(balances: Balances, period: Period, settings: Settings) -> Results:
    network = balances.graph.network
    if settings.method != "diagnosis" or not balances.zones.count:
        diagnosis = diagnose_per_interval(balances, settings.method if balances.zones.count else "residual")
    else:
        renewed = {meter: start for meter, start in enumerate(renewals(network, period).tolist()) if start}
        diagnosis = diagnose(balances, renewed, **({"rounds": REACTIVE_ROUNDS} if balances.reactive else {}))
    outcome = Outcome(balances, diagnosis, period)
    price = np.nan if balances.reactive or settings.price_per_kwh is None else settings.price_per_kwh
    equations = equations_table(balances.graph)
    findings, finding_days = findings_tables(outcome, equations, price)
    return Results(
        network,
        settings,
        period.timeline,
        *outcome.series(),
        meters_table(outcome, settings, price),
        branches_table(outcome),
        equations,
        findings,
        finding_days,
    )
