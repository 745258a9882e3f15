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
INSTANCES = (
    *("replica", "replica_id", "replica_name", "pod", "pod_name", "kubernetes.pod_name"),
    *("instance", "instance_id", "container_id", "container", "container_name", "hostname"),
)
"""Names for the copy of a program that wrote a record. In an access log, "host" is the site."""
REPLICAS = (
    *("upstream_addr", "upstream_host", *INSTANCES, "upstream", "backend_server", "server"),
    *("server_id", "server_name", "backend", "host", "node", "machine", "target"),
)
DATES = ("date", "day", "start_date", "call_date", "datum")
INDEXES = ("", "Unnamed: 0", "index")
"""The names that a DataFrame's unnamed index gets when it is saved."""
