"""The list of approximations: each formula, with and without its correction, and where it holds."""

import math
from collections.abc import Callable
from typing import NamedTuple

from . import formulas
from .point import Point


class Form(NamedTuple):
    method: str
    formula: Callable[[Point, bool], float]
    correction: bool = True

    @property
    def label(self) -> str:
        return self.method if self.correction else f"{self.method} with correction=False"

    def obstacle(self, p: Point) -> str | None:
        if p.has_retrials and self in (ALLEN_CUNNEEN, COSMETATOS):
            return "it does not handle retrials"
        if self == COSMETATOS and (p.a, p.b) != (1, 0):
            return "it needs M/D/s: gaps with an scv of 1, and a service time with an scv of 0"
        return None

    def wait(self, p: Point) -> float | None:
        """The mean wait in mean service times, unless the formula is outside its domain."""
        wait = self.formula(p, self.correction)
        return wait if 0 <= wait < math.inf else None


LINEAR = Form("two-moment-linear", formulas.linear)
HARMONIC = Form("two-moment-harmonic", formulas.harmonic)
PAGE = Form("page", formulas.page)
ALLEN_CUNNEEN = Form("allen-cunneen", formulas.allen_cunneen)
COSMETATOS = Form("cosmetatos", formulas.cosmetatos)

FORMS = (
    LINEAR,
    HARMONIC,
    PAGE,
    LINEAR._replace(correction=False),
    HARMONIC._replace(correction=False),
    ALLEN_CUNNEEN,
    COSMETATOS,
)
"""All forms, in the order of the columns of the measured errors. The order also breaks ties."""
