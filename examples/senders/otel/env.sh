# The settings that OpenTelemetry's SDKs share. Read them into the shell that starts the application: . ./env.sh
export OTEL_SERVICE_NAME=shop
export OTEL_EXPORTER_OTLP_ENDPOINT="https://localhost:${LOG_PORT:-4560}"
export OTEL_EXPORTER_OTLP_CERTIFICATE="${CERTS:-certs}/ca.crt"
export OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE="${CERTS:-certs}/client.crt"
export OTEL_EXPORTER_OTLP_CLIENT_KEY="${CERTS:-certs}/client.key"

# The server takes only logs.
export OTEL_METRICS_EXPORTER=none
export OTEL_TRACES_EXPORTER=none

# The queue must hold all that is logged during an outage, and a batch is given up when either timeout ends.
# Python reads the first timeout as seconds, and the others as milliseconds.
export OTEL_BLRP_MAX_QUEUE_SIZE=65536
export OTEL_EXPORTER_OTLP_TIMEOUT=60000
export OTEL_BLRP_EXPORT_TIMEOUT=60000
