# PostgreSQL, Redis, a one-off migration, the API and workers. See docs/operations.md.
name: cargosieve

x-settings: &settings
  CARGOSIEVE_DATABASE_URL: postgresql://cargosieve@postgres:5432/cargosieve
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  CARGOSIEVE_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0

x-cargosieve: &cargosieve
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    # Docker's 64 MB of /dev/shm is too little for VACUUM on a record of millions of decisions.
    shm_size: 1gb
    restart: unless-stopped
    environment:
      POSTGRES_DB: cargosieve
      POSTGRES_USER: cargosieve
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the image's first start runs a passing server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, cargosieve]
      interval: 3s
      retries: 20

  # It saves nothing: jobs are in PostgreSQL, and workers replace any message that is lost.
  redis:
    image: redis:7
    restart: unless-stopped
    command:
      - redis-server
      - --save
      - ""
      - --requirepass
      - ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 3s
      retries: 20

  migrate:
    <<: *cargosieve
    command: [cargosieve, migrate]
    restart: "no"
    environment: *settings
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *cargosieve
    command: [cargosieve, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *settings
      CARGOSIEVE_API_KEY: ${CARGOSIEVE_API_KEY:?set CARGOSIEVE_API_KEY in .env}
      CARGOSIEVE_API_PROCESSES: ${CARGOSIEVE_API_PROCESSES:-2}
    # On loopback: keys and thresholds travel in the clear, so put a TLS proxy in front.
    ports:
      - 127.0.0.1:${CARGOSIEVE_PORT:-8000}:8000
    volumes:
      - data:/home/cargosieve/data
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/readyz")
      interval: 10s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *cargosieve
    command: [cargosieve, worker]
    environment:
      <<: *settings
      # A container sees all of the host's cores and memory, and not the workers that share them.
      CARGOSIEVE_SOLVER_THREADS: ${CARGOSIEVE_SOLVER_THREADS:-1}
      CARGOSIEVE_JOB_MEMORY_MB: ${CARGOSIEVE_JOB_MEMORY_MB:-4096}
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, cargosieve, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 5m

volumes:
  postgres:
  data:
