"""Runs a command, and writes what it cost to a JSON file. Linux only.

python -m benchmarks.speed.watch FILE TIMEOUT_SECONDS COMMAND...

This is a small process of its own because a child's maximum RSS starts from that of whoever started it.
"""

import json
import os
import signal
import sys
import threading
import time
from pathlib import Path

LOOK_SECONDS = 0.05
# Reading PSS walks a process's page tables, so it may take no more than this share of the time.
SAMPLING_SHARE = 0.04


class Family:
    """A process and its descendants."""

    def __init__(self, root: int) -> None:
        self.peak_kb = 0
        self._members, self._seen = {root}, {root}

    def sample(self) -> None:
        """RSS is cheap to read and never below PSS, so PSS is read only when there may be a new peak."""
        self._update()
        if len(self._members) > 1 and self._total_kb("status", "VmRSS") > self.peak_kb:
            self.peak_kb = max(self.peak_kb, self._total_kb("smaps_rollup", "Pss"))

    def _update(self) -> None:
        alive = {int(name) for name in os.listdir("/proc") if name.isdecimal()}  # noqa: PTH208
        self._members &= alive
        parents = {pid: _field(pid, "status", "PPid") for pid in alive - self._seen}
        while born := {pid for pid, parent in parents.items() if parent in self._members} - self._members:
            self._members |= born
        self._seen = alive

    def _total_kb(self, file: str, name: str) -> int:
        return sum(_field(pid, file, name) for pid in self._members)


def _field(pid: int, file: str, name: str) -> int:
    """0 if the process has ended."""
    try:
        return int(Path(f"/proc/{pid}/{file}").read_bytes().split(f"\n{name}:".encode())[1].split()[0])
    except (OSError, IndexError):
        return 0


def _keep_sampling(family: Family, ended: threading.Event) -> None:
    pause = LOOK_SECONDS
    while not ended.wait(pause):
        start = time.thread_time()
        family.sample()
        pause = max(LOOK_SECONDS, (time.thread_time() - start) / SAMPLING_SHARE)


def watch(command: list[str], timeout_seconds: float) -> dict[str, float]:
    start, ended = time.perf_counter(), threading.Event()
    pid = os.posix_spawnp(command[0], command, os.environ)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(pid, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, timeout_seconds)
    family = Family(pid)
    threading.Thread(target=_keep_sampling, args=(family, ended), daemon=True).start()
    _, status, usage = os.wait4(pid, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    ended.set()
    return {
        "status": os.waitstatus_to_exitcode(status),
        "seconds": time.perf_counter() - start,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_gb": max(family.peak_kb, usage.ru_maxrss) * 1024 / 1e9,
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(watch(sys.argv[3:], float(sys.argv[2]))))
