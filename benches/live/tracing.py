"""OpenTelemetry's SDK, set up to append its spans to a file of OTLP lines."""

from pathlib import Path

from opentelemetry.exporter.otlp.json.file.trace_exporter import FileSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor

MOST_SPANS = 100_000
AN_HOUR_IN_MS = 3_600_000


def provider(service: str, path: Path) -> TracerProvider:
    """The spans are written at shutdown, so that writing them does not slow the requests."""
    batches = BatchSpanProcessor(
        FileSpanExporter(path),
        max_queue_size=MOST_SPANS,
        max_export_batch_size=MOST_SPANS,
        schedule_delay_millis=AN_HOUR_IN_MS,
    )
    traces = TracerProvider(resource=Resource.create({"service.name": service}))
    traces.add_span_processor(batches)
    return traces
