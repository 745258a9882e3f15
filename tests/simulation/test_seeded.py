"""The engine gives the figures that release 38e497f gave, run anew or opened from a pickle."""

import lzma
import pickle
from pathlib import Path

import pytest

import sojourn as sj
from simulation import seeded
from support import readings
from support.approx import approx

FILE = Path(__file__).parents[1] / "release" / "38e497f" / "seeded.pickle.xz"
RECORDED = pickle.loads(lzma.decompress(FILE.read_bytes()))

# The release decided ties wrongly in these. Under a roster, its `in_queue` and `utilization` put a
# shift's end before that of a service, unlike its waits. In random order it lost decimal ties.
WITH_WRONG_TIES = [
    name
    for name in RECORDED
    if name.startswith("replay to 1 digits") and (name.endswith(", roster") or "random" in name)
]
# At the end of a shift it could leave an urgent customer waiting while a lesser one was served.
WITH_WRONG_INTERRUPTIONS = [
    name
    for name in RECORDED
    if name.startswith("replay")
    and name.endswith(("srpt, interruptions", "preemptive, interruptions"))
]
CORRECTED = WITH_WRONG_TIES + WITH_WRONG_INTERRUPTIONS


@pytest.mark.parametrize("name", WITH_WRONG_INTERRUPTIONS)
def test_a_stored_replay_with_interruptions_opens_corrected(name):
    opened, anew = pickle.loads(RECORDED[name][1]), seeded.RUNS[name]()
    readings.assert_keeps(seeded.read(opened), seeded.read(anew), rel=1e-9)


@pytest.mark.parametrize("name", WITH_WRONG_TIES)
def test_a_replay_with_ties_keeps_its_waits_and_obeys_littles_law(name):
    figures, stored = RECORDED[name]
    result = pickle.loads(stored)
    if "random" not in name:
        assert result["response.mean"] == approx(figures["response.mean"], rel=1e-12)
    if name.endswith(", roster") and not any(word in name for word in ("srpt", "preemptive")):
        assert result["in_queue.mean"] == approx(result.throughput * result["wait.mean"], rel=1e-12)
    assert result["in_system.mean"] == approx(
        result.throughput * result["response.mean"], rel=1e-12
    )


@pytest.mark.parametrize("name", [name for name in RECORDED if name not in CORRECTED])
def test_a_seed_keeps_its_figures(name):
    figures, stored = RECORDED[name]
    for thing in (seeded.RUNS[name](), *([pickle.loads(stored)] if stored else [])):
        found = seeded.read(thing)
        if isinstance(thing, sj.Timeline) and thing.model._system.stations[0].facility.roster:
            # At an instant the release smeared the wait for a shift over its bin. Times that recur
            # are now counted apart, which can move a tail or a percentile within its bin.
            for metric in ("response.p90", "wait.sf(0.77)", "service_level(0.63)"):
                assert found[-1][metric] == approx(figures[-1][metric], rel=0.004, abs=3e-4)
                found[-1][metric] = figures[-1][metric]
        readings.assert_keeps(found, figures, rel=1e-9)
