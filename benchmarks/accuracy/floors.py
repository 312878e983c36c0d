"""What the short benchmark must reach. The bounds lie a little short of the measured figures."""

from collections import Counter
from math import inf

from benchmarks.accuracy import figures

FIGURES = {"month": figures.MONTH, "field": figures.FIELD, "replay": figures.REPLAY}
# By part and figure: the least and the most that it may be, in the unit in which it is printed.
FLOORS = {
    ("month", "episodes named"): (90, inf),
    ("month", "cause right"): (85, inf),
    ("month", "biases sent"): (80, inf),
    ("month", "hidden loads"): (85, inf),
    ("month", "healthy accused"): (0, 0.5),
    ("month", "quiet clean runs"): (100, inf),
    ("month", "interval covers"): (92, inf),
    ("field", "faults named"): (55, inf),
    ("field", "cause right"): (52, inf),
    ("field", "energy within 15%"): (45, inf),
    ("field", "findings per fault"): (0, 1.15),
    ("field", "going on, sent"): (55, inf),
    ("field", "healthy accused"): (0, 0.6),
    ("field", "healthy watched"): (0, 3),
    ("field", "false findings per 100 meters"): (0, 1),
    ("field", "right at 0.9 or more"): (85, inf),
    ("replay", "healthy ever sent"): (0, 0.5),
}


def verdict_rows(totals: dict[str, Counter[str]]) -> list[list[str]]:
    """For each bound of the parts that ran: the part, the figure, its value, the bound, and "holds" or "MISSED".

    A figure with nothing to count misses its bound.
    """
    rows = []
    for (part, name), (least, most) in FLOORS.items():
        if part in totals:
            figure = FIGURES[part][name]
            value = figure.value(totals[part])
            holds = value is not None and least <= value <= most
            bound = f"at least {least:g}" if most == inf else f"at most {most:g}"
            rows.append([part, name, figure.text(totals[part]), bound, "holds" if holds else "MISSED"])
    return rows
