"""The charts of a meter's page."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats
from meter_dq.reporting import plots
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import TIME_AXIS, Chart
from meter_dq.results.model import Kind, Verdict

# Below this share of a meter's largest flow, a relative error is mostly rounding.
LOADED_SHARE = 0.02
# Fewer errors than this make no histogram and show no dependence on load.
FEWEST_ERRORS = 12
# So few points are marked one by one.
FEW_POINTS = 60
# The same for both charts over time, so that their days line up.
TIME_MARGIN = {"l": 90, "r": 24}
HALF_WIDTH = ("histogram", "load")
BINS, MOST_SHADES = 40, 50
CLASS_FILL, EPISODE_FILL = "rgba(0,135,95,0.14)", "rgba(230,159,0,0.18)"


def meter_charts(context: Context, meter: str) -> Iterator[Chart]:
    measured, estimate = context.digest.pages[meter].measured_kwh, context.digest.pages[meter].estimate_kwh
    load, limit_pct = np.abs(estimate), context.meters[meter].error_limit_pct
    loaded = load > LOADED_SHARE * np.nan_to_num(load).max()
    error_pct = 100 * (measured / np.where(loaded, estimate, np.nan) - 1)
    errors = int(np.isfinite(error_pct).sum()) if context.meters[meter].verdict != Verdict.UNVERIFIABLE else 0
    shades = _episodes(context, meter)
    if context.interval_count > 1 and not np.isnan(estimate).all():
        yield _readings(context, measured, estimate, shades)
    if errors > 1:
        yield _error_in_time(context, error_pct, limit_pct, shades)
    if errors >= FEWEST_ERRORS:
        yield _histogram(context, error_pct[np.isfinite(error_pct)], limit_pct)
        yield _error_against_load(context, load / context.timeline.hours, error_pct, limit_pct)
    yield from _bias_history(context, meter)


def _chart(context: Context, key: str, traces: list[dict[str, Any]], **layout: Any) -> Chart:
    title, note = context.words(f"chart.{key}.title"), context.words(f"chart.{key}.note")
    return Chart(key, title, note, traces, {"height": 270, **layout}, half_width=key in HALF_WIDTH)


def _band(along: str, low: object, high: object, fill: str) -> dict[str, Any]:
    across = "y" if along == "x" else "x"
    ends = {f"{along}0": low, f"{along}1": high, f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
    return {"type": "rect", "fillcolor": fill, "line": {"width": 0}, "layer": "below", **ends}


def _episodes(context: Context, meter: str) -> list[dict[str, Any]]:
    """A bias lasts, and shading all of it would hide the episodes."""
    shades = []
    for finding in (finding for finding in context.findings_of.get(meter, []) if finding.kind != Kind.BIAS):
        spans = finding.evidence.get("episodes") or [(finding.start, finding.end)]
        for number, span in enumerate(spans[:MOST_SHADES]):
            start, end = (f"{pd.Timestamp(at).tz_convert(context.timeline.timezone):%Y-%m-%d %H:%M}" for at in span)
            name = {"name": context.words(f"kind.{finding.kind}"), "showlegend": number == 0}
            shades.append(_band("x", start, end, EPISODE_FILL) | name)
    return shades


def _readings(context: Context, measured: Floats, estimate: Floats, shades: list[dict[str, Any]]) -> Chart:
    words, mode = context.words, "lines+markers" if len(measured) <= FEW_POINTS else "lines"
    traces = [
        {"x": TIME_AXIS, "y": plots.points(values), "name": words(f"column.{key}"), "mode": mode, "line": line}
        for key, values, line in (
            ("estimate_kwh", estimate, {"color": plots.SKY, "width": 3}),
            ("measured_kwh", measured, {"color": plots.INK, "width": 1}),
        )
    ]
    axes = {"xaxis": _period_axis(context), "yaxis": plots.energy_axis(words)}
    return _chart(
        context, "readings", traces, shapes=shades, hovermode="x unified", height=320, margin=TIME_MARGIN, **axes
    )


def _period_axis(context: Context) -> dict[str, Any]:
    ends = [context.timeline.first_day, context.timeline.last_day + timedelta(days=1)]
    return plots.time_axis(context.words, range=[day.isoformat() for day in ends], nticks=17)


def _error_axis(context: Context, **options: Any) -> dict[str, Any]:
    return plots.axis(context.words("chart.error_axis"), hoverformat=".2f", **options)


def _error_in_time(context: Context, error_pct: Floats, limit_pct: float, shades: list[dict[str, Any]]) -> Chart:
    trace = {"x": TIME_AXIS, "y": plots.points(error_pct.round(2)), "hoverinfo": "x+y", **_dots(len(error_pct))}
    shapes = [*shades, _band("y", -limit_pct, limit_pct, CLASS_FILL)]
    axes = {"xaxis": _period_axis(context), "yaxis": _error_axis(context)}
    return _chart(context, "error", [trace], shapes=shapes, showlegend=False, margin=TIME_MARGIN, **axes)


def _histogram(context: Context, error_pct: Floats, limit_pct: float) -> Chart:
    span = min(error_pct.min(), -limit_pct), max(error_pct.max(), limit_pct)
    counts, edges = np.histogram(error_pct, BINS, span)
    centres = plots.points((edges[1:] + edges[:-1]) / 2)
    trace = {"type": "bar", "x": centres, "y": counts.tolist(), "marker": {"color": plots.BLUE}, "hoverinfo": "x+y"}
    axes = {"xaxis": _error_axis(context), "yaxis": plots.axis(context.words("column.intervals_count"))}
    shapes = [_band("x", -limit_pct, limit_pct, CLASS_FILL)]
    return _chart(context, "histogram", [trace], shapes=shapes, bargap=0.08, **axes)


def _error_against_load(context: Context, load_kw: Floats, error_pct: Floats, limit_pct: float) -> Chart:
    known = np.isfinite(error_pct)
    trace = {"x": plots.points(load_kw[known]), "y": plots.points(error_pct[known].round(2)), "hoverinfo": "x+y"}
    load_axis = plots.axis(context.words("chart.load_axis"), tickformat=",~f", rangemode="tozero")
    shapes = [_band("y", -limit_pct, limit_pct, CLASS_FILL)]
    traces = [trace | _dots(int(known.sum()))]
    return _chart(context, "load", traces, shapes=shapes, xaxis=load_axis, yaxis=_error_axis(context))


def _dots(count: int) -> dict[str, Any]:
    return {"mode": "markers", "marker": {"color": plots.BLUE, "size": 6 if count <= FEW_POINTS else 3.5}}


def _bias_history(context: Context, meter: str) -> Iterator[Chart]:
    words, record, timeline = context.words, context.meters[meter], context.timeline
    earlier = context.bias_history(meter)
    periods = [(words.period(row.first_day, row.last_day), row) for row in earlier]
    first_day = max([timeline.first_day, *(row.last_day + timedelta(days=1) for row in earlier)])
    periods.append((words.period(first_day, timeline.last_day), record))
    periods = [(label, row) for label, row in periods if np.isfinite(row.bias_pct)]
    if not periods or (len(periods) == 1 == context.interval_count) or record.verdict == Verdict.UNVERIFIABLE:
        return
    bias, low, high = np.array([(row.bias_pct, row.bias_low_pct, row.bias_high_pct) for _, row in periods]).T
    trace = {
        "x": [label.replace(" – ", " –<br>") for label, _ in periods],
        "y": plots.points(bias),
        "error_y": {"symmetric": False, "array": plots.points(high - bias), "arrayminus": plots.points(bias - low)},
        "mode": "lines+markers",
        "line": {"color": plots.BLUE},
        "marker": {"size": 9},
        "hoverinfo": "x+y",
    }
    shapes = [_band("y", -record.error_limit_pct, record.error_limit_pct, CLASS_FILL)]
    axes = {"xaxis": {"type": "category"}, "yaxis": _error_axis(context)}
    yield _chart(context, "history", [trace], shapes=shapes, height=230, **axes)
