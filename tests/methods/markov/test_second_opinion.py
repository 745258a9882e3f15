"""The chain and the simulator share no code, so each checks the other on random small systems."""

import pytest

from methods.markov.markov_systems import disagreements, random_system, solved_quickly


@pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")
@pytest.mark.parametrize("first_seed", range(0, 40, 10))
def test_the_chain_agrees_with_itself_and_with_the_simulator(first_seed):
    results = {
        seed: solved_quickly(random_system(seed)) for seed in range(first_seed, first_seed + 10)
    }
    assert any(results.values())
    for seed, result in results.items():
        if result is not None:
            assert disagreements(result, seed, customers=50_000) == [], result.model
