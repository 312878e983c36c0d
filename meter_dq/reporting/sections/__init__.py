"""The report's sections, in order.

To add one, write a function from a `Context` to blocks, list it here, and give its words in `words/`. The page gets
a tab for it, and the workbook a sheet for each of its tables. A section with nothing to show is left out.
"""

from collections.abc import Callable, Iterable

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Block, Section, Table
from meter_dq.reporting.sections import (
    advice,
    balance,
    commercial,
    corrections,
    data_quality,
    findings,
    glossary,
    meters,
    network,
    overview,
    reactive,
    verification,
)

SECTIONS: dict[str, Callable[[Context], Iterable[Block]]] = {
    "overview": overview.blocks,
    "balance": balance.blocks,
    "corrections": corrections.blocks,
    "commercial": commercial.blocks,
    "verification": verification.blocks,
    "findings": findings.blocks,
    "network": network.blocks,
    "meters": meters.blocks,
    "advice": advice.blocks,
    "reactive": reactive.blocks,
    "data": data_quality.blocks,
    "glossary": glossary.blocks,
}


def build_sections(context: Context) -> list[Section]:
    sections = []
    for key, build in SECTIONS.items():
        blocks = [block for block in build(context) if not isinstance(block, Table) or len(block) or block.when_empty]
        if blocks:
            sections.append(Section(key, context.words(f"section.{key}"), blocks))
    return sections
