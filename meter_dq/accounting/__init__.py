"""Balance statements and the split of commercial loss, from results. Knows nothing of files, SQL or wording."""

from meter_dq.accounting.coverage import Coverage, measure_coverage
from meter_dq.accounting.ledger import Ledger, build_ledger
from meter_dq.accounting.parts import Level, Part
from meter_dq.accounting.statements import (
    COMMERCIAL_LOSS_PARTS,
    BoundaryLine,
    Statement,
    boundary_lines,
    daily_statements,
    network_statement,
    statements,
)

__all__ = [
    "COMMERCIAL_LOSS_PARTS",
    "BoundaryLine",
    "Coverage",
    "Ledger",
    "Level",
    "Part",
    "Statement",
    "boundary_lines",
    "build_ledger",
    "daily_statements",
    "measure_coverage",
    "network_statement",
    "statements",
]
