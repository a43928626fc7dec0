# A Prefect server on PostgreSQL, the served flows, and a Dask cluster with TLS. See docs/deployment.md.
name: famrisk

x-famrisk: &famrisk
  image: famrisk
  pull_policy: never # the image is built here; one of that name elsewhere is not ours
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [inside]

x-tls: &tls
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /keys/dask.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /keys/dask.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /keys/dask.key
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /keys/dask.crt
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /keys/dask.key
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /keys/dask.crt
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /keys/dask.key

x-files: &files
  - ${FAMRISK_DELIVERY:?the folder that holds study.toml and the registry}:/delivery:ro
  - ${FAMRISK_RUNS:?the folder for the runs}:/runs
  - keys:/keys:ro
  - cache:/home/famrisk/.cache

services:
  postgres:
    image: docker.io/library/postgres:16
    restart: unless-stopped
    networks: [inside]
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?a password for the database}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *famrisk
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    networks: [inside, published]
    ports: ["127.0.0.1:4200:4200"]
    environment:
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?a password for the database}
      PREFECT_SERVER_API_AUTH_STRING: famrisk:${PREFECT_PASSWORD:?a password for Prefect}
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 10s
      retries: 30

  keys:
    <<: *famrisk
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${FAMRISK_BASE:-docker.io/library/python:3.12-slim}
        UID: ${FAMRISK_UID:-1000}
    command: [python, /opt/famrisk/dask_keys.py, /keys]
    restart: "no"
    volumes: ["keys:/keys"]

  scheduler:
    <<: *famrisk
    command: [dask, scheduler, --protocol, tls, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment: *tls
    volumes: ["keys:/keys:ro"]
    depends_on:
      keys: {condition: service_completed_successfully}

  worker:
    <<: *famrisk
    command:
      [dask, worker, "tls://scheduler:8786", --nthreads, "1", --memory-limit, "${FAMRISK_MEMORY:-4GB}",
       --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment:
      <<: *tls
      DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
    volumes: *files
    deploy:
      replicas: ${FAMRISK_WORKERS:-2}
    depends_on: [scheduler]

  flows:
    <<: *famrisk
    command:
      [python, -m, flows, serve, /delivery/study.toml, --out, /runs, --scheduler, "tls://scheduler:8786",
       --cron, "${FAMRISK_CRON:-0 2 * * *}", --timezone, "${FAMRISK_TIMEZONE:-UTC}"]
    environment:
      <<: *tls
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: famrisk:${PREFECT_PASSWORD:?a password for Prefect}
    volumes: *files
    depends_on:
      prefect: {condition: service_healthy}
      scheduler: {condition: service_started}

networks:
  inside: {internal: true} # the containers that see the registry have no route out
  published: {}

volumes:
  database: {}
  keys: {}
  cache: {}
