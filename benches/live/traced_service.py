"""One service of the traced site. It sleeps, and then makes its calls while its worker waits.

The environment gives its name, its mean work, the file for its spans, and its `CALLS`: a list of
steps, each a list of the ports that are called at once.
"""

import json
import os
import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from opentelemetry import context, propagate
from opentelemetry.trace import SpanKind
from tracing import provider

NAME = os.environ["SERVICE"]
MEAN_WORK = float(os.environ["MEAN_WORK"])
CALLS = json.loads(os.environ["CALLS"])

tracer = provider(NAME, Path(os.environ["SPANS"])).get_tracer(__name__)
threads = ThreadPoolExecutor()


def call(port: int, path: str, parent: context.Context) -> None:
    with (
        tracer.start_as_current_span("GET", parent, SpanKind.CLIENT),
        closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection,
    ):
        headers: dict[str, str] = {}
        propagate.inject(headers)
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as reply:
            if reply.read() != b"ok":
                raise RuntimeError(f"{path} failed with status {reply.status}")


def application(request: dict[str, str], respond: Callable[..., object]) -> list[bytes]:
    caller = propagate.extract({"traceparent": request["HTTP_TRACEPARENT"]})
    with tracer.start_as_current_span(f"GET /{NAME}", caller, SpanKind.SERVER):
        # The path names the request and its callers, so it seeds the same work in every run.
        path = f"{request['PATH_INFO']}/{NAME}"
        time.sleep(MEAN_WORK * random.Random(path).lognormvariate(-0.245, 0.7))
        span = context.get_current()
        for first, *others in CALLS:
            replies = [threads.submit(call, port, path, span) for port in others]
            call(first, path, span)
            for reply in replies:
                reply.result()
    respond("200 OK", [("Content-Length", "2")])
    return [b"ok"]
