"""A seed gives the run that it gave in the release, on every path of the simulator."""

import json
import lzma
from pathlib import Path

import pytest

from support import readings, specimens

RECORDED = json.loads(
    lzma.decompress((Path(__file__).parent / "5f2f8ec" / "simulations.json.xz").read_bytes())
)


@pytest.mark.parametrize("name", RECORDED)
def test_a_seed_keeps_its_digits(name):
    # The draws are the same for any vector width, but NumPy's sums are rounded differently.
    # One customer drawn otherwise would move a figure by about 1e-5.
    readings.assert_keeps(readings.of_result(specimens.RUNS[name]()), RECORDED[name], rel=1e-9)


def test_the_runs_cover_every_way_to_cut_cycles():
    schemes = {run["details"]["scheme"] for run in RECORDED.values()}
    assert schemes == {"regeneration", "renovation", "batch means"}
