"""Records what a release computes and pickles. Run it with that release installed:

PYTHONPATH=tests python tests/release/record.py tests/release/COMMIT
"""

import json
import lzma
import pickle
import sys
from pathlib import Path

from support import readings, specimens


def simulations():
    return {name: readings.of_result(run()) for name, run in specimens.RUNS.items()}


def pickles():
    """Each specimen, and each piece of a result by itself, with what was read from it."""
    things = {name: make() for name, make in (specimens.RESULTS | specimens.OTHERS).items()}
    for name in specimens.RESULTS:
        for piece, thing in readings.pieces(things[name]).items():
            things[f"{name}: {piece}"] = thing
    found = {}
    for name, thing in things.items():
        # Reading fills caches, which were pickled too.
        unread, reading, read = pickle.dumps(thing), readings.read(thing), pickle.dumps(thing)
        found[name] = reading, [unread, read] if len(read) < 100_000 else [unread]
    return found


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "simulations.json.xz").write_bytes(lzma.compress(json.dumps(simulations()).encode()))
    (folder / "specimens.pickle.xz").write_bytes(lzma.compress(pickle.dumps(pickles()), preset=9))
