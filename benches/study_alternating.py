"""Maps the error of the alternating method against the exact chain, over the three loads.

Writes docs/images/alternating-error.png, and prints the manual's table. Needs Matplotlib.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

BRANCH_LOADS = np.arange(1, 10) / 10
SHARED_LOADS = (0.3, 0.5, 0.8, 0.95)
METRICS = ("shared.response.mean", "shared.response.p99")
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "alternating-error.png"


def errors(rho1: float, rho2: float, rho0: float) -> list[float]:
    """In percent, for each metric."""
    branches = [sj.Exponential(mean=rho1), sj.Exponential(mean=rho2)]
    fork = sj.ForkJoin(sj.Poisson(rate=1), branches, shared=sj.Exponential(mean=rho0 / 2))
    paper, exact = sj.solve(fork, "alternating"), sj.solve(fork, "exact", rtol=1e-4)
    return [100 * (paper[metric] / exact[metric] - 1) for metric in METRICS]


def survey() -> np.ndarray:
    """Indexed by metric, shared load and the two branch loads."""
    n = len(BRANCH_LOADS)
    grid = np.zeros((len(METRICS), len(SHARED_LOADS), n, n))
    for panel, rho0 in enumerate(SHARED_LOADS):
        for i, j in zip(*np.tril_indices(n), strict=True):
            grid[:, panel, i, j] = grid[:, panel, j, i] = errors(*BRANCH_LOADS[[i, j]], rho0)
    return grid


def draw(means: np.ndarray) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(8.4, 7.4), layout="constrained")
    worst = means.min()
    for ax, rho0, panel in zip(axes.flat, SHARED_LOADS, means, strict=True):
        mesh = ax.pcolormesh(BRANCH_LOADS, BRANCH_LOADS, panel, cmap="Reds_r", vmin=worst, vmax=0)
        for (i, j), error in np.ndenumerate(panel):
            colour = "white" if error < 0.6 * worst else "black"
            place = BRANCH_LOADS[j], BRANCH_LOADS[i]
            ax.text(*place, f"{error:z.1f}", ha="center", va="center", size=7, color=colour)
        ax.set(title=f"ρ0 = {rho0}", xlabel="ρ1", ylabel="ρ2", aspect="equal")
    figure.colorbar(mesh, ax=axes, shrink=0.6, label="error of the mean response time, %")
    figure.savefig(PICTURE, dpi=95)


def main() -> None:
    grid = survey()
    draw(grid[0])
    print("| ρ0 | Mean, worst | at ρ1, ρ2 | Mean, median | p99, worst |\n" + "| --- " * 5 + "|")
    for rho0, means, tails in zip(SHARED_LOADS, *grid, strict=True):
        where = ", ".join(f"{BRANCH_LOADS[i]}" for i in divmod(means.argmin(), len(means)))
        cells = f"{means.min():.1f}%", where, f"{np.median(means):.1f}%", f"{tails.min():.1f}%"
        print(f"| {rho0} | {' | '.join(cells)} |")
    print(f"\nThe largest error upwards is {grid[0].max():+.2f}% for the mean.")


if __name__ == "__main__":
    main()
