"""The network picture: balances by shape and colour, and the meters to visit."""

from collections import Counter
from collections.abc import Iterator
from textwrap import wrap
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
LABEL_WIDTH = 18
# The sides of a mark, an eighth of a turn apart; y grows downwards.
SIDES = (
    "middle right",
    "bottom right",
    "bottom center",
    "bottom left",
    "middle left",
    "top left",
    "top center",
    "top right",
)
SIDE_ANGLES = np.arange(len(SIDES)) * 2 * np.pi / len(SIDES)
# A meter stands this far from its node, in links; a branch's meter on the branch.
METER_OFFSET = 0.22
# Room for the outermost labels, in links.
MARGIN = np.array([1.0, 0.5])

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
    low, high = points.min(axis=0) - MARGIN, points.max(axis=0) + MARGIN
    layout = {
        "height": int(np.clip(115 * (high[1] - low[1]) + 60, 220, 600 if roomy else 900)),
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


def _free_sides(places: Places, positions: dict[str, Floats], place: str) -> tuple[int, int]:
    """Where links and other places leave most room: one of `SIDES` for the label, another for the feeders' meters."""
    others = [other for other in positions if other != place]
    offsets = np.array([positions[other] - positions[place] for other in others]).reshape(-1, 2)
    linked = np.array([other in places.graph[place] for other in others], bool)
    weights = linked + 0.5 / np.maximum((offsets**2).sum(axis=1), 0.05)
    crowding = np.exp(3 * np.cos(SIDE_ANGLES[:, None] - np.arctan2(offsets[:, 1], offsets[:, 0]))) @ weights
    label = int(crowding.argmin())
    return label, int((crowding + 2 * np.exp(3 * np.cos(SIDE_ANGLES - SIDE_ANGLES[label]))).argmin())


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
            "text": [
                "<br>".join(map(plots.plain, wrap(label, LABEL_WIDTH, max_lines=2, placeholder="…")))
                for label in labels
            ],
            "textposition": [SIDES[_free_sides(places, positions, place)[0]] for place in members],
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
                angle = SIDE_ANGLES[_free_sides(places, positions, near)[1]] + 0.6 * (count // 2) * (-1) ** count
                points.append(positions[near] + METER_OFFSET * np.array([np.cos(angle), np.sin(angle)]))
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
