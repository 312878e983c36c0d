"""Worker processes for trials."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from meter_dq import cores


def worker_pool(jobs: int, start_method: str | None = None) -> ProcessPoolExecutor:
    """Each worker keeps to one core, since the trials already fill the machine."""
    return ProcessPoolExecutor(jobs, multiprocessing.get_context(start_method), initializer=_keep_to_one_core)


def _keep_to_one_core() -> None:
    os.environ[cores.VARIABLE] = "1"
