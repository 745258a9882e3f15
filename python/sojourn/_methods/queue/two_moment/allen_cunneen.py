"""The Allen–Cunneen formula for the mean wait of GI/GI/s, which is Kingman's at one server.

    W = (a + b)/2 · W(M/M/s)

a and b are the scvs of the gaps and of the service.
"""

from .estimate import method_of
from .forms import ALLEN_CUNNEEN

METHOD = method_of(
    ALLEN_CUNNEEN, "GI/GI/s from two moments: M/M/s scaled by the mean of the two scvs"
)
