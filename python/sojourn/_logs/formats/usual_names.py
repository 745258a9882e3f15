"""The names that people give to the columns of their own tables."""

ARRIVALS = (
    *("arrival", "arrivals", "arrival_time", "arrived", "arrived_at", "created_at", "received_at"),
    *("submit_time", "submit", "submitted", "submitted_at", "queued_at", "enqueued_at"),
)
STARTS = (
    *("start", "start_time", "started", "started_at", "begin", "service_start"),
    *("service_start_time", "answered_at"),
)
STAMPS = ("time", "timestamp", "@timestamp", "ts", "t", "datetime")
"""Names that do not say which moment of a request they mark."""
ENDS = (
    *("end", "end_time", "ended", "ended_at", "finish", "finish_time", "finished", "finished_at"),
    *("completed_at", "service_end", "service_end_time", "departure", "departure_time"),
)
DURATIONS = (
    *("duration", "durations", "elapsed", "elapsed_time", "service", "service_time"),
    *("handle_time", "handling_time", "processing_time", "runtime", "latency", "response_time"),
    *("time_taken", "request_time", "request_duration"),
)
DATES = ("date", "day", "start_date", "call_date", "datum")
INDEXES = ("", "Unnamed: 0", "index")
"""The names that a DataFrame's unnamed index gets when it is saved."""
