"""Cosmetatos' formula for the mean wait of M/D/s at load ρ.

W = ½ (1 + (1 − ρ)(s − 1)(√(4 + 5s) − 2) / (16ρs)) · W(M/M/s)
"""

from .estimate import method_of
from .forms import COSMETATOS

METHOD = method_of(COSMETATOS, "M/D/s, from M/M/s")
