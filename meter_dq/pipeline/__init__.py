"""`load`, `analyse` and `report`: all that the commands and the DAGs call.

Each step takes a project, or its folder, and `db`: a SQLAlchemy URL, or None for a SQLite file in that folder. Days are
inclusive; None is as far as there is data. A step that can do nothing raises `InputError`.
"""

from meter_dq.pipeline.analysing import Analysed, analyse
from meter_dq.pipeline.loading import Loaded, load
from meter_dq.pipeline.publishing import Exported, Reported, export, report
from meter_dq.pipeline.running import Outcome, run
from meter_dq.pipeline.tracing import trace

__all__ = [
    "Analysed",
    "Exported",
    "Loaded",
    "Outcome",
    "Reported",
    "analyse",
    "export",
    "load",
    "report",
    "run",
    "trace",
]
