"""Each balance's imbalance against its tolerance, day by day."""

import numpy as np

from meter_dq.reporting import plots
from meter_dq.reporting.context import Context, row_target
from meter_dq.reporting.digest.sums import is_shown_by_day
from meter_dq.reporting.document import Chart

MOST_ROWS = 40
# The colours saturate at this many tolerances.
SCALE_END = 3
# Narrower cells have no room for a sign, and thousands of signs take the browser seconds to draw.
MOST_SIGNED_COLUMNS = 100
ROW_PIXELS, LABEL_WIDTH = 19, 44


def heat_map(context: Context) -> Chart:
    words, timeline = context.words, context.timeline
    by_day = is_shown_by_day(timeline)
    offsets = timeline.day_offsets if by_day else np.arange(len(timeline))
    ratios = context.digest.imbalances.ratios
    sizes = np.minimum(np.nan_to_num(np.abs(ratios)), SCALE_END)
    worst = np.lexsort((-sizes.sum(axis=1), -(sizes * (sizes > 1)).sum(axis=1)))
    shown, keys = worst[:MOST_ROWS], list(context.equations)
    labels = [plots.label(context.equation_label(keys[row]), LABEL_WIDTH) for row in shown]
    starts = timeline.starts[offsets]
    columns = [words.day(start) if by_day else words.stamp(start) for start in starts]
    ticks = [words.day(start, year=False) if by_day else f"{start:%H:%M}" for start in starts]
    step = -(-len(ticks) // 16)
    trace = {
        "type": "heatmap",
        "z": [plots.points(np.clip(row, -SCALE_END, SCALE_END).round(2)) for row in ratios[shown]],
        "hovertext": [
            [f"{label}<br>{column}: {words.number(ratio, 1)}" for column, ratio in zip(columns, row, strict=True)]
            for label, row in zip(labels, ratios[shown].tolist(), strict=True)
        ],
        "hoverinfo": "text",
        "customdata": [[row_target("equations", keys[row])] * len(columns) for row in shown],
        "zmin": -SCALE_END,
        "zmax": SCALE_END,
        "colorscale": _colours(),
        "colorbar": {"title": {"text": words("chart.heat.scale"), "side": "right"}, "thickness": 12, "outlinewidth": 0},
        "ygap": 1,
    }
    if signed := len(columns) <= MOST_SIGNED_COLUMNS:
        signs = np.select([ratios[shown] > 1, ratios[shown] < -1], ["+", "−"], "")
        trace |= {"text": signs.tolist(), "texttemplate": "%{text}", "xgap": 1}
    bare = {"showgrid": False, "zeroline": False, "fixedrange": True}
    layout = {
        "height": max(ROW_PIXELS * len(shown), 200) + 60,
        "xaxis": {"tickvals": list(range(0, len(ticks), step)), "ticktext": ticks[::step], "side": "top", **bare},
        "yaxis": {"tickvals": list(range(len(shown))), "ticktext": labels, "autorange": "reversed", **bare},
        "plot_bgcolor": "#c9ced4",
    }
    cut = words("chart.heat.cut", shown=len(shown), count=len(keys)) if len(shown) < len(keys) else ""
    title = words("chart.heat.by_day" if by_day else "chart.heat.by_interval")
    return Chart(
        "heat", title, words("chart.heat.note" if signed else "chart.heat.note_by_colour", cut=cut), [trace], layout
    )


def _colours() -> list[tuple[float, str]]:
    """Pale within the tolerance, with a step at its edge."""
    edge = 0.5 / SCALE_END
    stops = [0, 0.5 - edge, 0.5 - edge, 0.5, 0.5 + edge, 0.5 + edge, 1]
    colours = [plots.BLUE, "#9ccbe9", "#e9f2f8", "#fbfbfb", "#fbeee6", "#f3b08c", plots.RED]
    return list(zip(stops, colours, strict=True))
