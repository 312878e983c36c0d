# Build from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.11-slim-bookworm

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY meter_dq /source/meter_dq
COPY sql /source/sql
RUN python -m pip install --no-cache-dir --constraint /source/constraints.txt '/source[airflow]' && rm -r /source

COPY dags /opt/meter-dq/dags
COPY --chmod=755 docker/start.sh /opt/meter-dq/docker/start.sh
# Writable by group 0, so that the container can run under the id of whoever owns the projects.
RUN useradd --uid 50000 --gid 0 --home-dir /var/lib/airflow meter-dq \
    && install -d -o 50000 -g 0 -m 770 /var/lib/airflow /var/lib/airflow/logs

ENV AIRFLOW_HOME=/var/lib/airflow HOME=/var/lib/airflow USER=meter-dq
USER 50000:0
ENTRYPOINT ["/opt/meter-dq/docker/start.sh"]
CMD ["meter-dq", "--help"]
