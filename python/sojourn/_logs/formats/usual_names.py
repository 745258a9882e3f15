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
PROMPTS = (
    *("prompt_tokens", "input_tokens", "context_tokens", "request_tokens", "tokens_in"),
    *("num_prompt_tokens", "num_input_tokens", "num_prefill_tokens", "input_toks", "prompt_len"),
    *("input_len", "input_length", "usage.prompt_tokens", "usage.input_tokens"),
)
OUTPUTS = (
    *("output_tokens", "completion_tokens", "generated_tokens", "response_tokens", "tokens_out"),
    *("num_output_tokens", "num_generated_tokens", "num_decode_tokens", "output_toks"),
    *("output_len", "output_length", "usage.completion_tokens", "usage.output_tokens"),
)
FIRST_TOKENS = (
    *("ttft", "time_to_first_token", "first_token", "first_token_at", "first_token_time"),
    *("first_token_ts", "first_token_latency"),
)
SENDS = ("sent", "sent_at", "send_time", "request_start", "request_start_time")
LAST_TOKENS = ("done", "done_at", "last_token_at", "last_token_time", "request_end_time")
LATENCIES = ("e2e_latency", "e2el", "end_to_end_latency", "request_latency", "total_time")
"""These three name times only in a table with token counts. Elsewhere "sent" may count bytes."""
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
