// OpenTelemetry's SDK for Node, sending to the server that env.sh names. Await provider.shutdown() before the exit.
import { OTLPLogExporter } from '@opentelemetry/exporter-logs-otlp-proto'
import { detectResources, envDetector } from '@opentelemetry/resources'
import { BatchLogRecordProcessor, LoggerProvider } from '@opentelemetry/sdk-logs'

// The processor does not read the OTEL_BLRP variables itself.
const processor = new BatchLogRecordProcessor({
  exporter: new OTLPLogExporter(),
  maxQueueSize: 65_536,
  exportTimeoutMillis: 60_000,
})

export const provider = new LoggerProvider({
  resource: detectResources({ detectors: [envDetector] }),
  processors: [processor],
})
