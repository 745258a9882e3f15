"""The ways in which a simulated answer goes beyond the logs to which its services were fitted."""

from collections.abc import Iterator

import numpy as np

from .._laws.language_fit import Usage
from .._laws.language_model import LanguageModel
from .._models.system import Node, System
from .._results.result import Result

_SAMPLE_SIZE = 1024


def doubts_of_fits(system: System, result: Result) -> Iterator[str]:
    """The warnings of each fitted language model, at the batch size that this result has."""
    for node in system.stations:
        mix = node.facility.language
        if mix is None or (fitted := _fitted_model(node)) is None:
            continue
        sizes = np.ceil(np.array(mix.sizes) * _SAMPLE_SIZE / sum(mix.sizes)).astype(int)
        parts = zip(mix.models, sizes, strict=True)
        prompts, outputs = np.hstack([model._even_sample(size) for model, size in parts if size])
        for doubt in fitted._doubts_at(Usage(_batch(system, node, result), prompts, outputs)):
            yield doubt if system.is_one_queue else f"At {node.name}: {doubt}"


def _fitted_model(node: Node) -> LanguageModel | None:
    """A fitted model at this station. Any will do, since its classes share their times."""
    models = node.facility.language.models if node.facility.language else ()
    return next((model for model in models if model.fit is not None), None)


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
        model = _fitted_model(node)
        if model is None or model.fit is None:
            continue
        for doubt in (*model.fit.caveats, *model.fit.untold.values()):
            yield doubt if system.is_one_queue else f"At {node.name}: {doubt}"
