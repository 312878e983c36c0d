"""From readings as received to a flagged series: the gate, assembly and the single-series rules. Knows no SQL."""

from meter_dq.quality.assembly import assemble

__all__ = ["assemble"]
