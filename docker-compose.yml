# See docs/running.md. Put POSTGRES_PASSWORD, and any settings of docs/configuration.md, in a file named .env.
x-wardwave: &wardwave
  build: .
  restart: unless-stopped
  init: true
  env_file: .env
  environment: &services
    DATABASE_URL: postgres://wardwave:${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}@postgres/wardwave
    REDIS_URL: redis://redis:6379/0
  volumes:
    - data:/data
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  web:
    <<: *wardwave
    command: [wardwave, web, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${WARDWAVE_LISTEN:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 30s
      start_period: 60s

  analysis-worker:
    <<: *wardwave
    command: [wardwave, worker, analysis]

  live-worker:
    <<: *wardwave
    command: [wardwave, worker, live]

  chores-worker:
    <<: *wardwave
    command: [wardwave, worker, chores]

  scheduler:
    <<: *wardwave
    command: [wardwave, scheduler]

  # These two start with `--profile mqtt`, and need MQTT_PASSWORD in .env.
  mqtt:
    <<: *wardwave
    profiles: [mqtt]
    command: [wardwave, mqtt]
    environment:
      <<: *services
      WARDWAVE_MQTT_URL: mqtt://wardwave:${MQTT_PASSWORD:-}@mosquitto
      WARDWAVE_MQTT_PASSWORD_FILE: /logins/passwords
    volumes:
      - data:/data
      - logins:/logins

  mosquitto:
    image: eclipse-mosquitto:2
    profiles: [mqtt]
    restart: unless-stopped
    command: [sh, /mosquitto/config/run.sh]
    ports:
      - ${MQTT_LISTEN:-127.0.0.1:1883}:1883
    volumes:
      - ./deploy/mosquitto:/mosquitto/config:ro
      - logins:/mosquitto/logins:ro
      - mosquitto:/mosquitto/data

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: wardwave
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, wardwave]
      interval: 5s

  redis:
    image: redis:7.2
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes"]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  data:
  logins:
  mosquitto:
  postgres:
  redis:
