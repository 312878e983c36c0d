"""Reactive energy: checked like active energy, with its own limits, and kept apart from it."""

from collections.abc import Iterator

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import LONG_LIST, Block, build_table
from meter_dq.reporting.sections import compensation, findings, network
from meter_dq.reporting.sections.verification import suspect_row
from meter_dq.results.model import Verdict


def blocks(context: Context) -> Iterator[Block]:
    reactive = context.reactive
    if reactive is None:
        return
    yield from compensation.summary(context)
    yield from findings.blocks(reactive)
    suspects = (suspect_row(reactive, meter) for meter in reactive.with_verdict(Verdict.VERIFY))
    yield build_table(reactive.words, "reactive_verify", suspects, page_rows=LONG_LIST)
    yield from compensation.details(context)
    yield network.equations_table(reactive)
