# See docs/operations.md. Only the Prefect UI is published, and only on loopback.
name: lossworks

x-image: &image
  build: { context: .., dockerfile: docker/Dockerfile }
  init: true
  restart: unless-stopped

x-project: &project
  <<: *image
  user: "${LOSSWORKS_USER:-1000:1000}"
  volumes: ["${LOSSWORKS_PROJECT:?set it to the project folder}:/project"]
  environment:
    PREFECT_API_URL: http://prefect:4200/api
    LOSSWORKS_ALERTS: "${LOSSWORKS_ALERTS:-}"
services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?set it to a password of letters and digits}"
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "prefect"]
      interval: 5s
      retries: 20

  prefect:
    <<: *image
    command: ["prefect", "server", "start", "--host", "0.0.0.0", "--port", "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: "postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@postgres/prefect"
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 40

  worker:
    <<: *project
    command: ["lossworks", "serve"]
    stop_grace_period: 1m
    depends_on:
      prefect: { condition: service_healthy }

  dask-scheduler:
    <<: *project
    profiles: [dask]
    command: ["dask", "scheduler", "--port", "8786", "--no-dashboard"]

  dask-worker:
    <<: *project
    profiles: [dask]
    command: ["dask", "worker", "tcp://dask-scheduler:8786", "--nthreads", "1", "--no-dashboard"]
    deploy: { replicas: 2 }
    depends_on: [dask-scheduler]

volumes:
  postgres:
