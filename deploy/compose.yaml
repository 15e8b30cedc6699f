# Copy example.env to .env beside this file and fill it in. docs/operating/installing.md has the steps.
name: duocor

x-service: &service
  restart: unless-stopped
  logging:
    driver: local

x-duocor: &duocor
  <<: *service
  image: duocor
  # Not "build": each `docker compose run` would build anew, which needs the internet and may bring another version.
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: .env
  environment:
    DUOCOR_DATABASE_URL: postgres://duocor:${POSTGRES_PASSWORD:?set it in .env}@postgres/duocor
    DUOCOR_BROKER_URL: redis://redis:6379/0
    # These are on Compose's private network, so they need no TLS.
    DUOCOR_PLAIN_HOSTS: postgres,redis,${DUOCOR_PLAIN_HOSTS:-}
    DUOCOR_BACKUP_REPOSITORY: ${DUOCOR_BACKUP_REPOSITORY:-/backups/repository}
  volumes:
    - data:/data
    - scratch:/scratch
    - ${BACKUP_FOLDER:-backups}:/backups
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_started

services:
  proxy:
    <<: *service
    image: caddy:2
    # Caddy would take a slash at the end of the address for a path.
    command: [sh, -c, 'DUOCOR_URL=$${DUOCOR_URL%/} exec caddy run --config /etc/caddy/Caddyfile']
    ports: ["80:80", "443:443"]
    environment:
      DUOCOR_URL: ${DUOCOR_URL:?set it in .env}
      DUOCOR_UPSTREAM: web:8000
      CADDY_TLS: ${CADDY_TLS:-}
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - ./certificates:/certificates:ro
      - proxy:/data

  web:
    <<: *duocor
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [run, web, --host, 0.0.0.0]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=8)"]
      interval: 30s
      timeout: 10s
      start_period: 5m

  workers:
    <<: *duocor
    command: [run, workers]

  scheduler:
    <<: *duocor
    command: [run, scheduler]

  backups:
    <<: *duocor
    command: [run, backups]
    # A container's share is not set by the priority of its processes.
    cpu_shares: 128

  postgres:
    <<: *service
    image: postgres:15
    # By default it logs a failed statement with its values, which may be a patient's.
    command: [postgres, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    environment:
      POSTGRES_USER: duocor
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, duocor]
      interval: 5s
      retries: 30

  redis:
    <<: *service
    image: redis:7
    # It carries only the ids of jobs, and the scheduler sends again what it forgets.
    command: [redis-server, --save, ""]

volumes:
  data:
  scratch:
  backups:
  postgres:
  proxy:
