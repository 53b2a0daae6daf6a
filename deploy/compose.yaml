# Three NATS nodes, Postgres and two of every role. Passwords and settings go in deploy/.env:
# see docs/deployment.md.

name: hearthlog

x-nats: &nats
  image: nats:2.15-alpine
  command: [--config, /etc/hearthlog/deploy/nats-cluster.conf, --store_dir, /data, --http_port, "8222"]
  restart: unless-stopped
  networks: [default, sandbox]
  healthcheck:
    test: [CMD, wget, --quiet, --spider, "http://127.0.0.1:8222/healthz?js-server-only=true"]
    interval: 5s

x-nats-environment: &nats-environment
  NATS_APP_PASSWORD: ${NATS_APP_PASSWORD:?}
  NATS_OPERATOR_PASSWORD: ${NATS_OPERATOR_PASSWORD:?}
  NATS_SANDBOX_PASSWORD: ${NATS_SANDBOX_PASSWORD:?}
  NATS_ROUTE_PASSWORD: ${NATS_ROUTE_PASSWORD:?}
  NATS_CLUSTER_LISTEN: '"0.0.0.0:6222"'
  NATS_ROUTES: >-
    ["nats://route:${NATS_ROUTE_PASSWORD}@nats-1:6222",
    "nats://route:${NATS_ROUTE_PASSWORD}@nats-2:6222",
    "nats://route:${NATS_ROUTE_PASSWORD}@nats-3:6222"]

x-hearthlog: &hearthlog
  build: { context: .., dockerfile: deploy/Dockerfile }
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  cap_drop: [ALL]
  deploy: { replicas: 2 }

x-role: &role
  <<: *hearthlog
  env_file: .env
  environment:
    NATS_URL: "nats://hearthlog:${NATS_APP_PASSWORD}@nats-1:4222,\
      nats://hearthlog:${NATS_APP_PASSWORD}@nats-2:4222,\
      nats://hearthlog:${NATS_APP_PASSWORD}@nats-3:4222"
    NATS_REPLICAS: 3
    DATABASE_URL: postgresql://hearthlog:${POSTGRES_PASSWORD:?}@postgres/hearthlog
    SECRET_KEY: ${SECRET_KEY:?}
    RATE_LIMIT_PER_MINUTE: ${RATE_LIMIT_PER_MINUTE:-600}
    JOBS_ENABLED: ${JOBS_ENABLED:-false}
  depends_on:
    nats-1: { condition: service_healthy }
    nats-2: { condition: service_healthy }
    nats-3: { condition: service_healthy }
    postgres: { condition: service_healthy }

services:
  nats-1:
    <<: *nats
    environment: { <<: *nats-environment, NATS_SERVER_NAME: nats-1 }
    volumes:
      - nats-1:/data
      - &nats-conf ../nats.conf:/etc/hearthlog/nats.conf:ro
      - &cluster-conf ./nats-cluster.conf:/etc/hearthlog/deploy/nats-cluster.conf:ro

  nats-2:
    <<: *nats
    environment: { <<: *nats-environment, NATS_SERVER_NAME: nats-2 }
    volumes: ["nats-2:/data", *nats-conf, *cluster-conf]

  nats-3:
    <<: *nats
    environment: { <<: *nats-environment, NATS_SERVER_NAME: nats-3 }
    volumes: ["nats-3:/data", *nats-conf, *cluster-conf]

  postgres:
    image: pgvector/pgvector:pg18
    # Statements and error details hold what people wrote.
    command: [postgres, --log_min_error_statement=panic, --log_error_verbosity=terse]
    restart: unless-stopped
    shm_size: 512mb
    environment:
      POSTGRES_USER: hearthlog
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, hearthlog]
      interval: 5s

  gateway:
    <<: *role
    command: [run, gateway]
    # Each replica takes one port of the range. Put a proxy with TLS in front of them.
    ports: ["127.0.0.1:8000-8007:8000"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8000/health/ready")
      interval: 15s

  projector:
    <<: *role
    command: [run, projector]

  llm:
    <<: *role
    command: [run, llm]

  tools:
    <<: *role
    command: [run, tools]

  enrichment:
    <<: *role
    command: [run, enrichment]

  # Runs users' code. It gets no .env, and reaches nothing but NATS.
  sandbox:
    <<: *hearthlog
    profiles: [jobs]
    command: [run, sandbox]
    networks: [sandbox]
    environment:
      SANDBOX_NATS_URL: "nats://sandbox:${NATS_SANDBOX_PASSWORD}@nats-1:4222,\
        nats://sandbox:${NATS_SANDBOX_PASSWORD}@nats-2:4222,\
        nats://sandbox:${NATS_SANDBOX_PASSWORD}@nats-3:4222"
      SANDBOX_DIR: /data/sandbox
    # Docker's own profiles forbid the namespaces that each job is put into.
    security_opt: [seccomp=unconfined, apparmor=unconfined, systempaths=unconfined]

networks:
  default:
  sandbox: { internal: true }

volumes:
  nats-1:
  nats-2:
  nats-3:
  postgres:
