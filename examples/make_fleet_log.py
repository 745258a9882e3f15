"""Write nginx's log of a made-up fleet: python examples/make_fleet_log.py

Six replicas of two workers take requests in turn for an hour, in which the traffic rises from 3 to
20 a second and falls again. Then try:

    sojourn analyze fleet.log --at-most 'response.p99=2.5'
"""

import heapq
import random
import sys
from datetime import UTC, datetime
from math import exp, log
from pathlib import Path
from statistics import NormalDist

START, HOUR = 1_741_770_000.0, 3600
QUIET_RATE, PEAK_RATE = 3, 20

uniform = random.Random(1).random
replicas = [[0.0, 0.0] for _ in range(6)]  # When each worker is next free.
now, lines = START, []
while (now := now - log(1 - uniform()) / PEAK_RATE) < START + HOUR:
    nearness_to_peak = exp(-(((now - START - HOUR / 2) / 600) ** 2))
    if uniform() * PEAK_RATE > QUIET_RATE + (PEAK_RATE - QUIET_RATE) * nearness_to_peak:
        continue
    replica = len(lines) % len(replicas)
    free = replicas[replica]
    end = max(now, free[0]) + 0.42 * exp(NormalDist(0, 0.7).inv_cdf(uniform()))
    heapq.heapreplace(free, end)
    stamp = f"{datetime.fromtimestamp(end, UTC):%d/%b/%Y:%H:%M:%S %z}"
    took = round(end, 3) - round(now, 3)
    request = f'192.0.2.1 - - [{stamp}] "GET / HTTP/1.1" 200 512 "-" "-"'
    fields = f"rt={took:.3f} msec={end:.3f} upstream_addr=10.0.0.{replica + 1}:8000"
    lines.append((end, f"{request} {fields}"))

text = "".join(f"{line}\n" for _, line in sorted(lines))
path = Path("fleet.log")
if path.exists() and path.read_text(errors="replace") != text:
    sys.exit(f"{path} holds something else; move it away first")
path.write_text(text)
print(f"wrote {len(lines):,} requests to {path}")
