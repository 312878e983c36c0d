"""HTML, Excel and tables, in both languages. Knows nothing of the method's internals."""

from meter_dq.reporting.export import EXPORT_FORMATS, export_readings
from meter_dq.reporting.input import GateOutcome, ReportInput, SourceQuality, UnlistedMeter
from meter_dq.reporting.output import write_report

__all__ = [
    "EXPORT_FORMATS",
    "GateOutcome",
    "ReportInput",
    "SourceQuality",
    "UnlistedMeter",
    "export_readings",
    "write_report",
]
