"""A few lines about the results, for the terminal."""

from math import isnan

from meter_dq.reporting.actions import next_steps
from meter_dq.reporting.context import Context
from meter_dq.reporting.input import ReportInput
from meter_dq.reporting.language import MINUS, NO_BREAK
from meter_dq.reporting.sections.loss_ranges import range_text
from meter_dq.results.model import Verdict

ENERGY_LINES = ("received_kwh", "delivered_kwh", "own_needs_kwh", "technical_loss_kwh", "commercial_loss_kwh")
# Signs that some Windows code pages lack.
PLAIN = str.maketrans({MINUS: "-", NO_BREAK: " ", "–": "-", "—": "-"})


def summary(report: Context) -> str:
    """Of the results alone: the command has already said what loading found."""
    context = Context(ReportInput(report.source.results), report.words.language, report.digest)
    words, coverage = context.words, context.coverage
    counts = {str(verdict): len(context.with_verdict(verdict)) for verdict in Verdict}
    shares = {"checked": coverage.checked_pct(), "complete": coverage.completeness_pct()}
    lines = [f"{context.title}, {context.period}", *_energy_lines(context), *range_text(context, "terminal")]
    lines += [words("terminal.shares", **shares), words("terminal.counts", findings=len(context.faults), **counts)]
    if context.remarks:
        lines.append(words("terminal.remarks", count=len(context.remarks)))
    lines += ["", f"{words('overview.next')}:"]
    for number, step in enumerate(next_steps(context), 1):
        lines += [f"  {number}. {step.head}" + (f" ({step.aside})" if step.aside else ""), f"     {step.text}"]
    return "\n".join(lines).translate(PLAIN)


def _energy_lines(context: Context) -> list[str]:
    words, statement = context.words, context.statement
    if not statement.part.has_balance:
        return [words("balance.none_at_all")]
    labels = [words(f"column.{key}") for key in ENERGY_LINES]
    figures = [words.format_field(getattr(statement, key), "kwh") for key in ENERGY_LINES]
    lines = []
    for key, label, figure in zip(ENERGY_LINES, labels, figures, strict=True):
        share = statement.percent(getattr(statement, key))
        line = f"  {label:<{max(map(len, labels))}}  {figure:>{max(map(len, figures))}}"
        lines.append(line if "loss" not in key or isnan(share) else f"{line}  {words.format_field(share, 'pct2'):>8}")
    state = context.balance_tag(statement.is_permissible).text.lower()
    permissible = words.format_field(statement.percent(statement.permissible_kwh), "pct2")
    return [*lines[:-1], f"{lines[-1]}  {words('terminal.tolerance', state=state, permissible=permissible)}"]
