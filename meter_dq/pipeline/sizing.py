"""How large the flows have lately been, for advice on metering."""

from datetime import timedelta

from meter_dq.advice.sizes import flow_sizes
from meter_dq.network.model import Network
from meter_dq.network.placement.variance import Sizes
from meter_dq.pipeline.opening import open_warehouse
from meter_dq.pipeline.stored import results_for
from meter_dq.project import Project
from meter_dq.timeline import Timeline
from meter_dq.warehouse import DEFAULT_FILE, runs

# The flows are sized on so much of the latest results.
RESULTS_SPAN = timedelta(days=30)


def latest_sizes(project: Project, network: Network, db: str | None) -> tuple[Timeline | None, Sizes | None]:
    """With the period that they are from; None without results."""
    if not db and not (project.folder / DEFAULT_FILE).exists():
        return None, None
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        last_day = max((run.scope.last_day for run in runs.current_runs(connection).values()), default=None)
        if last_day is None:
            return None, None
        results = results_for(connection, project, last_day - RESULTS_SPAN, last_day)
        return results.timeline, flow_sizes(network, results)
