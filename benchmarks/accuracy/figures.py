"""The figures that the counts give, and their Markdown tables."""

import statistics
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One count over another."""

    hits: str
    total: str
    form: str = "{value:.0f}% of {total}"
    scale: float = 100

    def value(self, counts: Counter[str]) -> float | None:
        return self.scale * counts[self.hits] / counts[self.total] if counts[self.total] else None

    def text(self, counts: Counter[str]) -> str:
        value = self.value(counts)
        return "-" if value is None else self.form.format(value=value, total=counts[self.total])


RARE = "{value:.2f}% of {total}"
SECONDS = "{value:.0f} s"
MONTH = {
    "episodes named": Figure("named", "episodes"),
    "named or suspected": Figure("suspected", "episodes"),
    "cause right": Figure("cause", "episodes"),
    "biases sent": Figure("biases_sent", "biases"),
    "hidden loads": Figure("loads_found", "loads"),
    "healthy accused": Figure("accused", "healthy", RARE),
    "quiet clean runs": Figure("quiet", "clean_runs"),
    "interval covers": Figure("covered", "intervals"),
}
FAULTS = {
    "faults named": Figure("named", "faults"),
    "cause right": Figure("cause", "faults"),
    "energy within 15%": Figure("energy", "faults"),
    "findings per fault": Figure("pieces", "named", "{value:.2f}", scale=1),
    "going on, sent": Figure("ongoing_sent", "ongoing"),
    "over, sent": Figure("over_sent", "over"),
}
FALSE_ALARMS = {
    "healthy accused": Figure("accused", "healthy", RARE),
    "healthy watched": Figure("watched", "healthy", RARE),
    "false findings per 100 meters": Figure("false_findings", "clean_meters", "{value:.1f}"),
    "right at 0.9 or more": Figure("confident_right", "confident"),
    "right below 0.9": Figure("unsure_right", "unsure"),
}
MISHAPS_AND_CLOCKS = {
    "invented, told": Figure("invented_told", "invented"),
    "outages told": Figure("outage_told", "outage"),
    "wrong clocks estimated": Figure("clocks_off_estimated", "clocks_off"),
    "their mean offset": Figure("clocks_off_s", "clocks_off_estimated", SECONDS, scale=1),
    "their mean error": Figure("clocks_off_error_s", "clocks_off_estimated", SECONDS, scale=1),
    "mean error of right clocks": Figure("clocks_right_error_s", "clocks_right_estimated", SECONDS, scale=1),
}
FIELD = FAULTS | FALSE_ALARMS | MISHAPS_AND_CLOCKS
REPLAY = {"healthy ever sent": Figure("ever_sent", "healthy", RARE), "faults named": Figure("named", "faults")}


def table(heading: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows]) + "\n"


def figure_table(heading: list[str], rows: Mapping[tuple[str, ...], Counter[str]], figures: dict[str, Figure]) -> str:
    lines = [[*labels, *(figure.text(counts) for figure in figures.values())] for labels, counts in rows.items()]
    return table([*heading, *figures], lines)


def by_label(counts: Counter[str], key: str) -> dict[str, Counter[str]]:
    """Counts such as `named/ratio` are split by the label after the slash, for each label that `key` has."""
    split: dict[str, Counter[str]] = {}
    for name, count in counts.items():
        own_key, _, label = name.partition("/")
        split.setdefault(label, Counter())[own_key] = count
    return {label: own for label, own in sorted(split.items()) if label and own[key]}


def days_to_name(counts: Counter[str]) -> list[str]:
    """The median and the most. A fault that is named in the night after it began took one day."""
    key = "named_on_night"
    days = [int(label) for label, own in by_label(counts, key).items() for _ in range(own[key])]
    return [f"{statistics.median(days):g}", str(max(days))] if days else ["-", "-"]
