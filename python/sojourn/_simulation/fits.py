"""The ways in which a simulated answer goes beyond the logs to which its services were fitted."""

from collections.abc import Iterator

import numpy as np

from .._laws.language_fit import Usage
from .._models.system import Node, System
from .._results.result import Result

_SAMPLE_SIZE = 1024


def doubts_of_fits(system: System, result: Result) -> Iterator[str]:
    """The sentences of each fitted language model, at the batches that this result has."""
    for node in system.stations:
        mix = node.facility.language
        fitted = [model for model in mix.models if model.fit is not None] if mix else []
        if mix is None or not fitted:
            continue
        sizes = np.ceil(np.array(mix.sizes) * _SAMPLE_SIZE / sum(mix.sizes)).astype(int)
        parts = zip(mix.models, sizes, strict=True)
        prompts, outputs = np.hstack([model._even_sample(size) for model, size in parts if size])
        for doubt in fitted[0]._doubts_at(Usage(_batch(system, node, result), prompts, outputs)):
            yield doubt if system.is_one_queue else f"At {node.name}: {doubt}"


def _batch(system: System, node: Node, result: Result) -> float:
    """The requests in the step of an average request: itself, and the mean number in service."""
    if node.place is None and not system.is_one_queue:
        return 1.0  # A station within a branch has no figures of its own.
    at = "" if node.place is None else f"{node.place}."
    in_service = result[f"{at}in_system.mean"] - result[f"{at}in_queue.mean"]
    replicas = node.facility.fixed_replicas or result[f"{at}running.mean"]
    return min(1 + in_service / replicas, node.facility.servers)


def notes_on_fits(system: System) -> Iterator[str]:
    """All that is in doubt about each fit, for an answer whose batches change through time."""
    for node in system.stations:
        models = node.facility.language.models if node.facility.language else ()
        fit = next((model.fit for model in models if model.fit is not None), None)
        for doubt in () if fit is None else (*fit.caveats, *fit.untold.values()):
            yield doubt if system.is_one_queue else f"At {node.name}: {doubt}"
