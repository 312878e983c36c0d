"""Real Airflow, with its own records and each project's warehouse in schemas on the test server."""

import json
import os
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from sqlalchemy import create_engine, make_url, text

from tests.support.pipeline import new_project
from tests.support.postgres import schemas

ROOT = Path(__file__).parents[2]
PROJECTS = "north", "south", "stranger", "unreachable"


class Airflow:
    def __init__(self, home, new_schema, closed_port):
        self.home, self.log, self.mail = home, home / "log.txt", home / "mail" / "sent.jsonl"
        self.folders = {name: new_project(home / name, f'name = "{name}"') for name in PROJECTS}
        self.dbs = {name: new_schema() for name in PROJECTS[:2]}
        self.records = new_schema()
        self.password = make_url(self.records).password or "s3cret/p@ss"
        self.dbs["stranger"] = self.dbs["north"]
        self.dbs["unreachable"] = f"postgresql://someone@127.0.0.1:{closed_port}/nothing"
        (home / "projects.toml").write_text("".join(map(self._section, PROJECTS)))
        self.environment = os.environ | {
            "AIRFLOW_HOME": str(home),
            "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": self.records,
            "METER_DQ_PROJECTS": str(home / "projects.toml"),
            "PYTHONPATH": str(ROOT),
            **{f"AIRFLOW_CONN_{name.upper()}": self._connection(db) for name, db in self.dbs.items()},
        }
        with self.log.open("w") as log:
            command = [sys.executable, "-m", "tests.support.airflow_runner"]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            self.process = subprocess.Popen(command, env=self.environment, text=True, **pipes)

    def _section(self, name):
        return f"""
            [{name}]
            folder = '{self.folders[name]}'
            connection = '{name}'
            timezone = 'Europe/Moscow'
            tasks = 2
            settle_seconds = 0
            retries = 0
            [{name}.notifier]
            class = 'tests.support.airflow_runner.file_notifier'
            path = '{self.mail}'
            text = '{{{{ project }}}}: {{{{ alerts | join(" | ") }}}}'
        """

    def _connection(self, db):
        url = make_url(db)
        place = {"host": url.host, "port": url.port, "schema": url.database, "extra": dict(url.query)}
        return json.dumps({"conn_type": "postgres", "login": url.username, "password": self.password, **place})

    def run(self, project, dag, logical_date=None, **conf):
        """The state of the run under "dag", and a list of states for each task. `dag.test()` itself never raises."""
        request = {"dag": f"meter_dq_{project}_{dag}", "logical_date": logical_date, "conf": conf}
        print(json.dumps(request), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, self.log.read_text()[-5000:]
        return json.loads(answer)

    def query(self, statement):
        engine = create_engine(self.records)
        with engine.connect() as connection:
            rows = connection.execute(text(statement)).all()
        engine.dispose()
        return rows

    def sent(self):
        return [json.loads(line) for line in self.mail.read_text().splitlines()]


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    if find_spec("airflow") is None:
        pytest.skip("Airflow is not installed")
    with schemas() as new_schema, socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        running = Airflow(tmp_path_factory.mktemp("airflow"), new_schema, unanswered.getsockname()[1])
        with running.process:
            yield running
            running.process.kill()
