#!/bin/sh
# Run once by the PostgreSQL image: a database and an owner for Airflow, and the same for the warehouse.
set -eu

psql --quiet --set ON_ERROR_STOP=1 --username postgres <<'SQL'
\getenv airflow_password AIRFLOW_DB_PASSWORD
\getenv warehouse_password WAREHOUSE_PASSWORD
SET log_min_error_statement = panic;
CREATE ROLE airflow LOGIN PASSWORD :'airflow_password';
CREATE ROLE meter_dq LOGIN PASSWORD :'warehouse_password';
CREATE DATABASE airflow OWNER airflow;
CREATE DATABASE meter_dq OWNER meter_dq;
REVOKE CONNECT ON DATABASE airflow, meter_dq FROM PUBLIC;
SQL
