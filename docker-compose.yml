# Needs three secrets, from the environment or a .env file: see docs/running.md.

x-weir: &weir
  build: .
  restart: unless-stopped
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  # Longer than WEIR_SHUTDOWN_TIMEOUT_MS, so that requests in flight finish.
  stop_grace_period: 40s
  healthcheck:
    test: [CMD, node, bin/healthcheck.js, ready]
    interval: 10s
    timeout: 5s
    start_period: 30s

x-shared-settings: &shared-settings
  REDIS_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD to letters and digits}@redis:6379
  WEIR_ENCRYPTION_KEY: ${WEIR_ENCRYPTION_KEY:-}

services:
  admin:
    <<: *weir
    command: [admin]
    environment:
      <<: *shared-settings
      DATABASE_URL: postgresql://weir:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to letters and digits}@postgres:5432/weir
      WEIR_ROOT_TOKEN: ${WEIR_ROOT_TOKEN:?set WEIR_ROOT_TOKEN to 16 or more characters}
      WEIR_UPSTREAM_URL: ${WEIR_UPSTREAM_URL:-}
    ports: ['127.0.0.1:3000:3000']
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }

  gateway:
    <<: *weir
    command: [gateway]
    environment:
      <<: *shared-settings
      WEIR_UPSTREAM_URL: ${WEIR_UPSTREAM_URL:-}
      WEIR_ADMIN_URL: http://admin:3000
      WEIR_TRUSTED_PROXIES: ${WEIR_TRUSTED_PROXIES:-}
      WEIR_WORKERS: ${WEIR_WORKERS:-1}
    ports: ['8080:8080', '127.0.0.1:8081:8081']
    extra_hosts: ['host.docker.internal:host-gateway']
    depends_on:
      redis: { condition: service_healthy }

  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: weir
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to letters and digits}
    volumes: ['postgres:/var/lib/postgresql']
    healthcheck:
      # Over TCP, because the server that sets up a new database answers on the socket too.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, weir]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command:
      - --appendonly
      - 'yes'
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?set REDIS_PASSWORD to letters and digits}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD to letters and digits}
    volumes: ['redis:/data']
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 30

volumes:
  postgres:
  redis:
