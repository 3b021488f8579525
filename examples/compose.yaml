# docker compose run --rm --build certs init --host logs.example.com
# docker compose up --detach --build
name: tlslogd

x-confined: &confined
  build: ..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  server:
    <<: *confined
    restart: unless-stopped
    ports: ["4560:4560"]
    # Enable this for a new installation. An existing one would no longer search its text files.
    # environment: { TLSLOGD_CONFIG: /etc/tlslogd/production.xml }
    volumes:
      - certs:/data/certs:ro
      - logs:/data/logs
      # Search sorts large results here. A tmpfs would hold them in memory.
      - tmp:/tmp
      # - ./logback.xml:/etc/tlslogd/logback.xml:ro
    # Longer than the daemon's own stopTimeout of 8 seconds.
    stop_grace_period: 15s
    ulimits:
      nofile: 65536

  # Only this one may write the certificates. Its profile keeps "up" from starting it.
  certs:
    <<: *confined
    profiles: [tools]
    entrypoint: [tlslogd, certs]
    network_mode: none
    healthcheck:
      disable: true
    volumes:
      - certs:/data/certs

volumes:
  certs:
  logs:
  tmp:
