"""What every kind of model tells the rest of the package about itself."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from .._errors import MethodError, ModelError, shown
from .._laws.law import Law
from .._laws.schedule import Schedule
from .._laws.spec import Spec
from .._types import lazy
from . import quantities, stability, workable
from .places import GROUPS, Key, Place, members
from .station import HasServers
from .system import Stream, System


class Model(Spec):
    _family = "model"
    _groups: ClassVar[Mapping[str, type[Key]]] = {}
    """The attributes that hold this kind's places, each with the type of its keys."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        GROUPS.update(cls._groups)

    def replace(self, **changes: Any) -> Self:
        """A copy in which these arguments of the constructor have new values.

        New `pools` take the place of the `servers`.

        Examples:
            >>> sj.Queue(sj.Poisson(rate=3), sj.Exponential(mean=1)).replace(servers=4).load
            0.75
        """
        if changes.get("pools") is not None and "servers" in self._parameters:
            changes = {"servers": 1} | changes
        return self._replace(**changes)

    @lazy
    def _system(self) -> System:
        """What the model describes. Each kind of model builds this, and the rest follows."""
        raise NotImplementedError

    @property
    def load(self) -> float:
        """The work offered to one server of the busiest station in unit time.

        A steady state needs less than 1, unless customers are lost, give up or are cancelled. In a
        closed network it is a bound, as if nobody waited. For a `LanguageModel` it is the arrival
        rate as a share of the throughput under a long line.
        """
        return max(self._system.loads)

    def _laws(self) -> Iterator[Law]:
        """Every distribution in the model."""
        return self._system.laws()

    def _require_workable(self) -> None:
        """Raises if the arguments of some station do not fit the rest of the model."""
        if not workable.FEATURES.isdisjoint(self._features):
            workable.require_workable(self._system)

    def _require_stable(self) -> None:
        """Raises if there is no steady state, or with schedules no cycle that repeats."""
        if self._schedules and not all(schedule.repeat for schedule in self._schedules):
            raise MethodError(
                "this model has a schedule that does not repeat, so it has no steady state. Follow "
                "it through time with transient, size it on a window with between=(start, end), "
                "or give every schedule repeat=True"
            )
        self._require_room()

    def _require_room(self) -> None:
        """Raises `UnstableError` if the model is overloaded."""
        stability.require_room(self._system, for_every_class=bool(self._schedules))

    @lazy
    def _schedules(self) -> tuple[Schedule, ...]:
        if "schedule" not in self._features:
            return ()
        return tuple(part for part in self._within() if isinstance(part, Schedule))

    def _main_metrics(self) -> list[str]:
        """The few figures that say most about the model."""
        names = [str(place.key) for place in self._places if place.group == "classes"]
        return quantities.main_metrics(self._system, names)

    def _why_no(self, quantity: str) -> str | None:
        """Why the model has no such quantity or group of places, whichever method is used."""
        if quantity not in GROUPS:
            return quantities.why_no(self._system, quantity)
        if any(place.group == quantity for place in self._places_within(None)):
            return None
        if inner := [place for place in self._system.inner_places if place.group == quantity]:
            return f"{quantity} belongs to one station, as in {inner[0]}"
        if quantity == "pools" or (quantity == "classes" and quantity in self._groups):
            return f"this model has no {quantity}"
        if quantity in self._groups:
            return f"this {self._tag} system has no {quantity} queue"
        if quantity in ("shared", "branches"):
            kind = quantities.kind_of(self._system)
            return f"{quantity} belongs to a fork-join system, and this is {kind}"
        return f"a {type(self).__name__} has no {quantity}"

    @lazy
    def _places(self) -> Mapping[Place, Any]:
        """Each place of its own groups, with the part of the model that stands there."""
        places: dict[Place, Any] = {}
        for group in self._groups:
            if (parts := getattr(self, group)) is not None:
                places.update(members(group, parts))
        return places

    def _places_within(self, place: Place | None) -> list[Place]:
        """The places directly within this one, or for None within the whole. Pools count too."""
        inner = [each for each in self._system.inner_places if each.within == place]
        if place is None:
            return [*self._places, *inner]
        # The description sorts the classes, and a result has them as the user listed them.
        order = {own: number for number, own in enumerate(self._places)}
        return sorted(inner, key=lambda each: order.get(each._replace(within=None), len(order)))

    @lazy
    def _features(self) -> tuple[str, ...]:
        """All that a method must have declared before it may take this model.

        These are the optional fields in use, such as "capacity" or "discipline=lifo", and the tags
        of the parts, such as "poisson" or "series". They are read off the constructors' arguments,
        so a new field or part is a feature without being listed anywhere.
        """
        return tuple(dict.fromkeys(self._features_within()))

    @property
    def _has_moments_only(self) -> bool:
        """Whether some law is known by two moments alone."""
        return "moments" in self._features


class OneQueue(HasServers, Model):
    """A model whose customers all visit one station."""

    @property
    def _streams(self) -> tuple[Stream, ...]:
        """Its classes, by level and name."""
        return self._system.streams[0]

    @lazy
    def _overloaded(self) -> tuple[Stream, ...]:
        """The classes at or below the first overloaded priority. A `Queue` has no classes."""
        return stability.overloaded_classes(self._system, 0) if self._groups else ()


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(
            f"model is {shown(model)}; it must be a Queue or a ForkJoin, a MultiClass or a Network"
        )
