# Start it with `make up`, which builds the image and writes the secrets into .env. See docs/operator/compose.md.
name: mana

x-container: &container
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

# `make promote` moves this tag. It is built here, and must never come from a registry.
x-image: &image
  <<: *container
  image: mana:production
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  # Requests drain for SHUTDOWN_TIMEOUT_MS, and then jobs for 10 s.
  stop_grace_period: 140s
  mem_limit: ${SERVICE_MEMORY:-512m}

x-service: &service
  <<: *image
  env_file: ["${MANA_ENV_FILE:-.env}"]
  volumes: ["./config:/app/config:ro"]

x-addresses: &addresses
  MANA_GATEWAY_URL: http://gateway:3030
  MANA_AUTH_URL: http://mana-auth:3001
  MANA_VAULT_URL: http://vault:3062
  MANA_CREDITS_URL: http://credits:3061
  MANA_LLM_PROXY_URL: http://llm-proxy:3025
  MANA_GEOCODING_URL: http://geocoding:3018
  REDIS_URL: redis://:${REDIS_PASSWORD:?run make up}@redis:6379
  HOST: 0.0.0.0
  MANA_DATA_DIR: /data

# Every setting in .env reaches every service, except these secrets: each is given back only to its owner.
x-environment: &environment
  <<: *addresses
  # The containers, among them the gateway.
  TRUSTED_PROXIES: ${MANA_NETWORK:-172.29.30}.128/25
  # While `make promote` drains a replica another one answers, so it can take its time.
  SHUTDOWN_FAREWELL_MS: ${SHUTDOWN_FAREWELL_MS:-2000}
  SHUTDOWN_TIMEOUT_MS: ${SHUTDOWN_TIMEOUT_MS:-120000}
  DATABASE_URL: ""
  POSTGRES_PASSWORD: ""
  POSTGRES_AUTH_PASSWORD: ""
  POSTGRES_VAULT_PASSWORD: ""
  POSTGRES_CREDITS_PASSWORD: ""
  POSTGRES_LLM_PASSWORD: ""
  GRAFANA_PASSWORD: ""
  MANA_BACKUP_IDENTITY: ""
  ALERT_WEBHOOK_URL: ""
  MANA_AUTH_SECRET: ""
  MANA_ADMIN_PASSWORD: ""
  SMTP_PASSWORD: ""
  GOOGLE_CLIENT_SECRET: ""
  APP_TOKEN_SECRET: ""
  MANA_AUTH_KEK: ""
  MANA_PREVIOUS_KEKS: ""
  S3_SECRET_ACCESS_KEY: ""
  S3_SESSION_TOKEN: ""
  STRIPE_SECRET_KEY: ""
  STRIPE_WEBHOOK_SECRET: ""
  ANTHROPIC_API_KEY: ""
  GEMINI_API_KEY: ""
  GROQ_API_KEY: ""
  OPENAI_API_KEY: ""
  OPENROUTER_API_KEY: ""
  REPLICATE_API_TOKEN: ""
  TOGETHER_API_KEY: ""

x-administrator: &administrator
  DATABASE_URL: postgres://${POSTGRES_USER:-mana}:${POSTGRES_PASSWORD:?run make up}@${POSTGRES_ADDRESS:-postgres:5432/mana}

x-backups: &backups
  type: bind
  source: ${MANA_BACKUP_DIR:-./backups}
  target: /backups

x-stores: &stores
  postgres-roles: { condition: service_completed_successfully }
  redis: { condition: service_healthy }

services:
  gateway:
    <<: *service
    command: [bun, services/gateway/src/main.ts]
    ports: ["${MANA_BIND:-127.0.0.1}:${MANA_PORT:-3030}:3030"]
    # For `make up` and `make down`, when nobody else answers. The gateway has nothing to save.
    stop_grace_period: 22s
    environment:
      <<: *environment
      PORT: "3030"
      MANA_GATEWAY_METRICS_PORT: "3031"
      # Caddy, and a proxy of your own. Whoever else connects is the client.
      TRUSTED_PROXIES: ${MANA_NETWORK:-172.29.30}.2,${TRUSTED_PROXIES:-}
    deploy:
      replicas: ${GATEWAY_REPLICAS:-1}
    depends_on:
      mana-auth: { condition: service_healthy }
      vault: { condition: service_healthy }
      credits: { condition: service_healthy }
      llm-proxy: { condition: service_healthy }
      geocoding: { condition: service_healthy }

  mana-auth:
    <<: *service
    command: [bun, services/mana-auth/src/main.ts]
    environment:
      <<: *environment
      PORT: "3001"
      DATABASE_URL: postgres://mana_auth:${POSTGRES_AUTH_PASSWORD:?run make up}@${POSTGRES_ADDRESS:-postgres:5432/mana}
      MANA_AUTH_SECRET: ${MANA_AUTH_SECRET:-}
      MANA_ADMIN_PASSWORD: ${MANA_ADMIN_PASSWORD:-}
      SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      GOOGLE_CLIENT_SECRET: ${GOOGLE_CLIENT_SECRET:-}
      APP_TOKEN_SECRET: ${APP_TOKEN_SECRET:-}
    # Without SMTP, mail is written to /data/outbox.
    volumes: ["./config:/app/config:ro", "outbox:/data"]
    deploy:
      replicas: ${AUTH_REPLICAS:-1}
    depends_on: *stores

  vault:
    <<: *service
    command: [bun, services/vault/src/main.ts]
    environment:
      <<: *environment
      PORT: "3062"
      DATABASE_URL: postgres://mana_vault:${POSTGRES_VAULT_PASSWORD:?run make up}@${POSTGRES_ADDRESS:-postgres:5432/mana}
      MANA_AUTH_KEK: ${MANA_AUTH_KEK:-}
      MANA_PREVIOUS_KEKS: ${MANA_PREVIOUS_KEKS:-}
      S3_SECRET_ACCESS_KEY: ${S3_SECRET_ACCESS_KEY:-}
      S3_SESSION_TOKEN: ${S3_SESSION_TOKEN:-}
    deploy:
      replicas: ${VAULT_REPLICAS:-1}
    depends_on: *stores

  credits:
    <<: *service
    command: [bun, services/credits/src/main.ts]
    environment:
      <<: *environment
      PORT: "3061"
      DATABASE_URL: postgres://mana_credits:${POSTGRES_CREDITS_PASSWORD:?run make up}@${POSTGRES_ADDRESS:-postgres:5432/mana}
      STRIPE_SECRET_KEY: ${STRIPE_SECRET_KEY:-}
      STRIPE_WEBHOOK_SECRET: ${STRIPE_WEBHOOK_SECRET:-}
    deploy:
      replicas: ${CREDITS_REPLICAS:-1}
    depends_on: *stores

  llm-proxy:
    <<: *service
    command: [bun, services/llm-proxy/src/main.ts]
    environment:
      <<: *environment
      PORT: "3025"
      DATABASE_URL: postgres://mana_llm:${POSTGRES_LLM_PASSWORD:?run make up}@${POSTGRES_ADDRESS:-postgres:5432/mana}
      ANTHROPIC_API_KEY: ${ANTHROPIC_API_KEY:-}
      GEMINI_API_KEY: ${GEMINI_API_KEY:-}
      GROQ_API_KEY: ${GROQ_API_KEY:-}
      OPENAI_API_KEY: ${OPENAI_API_KEY:-}
      OPENROUTER_API_KEY: ${OPENROUTER_API_KEY:-}
      REPLICATE_API_TOKEN: ${REPLICATE_API_TOKEN:-}
      TOGETHER_API_KEY: ${TOGETHER_API_KEY:-}
    extra_hosts: ["host.docker.internal:host-gateway"]
    deploy:
      replicas: ${LLM_PROXY_REPLICAS:-1}
    depends_on:
      <<: *stores
      # Compose stops in the reverse order, so open chats can still be charged, and images stored.
      credits: { condition: service_healthy }
      vault: { condition: service_healthy }

  geocoding:
    <<: *service
    command: [bun, services/geocoding/src/main.ts]
    environment:
      <<: *environment
      PORT: "3018"
    extra_hosts: ["host.docker.internal:host-gateway"]
    deploy:
      replicas: ${GEOCODING_REPLICAS:-1}
    depends_on:
      redis: { condition: service_healthy }

  postgres:
    <<: *container
    image: postgres:18.7-bookworm
    # An error's statement and detail lines would repeat users' data.
    command: [postgres, -c, max_connections=200, -c, jit=off, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    environment:
      POSTGRES_USER: ${POSTGRES_USER:-mana}
      POSTGRES_DB: mana
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make up}
      # The embedded server's order of text, which no update of the image's C library can change.
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C --locale-provider=builtin --builtin-locale=C.UTF-8
    volumes: ["postgres:/var/lib/postgresql"]
    # Over TCP: during its first start the image runs a passing server on the socket alone.
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, "${POSTGRES_USER:-mana}", -d, mana]
      interval: 5s
      timeout: 5s
      retries: 5
      start_period: 120s
    shm_size: 256m
    mem_limit: ${POSTGRES_MEMORY:-1g}
    stop_grace_period: 60s

  postgres-roles:
    <<: *image
    command: [bun, infra/postgres/roles.ts]
    restart: "no"
    healthcheck: { disable: true }
    environment:
      <<: *administrator
      POSTGRES_AUTH_PASSWORD: ${POSTGRES_AUTH_PASSWORD:?run make up}
      POSTGRES_VAULT_PASSWORD: ${POSTGRES_VAULT_PASSWORD:?run make up}
      POSTGRES_CREDITS_PASSWORD: ${POSTGRES_CREDITS_PASSWORD:?run make up}
      POSTGRES_LLM_PASSWORD: ${POSTGRES_LLM_PASSWORD:?run make up}
    # For a managed server's root certificate.
    volumes: ["./config:/app/config:ro"]
    depends_on:
      postgres: { condition: service_healthy }

  # Only counters and caches, so nothing is kept on disk.
  redis:
    <<: *container
    image: redis:8.2.9-alpine
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?run make up}", --save, "", --maxmemory, 128mb, --maxmemory-policy, allkeys-lru]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make up}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 5s
      retries: 5
    mem_limit: 256m

  backup:
    <<: *image
    command: [mana, backup, /backups/, --every, "${BACKUP_EVERY_HOURS:-24}", --keep, "${BACKUP_KEEP:-14}"]
    user: ${BACKUP_USER:-1000:1000}
    environment:
      <<: *administrator
      PORT: "3032"
      MANA_BACKUP_PORT: "3032"
      MANA_BACKUP_RECIPIENTS: ${MANA_BACKUP_RECIPIENTS:-}
      MANA_BACKUP_RECIPIENTS_FILE: ${MANA_BACKUP_RECIPIENTS_FILE:-}
    volumes: ["./config:/app/config:ro", *backups]
    depends_on:
      gateway: { condition: service_healthy }

  # docker compose run --rm cli user list
  cli:
    <<: *service
    profiles: [cli]
    entrypoint: [mana]
    command: [--help]
    user: ${BACKUP_USER:-1000:1000}
    restart: "no"
    healthcheck: { disable: true }
    environment:
      <<: [*addresses, *administrator]
      MANA_BACKUP_DIR: /backups
    volumes: ["./config:/app/config:ro", *backups]

  prometheus:
    <<: *container
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
      - --storage.tsdb.retention.size=2GB
    volumes: ["./infra/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      start_period: 60s
    mem_limit: 512m
    depends_on:
      blackbox: { condition: service_healthy }

  blackbox:
    <<: *container
    image: prom/blackbox-exporter:v0.28.0
    command: [--config.file=/etc/blackbox/blackbox.yml]
    user: "65534:65534"
    volumes: ["./infra/blackbox:/etc/blackbox:ro"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9115/-/healthy"]
      interval: 10s
    mem_limit: 64m

  caddy:
    <<: *container
    profiles: [tls]
    image: caddy:2.11.9-alpine
    ports: ["80:80", "443:443", "443:443/udp"]
    environment:
      MANA_PUBLIC_URL: ${MANA_PUBLIC_URL:-https://localhost}
    volumes: ["./infra/caddy:/etc/caddy:ro", "caddy:/data"]
    networks:
      default:
        ipv4_address: ${MANA_NETWORK:-172.29.30}.2
    mem_limit: 256m

  grafana:
    <<: *container
    profiles: [monitoring]
    image: grafana/grafana:12.3.5
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run make up}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/mana.json
    volumes:
      - ./infra/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./infra/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    mem_limit: 512m
    depends_on:
      prometheus: { condition: service_healthy }

  alertmanager:
    <<: *container
    profiles: [monitoring]
    image: prom/alertmanager:v0.28.1
    entrypoint: [/bin/sh, -ec]
    command:
      - sh /etc/mana/config.sh > /tmp/alertmanager.yml; exec alertmanager --config.file=/tmp/alertmanager.yml --storage.path=/alertmanager --cluster.listen-address=
    environment:
      ALERT_WEBHOOK_URL: ${ALERT_WEBHOOK_URL:-}
      ALERT_EMAIL: ${ALERT_EMAIL:-}
      SMTP_HOST: ${SMTP_HOST:-}
      SMTP_PORT: ${SMTP_PORT:-}
      SMTP_USER: ${SMTP_USER:-}
      SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      SMTP_FROM: ${SMTP_FROM:-}
    tmpfs: [/tmp]
    volumes: ["./infra/alertmanager:/etc/mana:ro", "alertmanager:/alertmanager"]
    mem_limit: 128m

  # Photon has no official image. This one downloads the region's index at its first start.
  photon:
    <<: *container
    profiles: [photon]
    image: rtuszik/photon-docker:2.4.0
    environment:
      REGION: ${PHOTON_REGION:-germany}
    volumes: ["photon:/photon/data"]
    mem_limit: ${PHOTON_MEMORY:-4g}

  ollama:
    <<: *container
    profiles: [ollama]
    image: ollama/ollama:0.35.1
    volumes: ["ollama:/root/.ollama"]
    mem_limit: ${OLLAMA_MEMORY:-8g}

networks:
  default:
    ipam:
      config:
        # Connections from the host come from .1 and Caddy is .2, both outside the containers' range.
        - subnet: ${MANA_NETWORK:-172.29.30}.0/24
          gateway: ${MANA_NETWORK:-172.29.30}.1
          ip_range: ${MANA_NETWORK:-172.29.30}.128/25

volumes:
  postgres: {}
  outbox: {}
  prometheus: {}
  caddy: {}
  grafana: {}
  alertmanager: {}
  photon: {}
  ollama: {}
