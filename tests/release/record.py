"""Records what a release computes, prints and pickles. Run it with that release installed:

PYTHONPATH=tests python tests/release/record.py tests/release/COMMIT [PART ...]

A part is `commands`, `simulations`, `specimens` or `additions`; by default all but the last.
`additions` stands in for `specimens` where an earlier release's file has most of them.
"""

import io
import json
import lzma
import pickle
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from sojourn._cli.app import main
from support import commands, readings, specimens


def simulations():
    return {name: readings.of_result(run()) for name, run in specimens.RUNS.items()}


def json_keys():
    """The keys that each command prints, for those that the release runs."""
    found = {}
    for command in commands.COMMANDS:
        printed, errors = io.StringIO(), io.StringIO()
        with tempfile.TemporaryDirectory() as folder:
            try:
                arguments = commands.arguments(command, Path(folder))
            except KeyError:
                continue  # The release has no such model.
            with redirect_stdout(printed), redirect_stderr(errors), suppress(SystemExit):
                main(arguments)
        if printed.getvalue():
            found[command] = sorted(commands.keys(json.loads(printed.getvalue())))
        else:
            print(f"refused: {command}: {' '.join(errors.getvalue().split())[:150]}")
    return found


def pickled(things):
    """Each thing's pickles, with what was read from it."""
    found = {}
    for name, thing in things.items():
        # Reading fills caches, which were pickled too.
        unread, reading, read = pickle.dumps(thing), readings.read(thing), pickle.dumps(thing)
        found[name] = reading, [unread, read] if len(read) < 100_000 else [unread]
    return found


def every_specimen():
    """Each specimen, and each piece of a result by itself."""
    things = {name: make() for name, make in (specimens.RESULTS | specimens.OTHERS).items()}
    for name in specimens.RESULTS:
        for piece, thing in readings.pieces(things[name]).items():
            things[f"{name}: {piece}"] = thing
    return pickled(things)


def additions():
    """The specimens that the first release lacks, or pickled in another form."""
    return pickled({name: make() for name, make in specimens.ADDITIONS.items()})


PARTS = {
    "commands": ("commands.json.xz", lambda: json.dumps(json_keys()).encode()),
    "simulations": ("simulations.json.xz", lambda: json.dumps(simulations()).encode()),
    "specimens": ("specimens.pickle.xz", lambda: pickle.dumps(every_specimen())),
    "additions": ("additions.pickle.xz", lambda: pickle.dumps(additions())),
}

if __name__ == "__main__":
    for part in sys.argv[2:] or ("commands", "simulations", "specimens"):
        name, content = PARTS[part]
        Path(sys.argv[1], name).write_bytes(lzma.compress(content(), preset=9))
