"""From readings as received to a flagged series: the gate, assembly and the single-series rules. Knows no SQL."""

from meter_dq.quality.assembly import assemble
from meter_dq.quality.gating import GateResult, gate
from meter_dq.quality.gating.importing import while_importing
from meter_dq.quality.gating.user_suite import suite_fingerprint
from meter_dq.quality.gating.verdict import Outcome
from meter_dq.quality.rules import apply_rules
from meter_dq.quality.whole_file import Scope, check_delivery

__all__ = [
    "GateResult",
    "Outcome",
    "Scope",
    "apply_rules",
    "assemble",
    "check_delivery",
    "gate",
    "suite_fingerprint",
    "while_importing",
]
