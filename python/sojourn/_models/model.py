"""What every kind of model tells the rest of the package about itself."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from .._errors import MethodError, ModelError, shown
from .._laws.law import Law
from .._laws.schedule import Schedule
from .._laws.spec import Spec
from .._types import lazy
from .places import GROUPS, Key, Place, members

# A load this close to 1 is 1, rounded: 0.1 × 3 / 0.3, say.
FULL = 1 - 1e-15


class Model(Spec):
    _family = "model"
    _groups: ClassVar[Mapping[str, type[Key]]] = {}
    """The attributes that hold this kind's places, each with the type of its keys."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        GROUPS.update(cls._groups)

    def replace(self, **changes: Any) -> Self:
        """A copy in which these arguments of the constructor have new values.

        Examples:
            >>> sj.Queue(sj.Poisson(rate=3), sj.Exponential(mean=1)).replace(servers=4).load
            0.75
        """
        return self._replace(**changes)

    def _laws(self) -> Iterator[Law]:
        """Every law in the model."""
        raise NotImplementedError

    def _require_stable(self) -> None:
        """Raises if there is no steady state, or with schedules no cycle that repeats."""
        if not all(schedule.repeat for schedule in self._schedules):
            raise MethodError(
                "this model has a schedule that does not repeat, so it has no steady state. Follow "
                "it through time with transient, size it on a window with between=(start, end), "
                "or give every schedule repeat=True"
            )
        self._require_room()

    def _require_room(self) -> None:
        """Raises `UnstableError` if the model is overloaded."""
        raise NotImplementedError

    @property
    def _schedules(self) -> tuple[Schedule, ...]:
        if "schedule" not in self._features:
            return ()
        return tuple(part for part in self._within() if isinstance(part, Schedule))

    def _main_metrics(self) -> list[str]:
        """The few figures that say most about the model."""
        return ["response.mean", "response.p99"]

    def _why_no(self, quantity: str) -> str | None:
        """Why the model has no such quantity or group of places, whichever method is used."""
        if quantity in GROUPS and quantity not in self._groups:
            return f"a {type(self).__name__} has no {quantity}"
        return None

    @lazy
    def _places(self) -> Mapping[Place, Any]:
        """Each place, with the part of the model that stands there."""
        places: dict[Place, Any] = {}
        for group in self._groups:
            if (parts := getattr(self, group)) is not None:
                places.update(members(group, parts))
        return places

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


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(
            f"model is {shown(model)}; it must be a Queue or a ForkJoin, a MultiClass or a Network"
        )
