"""The commercial-loss waterfall and the daily trend."""

from collections.abc import Sequence
from itertools import accumulate
from textwrap import wrap

import numpy as np

from meter_dq.accounting import COMMERCIAL_LOSS_PARTS, Statement
from meter_dq.reporting import plots
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Chart

LABEL_WIDTH = 20
NEUTRAL_STEPS = {"within_tolerance_kwh": plots.GREY, "commercial_loss_kwh": plots.INK}


def waterfall_chart(context: Context) -> Chart:
    words, keys = context.words, (*COMMERCIAL_LOSS_PARTS, "commercial_loss_kwh")
    values = [getattr(context.statement, key) for key in keys]
    labels = [*(words(f"line.{key}") for key in COMMERCIAL_LOSS_PARTS), words("column.commercial_loss_kwh")]
    names = ["<br>".join(wrap(label, LABEL_WIDTH)) for label in labels]
    reached = list(accumulate(values[:-1]))
    # Plotly's own waterfall colours by direction alone, and would paint a harmless remainder as a fault.
    colours = [
        NEUTRAL_STEPS.get(key, plots.RED if value > 0 else plots.SKY) for key, value in zip(keys, values, strict=True)
    ]
    bars = {
        "type": "bar",
        "x": names,
        "y": values,
        "base": [0, *reached[:-1], 0],
        "marker": {"color": colours},
        "text": [words.number(value, words.decimals, signed=True) for value in values],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    line = {"color": plots.GREY, "width": 1, "shape": "hv"}
    steps = {"x": names, "y": [*reached, values[-1]], "mode": "lines", "line": line, "hoverinfo": "skip", "zorder": -1}
    layout = {"yaxis": plots.energy_axis(words), "xaxis": {"tickangle": 0}, "showlegend": False, "margin": {"t": 28}}
    return Chart("waterfall", words("chart.waterfall.title"), words("chart.waterfall.note"), [bars, steps], layout)


def trend_chart(context: Context, days: Sequence[Statement]) -> Chart:
    words, dates = context.words, [day.isoformat() for day in context.timeline.days]

    def trace(key: str, sign: int = 1, /, **style: object) -> dict[str, object]:
        values = plots.points(np.array([sign * getattr(day, key) for day in days]))
        return {"x": dates, "y": values, "name": words(f"column.{key}"), **style}

    limit = {"mode": "lines", "line": {"color": plots.INK, "width": 1, "dash": "dash", "shape": "hvh"}}
    traces = [
        trace("commercial_loss_kwh", type="bar", marker={"color": plots.ORANGE}),
        trace("technical_loss_kwh", mode="lines+markers", line={"color": plots.BLUE}),
        trace("permissible_kwh", **limit),
        trace("permissible_kwh", -1, showlegend=False, hoverinfo="skip", **limit),
    ]
    time_axis = plots.time_axis(words, hoverformat=words("format.chart_day"), nticks=17)
    if len(dates) <= 7:
        time_axis |= {"tickvals": dates, "tickformat": words("format.chart_day"), "tickformatstops": []}
    layout = {"xaxis": time_axis, "yaxis": plots.energy_axis(words), "hovermode": "x unified"}
    return Chart("trend", words("chart.trend.title"), words("chart.trend.note"), traces, layout)
