"""Page's interpolation of the mean wait of GI/GI/s, with or without retrials.

    W = ab W(M/M/s) + a(1 − b) W(M/D/s) + (1 − a) w W(D/M/s),    w = (θρb + 2λ) / (θρ + 2λ)

a and b are the scvs of the gaps and of the service. Without retrials θ is infinite, and w is b.
"""

from .estimate import method_of
from .forms import PAGE

METHOD = method_of(PAGE, "GI/GI/s from two moments, with or without retrials: Page's weights")
