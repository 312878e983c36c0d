#!/bin/sh
# Starts one Airflow service: migrate, api-server, scheduler or dag-processor. Anything else is run as a command.
set -eu

export AIRFLOW__CORE__DAGS_FOLDER="${AIRFLOW__CORE__DAGS_FOLDER:-$(cd "$(dirname "$0")/../dags" && pwd)}"
export AIRFLOW__CORE__LOAD_EXAMPLES=false
export AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION=false
export AIRFLOW__CORE__PARALLELISM="${AIRFLOW__CORE__PARALLELISM:-2}"
export AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS=admin:admin
export AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE="$AIRFLOW_HOME/passwords.json"
export AIRFLOW__METRICS__OTEL_ON=false AIRFLOW__METRICS__STATSD_ON=false AIRFLOW__TRACES__OTEL_ON=false
# Airflow's own default is every address.
export AIRFLOW__API__HOST="${AIRFLOW__API__HOST:-127.0.0.1}"

case "$1" in
migrate)
    exec airflow db migrate
    ;;
api-server)
    # Without this file Airflow makes a password up, and prints it to the log.
    : "${AIRFLOW_ADMIN_PASSWORD:?is not set}"
    (
        umask 077
        python -c 'import json, os; print(json.dumps({"admin": os.environ["AIRFLOW_ADMIN_PASSWORD"]}))' \
            >"$AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"
    )
    exec airflow api-server
    ;;
scheduler)
    # Its log server would listen on every address; the logs are in a shared folder instead.
    exec airflow scheduler --skip-serve-logs
    ;;
dag-processor)
    exec airflow dag-processor
    ;;
*)
    exec "$@"
    ;;
esac
