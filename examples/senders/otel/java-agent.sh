# The Java agent's settings, to be read after env.sh. Then: java -javaagent:opentelemetry-javaagent.jar -jar shop.jar
# The protocol is http/protobuf or grpc.
export OTEL_EXPORTER_OTLP_PROTOCOL="${OTEL_EXPORTER_OTLP_PROTOCOL:-http/protobuf}"

# Without these the agent sends neither the MDC, nor the thread, nor the caller.
export OTEL_INSTRUMENTATION_LOGBACK_APPENDER_EXPERIMENTAL_MDC_ATTRIBUTES_INCLUDED='*'
export OTEL_INSTRUMENTATION_LOGBACK_APPENDER_EXPERIMENTAL_LOG_ATTRIBUTES=true
export OTEL_INSTRUMENTATION_LOGBACK_APPENDER_EXPERIMENTAL_CAPTURE_CODE_ATTRIBUTES=true

# These detectors would ask a cloud's metadata service about the machine.
export OTEL_RESOURCE_PROVIDERS_AWS_ENABLED=false
export OTEL_RESOURCE_PROVIDERS_AZURE_ENABLED=false
export OTEL_RESOURCE_PROVIDERS_GCP_ENABLED=false
