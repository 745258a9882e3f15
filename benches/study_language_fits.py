"""How well a fitted language model predicts: `python benches/study_language_fits.py [FOLDER]`.

FOLDER holds the real runs of vLLM that `REAL_RUNS` names. Without it, only generated logs are used.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sojourn as sj
from logs.language_models import served
from logs.language_models.served import FIGURES, GPU, REAL_RUNS, changed, figures, part

SEEDS, REQUESTS, RATE, SERVERS, TRAFFIC = 10, 2000, 3.0, 64, 2.5


def errors(found: dict[str, float], truth: dict[str, float]) -> np.ndarray:
    return np.array([found[name] / truth[name] - 1 for name in FIGURES])


def print_heading(title: str) -> None:
    print(f"\n| {title} |", " | ".join(FIGURES), "|\n" + "| --- " * 7 + "|")


def real_runs(folder: Path) -> None:
    print_heading("Run")
    for name, settings in REAL_RUNS.items():
        trace = sj.read_trace(folder / name)
        half = len(trace) // 2
        for label, fitted, judged in (
            ("whole", slice(None), slice(None)),
            ("second half from the first", slice(half), slice(half, None)),
        ):
            gpu = sj.LanguageModel.from_trace(part(trace, fitted), **settings)
            replayed = served.as_log(sj.replay(trace, service=gpu), trace)
            found = errors(figures(part(replayed, judged)), figures(part(trace, judged)))
            print(f"| {Path(name).stem}, {label} |", " | ".join(f"{e:+.1%}" for e in found), "|")


def with_overhead(trace: sj.Trace) -> sj.Trace:
    delays = 0.02 + np.random.default_rng(0).exponential(0.005, len(trace))
    first_tokens, durations = trace.first_tokens + delays, trace.durations + delays
    return changed(trace, durations=durations, first_tokens=first_tokens)


WAYS_OF_LOGGING = {
    "exact": lambda trace: trace,
    "a client adds 20 ms and jitter": with_overhead,
    "stamps in steps of 10 ms": lambda trace: served.rounded(trace, 0.01),
    "stamps in steps of 100 ms": lambda trace: served.rounded(trace, 0.1),
    "no first tokens": lambda trace: changed(trace, first_tokens=None),
}


def generated_logs() -> None:
    """The worst error at a higher load. The last row shows how rough a replay itself is."""
    found: dict[str, list[np.ndarray]] = {}
    for seed in range(SEEDS):
        times, prompts, outputs = served.requests(REQUESTS, RATE, output=200, seed=seed)
        trace = served.logged(times, prompts, outputs, servers=SERVERS)
        truth = figures(served.logged(times / TRAFFIC, prompts, outputs, servers=SERVERS))
        models = {
            way: sj.LanguageModel.from_trace(write(trace), servers=SERVERS)
            for way, write in WAYS_OF_LOGGING.items()
        }
        models["the true times, plus 0.01%"] = GPU._scaled(1.0001)
        for way, gpu in models.items():
            result = sj.replay(trace, service=gpu, servers=SERVERS, traffic=TRAFFIC)
            found.setdefault(way, []).append(errors(served.figures_of(result), truth))
    print_heading("Log")
    for way, rows in found.items():
        print(f"| {way} |", " | ".join(f"{e:.1%}" for e in np.abs(rows).max(axis=0)), "|")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sj.AccuracyWarning)
    if sys.argv[1:]:
        real_runs(Path(sys.argv[1]))
    generated_logs()
