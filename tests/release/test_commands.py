"""On each kind of input, every command still prints each JSON key that a release printed."""

import json
import lzma
from pathlib import Path

import pytest

from support import commands

RECORDED = {
    path.parent.name: json.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(Path(__file__).parent.glob("*/commands.json.xz"))
}
OFFERED = sorted(set().union(*RECORDED.values()))


@pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")
@pytest.mark.parametrize("command", OFFERED)
def test_no_key_is_lost(command, cli, tmp_path):
    code, text, errors = cli(*commands.arguments(command, tmp_path))
    assert code == 0, errors
    printed = commands.keys(json.loads(text))
    # A short run may give no interval for a rare event. Its key stays, and holds null.
    printed |= {f"{key}[]" for key in printed if key.startswith("/intervals/")}
    lost = {release: set(keys.get(command, ())) - printed for release, keys in RECORDED.items()}
    assert lost == {release: set() for release in RECORDED}


def test_every_release_has_recorded_all_its_commands():
    interfaces = sorted(Path(__file__).parent.glob("*/interface.json"))
    assert [path.parent.name for path in interfaces] == list(RECORDED)
    for path in interfaces:
        offered = {entry["arguments"][0] for entry in json.loads(path.read_text())["commands"]}
        assert offered == {command.split()[0] for command in RECORDED[path.parent.name]}
