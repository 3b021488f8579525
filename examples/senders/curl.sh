#!/bin/sh
# Sends its input as one request, and succeeds once the server has answered: echo 'backup done' | sh curl.sh
certs=${CERTS:-certs}
exec curl --silent --show-error --fail-with-body \
  --cacert "$certs/ca.crt" --cert "$certs/client.crt" --key "$certs/client.key" \
  --retry 60 --retry-delay 1 --retry-all-errors \
  --data-binary @- "https://localhost:${LOG_PORT:-4560}/events"
