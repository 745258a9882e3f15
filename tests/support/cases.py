"""Reference values from other solvers (`how` says which) and from publications (`source`)."""

import json
from pathlib import Path

CASES = [
    case
    for name in ("cases.json", "published.json", "more.json", "more-published.json", "faults.json")
    for case in json.loads((Path(__file__).parents[1] / "reference" / name).read_text())
]
