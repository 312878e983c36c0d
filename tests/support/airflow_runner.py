"""Runs DAGs under real Airflow, one for each line of JSON on standard input, and answers with the tasks' states.

It is a process of its own, because importing Airflow reads its settings and takes over logging.
"""

import json
import os
import sys
from datetime import datetime
from pathlib import Path


def main():
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    from airflow import settings
    from airflow.utils import db

    db.initdb()
    sys.path.insert(0, settings.DAGS_FOLDER)
    import meter_dq_dags

    for line in sys.stdin:
        request = json.loads(line)
        moment = request["logical_date"] and datetime.fromisoformat(request["logical_date"])
        run = getattr(meter_dq_dags, request["dag"]).test(logical_date=moment, run_conf=request["conf"])
        states = {}
        for task in sorted(run.get_task_instances(), key=lambda task: task.map_index):
            states.setdefault(task.task_id, []).append(task.state)
        print(json.dumps({"dag": run.state, **states}), file=answers)


def record(path, text):
    """Stands in for a mail server, which is down while the file's folder is missing."""
    with Path(path).open("a", encoding="utf-8") as file:
        print(json.dumps(text), file=file)


def file_notifier(path, text):
    from airflow.sdk import BaseNotifier

    class FileNotifier(BaseNotifier):
        template_fields = ("text",)

        def notify(self, context):
            record(path, self.text)

    notifier = FileNotifier()
    notifier.text = text
    return notifier


if __name__ == "__main__":
    main()
