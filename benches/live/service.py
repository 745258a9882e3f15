"""The service under test. A request says how long its work is, so every run gets the same work."""

import os
import time
from collections.abc import Callable

PACE = float(os.environ.get("PACE", 1))


def application(request: dict[str, str], respond: Callable[..., object]) -> list[bytes]:
    if time.time() > float(request.get("HTTP_X_START_BY", "inf")):
        respond("503 Service Unavailable", [("Content-Length", "0")])
        return []
    seconds = float(request["QUERY_STRING"]) / PACE
    if request["PATH_INFO"] == "/sleep":
        time.sleep(seconds)
    else:
        until = time.thread_time() + seconds
        while time.thread_time() < until:
            sum(range(200))
    respond("200 OK", [("Content-Length", "2")])
    return [b"ok"]
