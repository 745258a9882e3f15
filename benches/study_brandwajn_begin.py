"""Redraws Brandwajn and Begin's figures 6 and 7 in docs/images, and prints the worst errors."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import sojourn as sj

IMAGES = Path(__file__).parent.parent / "docs" / "images"
LOADS = np.append(np.arange(0.05, 0.96, 0.025), 0.99)


def errors(gap_phases: int, service_phases: int) -> np.ndarray:
    """Of the mean number present, in per cent, at each load."""
    found = []
    for load in LOADS:
        queue = sj.Queue(sj.Erlang(k=gap_phases, mean=1), sj.Erlang(k=service_phases, mean=load))
        approximate = sj.solve(queue, method="brandwajn-begin")
        found.append(approximate.in_system.mean() / sj.solve(queue).in_system.mean() - 1)
    return 100 * np.array(found)


def draw_errors() -> Figure:
    axes = Figure(figsize=(6.4, 3.8), layout="constrained").subplots()
    for k in range(10, 1, -1):
        axes.plot(LOADS, errors(k, k), color=colormaps["viridis"]((10 - k) / 9), label=f"k = {k}")
    axes.set(xlabel="load", ylabel="error of the mean number present (%)", title="Ek/Ek/1")
    axes.legend(frameon=False)
    return axes.figure


def draw_convergence() -> Figure:
    axes = Figure(figsize=(6.4, 3.8), layout="constrained").subplots()
    for load in 0.5, 0.8, 0.99:
        service = sj.HyperExponential(mean=load, scv=9)
        queue = sj.Queue(sj.Erlang(k=100, mean=1), service, capacity=15)
        history = sj.solve(queue, method="brandwajn-begin").details["history"]
        axes.semilogy(np.arange(1, len(history) + 1), history, label=f"load {load}")
    axes.set(xlabel="iteration", ylabel="relative difference of the means", title="E100/H2(9)/1/15")
    axes.legend(frameon=False)
    return axes.figure


def main() -> None:
    warnings.simplefilter("ignore", sj.AccuracyWarning)
    IMAGES.mkdir(exist_ok=True)
    draw_errors().savefig(IMAGES / "brandwajn-begin-error.png", dpi=100)
    draw_convergence().savefig(IMAGES / "brandwajn-begin-convergence.png", dpi=100)
    print("| Queue | Worst error | At load |\n| --- | --- | --- |")
    for a, b in (2, 2), (3, 3), (4, 4), (5, 5), (7, 7), (10, 10), (100, 2), (2, 100), (100, 3):
        found = errors(a, b)
        worst = np.abs(found).argmax()
        print(f"| E{a}/E{b}/1 | {found[worst]:+.0f}% | {LOADS[worst]:.2f} |")


if __name__ == "__main__":
    main()
