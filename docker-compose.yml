# A whole cluster on one machine, with its metrics, dashboards and traces. See docs/deploy.md.
#
#   docker compose up                   the cluster
#   docker compose --profile demo up    the same, with traffic to look at
#
# Whoever connects is let in, so every port is published on loopback only.

x-broker: &broker
  image: ${BROKER_IMAGE:-blastermq:local}
  # queue-storage builds it for all.
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-service: &service
  <<: *broker
  # A service takes up to 25 seconds to finish its work.
  stop_grace_period: 30s
  healthcheck:
    test: [CMD, node, --eval, "fetch('http://127.0.0.1:8081/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 5s
    timeout: 5s
    retries: 3
    start_period: 10m

# Any setting of docs/settings.md can be added here.
x-settings: &settings
  BLASTERMQ_INSECURE: "true"
  BLASTERMQ_NATS_URL: ${EXTERNAL_NATS_URL:-nats://nats:4222}
  BLASTERMQ_QUEUE_STORAGE_ADDRESS: queue-storage:50052
  BLASTERMQ_DISPATCH_ADDRESS: dispatch:50052
  BLASTERMQ_SESSION_ADDRESS: session:50052
  BLASTERMQ_ADMIN_ADDRESS: admin:50052
  OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4318
  # Prometheus scrapes them.
  OTEL_METRICS_EXPORTER: none
  OTEL_TRACES_SAMPLER: parentbased_traceidratio
  OTEL_TRACES_SAMPLER_ARG: ${TRACE_RATIO:-1}

x-checks: &checks
  interval: 5s
  timeout: 5s
  retries: 3
  start_period: 5m

services:
  gateway:
    <<: *service
    command: [service, gateway]
    environment: *settings
    ports:
      - 127.0.0.1:${GRPC_PORT:-50051}:50051
      - 127.0.0.1:${HTTP_PORT:-8080}:8080
      - 127.0.0.1:${SOCKET_PORT:-7607}:7607
    depends_on:
      admin: { condition: service_healthy }

  scheduler:
    <<: *service
    command: [service, scheduler]
    environment: *settings
    depends_on:
      admin: { condition: service_healthy }

  admin:
    <<: *service
    command: [service, admin]
    environment: *settings
    ports:
      - 127.0.0.1:${ADMIN_PORT:-3412}:3412
    depends_on:
      session: { condition: service_healthy }

  session:
    <<: *service
    command: [service, session]
    environment:
      <<: *settings
      BLASTERMQ_REDIS_URL: ${EXTERNAL_REDIS_URL:-redis://redis:6379}
    depends_on:
      dispatch: { condition: service_healthy }
      redis: { condition: service_healthy }

  dispatch:
    <<: *service
    command: [service, dispatch]
    environment: *settings
    depends_on:
      queue-storage: { condition: service_healthy }
      nats: { condition: service_healthy }

  queue-storage:
    <<: *service
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        # The Dockerfile's own, unless this variable is set.
        - NODE_IMAGE
    command: [service, queue-storage]
    environment:
      <<: *settings
      BLASTERMQ_DATABASE_URL: ${EXTERNAL_POSTGRES_URL:-postgres://blastermq@postgres:5432/blastermq}
      PGPASSWORD: ${POSTGRES_PASSWORD:-blastermq}
    depends_on:
      postgres: { condition: service_healthy }
      # Everything stops before the collector does, and so can still send it its last spans.
      collector: { condition: service_started }

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:18.6-alpine}
    command:
      - postgres
      - --autovacuum_naptime=10s
      - --autovacuum_vacuum_cost_limit=2000
      - --random_page_cost=1.1
      - --jit=off
      - --max_parallel_workers_per_gather=0
    environment:
      POSTGRES_USER: blastermq
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-blastermq}
      POSTGRES_DB: blastermq
    volumes:
      - postgres:/var/lib/postgresql
    restart: unless-stopped
    stop_grace_period: 1m
    healthcheck:
      <<: *checks
      # Over TCP, because the server that sets up a new database answers on its Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=blastermq]

  nats:
    image: ${NATS_IMAGE:-nats:2.14.5-alpine}
    command: [nats-server, --http_port, "8222"]
    restart: unless-stopped
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]

  redis:
    image: ${REDIS_IMAGE:-redis:7.4.11-alpine}
    command: [redis-server, --save, "", --appendonly, "no"]
    tmpfs: [/data]
    restart: unless-stopped
    healthcheck:
      <<: *checks
      test: [CMD, redis-cli, ping]

  # Its image holds no program that could check its health.
  collector:
    image: ${COLLECTOR_IMAGE:-otel/opentelemetry-collector:0.159.0}
    volumes:
      - ./deploy/collector/config.yml:/etc/otelcol/config.yaml:ro
    restart: unless-stopped
    depends_on:
      jaeger: { condition: service_started }

  jaeger:
    image: ${JAEGER_IMAGE:-jaegertracing/jaeger:2.19.0}
    # It keeps traces in memory.
    command: [--set, extensions.jaeger_storage.backends.some_storage.memory.max_traces=20000]
    ports:
      - 127.0.0.1:${JAEGER_PORT:-16686}:16686
    restart: unless-stopped
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:13133/status"]

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.13.1}
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    restart: unless-stopped
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:13.1.0}
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    restart: unless-stopped
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
    depends_on:
      prometheus: { condition: service_healthy }

  demo:
    <<: *broker
    profiles: [demo]
    # Under /app, a script can import "blastermq".
    entrypoint: [node, /app/demo/traffic.js]
    environment:
      BLASTERMQ_SERVER: gateway:50051
    volumes:
      - ./deploy/demo:/app/demo:ro
    depends_on:
      gateway: { condition: service_healthy }

volumes:
  postgres:
  prometheus:
