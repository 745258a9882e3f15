"""How far each model's p99 is from the replay's, on the two Azure traces.

    python benches/study_logs.py FOLDER

FOLDER holds AzureLLMInferenceTrace_conv.csv and AzureLLMInferenceTrace_code.csv, from the
repository Azure/AzurePublicDataset. It prints the table of docs/guides/size-from-a-log.md.
"""

import sys
from pathlib import Path

import numpy as np

import sojourn as sj

# The trace, the seconds for each generated token, and the servers.
CASES = [("conv", 0.0007, 1), ("code", 0.005, 1), ("conv", 0.02, 30)]


def p99s(folder: Path, name: str, unit: float, servers: int) -> dict[str, str]:
    path = folder / f"AzureLLMInferenceTrace_{name}.csv"
    trace = sj.read_trace(path, time="TIMESTAMP", duration="GeneratedTokens", duration_unit=unit)
    gaps, durations = np.diff(trace.times), trace.durations
    observed = sj.Empirical(samples=durations)
    models = {
        "M/M/c": (sj.Poisson(rate=1 / gaps.mean()), sj.Exponential(mean=durations.mean())),
        "Poisson arrivals, the log's durations": (sj.Poisson(rate=1 / gaps.mean()), observed),
        "Independent: the log's gaps and durations": (sj.Empirical(samples=gaps), observed),
        "Phase-type fits of gaps and durations": (sj.fit(gaps), sj.fit(durations)),
        "MMPP fit of the arrivals, the log's durations": (sj.fit(trace), observed),
    }
    truth = sj.replay(trace, servers=servers)["response.p99"]
    cells = {"Load": f"{durations.mean() / gaps.mean() / servers:.2f}", "Replay": f"{truth:.3g} s"}
    for label, laws in models.items():
        result = sj.solve(sj.Queue(*laws, servers=servers), seed=1, customers=10_000_000)
        value, mark = result["response.p99"], "†" * (result.kind == "simulated")
        cells[label] = f"{value:.3g} s{mark} ({value / truth - 1:+.0%})"
    return cells


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    columns = [p99s(Path(sys.argv[1]), *case) for case in CASES]
    heads = [f"{name}, {1000 * unit:g} ms a token, c = {servers}" for name, unit, servers in CASES]
    print(f"| `response.p99` | {' | '.join(heads)} |\n|{' --- |' * (len(CASES) + 1)}")
    for label in columns[0]:
        print(f"| {label} | {' | '.join(column[label] for column in columns)} |")
