"""Measures the two-moment formulas against exact answers.

    python benches/study_two_moment.py [measure] [draw] [check]

`measure` rewrites the table from which sojourn chooses a formula and words its notes, `draw` makes
the manual's maps from that table, and `check` tries the notes at random points off the grid.
With no argument it does all three.
"""

import io
import itertools
import math
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from PIL import Image
from scipy.optimize import brentq
from scipy.special import roots_jacobi

import sojourn as sj
from sojourn._methods.queue import retrial_chain, retrial_single
from sojourn._methods.queue.two_moment.accuracy import AXES, TABLE, accuracy_at
from sojourn._methods.queue.two_moment.estimate import POOR, best_form
from sojourn._methods.queue.two_moment.forms import ALLEN_CUNNEEN, FORMS
from sojourn._methods.queue.two_moment.point import Point

IMAGES = Path(__file__).parents[1] / "docs" / "images"
RTOL = 1e-3
# What one exact answer may cost: estimated seconds with retrials, and states in a level without.
SECONDS, SPREAD_SECONDS, CHECK_SECONDS, STATES = 0.35, 0.004, 0.1, 300
SPREADS = ("gaps_low", "gaps_high", "service_low", "service_high")

WITHIN = {"servers": (1, 30), "a": (0.1, 10), "b": (0.25, 10), "retrial_rate": (math.inf, math.inf)}
BEYOND = {
    "31 to 140 servers": {"servers": (31, 140)},
    "chance of waiting 1e-5 to 0.03": {"waiting": (1e-5, 0.03)},
    "scv of the gaps 10 to 1,000": {"a": (10, 1000)},
    "scv of the service 10 to 1,000": {"b": (10, 1000)},
    "retrial rate 0.002 to 0.1": {"retrial_rate": (0.002, 0.1)},
}

TICKS = {1 / 16: "1/16", math.inf: "∞"}
LABELS = {
    "servers": "servers",
    "waiting": "chance of waiting",
    "gaps_scv": "scv of the gaps",
    "service_scv": "scv of the service",
    "retrial_rate": "retrials per mean service",
}
# Each picture's columns: a title, the points that it shows, and its two axes.
SCVS, SIZES = ("gaps_scv", "service_scv"), ("servers", "waiting")
MAPS = {
    "ordinary": [
        ("5 servers, load 0.92", "retrial_rate > 1e3 & servers == 5 & waiting == 0.8", *SCVS),
        ("5 servers, load 0.65", "retrial_rate > 1e3 & servers == 5 & waiting == 0.3", *SCVS),
        ("scvs 0.25 and 0.5", "retrial_rate > 1e3 & gaps_scv == 0.25 & service_scv == 0.5", *SIZES),
        ("scvs 4 and 4", "retrial_rate > 1e3 & gaps_scv == 4 & service_scv == 4", *SIZES),
    ],
    "retrials": [
        ("5 servers, load 0.92, θ = 1", "retrial_rate == 1 & servers == 5 & waiting == 0.8", *SCVS),
        ("5 servers, load 0.65, θ = 1", "retrial_rate == 1 & servers == 5 & waiting == 0.3", *SCVS),
        *(
            (
                f"5 servers, scvs {a} and {b}",
                f"servers == 5 & gaps_scv == {a} & service_scv == {b}",
                "retrial_rate",
                "waiting",
            )
            for a, b in ((0.25, 0.5), (4, 4))
        ),
    ],
}


def usual_law(mean, scv):
    """Deterministic, Erlang or between two Erlangs, or hyperexponential with balanced means."""
    if scv == 0:
        return sj.Deterministic(value=mean)
    if scv > 1:
        return sj.HyperExponential(mean=mean, scv=scv)
    k = math.ceil(1 / scv)
    if k == 1 / scv:
        return sj.Erlang(k=k, mean=mean)
    skip = (k * scv - math.sqrt(k * (1 + scv) - k * k * scv)) / (1 + scv)
    t = (np.eye(k, k, 1) - np.eye(k)) * (k - skip) / mean
    return sj.PhaseType(alpha=[1 - skip, skip] + [0] * (k - 2), t=t)


def like_lognormal(mean, scv):
    """The mixture of two Erlang laws of least order with a lognormal law's first three moments."""
    k = math.floor(1 / scv) + 1
    # The moments of the mean of the part that is drawn, whose two values are a polynomial's roots.
    m2, m3 = (1 + scv) * k / (k + 1), (1 + scv) ** 3 * k * k / ((k + 1) * (k + 2))
    short, long = np.sort(np.roots([m2 - 1, m2 - m3, m3 - m2 * m2]))
    p = (1 - short) / (long - short)
    laws = [sj.Erlang(k=k, mean=mean * part) for part in (short, long)]
    return sj.Mixture(probs=[1 - p, p], laws=laws)


def like_gamma(mean, scv, phases):
    """With an scv above 1, a gamma law mixes exponentials by a beta law: this is its Gauss rule."""
    with np.errstate(invalid="ignore", divide="ignore"):
        nodes, weights = roots_jacobi(phases, -1 / scv, 1 / scv - 1)
    return sj.HyperExponential(probs=weights / weights.sum(), rates=2 / (mean * scv * (1 + nodes)))


def other_laws(mean, scv, phases):
    """Laws near a lognormal and a gamma. Up to an scv of 1, the usual law is the gamma."""
    laws = [like_lognormal(mean, scv)] if scv else []
    return [*laws, like_gamma(mean, scv, phases)] if scv > 1 else laws


def point_at(servers, waiting, a, b, retrial_rate):
    load = brentq(lambda load: sj.erlang_c(servers, servers * load) - waiting, 1e-6, 1 - 1e-9)
    return Point(servers, load, a, b, retrial_rate)


def exact_wait(p, gaps=None, service=None, seconds=SECONDS):
    """The exact mean wait, or NaN if that costs too much."""
    gaps, service = gaps or usual_law(1 / p.arrival_rate, p.a), service or usual_law(1, p.b)
    if not p.has_retrials:
        pools = math.comb(p.servers + (service._order or 1) - 1, p.servers)
        if p.servers > 1 and (gaps._order or 1) * pools > STATES:
            return math.nan
        return sj.solve(sj.Queue(gaps, service, servers=p.servers), "exact").wait.mean()
    queue = sj.Queue(gaps, service, servers=p.servers, retrial=sj.Exponential(rate=p.retrial_rate))
    if not retrial_single.METHOD.why_not(queue):
        return sj.solve(queue, "exact").wait.mean()
    if retrial_chain.METHOD.why_not(queue) or retrial_chain.cost(queue, RTOL).seconds > seconds:
        return math.nan
    return sj.solve(queue, "retrial-chain", rtol=RTOL).wait.mean()


def error_of(form, p, exact):
    if form.obstacle(p):
        return math.nan
    wait = form.wait(p)
    return math.inf if wait is None else wait / exact - 1


def spreads(p, exact):
    """How far the wait falls and rises under other laws of the gaps, and then of the service."""
    found = []
    others = {"gaps": other_laws(1 / p.arrival_rate, p.a, 4), "service": other_laws(1, p.b, 2)}
    for role, laws in others.items():
        moves = [exact_wait(p, **{role: law}, seconds=SPREAD_SECONDS) / exact - 1 for law in laws]
        found += [np.min([0, *moves]), np.max([0, *moves])]
    return found


def column(form):
    return form.method + ("" if form.correction else "-uncorrected")


def measure():
    names = [column(form) for form in FORMS]
    lines = [",".join([axis.name for axis in AXES] + names + list(SPREADS))]
    for place in itertools.product(*(axis.nodes for axis in AXES)):
        p = point_at(*place)
        exact = exact_wait(p, seconds=SECONDS if p.servers > 1 else math.inf)
        if not math.isnan(exact):
            shares = [error_of(form, p, exact) for form in FORMS] + spreads(p, exact)
            percents = [round(100 * share, 1) + 0.0 for share in shares]
            lines.append(",".join([f"{x:g}" for x in place] + [f"{x:.3g}" for x in percents]))
    TABLE.write_text("\n".join(lines) + "\n")
    print(f"measured {len(lines) - 1} points")


def random_points(rng, **ranges):
    """Points off the grid: even in the chance of waiting, and in the logarithms of the rest."""

    def between(low, high):
        return low if low == high else math.exp(rng.uniform(math.log(low), math.log(high)))

    while True:
        place = {name: between(*ends) for name, ends in (WITHIN | ranges).items()}
        place.setdefault("waiting", rng.uniform(0.03, 0.97))
        yield point_at(**place | {"servers": round(place["servers"])})


def trials(rng, count, **ranges):
    """For `auto` and for each form, the true and the stated error wherever it gives a wait."""
    found = defaultdict(list)
    for p in random_points(rng, **ranges):
        if len(found["auto"]) == count:
            break
        if math.isnan(exact := exact_wait(p, seconds=CHECK_SECONDS)):
            continue
        accuracy = accuracy_at(p)
        forms = {"auto": best_form(p, accuracy)} | {column(form): form for form in FORMS}
        for label, form in forms.items():
            if (error := abs(error_of(form, p, exact))) < math.inf:
                found[label].append((error, accuracy.errors[form]))
    return found


def report(title, rows, count):
    print(f"\n| {title} | Answers | Median error | 9 in 10 under | Within the note | Warns |")
    print("| --- | --- | --- | --- | --- | --- |")
    for label, pairs in rows.items():
        true, stated = np.transpose(pairs)
        median, most = np.quantile(true, [0.5, 0.9])
        print(
            f"| {label} | {true.size / count:.0%} | {median:.1%} | {most:.0%} "
            f"| {np.mean(true <= stated):.0%} | {np.mean(stated > POOR):.0%} |"
        )


def check_spread(rng, count=200):
    """How often true gamma and lognormal laws, which the table never saw, fall within the notes."""
    inside = {sj.Gamma: [], sj.LogNormal: []}
    for p in itertools.islice(random_points(rng, b=(1, 1)), count):
        accuracy = accuracy_at(p)
        form = best_form(p, accuracy)
        for law, hits in inside.items():
            exact = exact_wait(p, law(mean=1 / p.arrival_rate, scv=p.a))
            error, (low, high) = accuracy.errors[form], accuracy.by_gaps
            hits.append(low / (1 + error) <= exact / form.wait(p) <= high / max(1 - error, 1e-9))
    print()
    for law, hits in inside.items():
        print(f"{law.__name__} gaps, exponential service: {np.mean(hits):.0%} within both notes")


def check():
    rng = np.random.default_rng(1)
    report("Without retrials", trials(rng, 300), 300)
    report("With retrials", trials(rng, 300, retrial_rate=(0.1, 300)), 300)
    beyond = {label: trials(rng, 100, **ranges)["auto"] for label, ranges in BEYOND.items()}
    report("Beyond the grid", beyond, 100)
    check_spread(rng)


def panel(ax, table, form, across, up):
    """A map of one form's signed error over two axes. Cells that were not measured stay blank."""
    xs, ys = (next(axis.nodes for axis in AXES if axis.name == name) for name in (across, up))
    cells = table.pivot(index=up, columns=across, values=column(form)).reindex(index=ys, columns=xs)
    norm = SymLogNorm(5, vmin=-300, vmax=300)
    ax.imshow(
        cells.replace(math.inf, math.nan), cmap="RdBu_r", norm=norm, origin="lower", aspect="auto"
    )
    for (i, j), error in np.ndenumerate(cells):
        if not math.isnan(error):
            text = "×" if error == math.inf else ">999" if error > 999 else str(round(error))
            colour = "white" if 40 < abs(error) < math.inf else "black"
            ax.text(j, i, text, ha="center", va="center", size=6.5, color=colour)
    ax.set_xticks(range(len(xs)), [TICKS.get(x, f"{x:g}") for x in xs], size=7)
    ax.set_yticks(range(len(ys)), [TICKS.get(y, f"{y:g}") for y in ys], size=7)
    ax.set_xlabel(LABELS[across], size=8, labelpad=2)


def draw():
    table = pd.read_csv(TABLE)
    for name, rows in MAPS.items():
        forms = [form for form in FORMS[:-1] if name == "ordinary" or form != ALLEN_CUNNEEN]
        figure = Figure(figsize=(2.6 * len(rows), 1.9 * len(forms) + 0.6), layout="constrained")
        for axes, form in zip(figure.subplots(len(forms), len(rows)), forms, strict=True):
            for ax, (title, where, across, up) in zip(axes, rows, strict=True):
                panel(ax, table.query(where), form, across, up)
                ax.set_ylabel(LABELS[up], size=8, labelpad=2)
                ax.set_title(f"{column(form)}\n{title}", size=8)
        picture = io.BytesIO()
        figure.savefig(picture, dpi=100)
        IMAGES.mkdir(exist_ok=True)
        Image.open(picture).convert("RGB").quantize(96).save(
            IMAGES / f"two-moment-{name}.png", optimize=True
        )


if __name__ == "__main__":
    for step in sys.argv[1:] or ("measure", "draw", "check"):
        start = time.process_time()
        {"measure": measure, "draw": draw, "check": check}[step]()
        print(f"{step}: {time.process_time() - start:.0f} s of CPU")
