"""Importing this module sends the records of `logging` to the server that env.sh names."""

import logging

import requests
from opentelemetry.exporter.otlp.proto.http._log_exporter import OTLPLogExporter
from opentelemetry.instrumentation.logging.handler import LoggingHandler
from opentelemetry.sdk._logs import LoggerProvider
from opentelemetry.sdk._logs.export import BatchLogRecordProcessor

# Without this, REQUESTS_CA_BUNDLE or CURL_CA_BUNDLE would take the place of OTEL_EXPORTER_OTLP_CERTIFICATE.
session = requests.Session()
session.trust_env = False

provider = LoggerProvider()
# The timeout is given here because Python would read the milliseconds of OTEL_EXPORTER_OTLP_TIMEOUT as seconds.
provider.add_log_record_processor(BatchLogRecordProcessor(OTLPLogExporter(session=session, timeout=60)))

logging.root.addHandler(LoggingHandler(logger_provider=provider, log_code_attributes=True))
logging.root.setLevel(logging.INFO)
# The SDK's warnings about a failed export go to standard error, and not into the queue that it cannot empty.
logging.getLogger("opentelemetry").propagate = False
