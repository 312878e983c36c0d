# PostgreSQL and Airflow for one machine. Run ./make-env.sh first; docs/operations.md has the rest.
name: meter-dq

x-airflow: &airflow
  image: meter-dq:local
  pull_policy: never
  user: "${PROJECTS_UID:-50000}:0"
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  environment: &environment
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${AIRFLOW_DB_PASSWORD:?run make-env.sh}@postgres/airflow
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run make-env.sh}
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_API_SECRET:?run make-env.sh}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run make-env.sh}
    AIRFLOW_CONN_METER_DQ: postgres://meter_dq:${WAREHOUSE_PASSWORD:?run make-env.sh}@postgres/meter_dq
    METER_DQ_DB: postgresql://meter_dq:${WAREHOUSE_PASSWORD:?run make-env.sh}@postgres/meter_dq
    METER_DQ_PROJECTS: /projects/projects.toml
  volumes:
    - ${PROJECTS_DIR:-./projects}:/projects
    - logs:/var/lib/airflow/logs
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  postgres:
    image: postgres:17
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make-env.sh}
      AIRFLOW_DB_PASSWORD: ${AIRFLOW_DB_PASSWORD:?run make-env.sh}
      WAREHOUSE_PASSWORD: ${WAREHOUSE_PASSWORD:?run make-env.sh}
    ports: ["127.0.0.1:${POSTGRES_PORT:-5432}:5432"]
    volumes:
      - database:/var/lib/postgresql/data
      - ./create-databases.sh:/docker-entrypoint-initdb.d/create-databases.sh:ro
    healthcheck:
      # Over TCP, which the server opens only once it is initialised.
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 5s
      retries: 24

  migrate:
    <<: *airflow
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: migrate
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *airflow
    command: api-server
    environment:
      <<: *environment
      # Within the container, where the scheduler's tasks must reach it. The host publishes it on loopback only.
      AIRFLOW__API__HOST: 0.0.0.0
      AIRFLOW_ADMIN_PASSWORD: ${AIRFLOW_ADMIN_PASSWORD:?run make-env.sh}
    ports: ["127.0.0.1:${AIRFLOW_PORT:-8080}:8080"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/api/v2/version', timeout=5)"]
      interval: 10s
      retries: 30

  scheduler:
    <<: *airflow
    command: scheduler
    depends_on:
      # A task that starts before the API server is up fails.
      api-server:
        condition: service_healthy

  dag-processor:
    <<: *airflow
    command: dag-processor

volumes:
  database:
  logs:
