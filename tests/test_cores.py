import os
import signal
import subprocess
import sys

import pytest

from meter_dq import cores
from meter_dq.problems import InputError, Problem

forks = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.delenv(cores.VARIABLE, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1}, raising=False)


@forks
def test_results_come_in_order_from_other_processes():
    offset = 10
    done = cores.share_out(lambda item: (item + offset, os.getpid(), cores.available()), range(5))
    assert [value for value, _, _ in done] == [10, 11, 12, 13, 14]
    assert os.getpid() not in {pid for _, pid, _ in done}
    assert {nested for _, _, nested in done} == {1}


def test_small_work_and_one_core_stay_in_this_process(monkeypatch):
    assert cores.share_out(lambda _: os.getpid(), [1, 2], worthwhile=False) == [os.getpid()] * 2
    monkeypatch.setenv(cores.VARIABLE, "1")
    assert cores.share_out(lambda _: os.getpid(), [1, 2]) == [os.getpid()] * 2


@pytest.mark.parametrize("value", ["0", "two", "-1"])
def test_a_bad_number_of_cores_is_refused(monkeypatch, value):
    monkeypatch.setenv(cores.VARIABLE, value)
    with pytest.raises(InputError, match="not a number of cores"):
        cores.available()


def test_a_problem_in_a_worker_reaches_the_caller():
    def refuse(item):
        raise InputError(Problem("a.csv", "It is empty."))

    with pytest.raises(InputError) as raised:
        cores.share_out(refuse, [1, 2])
    assert raised.value.problems == (Problem("a.csv", "It is empty."),)


@forks
def test_work_is_redone_here_when_a_worker_is_killed():
    parent = os.getpid()

    def fragile(item):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return 2 * item

    assert cores.share_out(fragile, [1, 2, 3]) == [2, 4, 6]


@forks
def test_workers_end_with_a_killed_parent():
    script = (
        "import os, time; from meter_dq import cores; os.sched_getaffinity = lambda pid: {0, 1}\n"
        "cores.share_out(lambda _: (os.write(1, b'w'), time.sleep(600)), [1, 2])"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b"ww"
        parent.kill()
        assert parent.communicate(timeout=60)[0] == b""  # the pipe closes only once the workers are gone
