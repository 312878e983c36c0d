"""`load`, `analyse` and `report`, and the keeping of their records: all that the commands and the DAGs call.

Each step takes a project, or its folder, and `db`: a SQLAlchemy URL, or None for a SQLite file in that folder. Days are
inclusive; None is as far as there is data. A step that can do nothing raises `InputError`.
"""

from meter_dq.pipeline.alerting import alerts
from meter_dq.pipeline.analysing import Analysed, analyse, due_pieces
from meter_dq.pipeline.closing import close_month, reopen_month
from meter_dq.pipeline.loader import Loaded
from meter_dq.pipeline.loading import due_files, load, load_share
from meter_dq.pipeline.publishing import Exported, Reported, export, report
from meter_dq.pipeline.reviewing import decide, findings, record_verification, verifications
from meter_dq.pipeline.running import Outcome, run
from meter_dq.pipeline.tracing import trace
from meter_dq.pipeline.withdrawing import Withdrawn, withdraw

__all__ = [
    "Analysed",
    "Exported",
    "Loaded",
    "Outcome",
    "Reported",
    "Withdrawn",
    "alerts",
    "analyse",
    "close_month",
    "decide",
    "due_files",
    "due_pieces",
    "export",
    "findings",
    "load",
    "load_share",
    "record_verification",
    "reopen_month",
    "report",
    "run",
    "trace",
    "verifications",
    "withdraw",
]
