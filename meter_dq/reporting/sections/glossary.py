"""The report's terms in plain words."""

from collections.abc import Iterator

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Block, Item, Items

TERMS = (
    "balance",
    "imbalance",
    "permissible",
    "technical",
    "commercial",
    "estimate",
    "sign",
    "bias",
    "verdicts",
    "blind_spot",
    "time",
)


def blocks(context: Context) -> Iterator[Block]:
    words = context.words
    texts = {term: words(f"term.{term}.text", timezone=context.timeline.timezone) for term in TERMS}
    yield Items("", [Item(words(f"term.{term}.head"), text) for term, text in texts.items()])
