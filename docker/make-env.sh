#!/bin/sh
# Writes .env beside compose.yaml, with new random secrets. It never replaces one that is there.
set -euC
umask 077

secret() { head -c "$1" /dev/urandom | base64 | tr -d '\n' | tr '+/' '-_'; }

owner=$(id -u)
[ "$owner" != 0 ] || owner=50000
cat >"$(dirname "$0")/.env" <<ENV
PROJECTS_UID=$owner
POSTGRES_PASSWORD=$(secret 24)
AIRFLOW_DB_PASSWORD=$(secret 24)
WAREHOUSE_PASSWORD=$(secret 24)
AIRFLOW_ADMIN_PASSWORD=$(secret 24)
AIRFLOW_API_SECRET=$(secret 48)
AIRFLOW_JWT_SECRET=$(secret 66)
AIRFLOW_FERNET_KEY=$(secret 32)
ENV
