import os
import subprocess
import sys

import pytest

from meter_dq.cli import main
from tests.support.pipeline import new_project


def test_help_imports_the_standard_library_only():
    code = """
import contextlib, sys
before = set(sys.modules)
from meter_dq.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
packages = {name.partition(".")[0] for name in set(sys.modules) - before if name[0] != "_"}
print(packages - sys.stdlib_module_names, file=sys.stderr)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "import-network" in done.stdout
    assert done.stderr == "{'meter_dq'}\n"


def test_no_command_lists_the_commands(capsys):
    assert main([]) == 2
    assert "Start with demo" in capsys.readouterr().err


def test_a_name_that_the_output_cannot_encode_is_escaped(tmp_path):
    new_project(tmp_path)
    (tmp_path / "meters.csv").write_text("meter,node\nФ1,BUS\n", encoding="utf-8")
    command = [sys.executable, "-m", "meter_dq", "check", tmp_path]
    assert rb"[\u04241]" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})


def test_lack_of_memory_is_a_message(monkeypatch, capsys):
    def exhausted(**options):
        raise MemoryError

    monkeypatch.setattr("meter_dq.pipeline.run", exhausted)
    assert main(["run", "grid"]) == 2
    assert "not enough memory" in capsys.readouterr().err


@pytest.mark.parametrize("line", ["alerts grid --serious-kwh 1,000", "advise grid --budget 250,000"])
def test_an_amount_that_can_be_read_in_two_ways_is_refused(line, capsys):
    with pytest.raises(SystemExit):
        main(line.split())
    assert "two ways" in capsys.readouterr().err
