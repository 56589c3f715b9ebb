# The service for a team. docs/operations.md has the steps.
# Nothing here asks for a login, so every port is published on loopback only.

x-environment: &environment
  DO_NOT_TRACK: "true"
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"
  PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
  MLFLOW_DISABLE_TELEMETRY: "true"
  MLFLOW_MODEL_CATALOG_URI: ""
  PREFECT_API_URL: http://prefect:4200/api

x-service: &service
  build:
    context: ..
    dockerfile: infra/Dockerfile
  init: true
  restart: unless-stopped

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 120s

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: nwob
      POSTGRES_PASSWORD: ${NWOB_DB_PASSWORD:?set NWOB_DB_PASSWORD in infra/.env}
      POSTGRES_DB: prefect
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, nwob, --dbname, mlflow]

  prefect:
    <<: *service
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *environment
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://nwob:${NWOB_DB_PASSWORD}@postgres:5432/prefect
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /data/prefect-ui
      PREFECT_UI_API_URL: /api
    ports: ["127.0.0.1:${NWOB_PREFECT_PORT:-4200}:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  mlflow:
    <<: *service
    command: [mlflow, server, --host, 0.0.0.0, --port, "5000", --workers, "1", --artifacts-destination, /artifacts]
    environment:
      <<: *environment
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg://nwob:${NWOB_DB_PASSWORD}@postgres:5432/mlflow
      # Behind a proxy, set both in infra/.env: its name, and its address with the scheme.
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:*,127.0.0.1:*,${MLFLOW_SERVER_ALLOWED_HOSTS:-localhost}
      MLFLOW_SERVER_CORS_ALLOWED_ORIGINS: ${MLFLOW_SERVER_CORS_ALLOWED_ORIGINS:-}
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:${NWOB_MLFLOW_PORT:-5000}:5000"]
    volumes: ["artifacts:/artifacts"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:5000/health')"]

  dask-scheduler:
    <<: *service
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    environment: *environment
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  dask-worker:
    <<: *service
    # The limit is each worker's share of the memory. Dask's default is one core's share, too little on a large host.
    command:
      [dask, worker, "tcp://dask-scheduler:8786", --nworkers, "2", --nthreads, "1", --memory-limit, "0.4", --no-dashboard]
    environment: *environment
    depends_on:
      dask-scheduler: {condition: service_healthy}
      prefect: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import distributed as d; d.Client('tcp://dask-scheduler:8786').wait_for_workers(2, 5)"]

  worker:
    <<: *service
    command: [prefect, worker, start, --pool, nwob, --type, process, --install-policy, never, --with-healthcheck]
    environment:
      <<: *environment
      MLFLOW_TRACKING_URI: http://mlflow:5000
      NWOB_MLFLOW_UI_URL: ${NWOB_MLFLOW_UI_URL:-http://127.0.0.1:5000}  # as a browser finds it
      NWOB_DASK_ADDRESS: tcp://dask-scheduler:8786
      NWOB_UKE_URL: ${NWOB_UKE_URL:-}
      NWOB_UKE_DEVICES_URL: ${NWOB_UKE_DEVICES_URL:-}
      NWOB_NOMINATIM_URL: ${NWOB_NOMINATIM_URL:-}
      NWOB_CONTACT: ${NWOB_CONTACT:-}
      PREFECT_WORKER_WEBSERVER_HOST: 127.0.0.1
      PREFECT_WORKER_WEBSERVER_PORT: "8080"
    volumes: ["data:/data"]
    depends_on:
      prefect: {condition: service_healthy}
      mlflow: {condition: service_healthy}
      dask-worker: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]

  # Applies prefect.yaml once the worker has created its pool, then exits.
  deploy:
    <<: *service
    restart: on-failure
    command: [prefect, --no-prompt, deploy, --all]
    environment: *environment
    depends_on:
      worker: {condition: service_healthy}

volumes:
  postgres:
  artifacts:
  data:
