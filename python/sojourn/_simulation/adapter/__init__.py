"""All that the simulator needs to know of a model, worked out from the description of its system.

`fields` and `fast_paths` put a system into the core's terms. The other files say how far a run of
it can be believed: its `relaxation` times, its `heavy_tails`, and its `certainties`.
"""

from .adapter import SCOPE, Adapter, adapter_for

__all__ = ["SCOPE", "Adapter", "adapter_for"]
