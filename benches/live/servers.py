"""nginx and gunicorn, on loopback, for the length of a `with` block."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr crit;
events {{ worker_connections 4096; }}
http {{
    log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status '
        '$body_bytes_sent "$http_referer" "$http_user_agent" rt=$request_time msec=$msec '
        'user=$http_x_user upstream_addr=$upstream_addr';
    access_log access.log timed;
    proxy_ignore_client_abort on;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    {upstreams}
    split_clients $request_id $balancer {{ {shares} }}
    server {{
        listen 127.0.0.1:{port} backlog=2048;
        location / {{ proxy_pass http://$balancer; }}
    }}
}}
"""

DIRECTIVES = {
    "round-robin": "",
    "random": "random;",
    "least-connections": "least_conn;",
    "two-choices": "random two;",
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(command: list[str], port: int, cores: set[int] | None = None) -> Iterator[None]:
    process = subprocess.Popen(
        command, preexec_fn=cores and (lambda: os.sched_setaffinity(0, cores))
    )
    try:
        for _ in range(500):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.02)
        else:
            raise RuntimeError(f"{command[0]} did not start")
        yield
    finally:
        process.terminate()
        process.wait(40)


@contextmanager
def gunicorn(
    module: str, workers: int, cores: set[int] | None = None, **environment: object
) -> Iterator[int]:
    """Serves the `application` of a module in this folder, and yields its port."""
    port = free_port()
    command = [sys.executable, "-m", "gunicorn", "--log-level=error", "--no-control-socket"]
    command += [f"--workers={workers}", f"--bind=127.0.0.1:{port}"]
    command += [f"--env={name}={value}" for name, value in environment.items()]
    command += [f"--chdir={Path(__file__).parent}", "--preload", f"{module}:application"]
    with running(command, port, cores):
        yield port


def wait_for_workers(workers: int) -> None:
    """gunicorn listens before its workers are up, and starts one in up to a tenth of a second."""
    time.sleep(1 + workers / 10)


@contextmanager
def nginx(
    folder: Path,
    replicas: list[int],
    balancer: str = "round-robin",
    balancer_count: int = 1,
    capacity: int = 0,
) -> Iterator[int]:
    """Balances over the replicas' ports, and yields its own. It writes `access.log` in the folder.

    Each of several balancers is an upstream group with its own counts, and a request passes a
    random one. A `capacity` refuses a request when so many are in flight at its replica.
    """
    port = free_port()
    servers = (f"server 127.0.0.1:{each} max_conns={capacity};" for each in replicas)
    group = " ".join([DIRECTIVES[balancer], *servers])
    names = [f"balancer{i}" for i in range(balancer_count)]
    upstreams = " ".join(f"upstream {name} {{ {group} }}" for name in names)
    shares = "".join(f"{100 / balancer_count:.2f}% {name}; " for name in names[1:])
    settings = NGINX.format(port=port, upstreams=upstreams, shares=f"{shares}* {names[0]};")
    (folder / "nginx.conf").write_text(settings)
    with running(["nginx", "-p", str(folder), "-c", "nginx.conf"], port):
        yield port
