"""The rule by which a fleet grows and shrinks with its demand."""

from typing import Any

from ..._errors import ModelError, unknown
from ..._laws import checks
from ..._laws.spec import Spec

METRICS = ("utilization", "concurrency")
MOST_REPLICAS = 10**6
_MOST_LOOKS = 1e6
"""The most looks that a window or a cooldown may span. A run remembers each of them."""


class _DefaultTime(int):
    """A default time. It is told apart from an equal one that the user gave in some other unit."""


_EVERY, _COOLDOWN = _DefaultTime(15), _DefaultTime(300)


class Autoscaler(Spec):
    """Changes the number of a station's replicas, by the rule of Kubernetes.

    At each multiple of `every` it averages the demand over the last `window`. With n replicas ready
    or starting, it wishes for n if demand / (n × target) is within `tolerance` of 1, and otherwise
    for ⌈demand / target⌉. It adds replicas at once, to a total of at most max(2n, n + 4). It
    removes them, newest first, down to the greatest wish of the last `cooldown`. The number at the
    start is no wish. A removed replica gets no more requests, and finishes those that it has.

    Args:
        target: the demand that each replica should have.
        metric: what counts as demand. "utilization" is the busy servers, divided by the servers of
            one replica. "concurrency" is all the requests that are present.
        least, most: the fewest and the most replicas that it wishes for.
        every: the time between its looks. The default is in seconds.
        window: the time over which it averages; by default `every`.
        startup: the time until a new replica is ready.
        cooldown: the time for which a wish keeps replicas. The default is in seconds.
        tolerance: how far demand may stray from the target, as a share of it, with no change.

    Examples:
        >>> sj.Autoscaler(0.7, most=20, startup="1min")
        Autoscaler(target=0.7, most=20, startup=60.0)
    """

    _family, _tag = "part", "autoscaler"
    _essential = (
        *("target", "metric", "least", "most", "every"),
        *("window", "startup", "cooldown", "tolerance"),
    )
    target: float
    metric: str
    least: int
    most: int
    every: float
    window: float | None
    startup: float
    cooldown: float
    tolerance: float

    def __init__(
        self,
        target: float,
        *,
        metric: str = "utilization",
        least: int = 1,
        most: int = 100,
        every: Any = _EVERY,
        window: Any = None,
        startup: Any = 0,
        cooldown: Any = _COOLDOWN,
        tolerance: float = 0.1,
    ) -> None:
        if not isinstance(metric, str) or metric not in METRICS:
            raise ModelError(unknown("metric of an autoscaler", metric, METRICS))
        values: dict[str, Any] = {
            "target": checks.positive("target", target),
            "metric": metric,
            "least": checks.whole("least", least, most=MOST_REPLICAS),
            "most": checks.whole("most", most, most=MOST_REPLICAS),
            "every": checks.time("every", every),
            "window": None if window is None else checks.time("window", window),
            "startup": checks.time_or_zero("startup", startup),
            "cooldown": checks.time_or_zero("cooldown", cooldown),
            "tolerance": checks.non_negative("tolerance", tolerance),
        }
        is_default = {
            "metric": metric == METRICS[0],
            "least": least == 1,
            "most": most == 100,
            "every": every is _EVERY,
            "window": window is None,
            "startup": values["startup"] == 0,
            "cooldown": cooldown is _COOLDOWN,
            "tolerance": tolerance == 0.1,
        }
        self._define({k: v for k, v in values.items() if not is_default.get(k)}, **values)
        self._require_sense()

    def _require_sense(self) -> None:
        if self.least > self.most:
            raise ModelError(
                f"least is {self.least:,}, above most, which is {self.most:,}; the autoscaler "
                "keeps between the two, so lower least or raise most"
            )
        if self.metric == "utilization" and self.target > 1:
            raise ModelError(
                f"target is {self.target:g}, and a utilization is at most 1; write 70% as 0.7. "
                'For a number of requests at each replica, give metric="concurrency"'
            )
        if self.tolerance >= 1:
            raise ModelError(
                f"tolerance is {self.tolerance:g}; it is a share of the target, and must be below "
                "1. Write 10% as 0.1"
            )
        for name, time in (("window", self._window), ("cooldown", self.cooldown)):
            if time > _MOST_LOOKS * self.every:
                raise ModelError(
                    f"{name} is {time:g}, and may be at most {_MOST_LOOKS:,.0f} times every, which "
                    f"is {self.every:g}. Check that both are in one unit"
                )

    def _identity(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in self._essential)

    @property
    def _window(self) -> float:
        return self.window or self.every

    def _grows_at(self, utilization: float) -> bool:
        """Whether replicas with a long line and this utilization call for more."""
        return self.metric != "utilization" or self.target * (1 + self.tolerance) < utilization

    def _notes(self, under_overload: float) -> list[str]:
        """What stands beside every answer, if a long line gives the replicas this utilization."""
        notes = []
        if defaults := [name for name in ("every", "cooldown") if name not in self._parameters]:
            used = " and ".join(f"{name}={getattr(self, name):g}" for name in defaults)
            notes.append(
                f"The autoscaler has {used} by default, which is meant in seconds. If the other "
                f"times are not seconds, give {' and '.join(defaults)} in their unit."
            )
        return [*notes, *notes_on_overload(self, under_overload)]


def notes_on_overload(autoscaler: Autoscaler, utilization: float) -> list[str]:
    """A note if replicas with a long line and this utilization do not call for more."""
    if autoscaler._grows_at(utilization):
        return []
    if autoscaler._grows_at(1):
        return [
            f"The autoscaler may never see an overload: {few_places_taken(utilization)}. "
            f'Its target is {autoscaler.target:g}; lower that, or give metric="concurrency".'
        ]
    return [
        f"The autoscaler cannot react to an overload: a utilization of 1 is within the "
        f"tolerance of {autoscaler.tolerance:g} around its target of {autoscaler.target:g}."
    ]


def few_places_taken(utilization: float) -> str:
    """Why the utilization of a language model does not show an overload."""
    return (
        f"even under a long line the utilization is only about {utilization:.2g}, as the memory or "
        "the token budget runs out before the places do"
    )
