# A site: the service, Mosquitto and PostgreSQL. docs/deployment.md has the steps.
# The host's network is used, since receivers and robots send UDP. Everything listens on loopback until you say otherwise.

services:
  trackside:
    build: { context: .., dockerfile: docker/Dockerfile }
    command: [serve, --site, /site/site.toml, --study, /site/study.toml, --data, /data, --host, "${CONSOLE_ADDRESS:-127.0.0.1}"]
    environment:
      TRACKSIDE_DATABASE: postgresql://trackside@127.0.0.1:5432/trackside
      PGPASSWORD: ${POSTGRES_PASSWORD:?put a password in docker/.env}
    network_mode: host
    init: true
    restart: unless-stopped
    volumes:
      - ./site:/site:ro
      - data:/data
    depends_on:
      mosquitto: { condition: service_healthy }
      postgresql: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('${CONSOLE_ADDRESS:-127.0.0.1}', 8000), 2)"]
      interval: 10s
      start_period: 20s

  mosquitto:
    image: eclipse-mosquitto:2
    # The owner of the files that `trackside admit` writes, which nobody else may read. The image's own user is 1883.
    user: "1000:1000"
    network_mode: host
    restart: unless-stopped
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./access:/mosquitto/access
    healthcheck:
      # A refusal of an anonymous client shows that the broker is up.
      test: [CMD-SHELL, "mosquitto_pub -h 127.0.0.1 -p 1883 -t health -n 2>&1 | grep -q 'not authorised'"]
      interval: 10s

  postgresql:
    image: postgres:16
    command: [postgres, -c, listen_addresses=127.0.0.1]
    environment:
      POSTGRES_USER: trackside
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password in docker/.env}
      POSTGRES_INITDB_ARGS: --auth-host=scram-sha-256
    network_mode: host
    restart: unless-stopped
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD-SHELL, "pg_isready -h 127.0.0.1 -p 5432 -U trackside"]
      interval: 10s

volumes:
  data:
  database:
