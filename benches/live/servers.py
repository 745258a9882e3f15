"""nginx before gunicorn, on loopback, for the length of a `with` block."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{ worker_connections 4096; }}
http {{
    log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status '
        '$body_bytes_sent "$http_referer" "$http_user_agent" rt=$request_time msec=$msec '
        'user=$http_x_user';
    access_log access.log timed;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{front} backlog=2048;
        location / {{ proxy_pass http://127.0.0.1:{back}; }}
    }}
}}
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(command: list[str], port: int, cores: set[int] | None = None) -> Iterator[None]:
    process = subprocess.Popen(
        command, preexec_fn=cores and (lambda: os.sched_setaffinity(0, cores))
    )
    try:
        for _ in range(100):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        else:
            raise RuntimeError(f"{command[0]} did not start")
        yield
    finally:
        process.terminate()
        process.wait(40)


@contextmanager
def service(folder: Path, workers: int, cores: set[int] | None) -> Iterator[int]:
    """Yields nginx's port. The log is `access.log` in the folder."""
    gunicorn = [sys.executable, "-m", "gunicorn", "--log-level=error", f"--workers={workers}"]
    gunicorn += [f"--chdir={Path(__file__).parent}", "--preload", "service:application"]
    with ExitStack() as stack:
        back = free_port()
        stack.enter_context(running([*gunicorn, f"--bind=127.0.0.1:{back}"], back, cores))
        front = free_port()
        (folder / "nginx.conf").write_text(NGINX.format(front=front, back=back))
        stack.enter_context(running(["nginx", "-p", str(folder), "-c", "nginx.conf"], front))
        time.sleep(1 + workers / 10)  # gunicorn listens before all its workers are up.
        yield front
