"""Logs two known events through the example, and then each line of its input."""

import logging
import sys

import otlp_logging  # noqa: F401

log = logging.getLogger("shop.Checkout")
log.warning('żółw %d "{}"', 1, extra={"user": "ann"})
log.error("bad", exc_info=ValueError("boom"))
for line in sys.stdin:
    log.info(line.rstrip())
