"""How far the readings of a period could test each meter. The verdicts rest on this, and it is stored with them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meter_dq.arrays import Floats, Ints, zeroed
from meter_dq.results.columns import CHECKABLE
from meter_dq.results.model import Reason, Results, Status
from meter_dq.results.reducing import by_rows
from meter_dq.results.totals import EquationTotals
from meter_dq.series import Flag

# A meter was checked if the balances judged this share of its readings.
CHECKED_SHARE = 0.05
# A fault would have shown again within this many hours of the meter's mean flow.
TELLING_HOURS = 6.0


def with_exposure(results: Results) -> Results:
    """Fill in the meters' `checkable` and `last_flow_from`, and the equations' `tolerance_kwh`."""
    series, hours = results.meter_series, results.timeline.hours

    def reduced(rows: slice) -> list[NDArray[Any]]:
        status = series.status[rows]
        passed = np.abs(series.measured_in_kwh[rows]) + np.abs(series.measured_out_kwh[rows])
        read = np.isfinite(passed) & ((series.flags[rows] & Flag.OUT_OF_SERVICE) == 0)
        judged = (status == Status.GOOD) | (status == Status.BAD)
        flow = np.abs(zeroed(series.estimate_kwh[rows]))
        mean_kw = (flow * read).sum(axis=1) / np.maximum(read @ hours, 1e-9)
        last_flow = _last_flow(flow * (read & (status != Status.BAD)), TELLING_HOURS * mean_kw)
        return [read.sum(axis=1), (read & judged).sum(axis=1), (read & (passed > 0)).any(axis=1), last_flow]

    read, checked, has_flow, last_flow = by_rows(reduced, *series.status.shape)
    meters = results.meters
    in_equations = {meter for listed in results.equations["meters"] for meter in listed}
    obstacles = {
        Reason.NO_EQUATION.value: ~meters["meter"].isin(in_equations).to_numpy(),
        Reason.NO_READINGS.value: read == 0,
        Reason.NO_BALANCE.value: checked < CHECKED_SHARE * read,
        Reason.IDLE.value: ~has_flow,
        Reason.TOO_SMALL.value: np.fmin(meters["detectable_pct"], meters["detectable_bias_pct"]) >= 100,
    }
    checkable = np.select(list(obstacles.values()), list(obstacles), CHECKABLE)
    tolerance = EquationTotals.of(results).table(results)["tolerance_kwh"]
    return replace(
        results,
        meters=meters.assign(checkable=checkable.tolist(), last_flow_from=results.timeline.edges[last_flow]),
        equations=results.equations.assign(tolerance_kwh=tolerance),
    )


def _last_flow(flow: Floats, enough_kwh: Floats) -> Ints:
    """[meter]: the last interval from which `flow` still adds up to `enough_kwh`; the first, if there is none."""
    remaining = np.cumsum(flow[:, ::-1], axis=1)
    return np.asarray(np.maximum((remaining >= enough_kwh[:, None]).sum(axis=1) - 1, 0) * (enough_kwh > 0))
