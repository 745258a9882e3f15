"""Write the benchmark of a made-up language-model server: python examples/make_benchmark.py

bench.json is laid out as `vllm bench serve --save-detailed` writes it: 1,000 requests, 5 a second,
to a server that runs 64 at once. traffic.csv has half an hour of arrivals and token counts, with a
rush in the middle. Then try:

    sojourn analyze bench.json --servers 64 --rate 60 --at-most first_token.p99=500ms
"""

import json
import random
import sys
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, exp, log
from pathlib import Path
from statistics import NormalDist

PLACES, TOKEN_BUDGET = 64, 2048
STEP_TIME, TOKEN_TIME, CONTEXT_TIME = 0.012, 6e-5, 2e-7
REQUESTS, RATE = 1000, 5

uniform = random.Random(1).random


@dataclass
class Request:
    sent: float
    prompt: int
    output: int
    held: int = 0
    stamps: list[float] = field(default_factory=list)


def gap(rate):
    return -log(1 - uniform()) / rate


def tokens(median):
    return ceil(median * exp(NormalDist(0, 0.6).inv_cdf(uniform())))


def serve(requests):
    """Stamps each token. A step gives those under way a token each, and reads new prompts."""
    now, line, running = 0.0, deque(requests), []
    while line or running:
        if not running:
            now = max(now, line[0].sent)
        budget, batch = TOKEN_BUDGET, []
        while budget:
            if len(batch) == len(running):
                if not line or line[0].sent > now or len(running) == PLACES:
                    break
                running.append(line.popleft())
            request = running[len(batch)]
            taken = min(max(request.prompt - request.held, 1), budget)
            request.held += taken
            budget -= taken
            batch.append(request)
        length = max(STEP_TIME, TOKEN_TIME * (TOKEN_BUDGET - budget))
        length += CONTEXT_TIME * sum(request.held for request in batch)
        now += length * (0.95 + 0.1 * uniform())
        for request in batch:
            if request.held >= request.prompt:
                request.stamps.append(now)
        running = [request for request in running if len(request.stamps) < request.output]


def benchmark():
    now = 0.0
    requests = [Request(now := now + gap(RATE), tokens(700), tokens(150)) for _ in range(REQUESTS)]
    serve(requests)
    duration = max(request.stamps[-1] for request in requests)
    result = {
        "request_rate": RATE,
        "duration": round(duration, 6),
        "request_throughput": round(REQUESTS / duration, 6),
        "input_lens": [request.prompt for request in requests],
        "output_lens": [request.output for request in requests],
        "ttfts": [round(request.stamps[0] - request.sent, 6) for request in requests],
        "itls": [[round(b - a, 6) for a, b in pairwise(each.stamps)] for each in requests],
        "start_times": [round(request.sent, 6) for request in requests],
        "errors": [""] * REQUESTS,
    }
    return json.dumps(result)


def traffic():
    now, lines = 0.0, ["time,prompt_tokens,output_tokens"]
    while (now := now + gap(30 if 800 < now < 1000 else 10)) < 1800:
        lines.append(f"{now:.3f},{tokens(900)},{tokens(120)}")
    return "".join(f"{line}\n" for line in lines)


for path, text in ((Path("bench.json"), benchmark()), (Path("traffic.csv"), traffic())):
    if path.exists() and path.read_text(errors="replace") != text:
        sys.exit(f"{path} holds something else; move it away first")
    path.write_text(text)
    print(f"wrote {path}")
