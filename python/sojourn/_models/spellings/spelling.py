"""Another way to write a system, with the places at which it has the original's figures."""

from typing import NamedTuple

from ..model import Model
from ..places import Place
from ..station_arguments import ARGUMENTS

_DESCRIBED = frozenset(
    (
        *ARGUMENTS,
        *("poisson", "periodic", "batch", "map", "mmpp", "moments", "schedule", "retrial"),
        *("station", "series", "parallel", "jackson", "shared", "wait_for", "cancel", "delays"),
        *("classes", "users", "think", "pool"),
    )
)
"""The features that the description holds. Any other would be lost in writing a model again."""


class Spelling(NamedTuple):
    model: Model
    places: dict[Place, Place | None]
    """Where the figures of the original's places are found in this model. None is its whole.

    A place within one of these keeps its name there, unless it is listed too."""

    def has(self, place: Place | None) -> bool:
        """Whether this model has the figures of a place of the original."""
        if place is None or place in self.places:
            return True
        is_inner = place.within is not None or place.group == "pools"
        return is_inner and self.has(place.within)

    def place_of(self, place: Place | None) -> Place | None:
        """Where this model has the figures of a place of the original."""
        if place is None:
            return None
        if place in self.places:
            return self.places[place]
        return place._replace(within=self.place_of(place.within))

    def then(self, further: "Spelling | None") -> "Spelling":
        """This spelling, followed by a `further` spelling of its model, if there is one."""
        if further is None:
            return self
        pairs = self.places.items()
        places = {ours: further.place_of(there) for ours, there in pairs if further.has(there)}
        return Spelling(further.model, places)


def is_described(model: Model) -> bool:
    """Whether the model can be written again from its description alone."""
    return _DESCRIBED.issuperset(feature.partition("=")[0] for feature in model._features)


def same_places(model: Model) -> dict[Place, Place | None]:
    """The places of a spelling that leaves each where it is."""
    return {place: place for place in (*model._places, *model._system.inner_places)}
