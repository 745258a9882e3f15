"""Write nginx's log of a made-up service with four workers: python examples/make_access_log.py

Its durations are response times, as those of a real log are. Then try:

    sojourn analyze access.log --observed-servers 4 --at-most 'response.p99=0.25'
"""

import heapq
import random
import sys
from datetime import UTC, datetime
from math import exp, log
from pathlib import Path
from statistics import NormalDist

uniform = random.Random(1).random
now, free, lines = 1_741_770_000.0, [0.0] * 4, []
for _ in range(20_000):
    now -= log(1 - uniform()) / 70
    end = max(now, free[0]) + 0.04 * exp(NormalDist(0, 0.7).inv_cdf(uniform()))
    heapq.heapreplace(free, end)
    stamp = f"{datetime.fromtimestamp(end, UTC):%d/%b/%Y:%H:%M:%S %z}"
    took = round(end, 3) - round(now, 3)
    line = f'192.0.2.1 - - [{stamp}] "GET / HTTP/1.1" 200 512 "-" "-" rt={took:.3f} msec={end:.3f}'
    lines.append((end, line))

text = "".join(f"{line}\n" for _, line in sorted(lines))
path = Path("access.log")
if path.exists() and path.read_text(errors="replace") != text:
    sys.exit(f"{path} holds something else; move it away first")
path.write_text(text)
print(f"wrote {len(lines):,} requests to {path}")
