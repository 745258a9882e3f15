"""The sample logs, with what each holds."""

import io
import json
from pathlib import Path

import sojourn as sj

INPUTS = Path(__file__).parents[1] / "logs/inputs"
SAMPLES = [
    case | {"path": INPUTS / folder / case["file"]}
    for folder in ("formats", "more-formats")
    for case in json.loads((INPUTS / folder / "expected.json").read_text())
]
TEXTS = [case for case in SAMPLES if not case["file"].endswith((".xlsx", ".parquet"))]


def sample(file):
    return text_of(next(case for case in SAMPLES if case["file"] == file))


def text_of(case):
    return case["path"].read_text(encoding="utf-8")


def read(content, **options):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return sj.read_trace(stream, **options)


def caveats(trace):
    """The notes that stand beside an answer, as one text."""
    return " ".join(trace._recording.caveats)


def requests(trace):
    """The arrivals and durations alone, to compare."""
    return sj.Trace(trace.times, trace.durations)
