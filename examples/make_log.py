"""Write an hour of made-up requests to a web service: python examples/make_log.py [requests.csv]

Traffic is 4 requests a second, with bursts of 12 a second that last about half a minute. A request
takes 0.4 s on average. Then try:

    sojourn analyze requests.csv --servers 4 --at-most 'response.p99=3' --report report.html
"""

import random
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from math import exp, log
from pathlib import Path
from statistics import NormalDist

START = datetime(2025, 3, 3, 9)
PHASES = [(4, 240), (12, 30)]  # Requests per second, and the mean seconds that the phase lasts.


def requests() -> Iterator[tuple[float, float]]:
    # Python promises the same stream for ever from `random` alone, so the laws are built on it.
    uniform = random.Random(1).random
    now, phase = 0.0, 0
    while now < 3600:
        rate, lasting = PHASES[phase]
        now -= log(1 - uniform()) / (rate + 1 / lasting)
        if uniform() < 1 / (1 + rate * lasting):
            phase = 1 - phase
        else:
            yield now, 0.29 * exp(NormalDist(0, 0.8).inv_cdf(uniform()))


rows = [
    f"{(START + timedelta(seconds=time)).isoformat(timespec='milliseconds')},{duration:.3f}\n"
    for time, duration in requests()
]
text = "time,duration\n" + "".join(rows)
path = Path(sys.argv[1] if len(sys.argv) > 1 else "requests.csv")
if path.exists() and path.read_text(errors="replace") != text:
    sys.exit(f"{path} holds something else; give another name")
path.write_text(text)
print(f"wrote {len(rows):,} requests to {path}")
