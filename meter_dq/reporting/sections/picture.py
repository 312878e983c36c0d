"""The network picture: balances by shape and colour, and the meters to visit."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.reporting import plots
from meter_dq.reporting.context import VERDICT_TONES, Context, row_target
from meter_dq.reporting.document import Chart, Tone
from meter_dq.reporting.sections.places import Places, find_places, lay_out
from meter_dq.results.model import Verdict

PLACE_SYMBOLS = {Tone.BAD: "diamond", Tone.WARN: "square", Tone.UNKNOWN: "circle-open", Tone.GOOD: "circle"}
METER_SYMBOLS = {Verdict.VERIFY: "triangle-up", Verdict.WATCH: "triangle-up-open"}
LINK_STYLES = {
    Tone.BAD: (3.5, "solid"),
    Tone.WARN: (2.5, "dash"),
    Tone.UNKNOWN: (1.2, "dot"),
    Tone.GOOD: (1.2, "solid"),
}
# Up to this many places there is room for large marks and labels.
ROOMY = 40
LABEL_WIDTH = 32
# A meter stands this far from its node, in links; a branch's meter on the branch.
METER_OFFSET = 0.22

Trace = dict[str, Any]


def network_picture(context: Context) -> Chart:
    words, places = context.words, find_places(context)
    positions = lay_out(places.graph)
    roomy = len(positions) <= ROOMY
    traces = [
        *_links(context, places, positions),
        *_marks(context, places, positions, roomy),
        *_meters(context, places, positions, roomy),
    ]
    points = np.array(list(positions.values()))
    low, high = points.min(axis=0) - [0.6, 0.4], points.max(axis=0) + np.array([0.6, 0.4])
    layout = {
        "height": int(np.clip(90 * (high[1] - low[1]) + 90, 220, 640 if roomy else 900)),
        "xaxis": {"visible": False, "range": [low[0], high[0]]},
        "yaxis": {"visible": False, "range": [high[1], low[1]]},
        "hovermode": "closest",
    }
    notes = [words("chart.picture.note")]
    if places.by_substation:
        notes.append(words("chart.picture.grouped"))
    if len(positions) < places.count:
        notes.append(words("chart.picture.cut", shown=len(positions), count=places.count))
    return Chart("picture", words("chart.picture.title"), " ".join(notes), traces, layout)


def _at(points: list[Floats]) -> Trace:
    x, y = np.array(points).T
    return {"x": plots.points(x), "y": plots.points(y)}


def _links(context: Context, places: Places, positions: dict[str, Floats]) -> Iterator[Trace]:
    for tone, (width, dash) in LINK_STYLES.items():
        pairs = [(near, far) for near, far, data in places.graph.edges(data=True) if data["tone"] is tone]
        if pairs:
            points = [point for near, far in pairs for point in (positions[near], positions[far], np.full(2, np.nan))]
            colour = plots.GREY if tone is Tone.GOOD else plots.TONE_COLOURS[tone]
            style = {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash}, "hoverinfo": "skip"}
            yield {**_at(points), **style, "name": context.words(f"chart.picture.{tone}"), "showlegend": False}


def _marks(context: Context, places: Places, positions: dict[str, Floats], roomy: bool) -> Iterator[Trace]:
    words = context.words
    for tone, symbol in PLACE_SYMBOLS.items():
        members = {place: data for place, data in places.graph.nodes(data=True) if data["tone"] is tone}
        if not members:
            continue
        equations = [data["equation"] for data in members.values()]
        figures = [
            words("balance.unknown")
            if tone is Tone.UNKNOWN
            else words("chart.picture.hover", imbalance=equation.imbalance_kwh, tolerance=equation.tolerance_kwh)
            for equation in equations
        ]
        labels = [data["label"] for data in members.values()]
        yield {
            **_at([positions[place] for place in members]),
            "name": words(f"chart.picture.{tone}"),
            "mode": "markers+text",
            "marker": {"symbol": symbol, "color": plots.TONE_COLOURS[tone], "size": 16 if roomy else 11},
            "text": [plots.label(label, LABEL_WIDTH) for label in labels],
            "textposition": "bottom center",
            "textfont": {"size": 12 if roomy else 10, "shadow": "0 0 2px #fff, 0 0 2px #fff, 0 0 3px #fff"},
            "hovertext": [f"{plots.plain(label)}<br>{text}" for label, text in zip(labels, figures, strict=True)],
            "hoverinfo": "text",
            "customdata": [row_target("equations", equation.equation) if equation else "" for equation in equations],
            "cliponaxis": False,
        }


def _meters(context: Context, places: Places, positions: dict[str, Floats], roomy: bool) -> Iterator[Trace]:
    taken = Counter[tuple[str, str]]()
    for verdict, symbol in METER_SYMBOLS.items():
        sites = {meter: _site(context, places, meter, positions) for meter in context.with_verdict(verdict)}
        shown = {meter: site for meter, site in sites.items() if site[0] in positions}
        points = []
        for near, far in shown.values():
            count = taken[near, far] = taken[near, far] + 1
            if far != near:
                points.append(positions[near] + (positions[far] - positions[near]) * min(0.15 + 0.1 * count, 0.48))
            else:
                # Feeders fan out above the node, since its label is below.
                angle = 0.9 * (count // 2) * (-1) ** count
                points.append(positions[near] + METER_OFFSET * np.array([np.sin(angle), -np.cos(angle)]))
        if points:
            yield {
                **_at(points),
                "name": context.words(f"chart.picture.{verdict}"),
                "mode": "markers",
                "marker": {
                    "symbol": symbol,
                    "color": plots.INK if verdict is Verdict.VERIFY else plots.TONE_COLOURS[VERDICT_TONES[verdict]],
                    "size": 13 if roomy else 9,
                },
                "hovertext": [plots.plain(context.meter_label(meter)) for meter in shown],
                "hoverinfo": "text",
                "customdata": [context.meter_link(meter).target for meter in shown],
            }


def _site(context: Context, places: Places, meter: str, positions: dict[str, Floats]) -> tuple[str, str]:
    """The meter's place, and the one that its branch leads to; its own again if that is not in the picture."""
    listed = context.network.meter(meter)
    near = places.of_node[listed.node]
    if not listed.branch:
        return near, near
    branch = context.network.branch(listed.branch)
    far = places.of_node[branch.to_node if branch.from_node == listed.node else branch.from_node]
    return near, far if far in positions else near
