# The system that `mric up` runs, as containers. docs/operations/deployment.md says how to start it.
name: mric

x-settings: &settings
  MRIC_KAFKA: kafka:9094
  MRIC_KAFKA_USERNAME: mric
  MRIC_KAFKA_PASSWORD: "${MRIC_KAFKA_PASSWORD:-${MRIC_REDIS_PASSWORD}}"
  MRIC_REDIS: redis:6379
  MRIC_REDIS_PASSWORD: &redis-password "${MRIC_REDIS_PASSWORD:?set it in .env, to letters and digits}"
  MRIC_HOME: /var/lib/mric
  MRIC_HOST: 0.0.0.0
  MRIC_PORT: "8000"
  OMP_NUM_THREADS: "1"
  OPENBLAS_NUM_THREADS: "1"

x-container: &container
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *container
  image: mric
  pull_policy: never # the gateway builds it
  environment: *settings
  init: true
  read_only: true
  tmpfs: [/tmp]
  volumes: ["home:/var/lib/mric"]
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        import http.client, os, sys;
        service = http.client.HTTPConnection("127.0.0.1", int(os.environ["MRIC_PORT"]));
        service.request("GET", "/readyz");
        sys.exit(service.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    start_period: 5m

services:
  kafka:
    <<: *container
    image: apache/kafka:4.1.2
    ports: ["127.0.0.1:${KAFKA_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      # Containers reach the broker at kafka:9094, and this machine at the published port.
      KAFKA_LISTENERS: OUTSIDE://:9092,INSIDE://:9094,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: OUTSIDE://127.0.0.1:${KAFKA_PORT:-9092},INSIDE://kafka:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: OUTSIDE:SASL_PLAINTEXT,INSIDE:SASL_PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_SASL_ENABLED_MECHANISMS: PLAIN
      KAFKA_SASL_MECHANISM_INTER_BROKER_PROTOCOL: PLAIN
      KAFKA_LISTENER_NAME_INSIDE_PLAIN_SASL_JAAS_CONFIG: &kafka-login >-
        org.apache.kafka.common.security.plain.PlainLoginModule required username="mric"
        password="${MRIC_KAFKA_PASSWORD:-${MRIC_REDIS_PASSWORD}}"
        user_mric="${MRIC_KAFKA_PASSWORD:-${MRIC_REDIS_PASSWORD}}";
      KAFKA_LISTENER_NAME_OUTSIDE_PLAIN_SASL_JAAS_CONFIG: *kafka-login
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_NODE_ID: "1"
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_LOG_CLEANER_DEDUPE_BUFFER_SIZE: "33554432"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
      KAFKA_TRANSACTION_ABORT_TIMED_OUT_TRANSACTION_CLEANUP_INTERVAL_MS: "2000"
      KAFKA_BROKER_HEARTBEAT_INTERVAL_MS: "250"
    healthcheck:
      # The broker opens this port only once it has recovered its logs. Its own tools would start a JVM each time.
      test: [CMD, bash, -c, ": </dev/tcp/kafka/9094"]
      interval: 5s
      timeout: 5s
      start_period: 2m

  redis:
    <<: *container
    image: redis:7.4
    user: redis
    read_only: true
    volumes: ["redis:/data"]
    environment:
      REDISCLI_AUTH: *redis-password
    # The configuration comes on standard input, which keeps the password off the command line.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        maxmemory-policy "noeviction"
        appendonly "yes"
        appendfsync "everysec"
        save ""
        rdbcompression "no"
        requirepass "$$REDISCLI_AUTH"
        END
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 5s
      start_period: 2m

  gateway:
    <<: *service
    build: {context: ., dockerfile: infra/Dockerfile}
    pull_policy: build
    command: [python, -P, -m, mric_services.gateway]
    ports: ["127.0.0.1:${API_PORT:-8000}:8000"]
    environment:
      <<: *settings
      MRIC_TOKEN: "${MRIC_TOKEN:?set it in .env}"
      MRIC_JWT_ISSUER: "${MRIC_JWT_ISSUER:-}"
      MRIC_JWT_AUDIENCE: "${MRIC_JWT_AUDIENCE:-}"
      MRIC_JWT_KEY: "${MRIC_JWT_KEY:-}"
      MRIC_JWKS_URL: "${MRIC_JWKS_URL:-}"
      MRIC_JWT_PARTICIPANT_CLAIM: "${MRIC_JWT_PARTICIPANT_CLAIM:-}"
      MRIC_OIDC_CLIENT_ID: "${MRIC_OIDC_CLIENT_ID:-}"
      MRIC_OIDC_CLIENT_SECRET: "${MRIC_OIDC_CLIENT_SECRET:-}"
      MRIC_OIDC_SCOPE: "${MRIC_OIDC_SCOPE:-}"

  meters:
    <<: *service
    command: [python, -P, -m, mric_services.meters]

  active:
    <<: *service
    command: [python, -P, -m, mric_services.active]

  passive:
    <<: *service
    command: [python, -P, -m, mric_services.passive]

  simulation:
    <<: *service
    command: [python, -P, -m, mric_services.simulation]
    environment:
      <<: *settings
      MRIC_SCHEDULER: "${MRIC_SCHEDULER:-}"

  settlement:
    <<: *service
    command: [python, -P, -m, mric_services.settlement]

  connect:
    <<: *service
    command: [mric, connect, /etc/mric/connect/connect.toml]
    env_file: [{path: connect.env, required: false}] # the secrets that its file names
    volumes:
      - home:/var/lib/mric
      - ${CONNECT_FOLDER:-./infra/connect}:/etc/mric/connect:ro
      - ${INCOMING_FOLDER:-./incoming}:/incoming:ro
    healthcheck: {disable: true} # it serves nothing; `mric status` shows its state

volumes:
  kafka:
  redis:
  home: # the compiled engine
