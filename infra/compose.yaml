# Prefect on PostgreSQL, a worker and the site. See docs/guides/unattended.md.
# The secrets come from the shell that runs `docker compose`.
name: stationcast

x-stationcast: &stationcast
  build:
    context: ..
    dockerfile: infra/Dockerfile
  init: true
  restart: unless-stopped

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?Export DATABASE_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, prefect]
      interval: 5s
      retries: 20

  server:
    <<: *stationcast
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: database
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${DATABASE_PASSWORD:?Export DATABASE_PASSWORD}
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?Export PREFECT_AUTH as user:password}
      PREFECT_SERVER_UI_API_URL: /api
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      database:
        condition: service_healthy
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen('http://127.0.0.1:4200/api/health')
      interval: 5s
      retries: 40

  worker:
    <<: *stationcast
    command: [sh, /deployments/start-worker.sh]
    environment:
      PREFECT_API_URL: http://server:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_AUTH:?Export PREFECT_AUTH as user:password}
      # Passed on when they are set.
      STATIONCAST_OPERATIONS__WEBHOOK:
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
    volumes:
      - ${WORKSPACE:?Export WORKSPACE as the workspace's absolute path}:/workspace
    depends_on:
      server:
        condition: service_healthy

  site:
    image: nginxinc/nginx-unprivileged:stable-alpine
    restart: unless-stopped
    volumes:
      - type: bind
        source: ${WORKSPACE:?Export WORKSPACE as the workspace's absolute path}/data/site
        target: /usr/share/nginx/html
        read_only: true
    ports:
      - 8080:8080

volumes:
  database:
