"""Is the error that fork-chain reports at least its true error?

Random models are solved at the default tolerance and at a much tighter one. Each line shows the
worst gap between the two, over means and over tails down to 0.001, as a share of `result.error`.

    python benches/study_fork_chain_error.py [MODELS]
"""

import sys

import numpy as np

import sojourn as sj

LEVELS = np.array([0.999, 0.9, 0.5, 0.2, 0.1, 0.03, 0.01, 0.005, 0.003, 0.002, 0.001])


def random_loads(rng):
    light = 10 ** rng.uniform(-6, -1, 3)
    heavy = 1 - 10 ** rng.uniform([-1.1, -1.1, -3], -0.7)
    return np.choose(
        rng.choice(3, 3, p=[0.15, 0.6, 0.25]), [light, rng.uniform(0.1, 0.8, 3), heavy]
    )


def laws(result):
    if result.model.shared is None:
        return {"response": result.response, "join_wait": result.join_wait}
    shared = result.shared
    return {
        "response": result.response,
        "shared.wait": shared.wait,
        "shared.in_system": shared.in_system,
    }


def worst_gap(model):
    usual, tight = sj.solve(model, "exact"), sj.solve(model, "exact", rtol=1e-8)
    gaps = {"join_wait.mean": abs(usual["join_wait.mean"] / tight["join_wait.mean"] - 1)}
    for (name, law), true in zip(laws(usual).items(), laws(tight).values(), strict=True):
        points = true.isf(LEVELS)
        points = points[true.sf(points) > 5e-4]
        gaps[f"{name}.mean"] = abs(law.mean() / true.mean() - 1)
        gaps[f"{name}.sf"] = np.abs(law.sf(points) / true.sf(points) - 1).max(initial=0)
    name = max(gaps, key=gaps.get)
    return gaps[name] / usual.error, name, usual.error


def main(count):
    rng, shares = np.random.default_rng(1), []
    for k in range(count):
        loads = random_loads(rng)
        services = [sj.Exponential(mean=load) for load in loads]
        shared = sj.Exponential(mean=loads[2] / 2) if k % 3 else None
        model = sj.ForkJoin(sj.Poisson(rate=1), services[: 2 if shared else 3], shared=shared)
        share, name, error = worst_gap(model)
        shares.append(share)
        shape = "shared" if shared else "three "
        print(
            shape, *(f"{load:9.3g}" for load in loads), f" error {error:.1e}  {share:5.2f}  {name}"
        )
    print(f"worst share of the reported error: {max(shares):.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 60)
